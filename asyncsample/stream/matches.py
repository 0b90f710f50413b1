"""The stream of a query's rows."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from asyncsample.cypher.parsed import parse_rows
from asyncsample.oracles.backend.base import backend_of
from asyncsample.oracles.protocol import Oracle
from asyncsample.populations.matches.batch import MatchBatch
from asyncsample.populations.matches.population import Matches, for_queries
from asyncsample.populations.matches.routes import FOR_STREAMS
from asyncsample.stream.engine import Engine
from asyncsample.stream.iterators import Stream


class MatchStream(Stream[Mapping[str, Any], MatchBatch]):
    """An iterator of a query's rows, as `sample_matches` returns it. It is used as an `EdgeStream`
    is.

    stream = sample_matches(graph, "MATCH (a)-->(b)-->(c) RETURN a, b, c", 100)
    first = await anext(stream)
    rest = await stream.collect()
    """


def sample_matches(
    graph: Oracle,
    cypher: str,
    count: int | None = None,
    *,
    parameters: Mapping[str, Any] | None = None,
    seed: int | np.random.SeedSequence | None = None,
) -> MatchStream:
    """Returns a stream of independent, exactly uniform random rows of a Cypher query.

    Each row is a read-only mapping from the names of the query's columns to their values. A node is
    a `Node`, a relationship is an `Edge`, and a path is a list of both. A row can come twice.

    - `graph` is a connection to Neo4j, and not a view of it.
    - `cypher` may use MATCH, OPTIONAL MATCH, WHERE, UNWIND and WITH, and ends with a RETURN. Write
      it without `ORDER BY rand()` and without LIMIT.
    - `count` is how many rows to draw. Without it, the stream is endless.
    - `parameters` has the values of the query's parameters.
    - `seed` repeats the draws. On an unchanged graph it gives the same rows, whatever the count or
      the timing.

    This call does no I/O. A query that cannot be sampled raises `ValueError` at once, and the
    message points at the cause. Reading the stream raises `NoEdgesError` if the query has no rows,
    `AssumptionError` if no method's table fits in `max_table_bytes`, and `DatabaseError` if the
    server rejects the query or a query fails for good.

    Example:
        trips = "MATCH (a)-[:route]->(b)-[:route]->(c) RETURN a.code, b.code, c.code"
        async for row in sample_matches(graph, trips, 10):
            print(row["a.code"], row["b.code"], row["c.code"])
    """
    return MatchStream(Engine(matches_of(graph, cypher, parameters), count, seed))


def matches_of(graph: Oracle, cypher: str, parameters: Mapping[str, Any] | None) -> Matches:
    _, values = for_queries(graph, parameters, "sample_matches", "sample_edges or sample_nodes")
    return Matches(backend_of(graph), FOR_STREAMS, parse_rows(cypher, values))
