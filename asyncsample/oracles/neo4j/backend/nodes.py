"""The nodes that have a view's labels, and whether its relationships join two of them."""

import math
from collections.abc import Sequence
from functools import partial
from itertools import chain
from typing import Self

from asyncsample.arrays import NO_INTS, Ints, ints
from asyncsample.oracles.neo4j.backend.walking import kept, link
from asyncsample.oracles.neo4j.bolt.connection import Rows
from asyncsample.oracles.neo4j.catalog.store import View
from asyncsample.oracles.neo4j.queries import cypher
from asyncsample.oracles.neo4j.queries.cypher import Statement, labelled, own_prefix
from asyncsample.oracles.nodes import PAIR_BASE, Checked, End, LabelCounts, Nodes
from asyncsample.oracles.protocol import pages
from asyncsample.oracles.selection import Selection
from asyncsample.runtime.cache import Page
from asyncsample.runtime.limiter import LARGEST_ANSWER

_COUNT = "RETURN COUNT { MATCH (node) }"
# So many entries of the label index cost as much as one seek by id.
_SCANNED_A_SEEK = 10
_LOOKED_AT = 1_000
_NO_EDGES = Selection(types=())


class Neo4jNodes(Nodes):
    def __init__(self, view: View) -> None:
        self._view = view
        self._store = view.store
        self.labels = view.selection.source_labels, view.selection.target_labels

    async def ends(self) -> tuple[End, End]:
        sources = await self._end(self.labels[0])
        same = self.labels[0] == self.labels[1]
        return sources, sources if same else await self._end(self.labels[1])

    async def _end(self, labels: Sequence[str]) -> End:
        if not labels:
            [(count,)] = await self._store.connection.send(_COUNT)
            return End(count, range(await self._store.node_bound() if count else 0))
        [(each,)] = await self._store.connection.send(_extents(labels))
        count, lowest, highest = min(each)
        return End(count, range(min(lowest, default=0), max(highest, default=-1) + 1))

    def pages(self, side: int, end: End) -> Sequence[Page]:
        # A page by the index reads all the label's entries, which pays only if pages are few.
        count = max(1, math.ceil(end.size / LARGEST_ANSWER))
        by_index = count * end.size < _SCANNED_A_SEEK * len(end.ids) and bool(self.labels[side])
        asking = partial(_members, self.labels[side], by_index)

        async def read(page: range) -> Ints:
            return _ids(await self._store.pieces.rows(asking, page))

        return pages(read, end.ids, len(end.ids) // count + 1 if by_index else LARGEST_ANSWER)

    async def check(self, pairs: Ints, avoid: Self | None, with_joined: bool) -> Checked:
        avoided = _NO_EDGES if avoid is None else avoid._view.selection
        asking = partial(_check, self._view.selection, avoided, with_joined)
        rows = await self._store.pieces.rows(asking, pairs.tolist(), paced=True)
        if not with_joined:
            return Checked(_ids(rows), NO_INTS, NO_INTS)
        apart, joined, edges = (ints([*chain(*column)]) for column in zip(*rows, strict=True))
        return Checked(apart, joined, edges)

    async def seems_empty(self) -> bool:
        if not self._view.selection.predicates:
            return False
        rows = await self._store.connection.if_quick(
            *cypher.first_few(self._view.selection, _LOOKED_AT)
        )
        return rows == [(0,)]

    async def label_counts(self) -> LabelCounts | None:
        selection, ask = self._view.selection, self._store.connection.if_quick
        if cypher.has_many_types(selection):
            return None
        labels = await self._store.vocabulary.listed(cypher.LABELS) or []
        if len(labels) > cypher.FEW_NAMES:
            [(labels,)] = await ask(_first_labels(selection)) or [([],)]
        labels = sorted(labels)[: cypher.FEW_NAMES]
        if not labels or not (rows := await ask(_label_counts(selection, labels))):
            return None
        [(nodes, edges, each)] = rows
        return LabelCounts(nodes, edges, dict(zip(labels, each, strict=True)))


def texts(selection: Selection, avoided: Selection, labels: Sequence[str]) -> list[str]:
    """Each query that it can send, but for those of the bound on node ids, if the database has
    these labels."""
    found = [_check(selection, avoided, with_joined, []).text for with_joined in (False, True)]
    if selection.types is not None and not cypher.has_many_types(selection):
        shown = sorted(labels)[: cypher.FEW_NAMES]
        found += [_first_labels(selection), _label_counts(selection, shown)]
    for labels in selection.source_labels, selection.target_labels:
        found.append(_extents(labels) if labels else _COUNT)
        found += [_members(labels, by_index, range(0)).text for by_index in {False, bool(labels)}]
    return list(dict.fromkeys(found))


def _ids(rows: Rows) -> Ints:
    return ints([*chain.from_iterable(ids for (ids,) in rows)])


def _extents(labels: Sequence[str]) -> str:
    """For each label: its count, and its lowest and highest id, each in a list."""

    def extent(match: str) -> str:
        lowest, highest = (
            f"COLLECT {{ {match} WITH node ORDER BY node {order} LIMIT 1 RETURN id(node) }}"
            for order in ("ASC", "DESC")
        )
        return f"[COUNT {{ {match} }}, {lowest}, {highest}]"

    return f"RETURN [{', '.join(extent(f'MATCH (node{labelled([name])})') for name in labels)}]"


def _members(labels: Sequence[str], by_index: bool, ids: range) -> Statement:
    if by_index:
        text = f"MATCH (node{labelled(labels)}) WHERE $first <= id(node) <= $last "
    else:
        text = "MATCH (node) WHERE id(node) IN range($first, $last) "
        text += f"WITH node SKIP 0 WHERE node{labelled(labels)} " if labels else ""
    return Statement(f"{text}RETURN collect(id(node))", {"first": ids.start, "last": ids.stop - 1})


def _first_labels(selection: Selection) -> str:
    return (
        f"RETURN COLLECT {{ {cypher.each_edge(selection)}WITH source, target LIMIT {_LOOKED_AT} "
        "UNWIND labels(source) + labels(target) AS label RETURN DISTINCT label }"
    )


def _label_counts(selection: Selection, labels: Sequence[str]) -> str:
    """The count store has all of these."""

    def edges(source: str, target: str) -> str:
        return f"COUNT {{ ({source})-{cypher.relationship(selection)}->({target}) }}"

    each = (
        f"[COUNT {{ MATCH ({label}) }}, {edges(label, '')}, {edges('', label)}]"
        for label in (labelled([name]) for name in labels)
    )
    return f"{_COUNT}, {edges('', '')}, [{', '.join(each)}]"


def _check(ends: Selection, avoided: Selection, with_joined: bool, pairs: list[int]) -> Statement:
    """With both its nodes bound, Neo4j matches a pattern from the one of lower degree. Below its
    dense node threshold of 50 it takes either, which is cheaper than comparing their degrees."""
    own = own_prefix(avoided)
    pair, one, other, edge = f"{own}pair", f"{own}one", f"{own}other", f"{own}edge"
    sides = (one, ends.source_labels), (other, ends.target_labels)
    tests = [node + labelled(labels) for node, labels in sides if labels]
    fence = f"WITH {pair}, {one}, {other} SKIP 0"
    text = (
        f"UNWIND ${own}pairs AS {pair} MATCH ({one}) WHERE id({one}) = {pair} / {PAIR_BASE} "
        f"MATCH ({other}) WHERE id({other}) = {pair} % {PAIR_BASE} {fence} "
        + (f"WHERE {' AND '.join(tests)} {fence} " if tests else "")
    )
    joining = f"MATCH ({one})-{link(avoided)}-({other}) {kept(avoided)}"
    if with_joined:
        text += (
            f"WITH {pair}, COLLECT {{ {joining}RETURN id({own}link) LIMIT 1 }} AS {edge}s "
            f"WITH {pair}, head({edge}s) AS {edge} "
            f"RETURN collect(CASE WHEN {edge} IS NULL THEN {pair} END), "
            f"collect(CASE WHEN {edge} IS NOT NULL THEN {pair} END), collect({edge})"
        )
    else:
        text += f"WHERE NOT EXISTS {{ {joining}RETURN true }} RETURN collect({pair})"
    return cypher.statement(avoided, text, pairs=pairs)
