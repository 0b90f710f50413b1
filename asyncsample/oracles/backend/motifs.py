"""The questions behind the counts of stars and triangles, which are about the matching edges
around a node."""

from collections.abc import Callable
from functools import partial

import numpy as np

from asyncsample.arrays import Ints, distinct, packs, positions
from asyncsample.oracles.backend.adjacency import Adjacency
from asyncsample.oracles.backend.oriented import Oriented, ranked
from asyncsample.oracles.backend.reader import Context, ItemReader, side_by_side
from asyncsample.oracles.backend.slots import Slots
from asyncsample.runtime.tasks import compute

_STEPS_A_QUESTION = 20_000


class Motifs:
    """These defaults walk the nodes' lists through the oracle protocol."""

    def __init__(self, edges: ItemReader, adjacency: Adjacency) -> None:
        self._edges = edges
        self._adjacency = adjacency

    async def filtered_degrees(self, ask: Context, nodes: Ints) -> Ints:
        """Returns how many matching edges each node has. The nodes are distinct and ascending."""
        owners, _ = await self._around(ask, nodes)
        return await compute(
            len(owners), lambda: np.bincount(nodes.searchsorted(owners), minlength=len(nodes))
        )

    async def all_filtered_degrees(self, ask: Context, reduce: Callable[[Ints], int]) -> list[int]:
        """Returns what `reduce` makes of those degrees, for each part of all the nodes."""
        ends = await self._edges.all_ends(ask)
        return [await compute(ends.size, lambda: reduce(np.unique(ends, return_counts=True)[1]))]

    async def held(self, ask: Context, ends: Ints) -> Ints:
        """Returns two rows for pairs of different nodes: how many triangles each pair holds, and
        how many edges join it. Both are 0 for a pair that no edge joins."""
        (lows, _), _ = await self._by_rank(ask, ends)
        lows = np.unique(lows)
        first, degrees = await self._upward(ask, lows)

        def others() -> Ints:
            # The third edge of a triangle is in the list of its middle node, which is never the
            # highest neighbour of its lowest one.
            owners, far = first[:, np.lexsort((first[1], degrees, first[0]))]
            return np.setdiff1d(far[:-1][owners[:-1] == owners[1:]], lows)

        second, _ = await self._upward(ask, await compute(4 * len(degrees), others))
        size = 100 * (first.shape[1] + second.shape[1])
        return await compute(size, lambda: Oriented(*np.hstack([first, second])).held(ends))

    async def all_triangles(self, ask: Context) -> int:
        ends = await self._edges.all_ends(ask)
        return await compute(100 * ends.size, lambda: Oriented.whole(ends).triangles())

    def _slots(self, ask: Context) -> Slots:
        return self._adjacency.slots(ask.replay)

    async def _around(self, ask: Context, nodes: Ints) -> Ints:
        """Returns two rows, with a column for each matching edge of each node: the node, and the
        edge's far end."""
        slots, found = self._slots(ask), []
        degrees, outgoing = await slots.degrees(nodes)
        for at in packs(degrees, _STEPS_A_QUESTION * ask.replay.limiter.concurrency):
            owners, outward = np.array([nodes[at], outgoing[at]]).repeat(degrees[at], 1)
            indices = await compute(len(owners), partial(positions, degrees[at]))
            ids, far = await slots.read(owners, indices, outward)
            kept = ids >= 0
            if ask.survey.filtered:
                asked = await compute(len(ids), partial(distinct, ids[kept]))
                matching, _ = await self._edges.ends(ask.replay, asked)
                kept = await compute(len(ids), partial(np.isin, ids, matching))
            found.append(np.array([owners, far])[:, kept])
        return await side_by_side(found)

    async def _by_rank(self, ask: Context, ends: Ints) -> tuple[Ints, Ints]:
        return ranked(ends, (await self._slots(ask).degrees(ends.ravel()))[0])

    async def _upward(self, ask: Context, nodes: Ints) -> tuple[Ints, Ints]:
        """Returns the edges from these nodes to higher ones, as two rows, and the degrees of the
        higher ones."""
        around = await self._around(ask, nodes)
        (lows, highs), degrees = await self._by_rank(ask, around)
        kept = (lows == around[0]) & (lows != highs)
        return around[:, kept], degrees[1, kept]
