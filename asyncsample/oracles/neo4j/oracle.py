"""The oracle's questions as queries, and their answers as arrays."""

import copy
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from itertools import chain
from typing import Any, Self, TypeVar

import neo4j
import numpy as np

from asyncsample.arrays import Bools, Ints, Objects, ints, objects
from asyncsample.edges import EdgeBatch, Fields
from asyncsample.errors import DatabaseError
from asyncsample.oracles.naming.expressions import enclosed
from asyncsample.oracles.neo4j.backend.passes import plan_pass, type_scans
from asyncsample.oracles.neo4j.backend.shortcuts import shortcuts_for
from asyncsample.oracles.neo4j.bolt.connection import Connection, Rows
from asyncsample.oracles.neo4j.bolt.faults import OutOfMemoryError
from asyncsample.oracles.neo4j.bolt.options import Auth, Bookmarks, Options
from asyncsample.oracles.neo4j.bolt.parameters import sendable
from asyncsample.oracles.neo4j.bolt.values import received
from asyncsample.oracles.neo4j.catalog.store import Store, View
from asyncsample.oracles.neo4j.queries import cypher
from asyncsample.oracles.protocol import Oracle, Shortcuts, Survey, share_tables
from asyncsample.oracles.selection import Selection, defining
from asyncsample.oracles.splits.part import Part, split
from asyncsample.runtime.cache import Page
from asyncsample.runtime.limiter import LARGEST_ANSWER
from asyncsample.runtime.waiting import Waiter

_WINDOW = LARGEST_ANSWER
# About how many relationships one page of ids looks at.
_PAGE = 50_000
# The most entries of the type index that one query reads.
_ONE_SCAN = 200_000
_OWNERS = {"properties": "", "source_properties": "source's ", "target_properties": "target's "}


class Neo4jOracle(Oracle):
    """A Neo4j database, read through a driver that stays the application's to close.

    `timeout` is the seconds for one query, and `retry_for` the seconds for which a failing one is
    tried again. `probe_ids=False` treats relationship ids as sparse; None asks the server, and
    True stands in for a store format that cannot be read. Streams catch up with writes within
    `max_age` seconds. `max_query_rate` is in queries a second, shared with all views.
    `bookmarks`, `impersonated_user` and `auth` are for each session that it opens.
    """

    # A user's subclass may show another graph than its parent stores, so this is not inherited.
    _shows_the_store = True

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
        bookmarks: Bookmarks | None = None,
        impersonated_user: str | None = None,
        auth: Auth | None = None,
    ) -> None:
        limits = timeout, retry_for, probe_ids, max_age, max_query_rate, max_table_bytes
        options = Options(database, *limits, bookmarks, impersonated_user, auth)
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
        view = copy.copy(self)
        view._selection = self._selection.narrowed(
            types, source_label, target_label, where, _sendable(parameters)
        )
        return view

    def computing(
        self, expressions: Mapping[str, str], *, parameters: Mapping[str, Any] | None = None
    ) -> Self:
        """A view with more relationship properties, with no I/O.

        Each is a Cypher expression over `source`, `edge` and `target`. It is code: values belong
        in `parameters`. It hides a stored property of its name, except from Cypher.
        """
        view = copy.copy(self)
        computed = defining(self._selection.computed, expressions, enclosed)
        view._selection = self._selection.computing(computed, _sendable(parameters))
        share_tables(self, view)
        return view

    def split(
        self, shares: Mapping[str, float], *, seed: int, key: str | None = None
    ) -> dict[str, Part]:
        """As `Oracle.split`. The parts have `matching` and `computing` too."""
        return split(self, shares, seed, key)

    async def aclose(self) -> None:
        """End the use of this graph and all its views. A driver that you gave stays open."""
        await self._store.connection.aclose()

    async def survey(self) -> Survey:
        return await self._store.survey(self._selection)

    async def node_bound(self) -> int:
        return await self._store.node_bound()

    async def degree_bounds(self, nodes: Ints) -> Ints:
        [bounds] = await self._about_nodes(cypher.degree_bounds(self._selection), nodes)
        return bounds

    async def degrees(self, nodes: Ints) -> tuple[Ints, Ints]:
        outgoing, incoming = await self._about_nodes(cypher.degrees(self._selection), nodes)
        return outgoing, incoming

    async def _about_nodes(self, text: str, nodes: Ints) -> list[Ints]:
        distinct, back = np.unique(nodes, return_inverse=True)
        asking = partial(cypher.about_nodes, self._selection, text)
        rows = await self._store.pieces.rows(asking, _seekable(distinct), paced=True)
        answers = np.zeros((len(rows[0]) - 1, len(distinct)), np.int64)
        for found, *columns in rows:
            answers[:, distinct.searchsorted(ints(found))] = [ints(column) for column in columns]
        return list(answers[:, back])

    async def neighbours(self, nodes: Ints, indices: Ints, outgoing: bool) -> tuple[Ints, Ints]:
        text = cypher.neighbours(self._selection, outgoing)
        asked = np.flatnonzero(_can_exist(nodes) & (indices >= 0))
        by_node = asked[nodes[asked].argsort(kind="stable")]

        def rows_in(window: range) -> Ints:
            return by_node[((indices >= window.start) & (indices < window.stop))[by_node]]

        def asking(window: range) -> cypher.Statement:
            rows = rows_in(window)
            distinct, cuts = np.unique(nodes[rows], return_index=True)
            parameters = {
                "cuts": [*cuts.tolist(), len(rows)],
                "offsets": (indices[rows] - window.start).tolist(),
                "skip": window.start,
                "limit": len(window),
            }
            return cypher.about_nodes(self._selection, text, distinct.tolist(), **parameters)

        ids, far = np.full((2, len(nodes)), -1)
        windows = indices[asked] // _WINDOW
        for number in np.unique(windows):
            within = indices[asked][windows == number]
            whole = range(within.min(), int(within.max()) + 1)
            for window, [(found, found_ids, ends)] in await self._store.pieces.send(asking, whole):
                answered = rows_in(window)[ints(found)]
                ids[answered], far[answered] = found_ids, ends
        return ids, far

    async def edges(self, ids: Ints, fields: Fields) -> EdgeBatch:
        try:
            return _batch(await self._edge_rows(_seekable(ids), fields), fields)
        except OutOfMemoryError as error:
            if not (too_large := await self._too_large(list(error.items), fields)):
                raise
            raise DatabaseError(
                f"{' with '.join(too_large)} is too large for the memory that Neo4j gives a query, "
                f"at the relationship {error.items[0]}. Leave it out, or raise the limit: {error}"
            ) from error.__cause__

    async def _edge_rows(self, ids: list[int], fields: Fields) -> Rows:
        asking = partial(cypher.edges, self._selection, fields, tiny=self._store.tiny)
        return await self._store.pieces.rows(asking, ids, paced=True)

    async def _too_large(self, ids: list[int], fields: Fields) -> list[str]:
        """The property that does not fit, or all of them if each would alone. None if the
        view's predicate is to blame."""

        async def fits(some: Fields) -> bool:
            try:
                await self._edge_rows(ids, some)
            except OutOfMemoryError:
                return False
            return True

        each = {
            _property(field, name): Fields(**{field: (name,)})  # type: ignore[arg-type]
            for field in _OWNERS
            for name in getattr(fields, field)
        }
        if not each or not await fits(Fields()):
            return []
        for what, alone in each.items():
            if not await fits(alone):
                return [what]
        return list(each)

    async def id_pages(self, survey: Survey) -> Sequence[Page]:
        view = View(self._store, self._selection)
        if scans := await type_scans(view, survey, _ONE_SCAN):
            return [partial(self._ids, scan) for scan in scans]
        by, pages = await plan_pass(view, survey, _ONE_SCAN, _PAGE)
        if by == "scan":
            return [partial(self._ids, cypher.everything(self._selection, cypher.IDS))]
        return [partial(self._ids_among if by == "id" else self._ids_leaving, p) for p in pages]

    async def _ids_among(self, ids: range) -> Ints:
        asking = partial(cypher.among_ids, self._selection, cypher.IDS)
        return ints(
            [id_ for (found,) in await self._store.pieces.rows(asking, ids) for id_ in found]
        )

    async def _ids_leaving(self, page: range, after: int | None = None) -> Ints:
        asking = partial(cypher.ids_leaving, self._selection, after=after, limit=_WINDOW)
        found = []
        for nodes, [(ids,)] in await self._store.pieces.send(asking, page):
            if len(ids) < _WINDOW:
                found.append(ints(ids))
            elif after is None:
                found.append(await self._ids_leaving(nodes, -1))
            else:
                found += [ints(ids), await self._ids_leaving(nodes, max(ids))]
        return np.concatenate(found)

    async def _ids(self, statement: cypher.Statement) -> Ints:
        [(ids,)] = await self._store.connection.send(*statement)
        return ints(ids)

    def __asyncsample_waiter__(self) -> Waiter:
        return self._store.connection.waiter

    def __asyncsample_shortcuts__(self) -> Shortcuts:
        if "_shows_the_store" not in vars(type(self)):
            connection = self._store.connection
            return Shortcuts(quiet=connection.quiet, selection=self._selection, origin=connection)
        return shortcuts_for(View(self._store, self._selection))

    def __repr__(self) -> str:
        database = self._store.connection.database or "the home database"
        return f"<Neo4jOracle of {database}: {self._selection}>"


Kind = TypeVar("Kind", bound=Neo4jOracle)


def oracle_on(store: Store, kind: type[Kind]) -> Kind:
    """For a caller that keeps the store, and so its connection."""
    graph = object.__new__(kind)
    graph._open(store)
    return graph


def _sendable(parameters: Mapping[str, Any] | None) -> Mapping[str, Any] | None:
    if not isinstance(parameters, Mapping):
        return parameters
    return {name: sendable(name, value) for name, value in parameters.items()}


def _can_exist(ids: Ints) -> Bools:
    # No entity has the id 2⁶³ − 1, and a seek for it spins a server thread for good.
    return (ids >= 0) & (ids < 2**63 - 1)


def _seekable(ids: Ints) -> list[int]:
    return ids[_can_exist(ids)].tolist()  # type: ignore[no-any-return]


def _property(field: str, name: str) -> str:
    return f"the {_OWNERS[field]}property {name!r}"


def _batch(rows: Rows, fields: Fields) -> EdgeBatch:
    # A relationship deleted during the query has no type.
    rows = [row for row in rows if row[0] is not None]
    numbers = iter(range(1, 2**31))

    def column(what: str | None = None) -> list[Any]:
        number = next(numbers)
        parts = (received(what, row[number]) if what else row[number] for row in rows)
        return list(chain.from_iterable(parts))

    def properties(field: str) -> dict[str, Objects]:
        return {name: objects(column(_property(field, name))) for name in getattr(fields, field)}

    return EdgeBatch(
        ints(column()),
        ints(column()),
        ints(column()),
        objects([row[0] for row in rows]).repeat([len(row[1]) for row in rows]),
        properties("properties"),
        properties("source_properties"),
        properties("target_properties"),
        *(objects(column()) for _ in range(3) if fields.element_ids),
    )
