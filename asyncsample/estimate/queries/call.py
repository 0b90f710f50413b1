"""`estimate.query` itself, which checks its arguments and reads the query."""

import math
from collections.abc import Mapping
from typing import Any

from asyncsample import checks
from asyncsample.cypher.parsed import parse_query
from asyncsample.errors import AssumptionError
from asyncsample.estimate.estimation import Estimation
from asyncsample.estimate.queries.answer import Answer
from asyncsample.estimate.queries.inquiry import Inquiry
from asyncsample.estimate.queries.job import QueryJob
from asyncsample.estimate.result import Aim, checked_share
from asyncsample.oracles.backend.base import Backend, backend_of
from asyncsample.oracles.protocol import Oracle
from asyncsample.oracles.selection import Selection
from asyncsample.runtime.dice import Seed, checked_seed


def query(
    graph: Oracle,
    cypher: str,
    parameters: Mapping[str, Any] | None = None,
    *,
    rel_error: float | None = None,
    abs_error: float | None = None,
    confidence: float = 0.95,
    max_samples: int | None = None,
    max_seconds: float | None = None,
    seed: Seed = None,
    min_share: float = 0.01,
) -> Estimation[Answer]:
    """Answers an aggregating Cypher query from a sample. Await the result to get an `Answer`.

    The answer has the query's rows, in which each `count`, `sum`, `avg` or percentile is an
    `Estimate`. The query may use MATCH, OPTIONAL MATCH, WHERE, UNWIND and WITH, any grouping keys,
    arithmetic on its aggregates, ORDER BY and LIMIT. Where a sample would not be quicker, the query
    itself is sent, and its estimates are marked "exact".

    `graph` is a connection to Neo4j, and not a view of it. `parameters` has the values of the
    query's parameters. Blocking code calls `.result()` in place of `await`.

    The estimation stops once every interval is within `rel_error` times its value, or within
    `abs_error` of it. With neither, `rel_error` is 0.05. If the query has grouping keys and no
    LIMIT, only the groups that have `min_share` of the matches must reach the error. All the
    intervals hold together with the probability `confidence`. `max_samples` and `max_seconds` end
    the estimation sooner, with wider intervals, and `seed` repeats the draws.

    Raises:
        ValueError: At once, if a sample cannot answer the query, if the query writes, or if it
            cannot be read with certainty. The message points at the cause.
        AssumptionError: If the store cannot run Cypher, or an aggregate is not a number.
        DatabaseError: If the server rejects the query, or a query fails for good.

    Example:
        answer = await estimate.query(
            graph,
            "MATCH (a:airport)-[:route]->()-[:route]->(b) WHERE a <> b RETURN count(*) AS n",
            max_seconds=1,
        )
        print(answer[0]["n"].value, answer[0]["n"].low, answer[0]["n"].high)
    """
    aim = Aim(confidence, rel_error, abs_error)
    inquiry = inquiry_of(graph, cypher, parameters, aim, max_samples, max_seconds, seed, min_share)
    return Estimation(QueryJob(inquiry), max_seconds, backend_of(graph).link.waiter)


def inquiry_of(
    graph: Oracle,
    cypher: str,
    parameters: Mapping[str, Any] | None,
    aim: Aim,
    max_samples: int | None = None,
    max_seconds: float | None = None,
    seed: Seed = None,
    min_share: float = 0.01,
) -> Inquiry:
    backend = _whole_graph(graph)
    if backend.matcher is None:
        raise AssumptionError(
            f"a {type(graph).__name__} cannot run Cypher. estimate.query needs a connection to "
            "Neo4j. On other stores, use estimate.count, sum, mean or quantile."
        )
    values = Selection().computing({}, backend.language.parameters(parameters)).parameters
    return Inquiry(
        parse_query(cypher, values),
        backend.matcher,
        aim,
        checked_seed(seed),
        checked_share(min_share),
        math.inf if max_samples is None else checks.integer("max_samples", max_samples, 1),
        checks.positive(
            "max_seconds", math.inf if max_seconds is None else max_seconds, infinite=True
        ),
        graph.max_table_bytes,
    )


def _whole_graph(graph: Oracle) -> Backend:
    backend = backend_of(graph)
    selection = backend.selection
    narrowed = isinstance(selection, Selection) and (not selection.whole or selection.computed)
    if narrowed or backend.part or not isinstance(graph, Oracle):
        # Ignoring the view would quietly answer another question than was meant.
        raise ValueError(
            "a query sees the whole graph, but was given a view or a part of one. Give it the "
            "connection itself, and write the view's conditions and expressions in the query."
        )
    return backend
