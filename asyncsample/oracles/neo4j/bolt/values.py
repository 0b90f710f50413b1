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

from asyncsample.errors import DatabaseError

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
