"""One reader's use of the cache of degrees and lists. `lists.py` says which lists it may use."""

import time
from functools import partial
from typing import NamedTuple

import numpy as np

from asyncsample.arrays import Bools, Ints
from asyncsample.oracles.backend.adjacency import Adjacency
from asyncsample.oracles.backend.cache import (
    LONG,
    KnownDegrees,
    Shelf,
)
from asyncsample.oracles.backend.lists import UNKNOWN, Lists
from asyncsample.oracles.backend.slots import Slots
from asyncsample.oracles.survey import Survey
from asyncsample.runtime.quiet import LONGEST_FOR_A_TABLE, Quiet
from asyncsample.runtime.replay import Replay


class Terms(NamedTuple):
    """What decides how a reader may use the cache."""

    survey: Survey
    surveyed: object
    """The types that the survey is of, which for a pattern are not those of one hop's lists."""
    quiet: Quiet
    seeded: bool
    max_bytes: int
    table_read_at: float | None = None
    """A list that was read after this moment is new enough. It is when the reader's table of
    degrees was read, if it has one."""


class Kept:
    def __init__(self, adjacency: Adjacency, terms: Terms) -> None:
        self.adjacency, self._terms, self._cache = adjacency, terms, adjacency.cache
        self.seeded = terms.seeded
        self._nodes = terms.survey.node_count + terms.survey.node_count // 8 + 1
        counts = terms.survey.node_count, terms.survey.edge_count
        if self._cache.counts.get(terms.surveyed) != counts:
            self._cache.counts[terms.surveyed], self._cache.changed_at = counts, time.monotonic()

    def _quiet_since(self) -> float:
        """Returns the moment after which nothing is known to have changed."""
        hour_ago = time.monotonic() - LONGEST_FOR_A_TABLE
        return max(self._terms.quiet.since, self._cache.changed_at, hour_ago)

    def lists(self, replay: Replay) -> Lists:
        """Returns the lists for one chunk of trials."""
        cache, terms = self._cache, self._terms
        began = time.monotonic() if terms.table_read_at is None else terms.table_read_at
        since = min(began, self._quiet_since())
        if (shelf := cache.shelf) is None or (shelf.full and shelf.began < since):
            room, edges = max(terms.max_bytes, 0) * 7 // 8, terms.survey.edge_count or 0
            shelf = cache.shelf = Shelf(self._nodes, edges, room, time.monotonic())
        return replay.once(partial(Lists, self.adjacency, replay, shelf, since, terms.seeded))

    def slots(self, replay: Replay) -> Slots:
        """Returns what answers one chunk's questions about slots, from the cache where it can."""
        if not self.adjacency.walks:
            return self.adjacency.slots(replay)
        return _KeptSlots(self.adjacency, self.lists(replay), replay.once(self._degrees), replay)

    def _degrees(self) -> KnownDegrees | None:
        """Degrees cannot be checked for less than it takes to read them. So they are kept only
        until the next write, and not at all while writes are frequent."""
        cache, since = self._cache, self._quiet_since()
        if not self._terms.quiet.calm:
            cache.degrees = None
        elif cache.degrees is None or cache.degrees.began < since:
            cache.degrees = KnownDegrees(self._nodes, self._terms.max_bytes // 8, time.monotonic())
            self.adjacency.make_room(self._terms.max_bytes)
        return cache.degrees


class _KeptSlots(Slots):
    def __init__(
        self, adjacency: Adjacency, lists: Lists, degrees: KnownDegrees | None, replay: Replay
    ) -> None:
        super().__init__(adjacency.oracle, replay)
        self._adjacency, self._lists, self._known = adjacency, lists, degrees
        self._live = adjacency.slots(replay)

    async def degrees(self, nodes: Ints) -> tuple[Ints, Ints]:
        if (known := self._known) is None:
            return await self._live.degrees(nodes)
        both = known.OUTGOING, known.INCOMING
        outgoing, incoming = self.replay.once(lambda: [known.get(row, nodes) for row in both])
        degrees, outgoing, rows = outgoing + incoming, outgoing.copy(), np.flatnonzero(outgoing < 0)
        degrees[rows], outgoing[rows] = await self._live.degrees(nodes[rows])
        known.put(known.OUTGOING, nodes[rows], outgoing[rows])
        known.put(known.INCOMING, nodes[rows], (degrees - outgoing)[rows])
        known.put(known.BOUND, nodes[rows], degrees[rows])
        return degrees, outgoing

    async def degree_bounds(self, nodes: Ints) -> Ints:
        if (known := self._known) is None:
            return await self._live.degree_bounds(nodes)
        bounds = self.replay.once(partial(known.get, known.BOUND, nodes)).copy()
        rows = np.flatnonzero(bounds < 0)
        bounds[rows] = await self._live.degree_bounds(nodes[rows])
        known.put(known.BOUND, nodes[rows], bounds[rows])
        return bounds

    async def _many_above(self, nodes: Ints, floors: Ints | int) -> tuple[Ints, Ints]:
        if self._known is None:
            return await self._live.degrees_above(nodes, floors)
        return await super()._many_above(nodes, floors)

    async def neighbours(self, nodes: Ints, indices: Ints, outgoing: Bools) -> tuple[Ints, Ints]:
        """A kept list may be in another order than a walk, so it answers for all of its places. A
        list that is not kept is read if a place is deep in it, and is otherwise walked."""
        keys = 2 * nodes + ~outgoing
        recorded = self.replay.once(partial(self._lists.recorded, keys))
        deep = np.flatnonzero(recorded | np.isin(keys, keys[indices >= LONG]))
        ids, far = np.full((2, len(nodes)), UNKNOWN)
        if len(deep):
            sizes = await super().sizes(nodes[deep], outgoing[deep])
            ids[deep] = await self._lists.learnt(keys[deep], indices[deep], sizes)
            rows = np.flatnonzero(ids >= 0)
            ends = await self._adjacency.ends(self.replay, ids[rows])
            near, far[rows] = np.where(outgoing[rows], ends, ends[::-1])
            ids[rows[near != nodes[rows]]] = -1
            far[ids == -1] = -1
        rows = np.flatnonzero(ids == UNKNOWN)
        ids[rows], far[rows] = await self._live.neighbours(
            nodes[rows], indices[rows], outgoing[rows]
        )
        return ids, far

    async def sizes(self, nodes: Ints, outgoing: Bools) -> Ints:
        keys = 2 * nodes + ~outgoing
        degrees = self.replay.once(partial(self._lists.current_lengths, keys)).copy()
        if len(rows := np.flatnonzero(degrees == UNKNOWN)):
            degrees[rows] = await super().sizes(nodes[rows], outgoing[rows])
        return await self._lists.sizes(keys, degrees)

    async def entries(self, nodes: Ints, indices: Ints, outgoing: Bools, sizes: Ints) -> Ints:
        ids = await self._lists.known(2 * nodes + ~outgoing, indices, sizes)
        rows = np.flatnonzero(ids == UNKNOWN)
        ids[rows], _ = await self._live.neighbours(nodes[rows], indices[rows], outgoing[rows])
        return ids
