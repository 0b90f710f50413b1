"""How many edges or nodes match."""

from collections.abc import Sequence
from typing import Any, Unpack, overload

from asyncsample.estimate import intervals
from asyncsample.estimate.estimation import Estimation
from asyncsample.estimate.groups import Groups
from asyncsample.estimate.measures import Ones
from asyncsample.estimate.result import Aim, Estimate, EstimateOptions
from asyncsample.estimate.rounds import in_rounds
from asyncsample.estimate.statistics.grouped import whole_or_grouped
from asyncsample.estimate.summaries.total import Count
from asyncsample.oracles.node_view import NodeView
from asyncsample.oracles.protocol import Oracle
from asyncsample.populations.uniform import population_of
from asyncsample.runtime.dice import Seed


@overload
def count(
    graph: Oracle | NodeView, *, by: None = None, **options: Unpack[EstimateOptions]
) -> Estimation[Estimate]: ...
@overload
def count(
    graph: Oracle | NodeView, *, by: str | Sequence[str], **options: Unpack[EstimateOptions]
) -> Estimation[Groups]: ...
def count(
    graph: Oracle | NodeView,
    *,
    rel_error: float | None = None,
    abs_error: float | None = None,
    confidence: float = 0.95,
    max_samples: int | None = None,
    max_seconds: float | None = None,
    seed: Seed = None,
    by: str | Sequence[str] | None = None,
    min_share: float = 0.01,
) -> Estimation[Any]:
    """Estimates how many edges or nodes match. Await the result to get an `Estimate`.

    `graph` is a connection, some of its edges from `graph.matching(...)`, or some of its nodes from
    `graph.nodes(...)`. With no `where` and at most one label, Neo4j keeps the count, so the answer
    is exact and comes at once. Blocking code calls `.result()` in place of `await`.

    The estimation stops once both ends of the interval are within `rel_error` times the value, or
    within `abs_error` of it. With neither, `rel_error` is 0.05. The interval holds the truth with
    the probability `confidence`. `max_samples` and `max_seconds` end it sooner, with a wider
    interval, and `seed` repeats the draws. Where it is cheaper, the exact answer is given.

    With `by`, which is a property or a list of them, the result is `Groups`, with an estimate for
    each value. Only the groups that have `min_share` of the draws must reach the error.

    A bad argument raises `TypeError` or `ValueError` at once, and a query that fails for good
    raises `DatabaseError`.

    Example:
        found = await estimate.count(graph.matching(where="edge.dist > 3000"))
        print(found.value, found.low, found.high)
        by_country = await estimate.count(graph.nodes("airport"), by="country")
    """
    aim = Aim(confidence, rel_error, abs_error)
    summary = Count(aim, lambda moments, risk: intervals.bounded_end(moments, 1, risk))
    statistic = whole_or_grouped(Ones(), summary, by, min_share)
    return in_rounds(population_of(graph), statistic, max_samples, max_seconds, seed)
