"""The nodes of a graph in memory. Every id below its count of nodes is one."""

from collections.abc import Awaitable, Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from asyncsample.arrays import NO_INTS, Bools, Ints, ints
from asyncsample.oracles.nodes import End, Nodes, packed, unpacked
from asyncsample.oracles.protocol import pages
from asyncsample.runtime.cache import Page

_A_PAGE = 50_000


@dataclass
class MemoryNodes(Nodes):
    labels: tuple[tuple[str, ...], tuple[str, ...]]
    count: int
    members: Mapping[str, Ints]
    """The nodes that have each label, distinct and ascending."""
    joined: Callable[[], Awaitable[Ints]]
    """The matching edges' pairs, packed and ascending."""

    async def ends(self) -> tuple[End, End]:
        return self._end(0), self._end(1)

    def _end(self, side: int) -> End:
        if not (labels := self.labels[side]):
            return End(self.count, range(self.count))
        fewest = min((self.members.get(label, NO_INTS) for label in labels), key=len)
        return End(len(fewest), range(fewest[0], fewest[-1] + 1) if len(fewest) else range(0))

    def pages(self, side: int, end: End) -> Sequence[Page]:
        async def read(page: range) -> Ints:
            return ints(page)[self._labelled(side, ints(page))]

        return pages(read, end.ids, _A_PAGE)

    async def apart(self, pairs: Ints) -> Ints:
        (sources, targets), joined = unpacked(pairs), await self.joined()
        kept = self._labelled(0, sources) & self._labelled(1, targets)
        return pairs[kept & ~_among(pairs, joined) & ~_among(packed(targets, sources), joined)]

    def _labelled(self, side: int, nodes: Ints) -> Bools:
        each = (_among(nodes, self.members.get(label, NO_INTS)) for label in self.labels[side])
        return reduce(np.logical_and, each, nodes < self.count)


def _among(values: Ints, ascending: Ints) -> Bools:
    return ascending.searchsorted(values, "right") > ascending.searchsorted(values)
