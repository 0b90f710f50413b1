"""The mean of a property."""

import math
import sys
from fractions import Fraction
from functools import partial
from typing import Any, Unpack, overload

import numpy as np

from asyncsample.arrays import Ints, Objects
from asyncsample.edges import EdgeBatch, Fields
from asyncsample.estimate import intervals
from asyncsample.estimate.estimation import Estimation
from asyncsample.estimate.groups import Groups
from asyncsample.estimate.intervals import Moments
from asyncsample.estimate.result import Aim, Estimate, EstimateOptions, Interval
from asyncsample.estimate.statistics.grouped import whole_or_grouped
from asyncsample.estimate.statistics.property import OfProperty
from asyncsample.estimate.totals import Total, by_group
from asyncsample.estimate.values import UNBOUNDED, Bounds, checked_bounds, closed
from asyncsample.oracles.backend.questions import Parse, Questions, shortcut
from asyncsample.oracles.protocol import Oracle
from asyncsample.runtime.dice import Seed

# With no bounds, only a large sample guards against rare outliers. One this large misses values
# that one edge in 2,000 has less than 2% of the time.
_FEWEST_UNBOUNDED = 8_192


@overload
def mean(
    graph: Oracle,
    name: str,
    *,
    by: None = None,
    bounds: Bounds | None = None,
    **options: Unpack[EstimateOptions],
) -> Estimation[Estimate]: ...
@overload
def mean(
    graph: Oracle,
    name: str,
    *,
    by: str,
    bounds: Bounds | None = None,
    **options: Unpack[EstimateOptions],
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
    finite-sample. Without it, outliers too rare to be drawn are not accounted for. One end may be
    infinite: with `(0, math.inf)` the lower end is finite-sample, and is never negative.
    """
    statistic = _Mean(name, Aim(confidence, rel_error, abs_error), checked_bounds(bounds))
    return whole_or_grouped(graph, statistic, by, min_share, max_samples, max_seconds, seed)


def mean_interval(
    moments: Moments, bounds: Bounds | None, risk: float, wanted: float = 0
) -> Interval:
    """`wanted` is the error to tune for, if the same one is wanted at every look."""
    low, high = bounds or UNBOUNDED
    if not moments.size:
        return Interval(math.nan, low, high)

    def end(bound: float) -> float:
        if math.isfinite(bound):
            return intervals.bounded_end(moments, bound, risk / 2)
        return moments.mean + math.copysign(intervals.unbounded_error(moments, risk, wanted), bound)

    return Interval(moments.mean, end(low), end(high))


class OfMoments(OfProperty):
    _seen = Moments()

    def __init__(self, name: str, aim: Aim, bounds: Bounds | None) -> None:
        super().__init__(name, aim)
        self._bounds = bounds
        if not closed(bounds):
            self.guarantee = "asymptotic"
            self.first_round = self.fewest = _FEWEST_UNBOUNDED

    def proven_part(self, interval: Interval) -> Interval:
        low, high = self._bounds or UNBOUNDED
        return Interval(
            interval.value,
            interval.low if math.isfinite(low) else low,
            interval.high if math.isfinite(high) else high,
        )

    async def _exact_total(self, ask: Questions) -> tuple[int, Total]:
        """How many values there are, and their sum."""
        parts = await totals(ask, self.name, partial(self._parse, ask))
        if not (size := sum(size for size, _ in parts)):
            await self.check_empty(ask)
        return size, sum(total for _, total in parts)


class _Mean(OfMoments):
    def interval_of(self, seen: Moments, risk: float, growth: float) -> Interval:
        return mean_interval(seen.times(growth), self._bounds, risk, self.aim.at(seen.mean))

    def of_all(self, values: Objects, times: Ints) -> float:
        return _mean(values.sum(), int(times.sum()))

    async def exact(self, ask: Questions) -> float:
        size, total = await self._exact_total(ask)
        return _mean(total, size)


def _mean(total: Total, size: int) -> float:
    # Rounding can carry the mean of the largest floats past them.
    largest = Fraction(sys.float_info.max)
    return float(min(max(Fraction(total, size), -largest), largest))


@shortcut
async def totals(ask: Questions, name: str, parse: Parse) -> list[tuple[int, Total]]:
    """For each part of the view, how many values it has, and their sum."""

    def summed(batch: EdgeBatch) -> tuple[int, Total]:
        given = [value for value in batch.properties[name].tolist() if value is not None]
        ones = np.ones(len(given), np.int64)
        return len(given), by_group(ones, given, parse(given), ones)[1].sum()

    return await ask.all_edges(Fields((name,)), summed)
