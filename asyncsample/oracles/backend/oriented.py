"""Counting triangles in memory, from the lower-ranked end of each edge.

Nodes are ranked by degree, then by id. A pair of nodes *holds* the triangles whose lowest node is
its own lower end, so each triangle is held by two pairs.
"""

import numpy as np

from asyncsample.arrays import Bools, Ints, packs, positions

_LOOKUPS_AT_ONCE = 1_000_000


class Oriented:
    """A simple graph in which each node lists its neighbours of higher rank."""

    def __init__(self, lows: Ints, highs: Ints) -> None:
        """Takes the lower and the higher end of each edge. Parallel edges are counted."""
        self._nodes, numbers = np.unique(np.append(lows, highs), return_inverse=True)
        self._size = len(self._nodes)
        keys = numbers[: len(lows)] * self._size + numbers[len(lows) :]
        self._keys, self._parallel = np.unique(keys, return_counts=True)
        self._lows, self._highs = np.divmod(self._keys, max(1, self._size))
        self._starts = self._lows.searchsorted(np.arange(self._size + 1))

    @classmethod
    def whole(cls, ends: Ints) -> "Oriented":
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


def ranked(ends: Ints, degrees: Ints) -> tuple[Ints, Ints]:
    """Returns the pairs and their degrees, each as two rows, with the lower rank in the first."""
    degrees = degrees.reshape(2, -1)
    upward = (degrees[0] < degrees[1]) | ((degrees[0] == degrees[1]) & (ends[0] < ends[1]))
    return np.where(upward, ends, ends[::-1]), np.where(upward, degrees, degrees[::-1])
