"""The backend of a graph in memory, which builds an index once where a store would walk lists."""

from typing import NamedTuple, Self

import numpy as np

from asyncsample.arrays import NO_INTS, Ints, among
from asyncsample.oracles.backend.adjacency import Adjacency, Checked, packed, unpacked
from asyncsample.oracles.backend.base import Backend, Link
from asyncsample.oracles.backend.motifs import Motifs
from asyncsample.oracles.backend.oriented import Oriented
from asyncsample.oracles.backend.reader import Context, ItemReader
from asyncsample.oracles.memory.arrays import Arrays
from asyncsample.oracles.memory.inspector import MemoryInspector
from asyncsample.oracles.memory.language import MemoryLanguage
from asyncsample.oracles.memory.nodes import MemoryNodes
from asyncsample.oracles.protocol import Oracle
from asyncsample.oracles.selection import NodeSelection, Selection
from asyncsample.runtime.tasks import compute


class MemoryBackend(Backend):
    def __init__(self, oracle: Oracle, link: Link, selection: Selection, graph: Arrays) -> None:
        super().__init__(oracle, link, selection)
        self._graph = graph
        self.language = MemoryLanguage(selection, graph)
        self.adjacency = _MemoryAdjacency(oracle, selection, graph)
        self.inspector = MemoryInspector(oracle, selection, graph)

    @property
    def motifs(self) -> Motifs:
        return _MemoryMotifs(self, self.adjacency, self._graph)

    def of_nodes(self, selection: NodeSelection, owner: object) -> Backend:
        return MemoryNodes(self.oracle, self.link, selection, self._graph, owner)


class _MemoryMotifs(Motifs):
    def __init__(self, edges: ItemReader, adjacency: Adjacency, graph: Arrays) -> None:
        super().__init__(edges, adjacency)
        self._graph = graph

    async def held(self, ask: Context, ends: Ints) -> Ints:
        graph = self._graph

        def build() -> Oriented:
            return Oriented.whole(np.array([graph.sources, graph.targets])[:, graph.matching])

        whole: Oriented = await graph.once(Oriented, 4 * len(graph.matching), build)
        return await compute(100 * ends.size, lambda: whole.held(ends))


class _Joins(NamedTuple):
    pairs: Ints
    """The packed ends of each matching edge, ascending."""
    ids: Ints

    @classmethod
    def of(cls, ids: Ints, sources: Ints, targets: Ints) -> Self:
        order = (pairs := packed(sources, targets)).argsort()
        return cls(pairs[order], ids[order])

    def edges(self, pairs: Ints) -> Ints:
        """Returns for each pair the id of an edge from its source to its target, or -1."""
        found, joined = np.full(len(pairs), -1), among(pairs, self.pairs)
        found[joined] = self.ids[self.pairs.searchsorted(pairs[joined])]
        return found


class _MemoryAdjacency(Adjacency):
    checks_pairs = True

    def __init__(self, oracle: Oracle, selection: Selection, graph: Arrays) -> None:
        super().__init__(oracle)
        self._selection = selection
        self._graph = graph

    async def check(
        self, pairs: Ints, avoid: Self | None, with_joined: bool, directed: bool
    ) -> Checked:
        (sources, targets), selection, have = unpacked(pairs), self._selection, self._graph.have
        pairs = pairs[
            have(selection.source_labels, sources) & have(selection.target_labels, targets)
        ]
        joins = _Joins(NO_INTS, NO_INTS) if avoid is None else await avoid.joins()
        edges = joins.edges(pairs)
        if not directed:
            edges = np.maximum(edges, joins.edges(packed(*unpacked(pairs)[::-1])))
        joined = (edges >= 0) & with_joined
        return Checked(pairs[edges < 0], pairs[joined], edges[joined])

    async def joins(self) -> _Joins:
        graph = self._graph

        def build() -> _Joins:
            ids = np.flatnonzero(graph.matching)
            return _Joins.of(ids, graph.sources[ids], graph.targets[ids])

        joins: _Joins = await graph.once(_Joins, 4 * len(graph.sources), build)
        return joins
