"""The nodes of a graph in memory. Every id below its count of nodes is one."""

from collections.abc import Awaitable, Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple, Self

import numpy as np

from asyncsample.arrays import NO_INTS, Bools, Ints, ints
from asyncsample.oracles.nodes import Checked, End, LabelCounts, Nodes, packed, unpacked
from asyncsample.oracles.protocol import pages
from asyncsample.runtime.cache import Page
from asyncsample.runtime.tasks import compute

_A_PAGE = 50_000
_NO_LABELS = LabelCounts(0, 0, {})


class Joins(NamedTuple):
    pairs: Ints
    """The packed ends of each matching edge, ascending."""
    ids: Ints

    @classmethod
    def of(cls, ids: Ints, sources: Ints, targets: Ints) -> Self:
        order = (pairs := packed(sources, targets)).argsort()
        return cls(pairs[order], ids[order])

    def edges(self, pairs: Ints) -> Ints:
        """For each pair the id of an edge from its source to its target, or -1."""
        found, joined = np.full(len(pairs), -1), _among(pairs, self.pairs)
        found[joined] = self.ids[self.pairs.searchsorted(pairs[joined])]
        return found


@dataclass
class MemoryNodes(Nodes):
    labels: tuple[tuple[str, ...], tuple[str, ...]]
    count: int
    members: Mapping[str, Ints]
    """The nodes that have each label, distinct and ascending."""
    joins: Callable[[], Awaitable[Joins]]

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

    async def check(self, pairs: Ints, avoid: Self | None, with_joined: bool) -> Checked:
        sources, targets = unpacked(pairs)
        pairs = pairs[self._labelled(0, sources) & self._labelled(1, targets)]
        joins = Joins(NO_INTS, NO_INTS) if avoid is None else await avoid.joins()
        edges = np.maximum(joins.edges(pairs), joins.edges(packed(*unpacked(pairs)[::-1])))
        joined = (edges >= 0) & with_joined
        return Checked(pairs[edges < 0], pairs[joined], edges[joined])

    async def label_counts(self) -> LabelCounts:
        pairs = (await self.joins()).pairs

        def count() -> LabelCounts:
            degrees = [np.bincount(ends, minlength=self.count) for ends in unpacked(pairs)]
            members = {label: nodes[nodes < self.count] for label, nodes in self.members.items()}
            by_label = {
                label: [len(nodes), *(int(each[nodes].sum()) for each in degrees)]
                for label, nodes in members.items()
            }
            return LabelCounts(self.count, len(pairs), by_label)

        return await compute(len(pairs) + self.count, count) if self.members else _NO_LABELS

    def _labelled(self, side: int, nodes: Ints) -> Bools:
        each = (_among(nodes, self.members.get(label, NO_INTS)) for label in self.labels[side])
        return reduce(np.logical_and, each, nodes < self.count)


def _among(values: Ints, ascending: Ints) -> Bools:
    return ascending.searchsorted(values, "right") > ascending.searchsorted(values)
