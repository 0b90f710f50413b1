"""Answers to a profile's questions about a Neo4j database.

The server works out types, counts and ranges itself. It sends few values, and no long one.
"""

from collections.abc import Sequence
from functools import cache, lru_cache, partial
from typing import Any

from asyncsample.arrays import Ints, ints
from asyncsample.errors import DatabaseError
from asyncsample.oracles.backend.shapes import (
    COUNTED,
    LONGEST_EXAMPLE,
    MOST_ITEMS,
    MOST_VALUES,
    ORDERED,
    Column,
    Constraint,
    Index,
    Inspector,
    Question,
    Shape,
    Shaped,
    Tally,
    example,
)
from asyncsample.oracles.neo4j.bolt.connection import Rows
from asyncsample.oracles.neo4j.bolt.faults import refused
from asyncsample.oracles.neo4j.bolt.values import received
from asyncsample.oracles.neo4j.catalog.store import EdgeView
from asyncsample.oracles.neo4j.queries import counting, cypher, seeks
from asyncsample.oracles.neo4j.queries.catalogue import Purpose, fixed, query
from asyncsample.oracles.neo4j.queries.cypher import Statement

_PROPERTIES = "[key IN keys({0}) | [key, valueType({0}[key])]] AS properties"
# An item's type or labels are read last. One that was deleted meanwhile then has none, and is not
# taken for an item with no properties.
_EDGE_SHAPES = fixed(
    Purpose.PROFILE,
    f"WITH edge, {_PROPERTIES.format('edge')}, labels(source) AS sources, "
    "labels(target) AS targets SKIP 0 "
    "WITH [type(edge)] AS owners, properties, sources, targets, collect(id(edge)) AS ids "
    "RETURN collect([ids, owners, properties, sources, targets])",
    inside=seeks.DRAWN,
)
_NODE_SHAPES = fixed(
    Purpose.PROFILE,
    "UNWIND $ids AS wanted MATCH (node) WHERE id(node) = wanted WITH node SKIP 0 "
    "WHERE any(label IN labels(node) WHERE label IN $labels) "
    f"WITH node, {_PROPERTIES.format('node')} SKIP 0 "
    "WITH labels(node) AS owners, properties, collect(id(node)) AS ids "
    "RETURN collect([ids, owners, properties, [], []])",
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
# Working on a list of values at a time is twice as fast as grouping a row for each.
_TALLIES = (
    "UNWIND $questions AS question WITH question, COLLECT {{ "
    "UNWIND range(0, size(question.ids) - 1) AS row WITH row, question.ids[row] AS {wanted} "
    "MATCH {pattern} WHERE id(it) = {wanted} RETURN it ORDER BY row }} AS drawn "
    "UNWIND question.columns AS column WITH question.number AS number, question.start AS start, "
    "drawn, column, column[0] AS key WITH number, start, column, CASE column[1] "
    + "".join(
        f"WHEN '{kind}' THEN [value IN [it IN drawn | it[key]] | "
        f"CASE WHEN value IS :: {kind} THEN value END] "
        for kind in dict.fromkeys(COUNTED + ORDERED)
    )
    + "END AS values "
    f"CALL (column, values) {{{{ WITH values WHERE column[1] IN {list(ORDERED)} "
    "UNWIND values AS value WITH value WHERE value = value "
    "RETURN min(value) AS low, max(value) AS high }} "
    "CALL (start, column, values) {{ WITH values WHERE column[2] "
    "UNWIND range(0, size(values) - 1) AS row WITH row, values[row] AS stored "
    "WHERE stored IS NOT NULL "
    # The server would put each NaN in a group of its own, so [] stands for them. Adding 0.0 turns
    # -0.0 into 0.0.
    "WITH CASE WHEN NOT stored IS :: FLOAT THEN stored WHEN stored = stored THEN stored + 0.0 "
    "ELSE [] END AS value, count(*) AS times, min(row) AS first "
    f"WITH CASE WHEN value IS :: STRING THEN CASE WHEN size(value) <= {LONGEST_EXAMPLE} "
    "THEN value END WHEN value IS :: DATE THEN CASE WHEN 1 <= value.year <= 9999 THEN value END "
    "WHEN value IS :: LIST<ANY> THEN NaN "
    f"ELSE value END AS shown, times, first ORDER BY first LIMIT {MOST_VALUES + 1} "
    "RETURN collect([shown, times, start + first]) AS counts }} "
    "RETURN number, column, low, high, counts"
)
_INDEXES = fixed(
    Purpose.PROFILE, "SHOW INDEXES YIELD name, type, entityType, labelsOrTypes, properties, state"
)
_CONSTRAINTS = fixed(
    Purpose.PROFILE,
    "SHOW CONSTRAINTS YIELD name, type, entityType, labelsOrTypes, properties, id, ownedIndex, "
    "propertyType",
)


class Neo4jInspector(Inspector):
    def __init__(self, view: EdgeView) -> None:
        self._view = view
        self._store = view.store
        self.whole = view.selection.whole

    async def types(self) -> list[str]:
        if (named := self._view.selection.types) is not None:
            return list(named)
        return await self._store.vocabulary.listed(counting.TYPES) or []

    async def labels(self) -> list[str]:
        return await self._store.vocabulary.listed(counting.LABELS) or []

    async def property_names(self) -> list[str] | None:
        return await self._store.vocabulary.listed(counting.PROPERTY_KEYS)

    async def indexes(self) -> tuple[Index, ...] | None:
        rows = await self._shown(_INDEXES)
        return None if rows is None else tuple(map(Index._make, rows))

    async def constraints(self) -> tuple[Constraint, ...] | None:
        rows = await self._shown(_CONSTRAINTS)
        return None if rows is None else tuple(map(Constraint._make, rows))

    async def _shown(self, text: str) -> Rows | None:
        """Gives the rows of `_INDEXES` or `_CONSTRAINTS` by name, or None if they are refused."""
        try:
            rows = await self._store.connection.send(text)
        except DatabaseError as error:
            if refused(error):
                return None
            raise
        # A LOOKUP index has null for its labels and for its properties.
        return sorted((*r[:3], tuple(r[3] or ()), tuple(r[4] or ()), *r[5:]) for r in rows)

    async def totals(self, types: Sequence[str]) -> list[int]:
        [(counts,)] = await self._store.connection.send(_totals(types))
        return list(counts)

    async def edge_shapes(self, ids: Ints) -> Shaped:
        asking = partial(seeks.with_ids, self._view.selection, _EDGE_SHAPES, tiny=self._view.tiny)
        return _shaped(await self._store.pieces.rows(asking, ids.tolist(), paced=True))

    async def node_shapes(self, labels: Sequence[str], ids: Ints) -> Shaped:
        def asking(some: list[int]) -> Statement:
            return Statement(_NODE_SHAPES, {"ids": some, "labels": list(labels)})

        return _shaped(await self._store.pieces.rows(asking, ids.tolist(), paced=True))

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

    async def tallies(self, of_nodes: bool, questions: Sequence[Question]) -> list[Tally]:
        def asking(rows: range) -> Statement:
            """The rows number the ids of all the questions, one after another."""
            parts, before = [], 0
            for number, (ids, columns) in enumerate(questions):
                start, stop = max(rows.start - before, 0), max(rows.stop - before, 0)
                if some := ids[start:stop].tolist():
                    own = [list(column) for column in columns]
                    parts.append({"number": number, "start": start, "ids": some, "columns": own})
                before += len(ids)
            return Statement(text, {"questions": parts})

        text, size = _tallies(of_nodes, self._view.tiny), sum(len(q.ids) for q in questions)
        found = []
        for number, column, *ends, counts in await self._store.pieces.rows(asking, range(size)):
            low, high = map(_readable, ends)
            found.append(
                Tally(number, Column(*column), None if ends[0] is None else (low, high), counts)
            )
        return found


@query(Purpose.PROFILE, types=[["TYPE"]])
def _totals(types: Sequence[str]) -> str:
    counts = (f"COUNT {{ ()-[:{cypher.literal(name)}]->() }}" for name in types)
    return f"RETURN [{', '.join(counts)}]"


@query(Purpose.PROFILE, of_nodes=[False, True])
def _tallies(of_nodes: bool, tiny: bool) -> str:
    # On a tiny graph the planner may choose a scan. Another variable name keeps that plan from
    # being used once the graph has grown.
    pattern = "(it)" if of_nodes else "()-[it]->()"
    return _TALLIES.format(pattern=pattern, wanted="few" if tiny else "wanted")


@query(Purpose.PROFILE, of_nodes=[False, True])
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


@lru_cache(4_096)
def _typed(name: str, value_type: str) -> tuple[str, str]:
    """Shapes share these pairs, since a million draws can have nearly as many shapes."""
    return name, _kind(value_type)


def _shaped(rows: Rows) -> Shaped:
    found = []
    for (shapes,) in rows:
        for ids, owners, properties, *ends in shapes:
            # A property that is removed during the query has the type NULL.
            typed = sorted(_typed(name, kind) for name, kind in properties if kind != "NULL")
            if owners and None not in owners:
                labels = (tuple(sorted(each)) for each in ends)
                found.append((Shape(tuple(sorted(owners)), tuple(typed), *labels), ints(ids)))
    return found
