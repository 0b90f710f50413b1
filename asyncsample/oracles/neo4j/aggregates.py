"""The Cypher that estimators send. All of it only reads, and reduces on the server.

A `where` predicate could name one of our variables, and would then be bound to it. So it sees
only `source`, `edge`, `target` and names that start with our prefix.
"""

from typing import Any, NamedTuple

from asyncsample.oracles.neo4j import cypher
from asyncsample.oracles.neo4j.cypher import Statement, literal, own_prefix, type_expression
from asyncsample.oracles.selection import Selection

PROPERTY_NAMES = "CALL db.propertyKeys()"
COUNT = "RETURN count(*)"


class Rows(NamedTuple):
    """Clauses that give a row for each of some matching relationships, and their parameters."""

    text: str
    own: dict[str, Any]


def with_ids(selection: Selection, ids: list[int], tiny: bool) -> Rows:
    return Rows(cypher._seek(selection, f"${own_prefix(selection)}ids", tiny), {"ids": ids})


def among_ids(selection: Selection, ids: range) -> Rows:
    return Rows(cypher._seek(selection, _range(selection), False), _limits(ids))


def leaving(selection: Selection, nodes: range) -> Rows:
    start = (
        f"UNWIND {_range(selection)} AS wanted "
        "MATCH (source) WHERE id(source) = wanted WITH source SKIP 0 "
    )
    return Rows(start + everything(selection).text, _limits(nodes))


def everything(selection: Selection) -> Rows:
    return Rows(cypher.each_edge(selection) + cypher.conditions(selection), {})


def reduced(selection: Selection, rows: Rows, ending: str) -> Statement:
    return cypher.statement(selection, rows.text + ending, **rows.own)


def values(name: str) -> str:
    return f"RETURN collect(edge.{literal(name)})"


def value_counts(name: str) -> str:
    return (
        f"WITH edge.{literal(name)} AS value WHERE value IS NOT NULL "
        "WITH value, count(*) AS times RETURN collect(value), collect(times)"
    )


def total(name: str) -> str:
    """The count, the sum and the extremes. Cypher orders every other type below the numbers and
    NaN above them, so the extremes are proper numbers only if all the values are."""
    return (
        f"WITH edge.{literal(name)} AS value RETURN count(value), "
        "sum(CASE WHEN value IS :: INTEGER | FLOAT THEN toFloat(value) END), "
        "[min(value), max(value)]"
    )


def degrees(selection: Selection, nodes: list[int]) -> Statement:
    """The nodes that have matching relationships, and how many. A loop counts twice."""
    text = (
        f"{_each_node(selection)}CALL (node) {{ "
        f"MATCH (node)-[{_link(selection)}]-(far) {_kept(selection)}"
        "RETURN sum(CASE WHEN far = node THEN 2 ELSE 1 END) AS degree } "
        "RETURN collect(id(node)), collect(degree)"
    )
    return cypher.statement(selection, text, nodes=nodes)


def held(selection: Selection, lows: list[int], highs: list[int]) -> Statement:
    """For the pairs that are joined: their positions, triangles held, and relationships."""
    own = own_prefix(selection)
    text = (
        f"UNWIND range(0, size(${own}lows) - 1) AS at "
        f"WITH at, ${own}lows[at] AS wanted, ${own}highs[at] AS high "
        f"MATCH (node) WHERE id(node) = wanted WITH at, high, node SKIP 0 {_above(selection)}"
        "UNWIND [row IN range(0, size(above) - 1) WHERE above[row] = high] AS row "
        f"WITH high, collect([[at, times[row]], above]) AS pairs {_closed(selection)}"
        "RETURN collect(tag[0]), collect(closed), collect(tag[1])"
    )
    return cypher.statement(selection, text, lows=lows, highs=highs)


def held_at(selection: Selection, nodes: list[int]) -> Statement:
    """The triangles held by all the pairs whose lower end is one of the nodes."""
    # The pairs of a single node have no walk to share, and may be too many to collect.
    pairs = "collect([0, above])" if len(nodes) > 1 else "[[0, above]]"
    text = (
        f"{_each_node(selection)}{_above(selection)}WITH above WHERE size(above) > 1 "
        f"UNWIND above AS high WITH high, {pairs} AS pairs {_closed(selection)}RETURN sum(closed)"
    )
    return cypher.statement(selection, text, nodes=nodes)


def _above(selection: Selection) -> str:
    """Adds the ids of the neighbours that rank `above` a `node`, and how many `times` each is
    joined to it. The others, which can be millions, are dropped before anything is collected."""
    return (
        f"CALL (node) {{ WITH {_degree(selection, 'node')} AS floor "
        f"MATCH (node)-[{_link(selection)}]-(far) "
        f"WITH floor, far, {own_prefix(selection)}link, {_degree(selection, 'far')} AS degree "
        f"WHERE degree > floor OR (degree = floor AND id(far) > id(node)) {_kept(selection)}"
        "WITH id(far) AS id, count(*) AS parallel "
        "RETURN collect(id) AS above, collect(parallel) AS times } "
    )


def _closed(selection: Selection) -> str:
    """From rows of a `high` id and its `pairs` of [tag, above], to rows of `tag` and `closed`:
    how many of `above` are joined to `high`.

    The pairs share one walk: along the list of `high`, or along the lists of all their `above`
    if those are shorter. A walk keeps only what it was looking for, so a hub takes no memory.
    """
    return (
        "MATCH (hub) WHERE id(hub) = high WITH hub, pairs SKIP 0 "
        "CALL (hub, pairs) { UNWIND pairs AS pair UNWIND pair[1] AS third "
        "WITH DISTINCT third WHERE third <> id(hub) "
        "MATCH (other) WHERE id(other) = third "
        "RETURN collect(other) AS others, collect(third) AS thirds, "
        f"sum({_degree(selection, 'other')}) AS steps }} "
        f"WITH hub, pairs, others, thirds, steps < {_degree(selection, 'hub')} AS inward "
        "CALL (hub, others, thirds, inward) { "
        "UNWIND CASE WHEN inward THEN others ELSE [hub] END AS near "
        f"MATCH (near)-[{_link(selection)}]-(far) "
        f"WITH near, far, {own_prefix(selection)}link SKIP 0 "
        "WHERE CASE WHEN inward THEN far = hub ELSE id(far) IN thirds END "
        f"{_kept(selection)}"
        "RETURN collect(DISTINCT id(CASE WHEN inward THEN near ELSE far END)) AS joined } "
        "UNWIND pairs AS pair "
        "WITH pair[0] AS tag, size([third IN pair[1] WHERE third IN joined]) AS closed "
    )


def _each_node(selection: Selection) -> str:
    return (
        f"UNWIND ${own_prefix(selection)}nodes AS wanted "
        "MATCH (node) WHERE id(node) = wanted WITH node SKIP 0 "
    )


def _degree(selection: Selection, node: str) -> str:
    """As `cypher.degree_bounds` counts it."""
    return f"COUNT {{ ({node})-[{type_expression(selection.types)}]-() }}"


def _link(selection: Selection) -> str:
    return f"{own_prefix(selection)}link{type_expression(selection.types)}"


def _kept(selection: Selection) -> str:
    """A clause that drops the rows whose link does not match."""
    if not selection.filtered:
        return ""
    link = f"{own_prefix(selection)}link"
    return (
        f"CALL ({link}) {{ "
        f"WITH startNode({link}) AS source, {link} AS edge, endNode({link}) AS target "
        f"{cypher.conditions(selection)}RETURN true AS kept }} "
    )


def _range(selection: Selection) -> str:
    own = own_prefix(selection)
    return f"range(${own}first, ${own}last)"


def _limits(numbers: range) -> dict[str, int]:
    return {"first": numbers.start, "last": numbers.stop - 1}
