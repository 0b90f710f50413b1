"""The usual shortcuts to a random edge."""

from typing import NamedTuple

import numpy as np

from asyncsample.arrays import Ints
from asyncsample.cli.demo.truth import Truth
from asyncsample.oracles.neo4j.bolt.connection import Connection

_SIMULATED = "simulated on the edge list"
_SHUFFLED = "WITH source, target ORDER BY rand() LIMIT $size"
_NAMES = "RETURN collect([source.name, target.name])"


class Sample(NamedTuple):
    name: str
    how: str
    ends: Ints


def random_neighbour(truth: Truth, size: int, random: np.random.Generator) -> Sample:
    both_ways = np.concatenate([truth.ends, truth.ends[:, ::-1]])
    return Sample("random node, then random neighbour", _SIMULATED, _step(both_ways, size, random))


def random_outgoing(truth: Truth, size: int, random: np.random.Generator) -> Sample:
    ends = _step(truth.ends, size, random)
    return Sample("random node, then outgoing edge", _SIMULATED, ends)


async def in_cypher(connection: Connection, truth: Truth, size: int) -> list[Sample]:
    # These never repeat an edge, so asked for most of the graph they would all be right.
    size = max(1, min(size, len(truth.ends) // 4))
    samples = []
    for name, how, shortcut in (
        ("ORDER BY rand() LIMIT k", "run in Cypher; uniform, but scans", _SHUFFLED),
        ("WHERE rand() < p", "run in Cypher; varies by run", "WHERE rand() < $share"),
        ("LIMIT k", "run in Cypher", "WITH source, target LIMIT $size"),
    ):
        text = f"MATCH (source)-[edge]->(target) {shortcut} {_NAMES}"
        [(pairs,)] = await connection.send(text, {"size": size, "share": size / len(truth.ends)})
        samples.append(Sample(name, how, truth.named(pairs)))
    return samples


def _step(rows: Ints, size: int, random: np.random.Generator) -> Ints:
    """A uniform node among those that start a row, then a uniform one of its rows."""
    rows = rows[rows[:, 0].argsort(kind="stable")]
    _, starts, lengths = np.unique(rows[:, 0], return_index=True, return_counts=True)
    nodes = random.integers(len(starts), size=size)
    return rows.take(starts[nodes] + random.integers(lengths[nodes]), axis=0)
