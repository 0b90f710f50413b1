"""Cypher that people use for a random sample, which the demo runs for comparison."""

from typing import Any

from asyncsample.oracles.neo4j.oracle import Neo4jOracle

FIRST_ROWS = "WITH source, target LIMIT $size"
SHUFFLED = "WITH source, target ORDER BY rand() LIMIT $size"
COIN_FLIPS = "WHERE rand() < $share"


async def names_of_ends(graph: Neo4jOracle, shortcut: str, **parameters: Any) -> list[list[str]]:
    """The `name` of the source and of the target of each relationship that the shortcut keeps."""
    text = f"MATCH (source)-[edge]->(target) {shortcut} RETURN collect([source.name, target.name])"
    [(pairs,)] = await graph._sender.send(text, parameters)
    return list(pairs)
