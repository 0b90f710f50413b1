"""Triangles in arrays, found from the lower-degree end.

Nodes are ranked by degree, then by id. A triangle belongs to the two pairs at its lowest node. If
h neighbours rank above a node, each has degree h or more, so h² ≤ 2m: no pair holds many
triangles, and no hub's list is needed.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from asyncsample.edges import Ints

_LOOKUPS_AT_ONCE = 1_000_000


def packs(costs: Ints, limit: int) -> Iterator[slice]:
    """Cuts items into runs that cost at most the limit, unless one item costs more."""
    ends, first = costs.cumsum(), 0
    while first < len(costs):
        last = max(first + 1, int(ends.searchsorted(ends[first] - costs[first] + limit, "right")))
        yield slice(first, last)
        first = last


def positions(lengths: Ints) -> Ints:
    """0, 1, … up to each length in turn."""
    starts = lengths.cumsum() - lengths
    return np.asarray(np.arange(lengths.sum()) - starts.repeat(lengths))


def ranks_below(one: Ints, other: Ints, degrees: Ints) -> NDArray[np.bool_]:
    """Whether `one` ranks below `other`, given their degrees as two rows."""
    return np.asarray((degrees[0] < degrees[1]) | ((degrees[0] == degrees[1]) & (one < other)))


class Oriented:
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
    def whole(cls, sources: Ints, targets: Ints) -> "Oriented":
        ends = np.array([sources, targets])[:, sources != targets]
        _, numbers, degrees = np.unique(ends.ravel(), return_inverse=True, return_counts=True)
        upward = ranks_below(ends[0], ends[1], degrees[numbers].reshape(2, -1))
        return cls(*np.where(upward, ends, ends[::-1]))

    def held(self, ones: Ints, others: Ints) -> tuple[Ints, Ints]:
        """For each pair, the triangles that it holds and its edges. Both are 0 with no edge."""
        triangles, parallel = np.zeros((2, len(ones)), np.int64)
        if self._size:
            ends = np.array([ones, others])
            numbers = self._nodes.searchsorted(ends).clip(max=self._size - 1)
            rows, joined = self._find(numbers[0], numbers[1])
            joined &= (self._nodes[numbers] == ends).all(0)
            distinct, back = np.unique(rows[joined], return_inverse=True)
            triangles[joined] = self._held_by(distinct)[back]
            parallel[joined] = self._parallel[rows[joined]]
        return triangles, parallel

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

    def _find(self, ones: Ints, others: Ints) -> tuple[Ints, NDArray[np.bool_]]:
        """The row of each pair, whichever end is the lower, and whether it has one."""
        keys = np.array([ones * self._size + others, others * self._size + ones])
        rows = self._keys.searchsorted(keys).clip(max=len(self._keys) - 1)
        found = self._keys[rows] == keys
        return np.where(found[0], rows[0], rows[1]), found[0] | found[1]
