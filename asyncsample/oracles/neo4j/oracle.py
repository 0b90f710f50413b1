"""The oracle's questions as queries, and their answers as arrays."""

import copy
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any, Self, TypeVar

import neo4j
import numpy as np

from asyncsample.arrays import Ints, ints
from asyncsample.edges import EdgeBatch, Fields
from asyncsample.oracles.backend.base import Backend, overrides_nothing, share_tables
from asyncsample.oracles.neo4j.backend.base import link_to
from asyncsample.oracles.neo4j.backend.batches import can_exist, edge_batch, read_rows, seekable
from asyncsample.oracles.neo4j.backend.edges import Neo4jEdges
from asyncsample.oracles.neo4j.backend.language import all_sendable, checked_expression
from asyncsample.oracles.neo4j.backend.passes import plan_pass, type_scans
from asyncsample.oracles.neo4j.bolt.connection import Connection
from asyncsample.oracles.neo4j.bolt.options import Auth, Bookmarks, Options
from asyncsample.oracles.neo4j.catalog.store import Store, View
from asyncsample.oracles.neo4j.queries import cypher, seeks, walks
from asyncsample.oracles.node_view import NodeView, nodes_in
from asyncsample.oracles.protocol import Oracle
from asyncsample.oracles.selection import Selection, defining
from asyncsample.oracles.splits.part import Part, split, split_at
from asyncsample.oracles.survey import Survey
from asyncsample.runtime.cache import Page
from asyncsample.runtime.limiter import LARGEST_ANSWER

_WINDOW = LARGEST_ANSWER
# About how many relationships one page of ids looks at.
_PAGE = 50_000
# The most entries of the type index that one query reads.
_ONE_SCAN = 200_000


class Neo4jOracle(Oracle):
    """A Neo4j database, read through a driver that your application already has.

    The driver must come from `neo4j.AsyncGraphDatabase`, and stays yours to close. If you have
    none, `connect` opens one. Making the oracle does no I/O.

    - `database` is the name of the database. Without it, the user's home database is read.
    - `timeout` is the number of seconds for one query, and `retry_for` is how long a query that
      fails for a passing reason is tried again. After that, `DatabaseError` is raised.
    - `probe_ids` says whether relationship ids are dense enough to guess. None asks the server,
      and False says that they are not. Give True if they are, but your role may not ask.
    - `max_age` is the number of seconds within which a stream catches up with writes.
    - `max_query_rate` limits the queries a second, for this oracle and all its views together.
    - `max_table_bytes` is the size of the largest table that a method may keep in memory.
    - `bookmarks`, `impersonated_user` and `auth` are given to each session that it opens.

    A bad argument raises `TypeError` or `ValueError`.

    Example:
        graph = Neo4jOracle(driver, database="neo4j")
        batch = await sample_edges(graph, 100).collect()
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
        """Returns a view of the relationships that meet all these conditions. It does no I/O.

        A relationship must have one of the `types`, and its ends must have `source_label` and
        `target_label`. `where` is a Cypher predicate that sees `source`, `edge` and `target`. It is
        code, so put values in `parameters`.

        A bad argument raises `TypeError` or `ValueError` at once. Cypher that the server refuses
        raises `DatabaseError` when the view is first used.

        Example:
            far = graph.matching(types=["route"], where="edge.dist > $d", parameters={"d": 3000})
        """
        view = copy.copy(self)
        view._selection = self._selection.narrowed(
            types, source_label, target_label, where, all_sendable(parameters)
        )
        return view

    def computing(
        self, expressions: Mapping[str, str], *, parameters: Mapping[str, Any] | None = None
    ) -> Self:
        """Returns a view whose relationships have more properties. It does no I/O.

        `expressions` maps each new name to Cypher that sees `source`, `edge` and `target`. That is
        code, so put values in `parameters`. A computed property hides a stored one of the same
        name, but your Cypher still sees only stored ones.

        A blank expression, one whose brackets do not match, and a name that is already computed
        in another way raise `ValueError`.

        Example:
            in_km = graph.computing({"km": "edge.dist * 1.609"})
            print(await estimate.mean(in_km, "km"))
        """
        view = copy.copy(self)
        computed = defining(self._selection.computed, expressions, checked_expression)
        view._selection = self._selection.computing(computed, all_sendable(parameters))
        share_tables(self, view)
        return view

    def nodes(
        self,
        label: str | None = None,
        *,
        where: str | None = None,
        parameters: Mapping[str, Any] | None = None,
    ) -> NodeView:
        """Returns a view of the nodes that have `label` and pass `where`. It does no I/O.

        With neither, the view has every node, even those with no label or no relationship. `where`
        is a Cypher predicate that sees `node`. It is code, so put values in `parameters`. Give the
        view to `sample_nodes`, or to the estimators `count`, `sum`, `mean` and `quantile`.

        A bad argument raises `TypeError` or `ValueError`. So does a call on a view that `matching`
        has narrowed, since conditions on relationships do not narrow the nodes.

        Example:
            idle = graph.nodes("Customer", where="NOT EXISTS { (node)-[:PLACED]->() }")
            print(await estimate.count(idle))
        """
        return nodes_in(self, label, where, parameters)

    def split(
        self, shares: Mapping[str, float], *, seed: int, key: str | None = None
    ) -> dict[str, Part]:
        return split(self, shares, seed, key)

    def split_at(self, name: str, ends: Mapping[str, Any]) -> dict[str, Part]:
        return split_at(self, name, ends)

    async def aclose(self) -> None:
        """Ends the use of this graph and all its views, after which a query raises `DatabaseError`.
        A driver that you gave stays open, and one that `connect` opened is closed.

        Example:
            graph = await connect()
            await graph.aclose()
        """
        await self._store.connection.aclose()

    async def survey(self) -> Survey:
        return await self._store.survey(self._selection)

    async def node_bound(self) -> int:
        return await self._store.node_bound()

    async def degree_bounds(self, nodes: Ints) -> Ints:
        [bounds] = await self._about_nodes(walks.degree_bounds(self._selection), nodes)
        return bounds

    async def degrees(self, nodes: Ints) -> tuple[Ints, Ints]:
        outgoing, incoming = await self._about_nodes(walks.degrees(self._selection), nodes)
        return outgoing, incoming

    async def _about_nodes(self, text: str, nodes: Ints) -> list[Ints]:
        distinct, back = np.unique(nodes, return_inverse=True)
        asking = partial(walks.about_nodes, self._selection, text)
        rows = await self._store.pieces.rows(asking, seekable(distinct), paced=True)
        answers = np.zeros((len(rows[0]) - 1, len(distinct)), np.int64)
        for found, *columns in rows:
            answers[:, distinct.searchsorted(ints(found))] = [ints(column) for column in columns]
        return list(answers[:, back])

    async def neighbours(self, nodes: Ints, indices: Ints, outgoing: bool) -> tuple[Ints, Ints]:
        text = walks.neighbours(self._selection, outgoing)
        asked = np.flatnonzero(can_exist(nodes) & (indices >= 0))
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
            return walks.about_nodes(self._selection, text, distinct.tolist(), **parameters)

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
        view = View(self._store, self._selection)
        return edge_batch(await read_rows(view, seeks.read_edges, ids, fields), fields)

    async def id_pages(self, survey: Survey) -> Sequence[Page]:
        view = View(self._store, self._selection)
        if scans := await type_scans(view, survey, _ONE_SCAN):
            return [partial(self._ids, scan) for scan in scans]
        by, pages = await plan_pass(view, survey, _ONE_SCAN, _PAGE)
        if by == "scan":
            ending = seeks.their_ids(self._selection)
            return [partial(self._ids, seeks.everything(self._selection, ending))]
        return [partial(self._ids_among if by == "id" else self._ids_leaving, p) for p in pages]

    async def _ids_among(self, ids: range) -> Ints:
        asking = partial(seeks.among_ids, self._selection, seeks.their_ids(self._selection))
        return ints(
            [id_ for (found,) in await self._store.pieces.rows(asking, ids) for id_ in found]
        )

    async def _ids_leaving(self, page: range, after: int | None = None) -> Ints:
        asking = partial(seeks.ids_leaving, self._selection, after=after, limit=_WINDOW)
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

    def __asyncsample_backend__(self) -> Backend:
        if overrides_nothing(self, self._built_in):
            return Neo4jEdges(self, View(self._store, self._selection))
        return Backend(self, link_to(self._store), self._selection)

    @property
    def _built_in(self) -> "type[Neo4jOracle]":
        """The class of ours that this oracle is, or that the user's class derives from."""
        return Neo4jOracle

    def __repr__(self) -> str:
        database = self._store.connection.database or "the home database"
        return f"<Neo4jOracle of {database}: {self._selection}>"


Kind = TypeVar("Kind", bound=Neo4jOracle)


def oracle_on(store: Store, kind: type[Kind]) -> Kind:
    """Makes an oracle for a caller that keeps the store, and so its connection."""
    graph = object.__new__(kind)
    graph._open(store)
    return graph
