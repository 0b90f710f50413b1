"""Your own store as an oracle: an SQLite table, sampled with any of the four methods.

    python examples/sqlite_oracle.py graph.db

The file must hold a table like SCHEMA's, whose node ids are small integers from 0. Any further
columns are the edges' properties.
"""

import asyncio
import json
import sqlite3
import sys
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from asyncsample import EdgeBatch, Fields, Oracle, Survey, sample_edges

Ints = NDArray[np.int64]

SCHEMA = """
CREATE TABLE edges (
    id INTEGER PRIMARY KEY, source INTEGER NOT NULL, target INTEGER NOT NULL, type TEXT NOT NULL
);
CREATE INDEX outgoing ON edges (source);
CREATE INDEX incoming ON edges (target);
"""


class SQLiteOracle(Oracle):
    def __init__(self, path: Path) -> None:
        self._uri = f"{path.resolve().as_uri()}?mode=ro"

    async def survey(self) -> Survey:
        # SQLite must scan to count rows, so the edge count is left out.
        [(low, high)] = await self._ask(
            "SELECT (SELECT min(id) FROM edges), (SELECT max(id) FROM edges)", [()]
        )
        if low is None:
            return Survey(node_count=0, edge_count=0)
        return Survey(node_count=await self.node_bound(), id_range=range(low, high + 1))

    async def node_bound(self) -> int:
        [(highest,)] = await self._ask(
            "SELECT max((SELECT max(source) FROM edges), (SELECT max(target) FROM edges))", [()]
        )
        return 0 if highest is None else int(highest) + 1

    async def degrees(self, nodes: Ints) -> tuple[Ints, Ints]:
        return _two_columns(
            await self._ask(
                "SELECT (SELECT count(*) FROM edges WHERE source = :node), "
                "(SELECT count(*) FROM edges WHERE target = :node)",
                [{"node": node} for node in nodes.tolist()],
            )
        )

    async def neighbours(self, nodes: Ints, indices: Ints, outgoing: bool) -> tuple[Ints, Ints]:
        near, far = ("source", "target") if outgoing else ("target", "source")
        # An aggregate gives a row even where the list is too short.
        return _two_columns(
            await self._ask(
                f"SELECT coalesce(max(id), -1), coalesce(max({far}), -1) FROM "
                f"(SELECT id, {far} FROM edges WHERE {near} = ? ORDER BY id LIMIT 1 OFFSET ?)",
                list(zip(nodes.tolist(), indices.tolist(), strict=True)),
            )
        )

    async def edges(self, ids: Ints, fields: Fields) -> EdgeBatch:
        if fields.source_properties or fields.target_properties or fields.element_ids:
            raise ValueError("this store has no node properties and no element ids")
        found = await self._ask(
            "SELECT * FROM edges WHERE id IN (SELECT value FROM json_each(?))",
            [(json.dumps(ids.tolist()),)],
        )
        rows = [dict(row) for row in found]

        def column(name: str, dtype: type = object) -> NDArray[Any]:
            return np.array([row.get(name) for row in rows], dtype)

        return EdgeBatch(
            column("id", np.int64),
            column("source", np.int64),
            column("target", np.int64),
            column("type"),
            {name: column(name) for name in fields.properties},
        )

    async def _ask(self, sql: str, arguments: list[Any]) -> list[sqlite3.Row]:
        """Run the query once for each set of arguments. Questions come from several tasks at
        once, so each gets its own thread and connection."""

        def run() -> list[sqlite3.Row]:
            with closing(sqlite3.connect(self._uri, uri=True)) as connection:
                connection.row_factory = sqlite3.Row
                return [row for each in arguments for row in connection.execute(sql, each)]

        return await asyncio.to_thread(run)


def _two_columns(rows: list[sqlite3.Row]) -> tuple[Ints, Ints]:
    first, second = np.array([tuple(row) for row in rows], np.int64).reshape(-1, 2).T
    return first, second


async def main(path: Path) -> None:
    async for edge in sample_edges(SQLiteOracle(path), 10):
        print(edge)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    asyncio.run(main(Path(sys.argv[1])))
