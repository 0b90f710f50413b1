"""List the matching ids once, then draw from the list.

Exact because the list holds each matching relationship once.
"""

from collections.abc import Awaitable, Callable, Sequence
from fractions import Fraction
from functools import partial
from typing import Any, ClassVar, Self

import anyio.lowlevel
import numpy as np

from asyncsample.arrays import NO_INTS, Ints, ints
from asyncsample.errors import NoEdgesError
from asyncsample.methods.base import Forecast, Method, Proposals, Scale, Setup
from asyncsample.oracles.protocol import Oracle, Survey, listing_of, packed_ids, pages
from asyncsample.reading.tables import TableKind
from asyncsample.runtime.cache import Page, Ready, TableTooLargeError, require_room
from asyncsample.runtime.dice import Dice
from asyncsample.runtime.limiter import LARGEST_ANSWER, LARGEST_QUERY
from asyncsample.runtime.replay import Replay

SHORT = LARGEST_ANSWER


def _sorted_distinct(ids: Ints) -> Ints:
    # Sorted, so that a seed does not depend on the order in which a store lists them. An id that
    # is reused during the read can come twice.
    ids.sort()
    return ids[np.append(True, ids[1:] != ids[:-1])] if len(ids) else ids


async def first_ids(oracle: Oracle, survey: Survey) -> Ints | None:
    """All the matching ids if they are a short list, and else one more. None if the store cannot
    find them in one query."""
    ask = oracle.__asyncsample_shortcuts__().first_ids
    return await ask(survey, SHORT + 1) if ask and (survey.matches or 0) <= SHORT else None


async def _pages(oracle: Oracle, survey: Survey, whole: bool) -> Sequence[Page]:
    ids = await first_ids(oracle, survey)
    if ids is None or (whole and len(ids) > SHORT):
        return await oracle.id_pages(survey)
    return [Ready(ids)]


async def pages_of(
    oracle: Oracle, survey: Survey, read: Callable[[Ints], Awaitable[Ints]]
) -> Sequence[Page]:
    """A pass over the view. `read` is given every matching id, and perhaps others."""

    async def read_page(page: Page) -> Ints:
        ids, found = await page(), [NO_INTS]
        for at in range(0, len(ids), LARGEST_QUERY):
            await anyio.lowlevel.checkpoint()
            found.append(await read(ids[at : at + LARGEST_QUERY]))
        return np.concatenate(found)

    if (listed := if_short(await first_ids(oracle, survey))) is not None:
        return [partial(read_page, Ready(listed))]
    if (ids := packed_ids(survey)) is not None:
        return pages(lambda page: read(ints(page)), ids, LARGEST_QUERY)
    return [partial(read_page, page) for page in await oracle.id_pages(survey)]


def if_short(ids: Ints | None) -> Ints | None:
    return ids if ids is not None and len(ids) <= SHORT else None


def _whole_if_short(ids: Ints) -> Ints | None:
    # Before repeats are dropped, since a list that was cut off must not pass for a whole one.
    return None if if_short(ids) is None else _sorted_distinct(ids)


_LIST = TableKind("id list", partial(_pages, whole=True), _sorted_distinct)
_SHORT_LIST = TableKind("short id list", partial(_pages, whole=False), _whole_if_short, SHORT + 1)


class IdList(Method):
    name = "id-list"
    idea = "lists the matching ids once, then draws from the list"
    table: ClassVar[TableKind[Any]] = _LIST
    rate = 1.0
    listed: Ints

    def __init__(self, ids: Ints, dice: Dice) -> None:
        self.listed = ids
        self.dice = dice
        self.chance = Fraction(1, len(ids))

    @classmethod
    def forecast(cls, survey: Survey, max_multiplicity: int) -> Forecast:
        nodes, listed, _ = Scale.of(survey)
        # With no range of ids, it goes node by node, unless a type's index will do.
        cost = 0.5 * listed + (0 if survey.id_range or listed <= SHORT else nodes)
        return Forecast(None, cost, survey.matches or 0)

    @classmethod
    async def prepare(cls, setup: Setup, dice: Dice) -> Self:
        require_room(_LIST.name, setup.survey.matches or 0, setup.oracle.max_table_bytes)
        ids = await setup.freshness.table(cls.table)
        if ids is None:
            raise TableTooLargeError(f"more than {SHORT:,} relationships match")
        if not len(ids):
            raise NoEdgesError(setup.survey.why_empty)
        return cls(ids, dice)

    async def run(self, replay: Replay, trials: range) -> Proposals:
        entries = self.dice.below("entry", len(self.listed), trials)
        return Proposals(ints(trials), self.listed[entries])


class ShortList(IdList):
    """For a filter that few match: the store finds those in one query, by an index if it can.
    If they turn out to be many, no trial has been drawn from it, and `auto` goes on without it."""

    idea = f"lists the matching ids in one query, if they are at most {SHORT:,}"
    table = _SHORT_LIST

    @classmethod
    def objection(cls, survey: Survey, max_multiplicity: int | None) -> str | None:
        if listing_of(survey) is None:
            return "there is no filter for the store to plan"
        return "too many match" if (survey.matches or 0) > SHORT else None

    @classmethod
    def forecast(cls, survey: Survey, max_multiplicity: int) -> Forecast:
        listing, matches = listing_of(survey), survey.matches or 0
        assert listing is not None
        unknown = 0 if matches else min(SHORT, Scale.of(survey).listed)
        return Forecast(None, listing.cost + matches, matches, unknown)
