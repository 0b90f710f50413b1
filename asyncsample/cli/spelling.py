"""Refusing a misspelt name, which would otherwise narrow a sample or empty a column quietly."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from asyncsample.cli.options import View
from asyncsample.errors import DatabaseError
from asyncsample.oracles.neo4j import cypher
from asyncsample.oracles.neo4j.connection import refused
from asyncsample.oracles.neo4j.store import Store
from asyncsample.oracles.selection import near_match

NAME_QUERIES = ("CALL db.relationshipTypes()", cypher.LABELS, cypher.PROPERTY_KEYS)


class Names(NamedTuple):
    types: list[str]
    labels: list[str]
    properties: list[str]


async def known_names(store: Store) -> Names | None:
    """None if this user may not list them."""
    try:
        return Names(*[await store.names(text) for text in NAME_QUERIES])
    except DatabaseError as error:
        if refused(error):
            return None
        raise


def check_names(view: View, properties: Iterable[str], known: Names) -> None:
    labels = [label for label in (view.source_label, view.target_label) if label is not None]
    problems = [
        *_unknown("no relationship has the type", view.types, known.types),
        *_unknown("no node has the label", labels, known.labels),
        *_unknown_properties(properties, known),
    ]
    if problems:
        raise ValueError("\n".join(problems))


def predicate_hint(view: View, known: Names) -> str | None:
    """Only a hint: without parsing the Cypher, what looks like a property may be in a string."""
    names = re.findall(r"\b(?:source|edge|target)\.(\w+)", view.where or "")
    return next(_unknown_properties(names, known), None)


def _unknown_properties(names: Iterable[str], known: Names) -> Iterator[str]:
    return _unknown("nothing in the database has the property", names, known.properties)


def _unknown(complaint: str, names: Iterable[str], known: list[str]) -> Iterator[str]:
    for name in dict.fromkeys(names):
        if name not in known:
            near = near_match(name, known)
            yield f"{complaint} {name!r}" + ("." if near is None else f"; did you mean {near!r}?")
