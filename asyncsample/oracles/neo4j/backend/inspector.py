"""Labels, property names and their types, which the server reads without sending the values."""

from collections.abc import Sequence
from functools import cache, partial
from typing import Any

import numpy as np

from asyncsample.arrays import NO_INTS, Ints, distinct, ints
from asyncsample.errors import DatabaseError
from asyncsample.oracles.backend.shapes import (
    LONGEST_EXAMPLE,
    MOST_ITEMS,
    Inspector,
    Shape,
    Shaped,
    example,
)
from asyncsample.oracles.neo4j.bolt.connection import Rows
from asyncsample.oracles.neo4j.bolt.values import received
from asyncsample.oracles.neo4j.catalog.store import View
from asyncsample.oracles.neo4j.queries import cypher
from asyncsample.oracles.neo4j.queries.cypher import Statement

_PROPERTIES = "[key IN keys({0}) | [key, valueType({0}[key])]] AS properties"
_EDGE_SHAPES = (
    f"WITH [type(edge)] AS owners, {_PROPERTIES.format('edge')}, labels(source) AS sources, "
    "labels(target) AS targets, collect(id(edge)) AS ids "
    "RETURN collect([ids, owners, properties, sources, targets])"
)
_NODE_SHAPES = (
    "UNWIND $ids AS wanted MATCH (node) WHERE id(node) = wanted WITH node SKIP 0 "
    "WHERE any(label IN labels(node) WHERE label IN $labels) "
    f"WITH labels(node) AS owners, {_PROPERTIES.format('node')}, collect(id(node)) AS ids "
    "RETURN collect([ids, owners, properties, [], []])"
)
_EXAMPLES = (
    "UNWIND $wanted AS each WITH each[0] AS row, each[1] AS wanted, each[2] AS key "
    "MATCH {} WHERE id(it) = wanted WITH row, it[key] AS value WHERE value IS NOT NULL "
    "RETURN collect([row, valueType(value)] + CASE "
    f"WHEN value IS :: STRING THEN [size(value), left(value, {LONGEST_EXAMPLE})] "
    f"WHEN value IS :: LIST<ANY> THEN [size(value), [item IN value[..{MOST_ITEMS}] | CASE "
    f"WHEN item IS :: STRING THEN left(item, {LONGEST_EXAMPLE + 1}) ELSE item END]] "
    "WHEN valueType(value) STARTS WITH 'VECTOR' THEN [null, null] ELSE [null, value] END)"
)
_HIGHEST = "MATCH (node:{}) WITH node ORDER BY node DESC LIMIT 1 RETURN collect(id(node))"
_FIRST = "MATCH (node:{}) WITH node LIMIT $limit RETURN collect(id(node))"


class Neo4jInspector(Inspector):
    def __init__(self, view: View) -> None:
        self._view = view
        self._store = view.store
        self.whole = view.selection.whole

    async def types(self) -> list[str]:
        if (named := self._view.selection.types) is not None:
            return list(named)
        return await self._store.vocabulary.listed(cypher.TYPES) or []

    async def labels(self) -> list[str]:
        return await self._store.vocabulary.listed(cypher.LABELS) or []

    async def edge_shapes(self, ids: Ints) -> Shaped:
        asking = partial(cypher.with_ids, self._view.selection, _EDGE_SHAPES, tiny=self._store.tiny)
        return _shaped(await self._store.pieces.rows(asking, ids.tolist(), paced=True))

    async def node_shapes(self, labels: Sequence[str], ids: Ints) -> Shaped:
        def asking(some: list[int]) -> Statement:
            return Statement(_NODE_SHAPES, {"ids": some, "labels": list(labels)})

        return _shaped(await self._store.pieces.rows(asking, ids.tolist(), paced=True))

    async def node_bound(self, labels: Sequence[str]) -> int:
        return int((await self._labelled(_HIGHEST, labels)).max(initial=-1)) + 1

    async def first_nodes(self, labels: Sequence[str], limit: int) -> Ints:
        return await self._labelled(_FIRST, labels, limit)

    async def _labelled(self, text: str, labels: Sequence[str], limit: int = 2**62) -> Ints:
        found, step = NO_INTS, cypher.NAMES_A_SCAN
        for at in range(0, len(labels), step):
            any_of = "|".join(map(cypher.literal, labels[at : at + step]))
            [(ids,)] = await self._store.connection.send(text.format(any_of), {"limit": limit})
            if len(found := distinct(np.append(found, ints(ids)))) >= limit:
                break
        return found

    async def examples(self, of_nodes: bool, wanted: list[tuple[int, str, str]]) -> list[Any]:
        def asking(text: str, rows: range) -> Statement:
            return Statement(text, {"wanted": [[row, *wanted[row][:2]] for row in rows]})

        found: list[Any] = [None] * len(wanted)
        text = _examples(of_nodes)
        for (answers,) in await self._store.pieces.rows(partial(asking, text), range(len(wanted))):
            # Without its Rust extension, the driver gives a stand-in for a whole list.
            for row, kind, size, value in answers if type(answers) is list else ():
                if _kind(kind) == wanted[row][2]:
                    found[row] = example(_kind(kind), size, _readable(value))
        return found


def texts(view: View) -> list[str]:
    """Each query that it can send, but for the lists of names."""
    shapes = cypher.with_ids(view.selection, _EDGE_SHAPES, [], view.store.tiny).text
    labelled = (text.format("`LABEL`") for text in (_FIRST, _HIGHEST))
    return [shapes, _NODE_SHAPES, *labelled, _examples(False), _examples(True)]


def _examples(of_nodes: bool) -> str:
    return _EXAMPLES.format("(it)" if of_nodes else "()-[it]->()")


def _readable(value: Any) -> Any:
    try:
        return received("a property", [value])[0]
    except DatabaseError:
        return None


@cache
def _kind(value_type: str) -> str:
    return value_type.replace(" NOT NULL", "")


def _shaped(rows: Rows) -> Shaped:
    found = []
    for (shapes,) in rows:
        for ids, owners, properties, *ends in shapes:
            # What is deleted during the query has no type, and nulls for values.
            typed = sorted((name, _kind(kind)) for name, kind in properties if kind != "NULL")
            if None not in owners:
                labels = (tuple(sorted(each)) for each in ends)
                found.append((Shape(tuple(sorted(owners)), tuple(typed), *labels), ints(ids)))
    return found
