"""The sum of a property."""

from collections.abc import Sequence
from typing import Any, Unpack, overload

from asyncsample.estimate.estimation import Estimation
from asyncsample.estimate.groups import Groups
from asyncsample.estimate.measures import Values
from asyncsample.estimate.result import Aim, Estimate, EstimateOptions
from asyncsample.estimate.rounds import in_rounds
from asyncsample.estimate.statistics.grouped import whole_or_grouped
from asyncsample.estimate.summaries.total import Sum
from asyncsample.estimate.values import Bounds, checked_bounds
from asyncsample.oracles.node_view import NodeView
from asyncsample.oracles.protocol import Oracle
from asyncsample.populations.uniform import population_of
from asyncsample.runtime.dice import Seed


@overload
def sum(
    graph: Oracle | NodeView,
    name: str,
    *,
    by: None = None,
    bounds: Bounds | None = None,
    **options: Unpack[EstimateOptions],
) -> Estimation[Estimate]: ...
@overload
def sum(
    graph: Oracle | NodeView,
    name: str,
    *,
    by: str | Sequence[str],
    bounds: Bounds | None = None,
    **options: Unpack[EstimateOptions],
) -> Estimation[Groups]: ...
def sum(
    graph: Oracle | NodeView,
    name: str,
    *,
    rel_error: float | None = None,
    abs_error: float | None = None,
    confidence: float = 0.95,
    max_samples: int | None = None,
    max_seconds: float | None = None,
    seed: Seed = None,
    bounds: tuple[float, float] | None = None,
    by: str | Sequence[str] | None = None,
    min_share: float = 0.01,
) -> Estimation[Any]:
    """Estimates the total of the property `name`. Await the result to get an `Estimate`.

    Edges or nodes that lack the property are skipped.

    `graph` is a connection, some of its edges from `graph.matching(...)`, or some of its nodes from
    `graph.nodes(...)`. Blocking code calls `.result()` in place of `await`.

    The estimation stops once both ends of the interval are within `rel_error` times the value, or
    within `abs_error` of it. With neither, `rel_error` is 0.05. The interval holds the truth with
    the probability `confidence`. `max_samples` and `max_seconds` end it sooner, with a wider
    interval, and `seed` repeats the draws. Where it is cheaper, the exact answer is given.

    `bounds` is your promise of the lowest and the highest value, and makes the interval valid for
    any sample size. Without it, outliers that are too rare to be drawn are not accounted for. One
    end may be infinite: with `(0, math.inf)` the lower end is proven, and is never negative.

    With `by`, which is a property or a list of them, the result is `Groups`, with an estimate for
    each value. Only the groups that have `min_share` of the draws must reach the error.

    Values that are not numbers, or that break `bounds`, raise `AssumptionError`, and so does a
    property that no edge or node has.
    A bad argument raises `TypeError` or `ValueError` at once, and a query that fails for good
    raises `DatabaseError`.

    Example:
        found = await estimate.sum(graph, "dist", bounds=(0, 10_000))
        print(found.value, found.low, found.high)
        by_country = await estimate.sum(graph.nodes("airport"), "runways", by="country")
    """
    aim, bounds = Aim(confidence, rel_error, abs_error), checked_bounds(bounds)
    statistic = whole_or_grouped(Values(name, bounds), Sum(aim, bounds, name), by, min_share)
    return in_rounds(population_of(graph), statistic, max_samples, max_seconds, seed)
