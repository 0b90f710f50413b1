"""Checking the property values that the driver returns.

Where the driver cannot read a value, it returns a stand-in and raises nothing. We raise an error
instead, so that no stand-in passes for data.
"""

import uuid
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any

import neo4j.graph
import neo4j.time

from asyncsample.batches import ReadOnly
from asyncsample.edges import Edge
from asyncsample.errors import DatabaseError
from asyncsample.nodes import Node
from asyncsample.oracles.neo4j.bolt.internals import id_of

_PLAIN = {type(None), bool, int, float, str, bytes, bytearray, uuid.UUID}


def received(what: str, values: list[Any]) -> list[Any]:
    """Return a column's values, or raise `DatabaseError` if one of them is unusable.

    Our queries send an empty map for a missing value, which becomes None here. `what` is the
    column's name in the error.
    """
    if isinstance(values, list) and set(map(type, values)) <= _PLAIN:
        return values
    # Without its Rust extension, the driver gives a stand-in for the whole list.
    for value in _unusual([values]):
        if problem := _problem(value):
            raise DatabaseError(f"{what} holds {problem}") from getattr(value, "error", None)
    return [None if type(value) is dict else value for value in values]


def returned(value: Any) -> Any:
    """Return a value of a user's query, with our `Node` and `Edge` in place of the driver's.

    A path becomes a list of its nodes and relationships. An unusable value raises `DatabaseError`.
    """
    if type(value) in _PLAIN:
        return value
    if type(value) is list:
        return [returned(item) for item in value]
    if type(value) is dict and value.get("reason") != "UNKNOWN_TYPE":
        return {key: returned(item) for key, item in value.items()}
    if isinstance(value, neo4j.graph.Path):
        hops = zip(value.relationships, value.nodes[1:], strict=True)
        return returned([value.start_node, *chain.from_iterable(hops)])
    if isinstance(value, neo4j.graph.Node):
        properties = ReadOnly(returned(dict(value)))
        return Node(id_of(value), tuple(sorted(value.labels)), properties, value.element_id)
    if isinstance(value, neo4j.graph.Relationship):
        ids, properties = map(id_of, (value, *value.nodes)), ReadOnly(returned(dict(value)))
        return Edge._make([*ids, value.type, properties, *[ReadOnly({})] * 2, *_element_ids(value)])
    return received("the query's result", [value])[0]


def _element_ids(relationship: neo4j.graph.Relationship) -> list[str | None]:
    return [
        each.element_id if each is not None else None
        for each in (relationship, *relationship.nodes)
    ]


def _unusual(values: Iterable[Any]) -> Iterator[Any]:
    """Yield every value whose type is not a plain one, including those inside lists."""
    others = [value for value in values if type(value) not in _PLAIN]
    lists = [value for value in others if type(value) is list]
    yield from (value for value in others if type(value) is not list)
    if not set(map(type, chain.from_iterable(lists))) <= _PLAIN:
        yield from _unusual(chain.from_iterable(lists))


def _problem(value: Any) -> str | None:
    """Say why a value is unusable and what to do about it, or return None if it is fine."""
    # We compare class names, because BrokenHydrationObject is private, and driver 5 has no
    # UnsupportedType.
    kind = type(value).__name__
    if kind == "BrokenHydrationObject" and isinstance(value.error, KeyError):
        return f"a datetime in the zone {value.error}, which pytz does not know. Upgrade pytz."
    if kind == "BrokenHydrationObject" or (
        isinstance(value, neo4j.time.Date | neo4j.time.DateTime) and not value.year
    ):
        return (
            "a date outside the years 1 to 9999, which the driver cannot read. Leave the property "
            "out, or leave out what holds it with a where."
        )
    if kind == "UnsupportedType" or (type(value) is dict and "originalType" in value):
        name = value.get("originalType") if type(value) is dict else value.name
        return (
            f"a {name}, which version {neo4j.__version__} of the Neo4j driver cannot read. "
            "Upgrade it: pip install --upgrade neo4j neo4j-rust-ext"
        )
    if (type(value) is dict and value) or isinstance(value, neo4j.graph.Entity | neo4j.graph.Path):
        return (
            "a map, a node, a relationship or a path, which no property can be. Compute each part "
            "that you need under a name of its own."
        )
    return None
