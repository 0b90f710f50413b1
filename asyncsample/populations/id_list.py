"""List the matching ids once, then draw from the list.

This is exact because the list holds each matching item once. The list is sorted, so that a seed
does not depend on the order in which a store gives its ids. Repeats are dropped from it, since an
id that is reused during the read can come twice.
"""

from collections.abc import Awaitable, Callable, Sequence
from fractions import Fraction
from functools import partial
from typing import Any, Self

import anyio.lowlevel
import numpy as np

from asyncsample.arrays import NO_INTS, Ints, distinct, ints
from asyncsample.errors import NoEdgesError
from asyncsample.oracles.backend.base import Backend
from asyncsample.oracles.protocol import pages
from asyncsample.oracles.survey import Survey, listing_of, packed_ids
from asyncsample.reading.tables import TableKind
from asyncsample.runtime.cache import Page, Ready, TableTooLargeError, require_room
from asyncsample.runtime.dice import Dice
from asyncsample.runtime.limiter import LARGEST_ANSWER, LARGEST_QUERY
from asyncsample.runtime.replay import Replay
from asyncsample.trials.method import Drawable, Forecast, Method, Proposals, Scale, Setup

SHORT = LARGEST_ANSWER


async def first_ids(backend: Backend, survey: Survey) -> Ints | None:
    """Returns all the matching ids if they make a short list, and otherwise one id too many for
    that. It returns None if the store cannot find them in one query."""
    return await backend.first_ids(survey, SHORT + 1) if (survey.matches or 0) <= SHORT else None


def if_short(ids: Ints | None) -> Ints | None:
    return ids if ids is not None and len(ids) <= SHORT else None


async def list_pages(backend: Backend, survey: Survey, whole: bool = True) -> Sequence[Page]:
    """Returns the pages of the list. Unless it must be `whole`, one that is too long is cut off."""
    ids = await first_ids(backend, survey)
    if ids is None or (whole and len(ids) > SHORT):
        return await backend.id_pages(survey)
    return [Ready(ids)]


async def pages_of(
    backend: Backend, survey: Survey, read: Callable[[Ints], Awaitable[Ints]]
) -> Sequence[Page]:
    """Returns a pass over the view, in which `read` is given every matching id, and maybe
    others."""

    async def read_page(page: Page) -> Ints:
        ids, found = await page(), [NO_INTS]
        for at in range(0, len(ids), LARGEST_QUERY):
            await anyio.lowlevel.checkpoint()
            found.append(await read(ids[at : at + LARGEST_QUERY]))
        return np.concatenate(found)

    if (listed := if_short(await first_ids(backend, survey))) is not None:
        return [partial(read_page, Ready(listed))]
    if (ids := packed_ids(survey)) is not None:
        return pages(lambda page: read(ints(page)), ids, LARGEST_QUERY)
    return [partial(read_page, page) for page in await backend.id_pages(survey)]


def _distinct_in_place(ids: Ints) -> Ints:
    return distinct(ids, in_place=True)


def _whole_if_short(ids: Ints) -> Ints | None:
    # The length is tested before repeats are dropped, or a list that was cut off could pass.
    return None if if_short(ids) is None else _distinct_in_place(ids)


class IdList(Method):
    name = "id-list"
    idea = "lists the matching ids once, then draws from the list"
    lists_all = True
    rate = 1.0
    listed: Ints

    def __init__(self, ids: Ints, dice: Dice) -> None:
        self.listed = ids
        self.dice = dice
        self.chance = Fraction(1, len(ids))

    @classmethod
    def table(cls, population: Drawable) -> TableKind[Any]:
        backend, name = population.backend, "id list"
        return TableKind(
            name, backend.tables[name], partial(list_pages, backend), _distinct_in_place
        )

    @classmethod
    def forecast(cls, population: Drawable, survey: Survey) -> Forecast:
        nodes, listed, _ = Scale.of(survey)
        # With no range of ids, the pass goes node by node, unless a type's index will do.
        cost = 0.5 * listed + (0 if survey.id_range or listed <= SHORT else nodes)
        if population.backend.unsplit is not None and packed_ids(survey) is None:
            # Only an edge's ends tell which part it is in, so each one is read as well.
            cost += 2 * listed
        return Forecast(None, cost, survey.matches or 0)

    @classmethod
    async def prepare(cls, setup: Setup, dice: Dice) -> Self:
        require_room("id list", setup.survey.matches or 0, setup.population.max_table_bytes)
        ids = await setup.freshness.table(cls.table(setup.population))
        if ids is None:
            raise TableTooLargeError(f"there are more than {SHORT:,} matches")
        if not len(ids):
            raise NoEdgesError(setup.survey.why_empty)
        return cls(ids, dice)

    async def run(self, replay: Replay, trials: range) -> Proposals:
        return Proposals(ints(trials), self.pick("entry", trials))

    def pick(self, name: str, trials: range) -> Ints:
        """Returns an id for each trial. Picks under different names are independent."""
        return self.listed[self.dice.below(name, len(self.listed), trials)]


class ShortList(IdList):
    """For a filter that few items match. The store finds those in one query, by an index if it can.
    If they turn out to be many, no trial has been drawn yet, and the route goes on without this."""

    idea = f"lists the matching ids in one query, if they are at most {SHORT:,}"
    lists_all = False

    @classmethod
    def table(cls, population: Drawable) -> TableKind[Any]:
        backend, name = population.backend, "short id list"
        read = partial(list_pages, backend, whole=False)
        return TableKind(name, backend.tables[name], read, _whole_if_short, SHORT + 1)

    @classmethod
    def objection(cls, population: Drawable, survey: Survey) -> str | None:
        if listing_of(survey) is None:
            return "there is no filter for the store to plan"
        return "too many match" if (survey.matches or 0) > SHORT else None

    @classmethod
    def forecast(cls, population: Drawable, survey: Survey) -> Forecast:
        listing, matches = listing_of(survey), survey.matches or 0
        assert listing is not None
        unknown = 0 if matches else min(SHORT, Scale.of(survey).listed)
        return Forecast(None, listing.cost + matches, matches, unknown)
