"""What the edge list itself says, against which every sample is measured.

A sample is an array of (source, target) rows of positions in the list's names. It is summed up by
the share of its edges' ends that lie on nodes of each degree class: 1, 2 to 3, 4 to 7, and so on.
"""

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from asyncsample.arrays import Ints
from asyncsample.local import EdgeList

Shares = NDArray[np.float64]

_SIMULATIONS = 5_000


class Truth:
    def __init__(self, edges: EdgeList) -> None:
        self.ends = np.stack([edges.sources, edges.targets], axis=1)
        self.degrees = np.bincount(self.ends.ravel(), minlength=len(edges.names))
        self._positions = {name: node for node, name in enumerate(edges.names)}
        self._powers = np.log2(np.maximum(self.degrees, 1)).astype(int)
        self._classes = np.unique(self._powers[self.ends])
        self.labels = [f"{2**k:,}–{2 * 2**k - 1:,}" if k else "1" for k in self._classes.tolist()]
        self.shares = self.shares_of(self.ends)

    @cached_property
    def max_multiplicity(self) -> int:
        pairs, counts = np.unique(np.sort(self.ends), axis=0, return_counts=True)
        return int(np.where(pairs[:, 0] == pairs[:, 1], 2 * counts, counts).max())

    def named(self, pairs: Iterable[Sequence[str]]) -> Ints:
        rows = [[self._positions[name] for name in pair] for pair in pairs]
        return np.array(rows, np.int64).reshape(-1, 2)

    def shares_of(self, sample: Ints) -> Shares:
        counts = np.bincount(self._class_of(sample).ravel(), minlength=len(self._classes))
        return counts / max(sample.size, 1)

    def distance(self, shares: Shares) -> Shares:
        """Total variation: the share of ends that would have to move to another class."""
        return np.asarray(np.abs(shares - self.shares).sum(axis=-1) / 2)

    def chance_distance(self, size: int, random: np.random.Generator) -> float:
        """What 999 in 1,000 perfect samples of this size stay within, by simulation."""
        kinds, counts = np.unique(self._class_of(self.ends), axis=0, return_counts=True)
        ends_by_class = np.eye(len(self._classes))[kinds].sum(axis=1)
        drawn = random.multinomial(size, counts / counts.sum(), _SIMULATIONS)
        return float(np.quantile(self.distance(drawn @ ends_by_class / (2 * size)), 0.999))

    def _class_of(self, nodes: Ints) -> Ints:
        return self._classes.searchsorted(self._powers[nodes])
