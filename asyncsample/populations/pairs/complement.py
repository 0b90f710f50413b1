"""Reads all the edges once, and draws from the pairs that they leave unjoined.

A pair has as many tickets as the product of its nodes' weights. The tickets of all pairs lie in a
row, in the order of the pairs' ids, and the joined pairs leave gaps in that row. A trial draws a
ticket that is in no gap, so it never proposes a joined pair. Only the nodes and the gaps are
stored, so the memory does not depend on the number of non-edges.
"""

from collections.abc import Sequence
from functools import partial
from typing import ClassVar, Self

import numpy as np

from asyncsample.arrays import Ints, distinct, ints
from asyncsample.edges import Fields
from asyncsample.errors import NoEdgesError
from asyncsample.oracles.backend.adjacency import packed, unpacked
from asyncsample.oracles.backend.base import Backend
from asyncsample.oracles.survey import Survey
from asyncsample.populations.id_list import pages_of
from asyncsample.populations.pairs.population import pairs_in
from asyncsample.populations.pairs.uniform import node_table
from asyncsample.reading.tables import TableKind
from asyncsample.runtime.cache import Page
from asyncsample.runtime.dice import Dice
from asyncsample.runtime.replay import Replay
from asyncsample.runtime.tasks import Computation
from asyncsample.trials.method import Drawable, Forecast, Method, Proposals, Setup

_NONE_LEFT = "there are no non-edges: every pair of distinct nodes that could be drawn is joined"


class PairTickets:
    def __init__(self, sources: Ints, targets: Ints, joined: Ints) -> None:
        """Each node appears in `sources`, or in `targets`, as many times as its weight."""
        self._sources, self._heights = np.unique(sources, return_counts=True)
        self._targets, widths = np.unique(targets, return_counts=True)
        self._rows = np.append(0, self._heights.cumsum())
        self._columns = np.append(0, widths.cumsum())
        self._width = len(targets)
        self.bare = not len(sources)

        reverse, loops = packed(*unpacked(joined)[::-1]), packed(self._sources, self._sources)
        ones, others = unpacked(distinct(np.concatenate([joined, reverse, loops])))
        drawable = np.isin(ones, self._sources) & np.isin(others, self._targets)
        rows = self._sources.searchsorted(ones[drawable])
        columns = self._targets.searchsorted(others[drawable])
        heights = self._heights[rows]
        self._skipped = np.append(0, (heights * widths[columns]).cumsum())
        starts = self._rows[rows] * self._width + heights * self._columns[columns]
        self._before_gaps = starts - self._skipped[:-1]
        self.count = len(sources) * len(targets) - int(self._skipped[-1])

    def pairs(self, tickets: Ints) -> Ints:
        places = tickets + self._skipped[self._before_gaps.searchsorted(tickets, "right")]
        rows = self._rows.searchsorted(places // self._width, "right") - 1
        along = (places - self._rows[rows] * self._width) // self._heights[rows]
        columns = self._columns.searchsorted(along, "right") - 1
        return packed(self._sources[rows], self._targets[columns])


class _Ends:
    """A table of each edge's two ends, with the `PairTickets` that were last made from it."""

    def __init__(self, pairs: Ints) -> None:
        self.pairs = pairs
        self.made: tuple[list[Ints | None], Computation[PairTickets]] | None = None


async def pair_pages(backend: Backend, survey: Survey) -> Sequence[Page]:
    """Returns a pass that gives the packed ends of each of the view's edges."""

    async def read(ids: Ints) -> Ints:
        edges = await backend.oracle.edges(ids, Fields())
        return packed(edges.sources, edges.targets)

    return await pages_of(backend, survey, read)


class Complement(Method):
    name = "complement"
    idea = "reads the ends of all the relationships once, then draws from the pairs that are left"
    rate = 1.0
    complete = True
    by_degree: ClassVar[bool] = False

    def __init__(self, tickets: PairTickets, dice: Dice) -> None:
        self._tickets = tickets
        self.dice = dice

    @classmethod
    def table(cls, population: Drawable) -> TableKind[_Ends]:
        pairs = pairs_in(population)

        async def pages(survey: Survey) -> Sequence[Page]:
            return await pair_pages(pairs.avoid, await pairs.avoid.survey())

        return TableKind("list of joined pairs", pairs.caches[cls], pages, _Ends)

    @classmethod
    def forecast(cls, population: Drawable, survey: Survey) -> Forecast:
        return Forecast(None)

    @classmethod
    async def prepare(cls, setup: Setup, dice: Dice) -> Self:
        if (tickets := await cls._read(setup)).count:
            return cls(tickets, dice)
        raise NoEdgesError(setup.survey.why_empty if cls.by_degree and tickets.bare else _NONE_LEFT)

    @classmethod
    async def _read(cls, setup: Setup) -> PairTickets:
        pairs, backend, table = (
            pairs_in(setup.population),
            setup.population.backend,
            setup.freshness.table,
        )
        joined = own = await table(cls.table(pairs))
        if cls.by_degree and pairs.avoid.oracle is not backend.oracle:
            name = "list of a view's pairs"
            own = await table(
                TableKind(name, backend.tables[name], partial(pair_pages, backend), _Ends)
            )
        lists = [
            await table(node_table(pairs, side)) if labels or not cls.by_degree else None
            for side, labels in enumerate(pairs.labels)
        ]

        def weighted(listed: Ints | None) -> Ints:
            if listed is not None and not cls.by_degree:
                return listed
            ends = unpacked(own.pairs).ravel()
            return ends if listed is None else ends[np.isin(ends, listed)]

        def tickets() -> PairTickets:
            return PairTickets(weighted(lists[0]), weighted(lists[1]), joined.pairs)

        inputs = [own.pairs, *lists]
        if not joined.made or [*map(id, joined.made[0])] != [*map(id, inputs)]:
            size = 10 * sum(len(each) for each in (joined.pairs, *lists) if each is not None)
            joined.made = inputs, Computation(size, tickets)
        return await joined.made[1].result()

    async def run(self, replay: Replay, trials: range) -> Proposals:
        tickets = self.dice.below("ticket", self._tickets.count, trials)
        return Proposals(ints(trials), self._tickets.pairs(tickets))


class ComplementByDegree(Complement):
    by_degree = True
