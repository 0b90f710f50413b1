"""An oracle that has the nodes and lists of another."""

from asyncsample.arrays import Ints
from asyncsample.edges import EdgeBatch, Fields
from asyncsample.oracles.protocol import Oracle
from asyncsample.runtime.waiting import Waiter, pending


class Wrapper(Oracle):
    def __init__(self, inner: Oracle) -> None:
        self._inner = inner
        self.max_age = inner.max_age
        self.max_table_bytes = inner.max_table_bytes

    @pending
    async def node_bound(self) -> int:
        return await self._inner.node_bound()

    @pending
    async def degree_bounds(self, nodes: Ints) -> Ints:
        return await self._inner.degree_bounds(nodes)

    @pending
    async def degrees(self, nodes: Ints) -> tuple[Ints, Ints]:
        return await self._inner.degrees(nodes)

    @pending
    async def neighbours(self, nodes: Ints, indices: Ints, outgoing: bool) -> tuple[Ints, Ints]:
        return await self._inner.neighbours(nodes, indices, outgoing)

    @pending
    async def edges(self, ids: Ints, fields: Fields) -> EdgeBatch:
        return await self._inner.edges(ids, fields)

    def __asyncsample_waiter__(self) -> Waiter:
        return self._inner.__asyncsample_waiter__()
