"""The mean of a property."""

import math
import sys
from functools import partial
from typing import Any, Unpack, overload

import numpy as np

from asyncsample.arrays import Floats, Ints
from asyncsample.edges import EdgeBatch, Fields
from asyncsample.estimate import intervals
from asyncsample.estimate.estimation import Estimation
from asyncsample.estimate.groups import Groups
from asyncsample.estimate.intervals import Moments
from asyncsample.estimate.result import UNKNOWN, Aim, Estimate, Interval, Options
from asyncsample.estimate.statistics.grouped import whole_or_grouped
from asyncsample.estimate.statistics.property import OfProperty
from asyncsample.estimate.statistics.sums import by_group
from asyncsample.estimate.values import Bounds, checked_bounds
from asyncsample.oracles.protocol import Oracle
from asyncsample.oracles.questions import Parse, Questions, Reduced, shortcut
from asyncsample.runtime.dice import Seed

# With no bounds, only a large sample guards against rare outliers. One this large misses values
# that one edge in 2,000 has less than 2% of the time.
_FEWEST_UNBOUNDED = 8_192
# No sum of floats this much smaller overflows. The very smallest lose digits, so it comes second.
_NO_OVERFLOW = 2.0**-64


@overload
def mean(
    graph: Oracle,
    name: str,
    *,
    by: None = None,
    bounds: Bounds | None = None,
    **options: Unpack[Options],
) -> Estimation[Estimate]: ...
@overload
def mean(
    graph: Oracle, name: str, *, by: str, bounds: Bounds | None = None, **options: Unpack[Options]
) -> Estimation[Groups]: ...
def mean(
    graph: Oracle,
    name: str,
    *,
    rel_error: float | None = None,
    abs_error: float | None = None,
    confidence: float = 0.95,
    max_samples: int | None = None,
    max_seconds: float | None = None,
    seed: Seed = None,
    bounds: tuple[float, float] | None = None,
    by: str | None = None,
    min_share: float = 0.01,
) -> Estimation[Any]:
    """The mean of a property, over the matching edges that have it.

    `bounds` is your promise of the lowest and highest value, and makes the interval
    finite-sample. Without it, outliers too rare to be drawn are not accounted for.
    """
    statistic = _Mean(name, Aim(confidence, rel_error, abs_error), checked_bounds(bounds))
    return whole_or_grouped(graph, statistic, by, min_share, max_samples, max_seconds, seed)


def mean_interval(
    moments: Moments, bounds: Bounds | None, risk: float, wanted: float = 0
) -> Interval:
    """`wanted` is the error to tune for, if the same one is wanted at every look."""
    if not moments.size:
        return Interval(math.nan, *bounds) if bounds else UNKNOWN
    if bounds is None:
        error = intervals.unbounded_error(moments, risk, wanted)
        return Interval(moments.mean, moments.mean - error, moments.mean + error)
    return Interval(moments.mean, *(intervals.bounded_end(moments, b, risk / 2) for b in bounds))


class OfMoments(OfProperty):
    _seen = Moments()

    def __init__(self, name: str, aim: Aim, bounds: Bounds | None) -> None:
        super().__init__(name, aim)
        self._bounds = bounds
        if bounds is None:
            self.guarantee = "asymptotic"
            self.first_round = self.fewest = _FEWEST_UNBOUNDED

    async def _exact_total(self, ask: Questions) -> tuple[int, float, float]:
        """How many values there are, and their sum times the last number."""
        for scale in 1, _NO_OVERFLOW:
            parts = await totals(ask, self.name, partial(self._parse, ask), scale)
            if math.isfinite(total := sum(total for _, total in parts)):
                break
        return sum(size for size, _ in parts), total, scale


class _Mean(OfMoments):
    def interval_of(self, seen: Moments, risk: float, growth: float) -> Interval:
        return mean_interval(seen.times(growth), self._bounds, risk, self.aim.at(seen.mean))

    def condensed(self, groups: Ints, values: Floats, times: Ints) -> Reduced:
        """To a row with each group's mean."""
        for scale in 1, _NO_OVERFLOW:
            with np.errstate(over="ignore"):
                present, sums, sizes = by_group(groups, values * scale * times, times)
                means = sums / sizes / scale
            if np.isfinite(sums).all():
                break
        return present, np.nan_to_num(means), sizes

    def of_all(self, values: Floats, times: Ints) -> float:
        return float(self.condensed(np.zeros_like(times), values, times)[1][0])

    async def exact(self, ask: Questions) -> float:
        size, total, scale = await self._exact_total(ask)
        if not size:
            await self.check_empty(ask)
        # Rounding can carry the mean of the largest floats past them.
        return min(max(total / size / scale, -sys.float_info.max), sys.float_info.max)


@shortcut
async def totals(
    ask: Questions, name: str, parse: Parse, scale: float = 1
) -> list[tuple[int, float]]:
    """For each part of the view, how many values it has, and their sum times `scale`."""

    def summed(batch: EdgeBatch) -> tuple[int, float]:
        values = parse(batch.properties[name].tolist())
        return len(values), sum((values * scale).tolist())

    return await ask.all_edges(Fields((name,)), summed)
