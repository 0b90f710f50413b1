"""Reads given nodes, and keeps their numbers for later calls.

What was kept is used for as long as bookmarks show that nothing has been written since. While
writes keep coming, that would be never, so it is then used until it is `max_age` seconds old.
"""

import time
from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import anyio.lowlevel
import numpy as np
from numpy.typing import ArrayLike

from asyncsample import checks
from asyncsample.arrays import NO_INTS, Ints, among
from asyncsample.batches import spread, take
from asyncsample.convert.numbers import MISSING, NumberColumns, Numbers
from asyncsample.edges import Fields
from asyncsample.errors import NoEdgesError
from asyncsample.learning.lookup import CONCURRENCY, FEATURES_SHARE
from asyncsample.nodes import NodeBatch
from asyncsample.oracles.backend.base import Backend, backend_of
from asyncsample.oracles.backend.features import NodeRows
from asyncsample.oracles.naming.names import OWN
from asyncsample.oracles.node_view import NodeView, all_nodes
from asyncsample.oracles.protocol import Oracle
from asyncsample.populations.nodes.population import Nodes
from asyncsample.runtime.limiter import LARGEST_QUERY, Limiter
from asyncsample.runtime.quiet import LONGEST_FOR_A_TABLE
from asyncsample.runtime.replay import Replay
from asyncsample.runtime.tasks import compute, run_all
from asyncsample.runtime.waiting import Pending
from asyncsample.trials.hints import Hints

# About how much of the client's memory one query's values take, before they are packed.
_QUERY_BYTES = 4 * 2**20
# About so many nodes of each answer are measured for that.
_MEASURED = 200


class AbsentNodesError(NoEdgesError):
    """Some of the given nodes are not in the view."""

    ids = NO_INTS


def read_nodes(
    graph: Oracle | NodeView, ids: ArrayLike, properties: Iterable[str]
) -> Pending[NodeBatch]:
    """Reads the nodes with these ids. Await it for a `NodeBatch` that has them in the same order.

    `graph` is a connection, or any view or part of it, and its conditions on edges play no part.
    It can also be a view of nodes, whose computed properties can then be read. `properties` names
    those to read. A missing one is None. The batch's `to_numpy` makes features of them.

    Numbers and lists of numbers are kept for later calls. While the graph is being written, a value
    can be up to `max_age` seconds old.

    A bad argument raises `TypeError` or `ValueError` at once, and `NoEdgesError` names an id that
    is not a node of the view. Blocking code calls `.result()` in place of `await`.

    Example:
        batch = await read_nodes(graph, around.nodes, ["lat", "lon"])
        x = batch.to_numpy(["lat", "lon"], "float32")
    """
    backend = backend_of(graph)
    if isinstance(graph, Oracle):
        backend = backend_of(all_nodes(graph))
    nodes = Nodes(backend, Fields(checks.properties("properties", properties)))
    work = partial(_read, nodes, checks.ids("ids", ids))
    return Pending(work, backend.link.waiter, "read_nodes(...)")


async def require_nodes(view: Backend, ids: Ints, replay: Replay) -> None:
    """Raises `AbsentNodesError` unless all the distinct ids are nodes of the view."""
    _require(view, ids, np.concatenate([NO_INTS, *await replay.in_pieces(view.matching, ids)]))


def _require(view: Backend, ids: Ints, found: Ints) -> None:
    if len(found) < len(ids):
        absent, selection = np.setdiff1d(ids, found), view.selection
        whole = selection is None or not (selection.labels or selection.predicates)
        more = f", nor with {len(absent) - 1:,} more of those given" * (len(absent) > 1)
        error = AbsentNodesError(
            f"{'the graph' if whole else f'the view of {selection}'} has no node with the id "
            f"{absent[0]}{more}"
        )
        error.ids = absent
        raise error


async def _read(nodes: Nodes, ids: Ints) -> NodeBatch:
    limiter = Limiter(CONCURRENCY)
    await nodes.resolve((), (), limiter)
    wanted, back = await compute(len(ids), lambda: np.unique(ids, return_inverse=True))
    reader = _FeatureReader(nodes, limiter, int(ids.max(initial=0)) + 1)
    parts = await reader.kept(wanted)
    kept = np.concatenate([NO_INTS, *(part.ids for part in parts)])
    parts += await reader.read(wanted[~among(wanted, kept)])
    _require(nodes.backend, wanted, np.concatenate([NO_INTS, *(part.ids for part in parts)]))
    names = nodes.fields.properties

    def in_order() -> NodeRows:
        widths = (max((p.columns[at].width for p in parts), default=0) for at in range(len(names)))
        columns = [Numbers.empty(len(wanted), width) for width in widths]
        labels = np.empty(len(wanted), object)
        for part in parts:
            labels[rows := wanted.searchsorted(part.ids)] = part.labels
            for whole, column in zip(columns, part.columns, strict=True):
                whole.put(rows, column)
        return NodeRows(ids, labels[back], [column.take(back) for column in columns])

    _, labels, columns = await compute(4 * len(ids), in_order)
    named = dict(zip(names, columns, strict=True))
    absent = [(OWN, name) for name, each in named.items() if (each.kinds == MISSING).all()]
    if absent and len(ids):
        hints = Hints(nodes.language, limiter, [name for _, name in absent], nodes.derived)
        await hints.warn()
    batch = NodeBatch(ids, labels, NumberColumns(named))
    return spread(replace(batch, properties=dict(batch.properties))) if "*" in names else batch


class _FeatureReader:
    def __init__(self, nodes: Nodes, limiter: Limiter, bound: int) -> None:
        self._nodes, self._limiter, self._bound = nodes, limiter, bound
        backend, view = nodes.backend, nodes.backend.selection
        # A value that depends on the clock can change with no write.
        self._cache = backend.features if backend.lasting else None
        self._key = nodes.fields, repr(view)

    async def kept(self, ids: Ints) -> list[NodeRows]:
        if self._cache is None or not self._cache.has(self._key):
            return []
        await self._limiter.ask(self._nodes.link.ping)
        quiet, now, parts = self._nodes.link.quiet, time.monotonic(), []
        since = max(quiet.since, now - LONGEST_FOR_A_TABLE)
        if (young := quiet.young_since(self._nodes.max_age)) is not None:
            since = min(since, young)
        for at in range(0, len(ids), LARGEST_QUERY):
            await anyio.lowlevel.checkpoint()
            parts.append(self._cache.get(self._key, ids[at : at + LARGEST_QUERY], since))
        return [part for part in parts if part is not None]

    async def read(self, ids: Ints) -> list[NodeRows]:
        """Each query is sized by the values that have come so far, and is packed as it arrives."""
        nodes, parts = self._nodes, []

        async def work() -> None:
            nonlocal ids
            while len(ids):
                size = min(nodes.footprint.fitting(_QUERY_BYTES), LARGEST_QUERY)
                some, ids = ids[:size], ids[size:]
                parts.append(await self._limiter.ask(partial(self._read_some, some)))

        many = len(ids) > nodes.footprint.fitting(_QUERY_BYTES)
        await run_all([work] * (CONCURRENCY if many else 1), CONCURRENCY)
        return parts

    async def _read_some(self, ids: Ints) -> NodeRows:
        nodes, began = self._nodes, time.monotonic()
        batch = await nodes.backend.read(ids, nodes.fields)
        assert isinstance(batch, NodeBatch)
        nodes.footprint.observe(take(batch, slice(None, None, 1 + len(batch) // _MEASURED)))
        rows = NodeRows(batch.ids, batch.labels, [*map(Numbers.of, batch.properties.values())])
        if self._cache is not None:
            room = int(nodes.max_table_bytes * FEATURES_SHARE)
            self._cache.put(self._key, rows, began, self._bound, room)
        return rows
