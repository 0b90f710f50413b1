"""`estimate.query` itself, which checks its arguments and reads the query."""

import math
from collections.abc import Mapping
from typing import Any, Literal

from asyncsample import checks
from asyncsample.cypher.parsed import parse_query
from asyncsample.estimate.estimation import Estimation
from asyncsample.estimate.queries.answer import Answer
from asyncsample.estimate.queries.inquiry import Inquiry
from asyncsample.estimate.queries.job import QueryJob
from asyncsample.estimate.queries.proved import ProvedJob, wants_proof
from asyncsample.estimate.result import Aim, checked_share
from asyncsample.oracles.backend.base import backend_of
from asyncsample.oracles.protocol import Oracle
from asyncsample.populations.matches.population import for_queries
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
    guarantee: Literal["finite-sample"] | None = None,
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

    By default a sampled interval is asymptotic. With `guarantee="finite-sample"`, both its ends
    hold on any graph, even if one node has most of the matches. Every aggregate must then be a
    `count`. That can take a pass over the pattern's relationships, and a query whose rows cannot
    be bounded is answered exactly.

    Raises:
        ValueError: At once, if a sample cannot answer the query, if the query writes, or if it
            cannot be read with certainty. The message points at the cause. Also if the
            `guarantee` is asked of a sum, an average or a percentile.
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
    backend, proved = backend_of(graph), wants_proof(inquiry.parsed, guarantee)
    job = ProvedJob(inquiry, backend) if proved else QueryJob(inquiry)
    return Estimation(job, max_seconds, backend.link.waiter)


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
    instead = "estimate.count, sum, mean or quantile"
    matcher, values = for_queries(graph, parameters, "estimate.query", instead)
    return Inquiry(
        parse_query(cypher, values),
        matcher,
        aim,
        checked_seed(seed),
        checked_share(min_share),
        math.inf if max_samples is None else checks.integer("max_samples", max_samples, 1),
        checks.positive(
            "max_seconds", math.inf if max_seconds is None else max_seconds, infinite=True
        ),
        graph.max_table_bytes,
    )
