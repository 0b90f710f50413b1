"""The queries about nodes' degrees, and those that walk their relationships.

A `where` predicate could name one of our variables, and would then be bound to it. So in a walk it
sees only `source`, `edge`, `target` and names that start with our prefix.
"""

from collections.abc import Sequence
from typing import Any

from asyncsample.oracles.neo4j.queries.catalogue import Purpose, Situation, query
from asyncsample.oracles.neo4j.queries.cypher import (
    Statement,
    conditions,
    has_many_names,
    name_parameters,
    own_prefix,
    relationship,
)
from asyncsample.oracles.selection import Criteria, Selection

_EACH_NODE = "UNWIND $nodes AS wanted MATCH (node) WHERE id(node) = wanted"
_EACH_PLACE = (
    "UNWIND range(0, size($nodes) - 1) AS at WITH at, $nodes[at] AS wanted "
    "MATCH (node) WHERE id(node) = wanted"
)


def about_nodes(selection: Selection, text: str, nodes: Sequence[int], **more: Any) -> Statement:
    """Gives its parameters to one of the texts below, which hold no predicate of the user's."""
    return Statement(text, {"nodes": nodes, **more, **name_parameters(selection)})


def degree_bound(selection: Selection, node: str = "node") -> str:
    """With no type and no direction, a degree is read from one record. A loop counts once."""
    return f"COUNT {{ ({node})-{relationship(selection)}-() }}"


@query(Purpose.DEGREES, of=Selection)
def degree_bounds(selection: Selection) -> str:
    count = degree_bound(selection)
    return f"{_EACH_NODE} RETURN collect(wanted) AS nodes, collect({count}) AS bounds"


@query(Purpose.DEGREES, of=Selection)
def degrees(selection: Selection) -> str:
    return f"{_EACH_NODE} RETURN collect(wanted) AS nodes, {_degrees(selection)}"


@query(Purpose.DEGREES, of=Selection, floors=[[]])
def degrees_above(selection: Selection, nodes: list[int], floors: list[int]) -> Statement:
    """Asks for the places and degrees of those nodes whose bound is above their floor."""
    text = (
        f"{_EACH_PLACE} AND {degree_bound(selection)} > $floors[at] "
        f"RETURN collect(at) AS places, {_degrees(selection)}"
    )
    return about_nodes(selection, text, nodes, floors=floors)


@query(Purpose.NEIGHBOURS, of=Selection, outgoing=[True, False])
def neighbours(selection: Selection, outgoing: bool) -> str:
    """Walks each node's list once, for all the $offsets between two of its $cuts."""
    edge = relationship(selection, "edge")
    pattern, far = (f"-{edge}->", "endNode") if outgoing else (f"<-{edge}-", "startNode")
    return (
        f"{_EACH_PLACE} "
        f"WITH at, COLLECT {{ MATCH (node){pattern}() RETURN edge SKIP $skip LIMIT $limit }} "
        "AS window "
        "UNWIND [row IN range($cuts[at], $cuts[at + 1] - 1) | [row, window[$offsets[row]]]] "
        f"AS pick WITH pick[0] AS row, id(pick[1]) AS id, id({far}(pick[1])) AS far WHERE far >= 0 "
        "RETURN collect(row) AS rows, collect(id) AS ids, collect(far) AS ends"
    )


@query(Purpose.LISTS, of=Selection, outgoing=[True, False])
def lists(selection: Selection, outgoing: bool, limit: int, nodes: Sequence[int]) -> Statement:
    """Asks for the start of each node's list as `neighbours` walks it, after −1 minus the node's
    id. They come end to end, since thousands of short lists would set off Python's garbage
    collector."""
    text = (
        f"{_EACH_NODE} WITH wanted, {_list(selection, outgoing)} AS ids WHERE size(ids) > 0 "
        "UNWIND [-1 - wanted] + ids AS entry RETURN collect(entry)"
    )
    return about_nodes(selection, text, nodes, skip=0, limit=limit)


@query(Purpose.LISTS, of=Selection, outgoing=[True, False], node=[0], step=[1], window=[range(0)])
def window_of_list(
    selection: Selection, outgoing: bool, node: int, step: int, window: range
) -> Statement:
    """Asks for a stretch of one node's list, in rows of `step` ids."""
    text = (
        f"{_EACH_NODE} WITH {_list(selection, outgoing)} AS ids "
        "UNWIND range(0, size(ids) - 1, $step) AS at RETURN ids[at..at + $step]"
    )
    return about_nodes(selection, text, [node], skip=window.start, limit=len(window), step=step)


def _list(selection: Selection, outgoing: bool) -> str:
    edge = relationship(selection, "edge")
    pattern = f"-{edge}->" if outgoing else f"<-{edge}-"
    return f"COLLECT {{ MATCH (node){pattern}() RETURN id(edge) SKIP $skip LIMIT $limit }}"


def _typed_or_not(situation: Situation) -> list[Criteria]:
    return [Selection(), *(each for each in situation.selection if not has_many_names(each))]


@query(Purpose.HUBS, of=Selection, selection=_typed_or_not, floor=[0])
def hubs(selection: Selection, floor: int, nodes: range) -> Statement:
    """Asks for the nodes with a degree above the floor, and their degrees."""
    text = "MATCH (node) WHERE id(node) IN range($first, $last) AND COUNT { (node)--() } > $floor "
    if selection.types is None:
        text += "RETURN collect(id(node)), collect(COUNT { (node)--() })"
    else:
        text += (
            f"WITH node SKIP 0 WITH node, {degree_bound(selection)} AS degree "
            "WHERE degree > $floor RETURN collect(id(node)), collect(degree)"
        )
    return Statement(text, {"first": nodes.start, "last": nodes.stop - 1, "floor": floor})


def _degrees(selection: Selection) -> str:
    edge = relationship(selection)
    return (
        f"collect(COUNT {{ (node)-{edge}->() }}) AS outgoing, "
        f"collect(COUNT {{ (node)<-{edge}-() }}) AS incoming"
    )


def each_node(selection: Selection) -> str:
    return (
        f"UNWIND ${own_prefix(selection)}nodes AS wanted "
        "MATCH (node) WHERE id(node) = wanted WITH node SKIP 0 "
    )


def link(selection: Selection) -> str:
    return relationship(selection, f"{own_prefix(selection)}link")


def kept(selection: Selection) -> str:
    """Writes a clause that drops the rows whose link does not match."""
    if not selection.filtered:
        return ""
    name = f"{own_prefix(selection)}link"
    return (
        f"CALL ({name}) {{ "
        f"WITH startNode({name}) AS source, {name} AS edge, endNode({name}) AS target "
        f"{conditions(selection)}RETURN true AS kept }} "
    )
