"""The oracle's questions as queries, and their answers as arrays."""

import copy
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from itertools import chain
from typing import Any, Self

import neo4j
import numpy as np

from asyncsample.arrays import Ints, Objects, ints, objects
from asyncsample.edges import EdgeBatch, Fields
from asyncsample.oracles.neo4j import cypher
from asyncsample.oracles.neo4j.connection import Connection
from asyncsample.oracles.neo4j.options import Options
from asyncsample.oracles.neo4j.passes import plan_pass
from asyncsample.oracles.neo4j.shortcuts import shortcuts_for
from asyncsample.oracles.neo4j.store import Store, View
from asyncsample.oracles.neo4j.values import sendable
from asyncsample.oracles.protocol import Oracle, Shortcuts, Survey
from asyncsample.oracles.selection import Selection
from asyncsample.runtime.cache import Page

# The most relationships that one query holds in the server's memory.
_WINDOW = 200_000
# About how many relationships one page of ids looks at.
_PAGE = 50_000
# The most entries of the type index that one query reads.
_ONE_SCAN = 200_000


class Neo4jOracle(Oracle):
    """A Neo4j database, read through a driver that stays the application's to close.

    `timeout` is the seconds for one query, and `retry_for` the seconds for which a failing one is
    tried again. `probe_ids=False` treats relationship ids as sparse; None asks the server, and
    True stands in for a store format that cannot be read. Streams catch up with writes within
    `max_age` seconds. `max_query_rate` is in queries a second, shared with all views.
    """

    def __init__(
        self,
        driver: neo4j.AsyncDriver,
        *,
        database: str | None = None,
        timeout: float = 30,
        retry_for: float = 30,
        probe_ids: bool | None = None,
        max_age: float = Oracle.max_age,
        max_query_rate: float | None = None,
        max_table_bytes: int = Oracle.max_table_bytes,
    ) -> None:
        options = Options(
            database, timeout, retry_for, probe_ids, max_age, max_query_rate, max_table_bytes
        )
        self._open(Store(Connection(driver, options)))

    def _open(self, store: Store) -> None:
        self._store = store
        self._selection = Selection()
        self.max_age = store.connection.options.max_age
        self.max_table_bytes = store.connection.options.max_table_bytes

    def matching(
        self,
        *,
        types: Iterable[str] | None = None,
        source_label: str | None = None,
        target_label: str | None = None,
        where: str | None = None,
        parameters: Mapping[str, Any] | None = None,
    ) -> Self:
        """A narrower view, with no I/O.

        `where` is a Cypher predicate over `source`, `edge` and `target`. It is code: values
        belong in `parameters`.
        """
        if isinstance(parameters, Mapping):
            parameters = {name: sendable(name, value) for name, value in parameters.items()}
        view = copy.copy(self)
        view._selection = self._selection.narrowed(
            types, source_label, target_label, where, parameters
        )
        return view

    async def survey(self) -> Survey:
        return await self._store.survey(self._selection)

    async def node_bound(self) -> int:
        return await self._store.node_bound()

    async def degree_bounds(self, nodes: Ints) -> Ints:
        [bounds] = await self._about_nodes(cypher.degree_bounds(self._selection.types), nodes)
        return bounds

    async def degrees(self, nodes: Ints) -> tuple[Ints, Ints]:
        outgoing, incoming = await self._about_nodes(cypher.degrees(self._selection.types), nodes)
        return outgoing, incoming

    async def _about_nodes(self, text: str, nodes: Ints) -> list[Ints]:
        distinct, back = np.unique(nodes, return_inverse=True)
        [(found, *columns)] = await self._store.connection.send(
            text, {"nodes": _seekable(distinct)}, paced=True
        )
        answers = np.zeros((len(columns), len(distinct)), np.int64)
        answers[:, distinct.searchsorted(ints(found))] = [ints(column) for column in columns]
        return list(answers[:, back])

    async def neighbours(self, nodes: Ints, indices: Ints, outgoing: bool) -> tuple[Ints, Ints]:
        text = cypher.neighbours(self._selection.types, outgoing)
        ids, far = np.full((2, len(nodes)), -1)
        windows = indices // _WINDOW
        for window in np.unique(windows):
            rows = np.flatnonzero(windows == window)
            rows = rows[nodes[rows].argsort(kind="stable")]
            distinct, cuts = np.unique(nodes[rows], return_index=True)
            skip = int(indices[rows].min())
            offsets = indices[rows] - skip
            parameters = {
                "nodes": distinct.tolist(),
                "cuts": [*cuts.tolist(), len(rows)],
                "offsets": offsets.tolist(),
                "skip": skip,
                "limit": int(offsets.max()) + 1,
            }
            [(found, found_ids, ends)] = await self._store.connection.send(text, parameters)
            answered = rows[ints(found)]
            ids[answered], far[answered] = found_ids, ends
        return ids, far

    async def edges(self, ids: Ints, fields: Fields) -> EdgeBatch:
        asking = partial(cypher.edges, self._selection, fields, tiny=self._store.tiny)
        return _batch(await self._in_parts(asking, _seekable(ids), paced=True), fields)

    async def _in_parts(
        self, asking: Callable[[Any], cypher.Statement], ids: Sequence[int], paced: bool
    ) -> list[tuple[Any, ...]]:
        """One query, unless it times out: a costly predicate may yet succeed on fewer ids."""
        rows: list[tuple[Any, ...]] = []
        size = len(ids)

        def smaller() -> Mapping[str, Any]:
            nonlocal size
            size = max(1, size // 8)
            return asking(ids[:size]).parameters

        while True:
            rows += await self._store.connection.send(
                *asking(ids[:size]), paced=paced, smaller=smaller
            )
            if not (ids := ids[size:]):
                return rows

    async def id_pages(self, survey: Survey) -> Sequence[Page]:
        by, pages = await plan_pass(View(self._store, self._selection), survey, _ONE_SCAN, _PAGE)
        if by == "scan":
            return [partial(self._ids, cypher.everything(self._selection, cypher.IDS))]
        return [partial(self._ids_among if by == "id" else self._ids_leaving, p) for p in pages]

    async def _ids_among(self, ids: range) -> Ints:
        asking = partial(cypher.among_ids, self._selection, cypher.IDS)
        rows = await self._in_parts(asking, ids, paced=False)
        return ints([id_ for (found,) in rows for id_ in found])

    async def _ids_leaving(self, page: range) -> Ints:
        parts: list[Ints] = []
        while not parts or len(parts[-1]) == _WINDOW:
            after = int(parts[-1].max()) if parts else -1
            parts.append(await self._ids(cypher.ids_leaving(self._selection, page, after, _WINDOW)))
        return np.concatenate(parts)

    async def _ids(self, statement: cypher.Statement) -> Ints:
        [(ids,)] = await self._store.connection.send(*statement)
        return ints(ids)

    def __asyncsample_shortcuts__(self) -> Shortcuts:
        # A subclass may show another graph than its parent stores.
        own = type(self) is Neo4jOracle
        return shortcuts_for(View(self._store, self._selection)) if own else Shortcuts()

    def __repr__(self) -> str:
        database = self._store.connection.database or "the home database"
        return f"<Neo4jOracle of {database}: {self._selection}>"


def oracle_on(store: Store) -> Neo4jOracle:
    """For a caller that keeps the store, and so its connection."""
    graph = object.__new__(Neo4jOracle)
    graph._open(store)
    return graph


def _seekable(ids: Ints) -> list[int]:
    # No entity has the id 2⁶³ − 1, and a seek for it spins a server thread for good.
    return ids[(ids >= 0) & (ids < 2**63 - 1)].tolist()  # type: ignore[no-any-return]


def _batch(rows: list[tuple[Any, ...]], fields: Fields) -> EdgeBatch:
    # A relationship deleted during the query has no type.
    rows = [row for row in rows if row[0] is not None]
    numbers = iter(range(1, 2**31))

    def column() -> list[Any]:
        number = next(numbers)
        return list(chain.from_iterable(row[number] for row in rows))

    def properties(names: Iterable[str]) -> dict[str, Objects]:
        return {
            name: objects([None if type(value) is dict else value for value in column()])
            for name in names
        }

    return EdgeBatch(
        ints(column()),
        ints(column()),
        ints(column()),
        objects([row[0] for row in rows]).repeat([len(row[1]) for row in rows]),
        properties(fields.properties),
        properties(fields.source_properties),
        properties(fields.target_properties),
        *(objects(column()) for _ in range(3) if fields.element_ids),
    )
