"""The types, labels and property keys that a database knows, for catching a misspelt one."""

from typing import NamedTuple

from asyncsample.errors import DatabaseError
from asyncsample.oracles.neo4j import aggregates, cypher
from asyncsample.oracles.neo4j.oracle import Neo4jOracle
from asyncsample.oracles.neo4j.sender import refused

QUERIES = ("CALL db.relationshipTypes()", cypher.LABELS, aggregates.PROPERTY_NAMES)


class Names(NamedTuple):
    types: list[str]
    labels: list[str]
    properties: list[str]


async def known_names(graph: Neo4jOracle) -> Names | None:
    """None if this user may not list them."""
    try:
        return Names(*[[name for (name,) in await graph._sender.send(text)] for text in QUERIES])
    except DatabaseError as error:
        if refused(error):
            return None
        raise
