"""Questions about nodes that the server can narrow down: which are hubs, what their lists hold,
and whether two of them are joined."""

from functools import partial
from itertools import chain
from typing import Self

import anyio.lowlevel
import numpy as np

from asyncsample.arrays import NO_INTS, Ints, distinct, ints, stretches
from asyncsample.edges import EdgeBatch, Fields
from asyncsample.oracles.backend.adjacency import PAIR_BASE, Adjacency, Checked
from asyncsample.oracles.backend.cache import LONGEST_WINDOW
from asyncsample.oracles.backend.slots import Slots
from asyncsample.oracles.neo4j.backend.batches import edge_batch, read_rows
from asyncsample.oracles.neo4j.bolt.faults import OutOfMemoryError
from asyncsample.oracles.neo4j.catalog.store import EdgeView
from asyncsample.oracles.neo4j.queries import cypher, seeks, walks
from asyncsample.oracles.neo4j.queries.catalogue import Purpose, query
from asyncsample.oracles.neo4j.queries.cypher import Statement, labelled, own_prefix
from asyncsample.oracles.neo4j.queries.walks import kept, link
from asyncsample.oracles.protocol import Oracle, pages
from asyncsample.oracles.selection import Selection
from asyncsample.oracles.survey import Survey
from asyncsample.runtime.cache import Page
from asyncsample.runtime.replay import Replay
from asyncsample.runtime.tasks import compute

_NODES_A_PAGE = 100_000
# A smaller graph is cut into this many pages, which are read at once.
_FEWEST_PAGES = 4
# The event loop is held while one row is unpacked.
_IDS_A_ROW = 50_000
# By default, Neo4j groups the relationships of a node that has so many.
_DENSE = 50
_NO_EDGES = Selection(types=())


class Neo4jAdjacency(Adjacency):
    walks = checks_pairs = True

    def __init__(self, oracle: Oracle, view: EdgeView) -> None:
        super().__init__(oracle)
        self._view, self._keeper, self._types = view, view.store, view.selection.types

    def slots(self, replay: Replay) -> Slots:
        return _Neo4jSlots(self.oracle, replay, self._view)

    def hub_pages(self, survey: Survey, nodes: range, floor: int) -> list[Page]:
        store, selection = self._view
        # With types, degrees take ten times as long to read. That pays only if the types leave
        # most relationships out.
        most = 2 * (survey.edge_count or 0) >= store.size(selection)
        counted = Selection() if most or cypher.has_many_names(selection) else selection

        async def read(page: range) -> Ints:
            rows = await store.pieces.rows(partial(walks.hubs, counted, floor), page)
            return np.concatenate([np.column_stack([*map(ints, row)]).ravel() for row in rows])

        return pages(
            read, nodes, int(np.clip(len(nodes) // _FEWEST_PAGES + 1, 10_000, _NODES_A_PAGE))
        )

    async def lists(self, nodes: Ints, limit: int, outgoing: bool) -> tuple[Ints, Ints] | None:
        store, selection = self._view
        try:
            if len(nodes) == 1 and limit > _IDS_A_ROW:
                return await self._long_list(int(nodes[0]), limit, outgoing)
            asking, wanted = partial(walks.lists, selection, outgoing, limit), nodes.tolist()
            rows = await store.pieces.rows(asking, wanted)
        except OutOfMemoryError:
            return None
        entries, lengths = np.concatenate([ints(some) for (some,) in rows]), np.zeros_like(nodes)
        starts, order = np.flatnonzero(entries < 0), nodes.argsort()
        owners = order[nodes.searchsorted(-1 - entries[starts], sorter=order)]
        lengths[owners] = np.diff(starts, append=len(entries)) - 1
        ids = entries[entries >= 0]
        # Cypher does not promise to answer in the order in which it was asked.
        if (np.diff(owners) < 0).any():
            ids = ids[owners.repeat(lengths[owners]).argsort(kind="stable")]
        return lengths, ids

    async def _long_list(self, node: int, limit: int, outgoing: bool) -> tuple[Ints, Ints] | None:
        """Reads as long a window at a time as the server has the memory for, since each window
        takes a walk from the start."""
        (store, selection), parts = self._view, [NO_INTS]
        asking = partial(walks.window_of_list, selection, outgoing, node, _IDS_A_ROW)
        walked = 0
        for window in stretches(range(limit), LONGEST_WINDOW):
            for piece, rows in await store.pieces.send(asking, window):
                if len(piece) < len(window):
                    self.cache.one_answer = min(self.cache.one_answer, len(piece))
                walked += bool(rows)
                while rows:
                    parts.append(ints(rows.pop(0)[0]))
                    await anyio.lowlevel.checkpoint()
            if sum(map(len, parts)) < window.stop:
                break
        ids = np.concatenate(parts)
        # Another cluster member keeps another order, and a write shifts it. Then windows overlap.
        if walked > 1 and await compute(len(ids), lambda: len(distinct(ids))) < len(ids):
            return None
        return ints([len(ids)]), ids

    async def _edges(self, ids: Ints) -> EdgeBatch:
        return edge_batch(await read_rows(self._view, _ends, ids, Fields()), Fields())

    async def check(
        self, pairs: Ints, avoid: Self | None, with_joined: bool, directed: bool
    ) -> Checked:
        avoided = _NO_EDGES if avoid is None else avoid._view.selection
        asking = partial(_check, self._view.selection, avoided, with_joined, directed)
        rows = await self._view.store.pieces.rows(asking, pairs.tolist(), paced=True)
        return Checked(*(ints([*chain(*column)]) for column in zip(*rows, strict=True)))


class _Neo4jSlots(Slots):
    def __init__(self, oracle: Oracle, replay: Replay, view: EdgeView) -> None:
        super().__init__(oracle, replay)
        self._view = view

    async def _many_above(self, nodes: Ints, floors: Ints | int) -> tuple[Ints, Ints]:
        """The server tests the cheap bound and reads the degrees in one query."""
        distinct, back, lowest = await compute(len(nodes), partial(_lowest, nodes, floors))
        answers = await self.replay.in_pieces(
            lambda rows: self._read_above(distinct[rows], lowest[rows]), np.arange(len(distinct))
        )
        outgoing, incoming = np.concatenate(answers, axis=1)[:, back]
        return outgoing + incoming, outgoing

    async def _read_above(self, nodes: Ints, floors: Ints) -> Ints:
        store, selection = self._view

        def asking(rows: range) -> Statement:
            at = slice(rows.start, rows.stop)
            # Even if every edge were a loop, there would be only twice as many slots.
            return walks.degrees_above(selection, nodes[at].tolist(), (floors[at] // 2).tolist())

        degrees = np.zeros((2, len(nodes)), np.int64)
        for rows, [(found, *columns)] in await store.pieces.send(
            asking, range(len(nodes)), paced=True
        ):
            degrees[:, rows.start + ints(found)] = columns
        return degrees


def _lowest(nodes: Ints, floors: Ints | int) -> tuple[Ints, Ints, Ints]:
    """Returns the distinct nodes, each node's place among those, and the lowest floor of each."""
    distinct, back = np.unique(nodes, return_inverse=True)
    lowest = np.full(len(distinct), np.max(floors))
    np.minimum.at(lowest, back, floors)
    return distinct, back, lowest


@query(Purpose.LISTS, of=Selection, fields=[Fields()])
def _ends(selection: Selection, fields: Fields, ids: list[int], tiny: bool) -> Statement:
    """Asks whose the relationships in kept lists are, whether or not they pass the filter."""
    return seeks.read_edges(Selection(types=selection.types), fields, ids, tiny)


@query(Purpose.NON_EDGES, of=Selection, with_joined=[False, True], directed=[False], pairs=[[]])
def _check(
    selection: Selection, avoided: Selection, with_joined: bool, directed: bool, pairs: list[int]
) -> Statement:
    """With both its nodes bound, Neo4j matches a pattern from the one of lower degree, but only if
    they are dense. Choosing that node for all pairs makes an undirected check a quarter quicker."""
    own = own_prefix(avoided)
    pair, one, other, edge = f"{own}pair", f"{own}one", f"{own}other", f"{own}edge"
    sides = (one, selection.source_labels), (other, selection.target_labels)
    tests = [node + labelled(labels) for node, labels in sides if labels]
    fence = f"WITH {pair}, {one}, {other} SKIP 0"
    text = (
        f"UNWIND ${own}pairs AS {pair} MATCH ({one}) WHERE id({one}) = {pair} / {PAIR_BASE} "
        f"MATCH ({other}) WHERE id({other}) = {pair} % {PAIR_BASE} {fence} "
        + (f"WHERE {' AND '.join(tests)} {fence} " if tests else "")
    )
    if directed:
        joining = f"MATCH ({one})-{link(avoided)}->({other}) {kept(avoided)}"
    else:
        swap, end = f"{own}swap", f"{own}end"
        text += (
            f"WITH {pair}, {one}, {other}, {_has_fewer(avoided, other, one)} AS {swap} "
            f"WITH {pair}, CASE WHEN {swap} THEN {other} ELSE {one} END AS {one}, "
            f"CASE WHEN {swap} THEN {one} ELSE {other} END AS {other} SKIP 0 "
        )
        joining = f"MATCH ({one})-{link(avoided)}-({end}) WHERE {end} = {other} {kept(avoided)}"
    if with_joined:
        text += (
            f"WITH {pair}, COLLECT {{ {joining}RETURN id({own}link) LIMIT 1 }} AS {edge}s "
            f"WITH {pair}, head({edge}s) AS {edge} "
            f"RETURN collect(CASE WHEN {edge} IS NULL THEN {pair} END), "
            f"collect(CASE WHEN {edge} IS NOT NULL THEN {pair} END), collect({edge})"
        )
    else:
        joining += "RETURN true " * avoided.filtered
        text += f"WHERE NOT EXISTS {{ {joining}}} RETURN collect({pair})"
    return cypher.statement(avoided, text, pairs=pairs)


def _has_fewer(selection: Selection, one: str, other: str) -> str:
    """Writes the test that one node's list is the quicker to walk. Only a dense node keeps its
    types apart, so for any other the degree of all types decides, which is read from one record."""
    ours, theirs = (walks.degree_bound(Selection(), node) for node in (one, other))
    if selection.types is None or cypher.has_many_names(selection):
        return f"{ours} < {theirs}"
    typed = " < ".join(walks.degree_bound(selection, node) for node in (one, other))
    dense = f"{ours} >= {_DENSE} AND {theirs} >= {_DENSE}"
    return f"CASE WHEN {dense} THEN {typed} ELSE {ours} < {theirs} END"
