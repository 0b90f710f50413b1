"""A quantile of a property."""

from collections.abc import Sequence
from typing import Any, Unpack, overload

from asyncsample.estimate.estimation import Estimation
from asyncsample.estimate.groups import Groups
from asyncsample.estimate.measures import Values
from asyncsample.estimate.result import Aim, Estimate, EstimateOptions, fraction
from asyncsample.estimate.rounds import in_rounds
from asyncsample.estimate.statistics.grouped import whole_or_grouped
from asyncsample.estimate.summaries.quantile import Quantile
from asyncsample.oracles.node_view import NodeView
from asyncsample.oracles.protocol import Oracle
from asyncsample.populations.uniform import population_of
from asyncsample.runtime.dice import Seed


@overload
def quantile(
    graph: Oracle | NodeView,
    name: str,
    q: float,
    *,
    by: None = None,
    **options: Unpack[EstimateOptions],
) -> Estimation[Estimate]: ...
@overload
def quantile(
    graph: Oracle | NodeView,
    name: str,
    q: float,
    *,
    by: str | Sequence[str],
    **options: Unpack[EstimateOptions],
) -> Estimation[Groups]: ...
def quantile(
    graph: Oracle | NodeView,
    name: str,
    q: float,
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
    """Estimates a quantile of the property `name`. Await the result to get an `Estimate`.

    The quantile is the smallest value that has a share `q` of the values at or below it, so 0.5
    gives the median. It is over the edges or nodes that have the property. The interval is
    valid for any distribution and any sample size.

    `graph` is a connection, some of its edges from `graph.matching(...)`, or some of its nodes from
    `graph.nodes(...)`. Blocking code calls `.result()` in place of `await`.

    The estimation stops once both ends of the interval are within `rel_error` times the value, or
    within `abs_error` of it. With neither, `rel_error` is 0.05. The interval holds the truth with
    the probability `confidence`. `max_samples` and `max_seconds` end it sooner, with a wider
    interval, and `seed` repeats the draws. Where it is cheaper, the exact answer is given.

    With `by`, which is a property or a list of them, the result is `Groups`, with an estimate for
    each value. Only the groups that have `min_share` of the draws must reach the error.

    Values that are not numbers raise `AssumptionError`, and so does a property that no edge or
    node has. If nothing matches, you get `NoEdgesError`.
    A bad argument raises `TypeError` or `ValueError` at once, and a query that fails for good
    raises `DatabaseError`.

    Example:
        found = await estimate.quantile(graph, "dist", 0.9)
        print(found.value, found.low, found.high)
        medians = await estimate.quantile(graph.nodes("airport"), "runways", 0.5, by="country")
    """
    summary = Quantile(Aim(confidence, rel_error, abs_error), fraction("q", q))
    statistic = whole_or_grouped(Values(name), summary, by, min_share)
    return in_rounds(population_of(graph), statistic, max_samples, max_seconds, seed)
