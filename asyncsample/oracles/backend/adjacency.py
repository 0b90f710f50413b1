"""Questions about the nodes' lists of edges, which a store may answer faster than its oracle can.

A pair of nodes is packed into one integer, so that it can be drawn and asked about as an id is.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from asyncsample.arrays import NO_INTS, Ints, ints
from asyncsample.edges import EdgeBatch, Fields
from asyncsample.errors import AssumptionError
from asyncsample.oracles.backend.cache import AdjacencyCache
from asyncsample.oracles.backend.slots import Slots
from asyncsample.oracles.backend.tables import tables_of
from asyncsample.oracles.protocol import Oracle, pages
from asyncsample.oracles.survey import Survey
from asyncsample.runtime.cache import Page
from asyncsample.runtime.limiter import LARGEST_QUERY
from asyncsample.runtime.replay import Replay

PAIR_BASE = 2**32
_NODE_BOUND = 2**31


class Checked(NamedTuple):
    """The packed pairs whose nodes exist and have the view's labels."""

    apart: Ints
    """The pairs that no edge joins."""
    joined: Ints = NO_INTS
    """The other pairs, if they were asked for."""
    edges: Ints = NO_INTS
    """For each joined pair, the id of one edge that joins it."""


class Adjacency:
    """The lists of one view's nodes. These defaults go through the oracle protocol."""

    def __init__(self, oracle: Oracle) -> None:
        self.oracle = oracle
        self._keeper: object = oracle
        self._types: object = None

    walks = False
    """Whether the store must walk a list to reach an index. If so, whole `lists` are worth
    keeping."""
    checks_pairs = False
    """Whether the store can `check` pairs. If not, their nodes' lists are walked."""

    @property
    def cache(self) -> AdjacencyCache:
        caches = tables_of(self._keeper).of_nodes
        caches.put(self._types, cache := caches.get(self._types) or AdjacencyCache())
        return cache

    def make_room(self, max_bytes: int) -> None:
        """Empties the caches of other types, the least recently used first, until all of them
        fit."""
        caches = tables_of(self._keeper).of_nodes
        excess = sum(cache.bytes for cache in caches.values()) - max_bytes
        for types, cache in caches.items():
            if excess > 0 and types != self._types:
                excess -= cache.bytes
                cache.shelf = cache.degrees = None

    def slots(self, replay: Replay) -> Slots:
        return Slots(self.oracle, replay)

    def hub_pages(self, survey: Survey, nodes: range, floor: int) -> Sequence[Page]:
        """Returns questions whose answers hold the nodes whose degree may pass the floor, each
        followed by a bound on its degree."""

        async def read(page: range) -> Ints:
            degrees = await self.oracle.degree_bounds(ids := ints(page))
            return np.column_stack([ids, degrees])[degrees > floor].ravel()

        return pages(read, nodes, LARGEST_QUERY)

    async def lists(self, nodes: Ints, limit: int, outgoing: bool) -> tuple[Ints, Ints] | None:
        """Reads the lists of distinct nodes, up to `limit` entries of each.

        It returns their lengths and the ids in them, in the order that `neighbours` goes by, or
        None if they cannot be read whole. A list that may not fit one answer is asked for alone.
        """
        return None

    async def ends(self, replay: Replay, ids: Ints) -> Ints:
        """Returns the sources and the targets as two rows, with -1 for an id that is in no list."""
        wanted, back = np.unique(ids, return_inverse=True)
        ends = np.full((2, len(wanted)), -1)
        for batch in await replay.in_pieces(self._edges, wanted):
            ends[:, wanted.searchsorted(batch.ids)] = batch.sources, batch.targets
        return ends[:, back]

    async def _edges(self, ids: Ints) -> EdgeBatch:
        """A store that `walks` must read here all the edges of its lists, whatever the filter."""
        return await self.oracle.edges(ids, Fields())

    async def check(
        self, pairs: Ints, avoid: Self | None, with_joined: bool, directed: bool
    ) -> Checked:
        """Finds in one question which packed pairs an edge of `avoid` joins. If the question is
        `directed`, only an edge from a pair's source to its target counts.

        `avoid` belongs to a view of the same graph. If it is None, only the nodes are checked.
        """
        return Checked(pairs)


def packed(sources: Ints, targets: Ints) -> Ints:
    """Returns one id for each ordered pair."""
    if (highest := max(sources.max(initial=0), targets.max(initial=0))) >= _NODE_BOUND:
        raise AssumptionError(
            f"non-edges need node ids below {_NODE_BOUND:,}, but this graph's reach {highest:,}"
        )
    return sources * PAIR_BASE + targets


def unpacked(pairs: Ints) -> Ints:
    """Returns the sources and the targets, as two rows."""
    return np.array([pairs >> 32, pairs & (PAIR_BASE - 1)])
