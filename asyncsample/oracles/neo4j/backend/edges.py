"""Neo4j's backend for a view of relationships."""

from collections.abc import Callable

from asyncsample.arrays import Ints
from asyncsample.oracles.backend.base import Backend
from asyncsample.oracles.backend.motifs import Motifs
from asyncsample.oracles.backend.reader import Context
from asyncsample.oracles.neo4j.backend import stars, triangles
from asyncsample.oracles.neo4j.backend.adjacency import Neo4jAdjacency
from asyncsample.oracles.neo4j.backend.base import Neo4jBackend
from asyncsample.oracles.neo4j.backend.inspector import Neo4jInspector
from asyncsample.oracles.neo4j.backend.matcher import Neo4jMatcher
from asyncsample.oracles.neo4j.backend.nodes import Neo4jNodes
from asyncsample.oracles.neo4j.catalog.store import EdgeView, View
from asyncsample.oracles.protocol import Oracle
from asyncsample.oracles.selection import NodeSelection


class Neo4jEdges(Neo4jBackend):
    view: EdgeView

    def __init__(self, oracle: Oracle, view: EdgeView) -> None:
        super().__init__(oracle, view)
        self.adjacency = Neo4jAdjacency(oracle, view)
        self.inspector = Neo4jInspector(view)
        self.matcher = Neo4jMatcher(view.store, oracle)

    @property
    def motifs(self) -> Motifs:
        return _Neo4jMotifs(self)

    def of_nodes(self, selection: NodeSelection, owner: object) -> Backend:
        return Neo4jNodes(self.oracle, View(self.view.store, selection), owner)


class _Neo4jMotifs(Motifs):
    """The server does the walking. But if the matching edges were just listed, they are few, and
    reading those beats a walk over all the nodes."""

    def __init__(self, edges: Neo4jEdges) -> None:
        super().__init__(edges, edges.adjacency)
        self._view = edges.view

    async def filtered_degrees(self, ask: Context, nodes: Ints) -> Ints:
        return await stars.filtered_degrees(self._view, self._slots(ask), nodes)

    async def all_filtered_degrees(self, ask: Context, reduce: Callable[[Ints], int]) -> list[int]:
        if ask.listed is not None:
            return await super().all_filtered_degrees(ask, reduce)
        return await stars.all_filtered_degrees(self._view, self._slots(ask), reduce)

    async def held(self, ask: Context, ends: Ints) -> Ints:
        return await triangles.held(self._view, self._slots(ask), ends)

    async def all_triangles(self, ask: Context) -> int:
        if ask.listed is not None:
            return await super().all_triangles(ask)
        return await triangles.all_triangles(self._view, self._slots(ask), ask.survey)
