"""Triangles of the simple undirected graph.

Nodes are ranked by degree, then by id. A triangle is split between the two pairs at its lowest
node, and a pair's part is split among its parallel edges. If h neighbours rank above a node, each
has degree h or more, so h² ≤ 2m. So no share is above √(2m)/2, whatever hubs or cliques there are,
and no hub's list is needed. An even split among all three pairs has no such bound: one edge between
two hubs can then hold a third of the total.
"""

import math

import numpy as np

from asyncsample.arrays import Bools, Floats, Ints, packs, positions
from asyncsample.estimate import intervals
from asyncsample.estimate.estimation import Estimation
from asyncsample.estimate.intervals import Moments
from asyncsample.estimate.result import Aim, Estimate
from asyncsample.estimate.rounds import in_rounds
from asyncsample.estimate.statistics.sums import SumOfShares
from asyncsample.oracles.backend.questions import Questions, indexed, ranked, shortcut
from asyncsample.oracles.protocol import Oracle
from asyncsample.runtime.dice import Seed
from asyncsample.runtime.tasks import compute

_LOOKUPS_AT_ONCE = 1_000_000


def triangles(
    graph: Oracle,
    *,
    rel_error: float | None = None,
    abs_error: float | None = None,
    confidence: float = 0.95,
    max_samples: int | None = None,
    max_seconds: float | None = None,
    seed: Seed = None,
) -> Estimation[Estimate]:
    """The triangles among the matching edges. Loops and direction are ignored, and parallel
    edges count once."""
    statistic = _Triangles(Aim(confidence, rel_error, abs_error))
    return in_rounds(graph, statistic, max_samples, max_seconds, seed)


class _Triangles(SumOfShares):
    async def begin(self, ask: Questions, population: float) -> None:
        await super().begin(ask, population)
        # Ranks go by the degrees before any filter, so m counts the edges that do not match too.
        self._edges = ask.survey.edge_count or population
        if ask.survey.filtered and not ask.survey.edge_count:
            self._edges = sum(await ask.all_degrees(lambda degrees: int(degrees.sum()))) / 2

    def exact_cost(self, ask: Questions, edges: float) -> float:
        # The exact count does for every edge about what a draw does for one.
        return edges / 2

    async def _shares(self, ask: Questions, found: Ints) -> Floats:
        proper = found[0] != found[1]
        triangles, parallel = await held(ask, found[:, proper])
        shares = np.zeros(len(proper))
        shares[proper] = triangles / (2 * np.maximum(parallel, 1))
        return shares

    def _upper_end(self, moments: Moments, risk: float) -> float:
        # Only a graph that grew during the run can give a share above the bound.
        bound = max(math.sqrt(2 * self._edges) / 2, self._largest)
        return intervals.bounded_end(moments, bound, risk)

    async def exact(self, ask: Questions) -> float:
        return 0 if ask.survey.matches == 0 else await all_triangles(ask)


@shortcut
async def held(ask: Questions, ends: Ints) -> Ints:
    """For pairs of different nodes: the triangles that each holds, and its edges, as two rows.
    Both are 0 where there is no edge."""
    if (whole := await indexed(ask, _Oriented.whole)) is not None:
        return await compute(100 * ends.size, lambda: whole.held(ends))
    (lows, _), _ = await _by_rank(ask, ends)
    lows = np.unique(lows)
    first, degrees = await _upward(ask, lows)

    def others() -> Ints:
        # The third edge of a triangle is in the list of its middle node, which is never the
        # highest neighbour of its lowest one.
        owners, far = first[:, np.lexsort((first[1], degrees, first[0]))]
        return np.setdiff1d(far[:-1][owners[:-1] == owners[1:]], lows)

    second, _ = await _upward(ask, await compute(4 * len(degrees), others))
    size = 100 * (first.shape[1] + second.shape[1])
    return await compute(size, lambda: _Oriented(*np.hstack([first, second])).held(ends))


@shortcut
async def all_triangles(ask: Questions) -> int:
    ends = await ask.all_ends()
    return await compute(100 * ends.size, lambda: _Oriented.whole(ends).triangles())


async def _by_rank(ask: Questions, ends: Ints) -> tuple[Ints, Ints]:
    return ranked(ends, (await ask.degrees(ends.ravel()))[0])


async def _upward(ask: Questions, nodes: Ints) -> tuple[Ints, Ints]:
    """The edges from these nodes to higher ones, as two rows, and the degrees of those."""
    slots = await ask.slots(nodes)
    (lows, highs), degrees = await _by_rank(ask, slots)
    kept = (lows == slots[0]) & (lows != highs)
    return slots[:, kept], degrees[1, kept]


class _Oriented:
    """A simple graph in which each node lists its neighbours of higher rank."""

    def __init__(self, lows: Ints, highs: Ints) -> None:
        """From the lower and the higher end of each edge. Parallel edges are counted."""
        self._nodes, numbers = np.unique(np.append(lows, highs), return_inverse=True)
        self._size = len(self._nodes)
        keys = numbers[: len(lows)] * self._size + numbers[len(lows) :]
        self._keys, self._parallel = np.unique(keys, return_counts=True)
        self._lows, self._highs = np.divmod(self._keys, max(1, self._size))
        self._starts = self._lows.searchsorted(np.arange(self._size + 1))

    @classmethod
    def whole(cls, ends: Ints) -> "_Oriented":
        ends = ends[:, ends[0] != ends[1]]
        _, numbers, degrees = np.unique(ends.ravel(), return_inverse=True, return_counts=True)
        return cls(*ranked(ends, degrees[numbers])[0])

    def held(self, ends: Ints) -> Ints:
        held = np.zeros(ends.shape, np.int64)
        if self._size:
            numbers = self._nodes.searchsorted(ends).clip(max=self._size - 1)
            rows, joined = self._find(numbers[0], numbers[1])
            joined &= (self._nodes[numbers] == ends).all(0)
            distinct, back = np.unique(rows[joined], return_inverse=True)
            held[:, joined] = self._held_by(distinct)[back], self._parallel[rows[joined]]
        return held

    def triangles(self) -> int:
        return int(self._held_by(np.arange(len(self._keys))).sum()) // 2

    def _held_by(self, rows: Ints) -> Ints:
        starts = self._starts[self._lows[rows]]
        lengths = self._starts[self._lows[rows] + 1] - starts
        held = np.zeros(len(rows), np.int64)
        for at in packs(lengths, _LOOKUPS_AT_ONCE):
            thirds = self._highs[starts[at].repeat(lengths[at]) + positions(lengths[at])]
            _, closed = self._find(self._highs[rows[at]].repeat(lengths[at]), thirds)
            held[at] = np.add.reduceat(closed, lengths[at].cumsum() - lengths[at], dtype=np.int64)
        return held

    def _find(self, ones: Ints, others: Ints) -> tuple[Ints, Bools]:
        """The row of each pair, whichever end is the lower, and whether it has one."""
        keys = np.array([ones * self._size + others, others * self._size + ones])
        rows = self._keys.searchsorted(keys).clip(max=len(self._keys) - 1)
        found = self._keys[rows] == keys
        return np.where(found[0], rows[0], rows[1]), found[0] | found[1]
