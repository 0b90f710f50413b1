"""A store and a selection: all that a query about some relationships needs."""

from typing import Any, NamedTuple

from asyncsample.oracles.neo4j.cypher import Statement
from asyncsample.oracles.neo4j.store import Store
from asyncsample.oracles.selection import Selection


class View(NamedTuple):
    store: Store
    selection: Selection

    async def row(self, statement: Statement, paced: bool = False) -> tuple[Any, ...]:
        [row] = await self.store.connection.send(*statement, paced=paced)
        return row
