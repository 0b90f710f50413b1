"""The summary for a mean."""

import math
import sys
from fractions import Fraction

from asyncsample.arrays import Floats, Ints, Objects
from asyncsample.estimate import intervals
from asyncsample.estimate.intervals import Moments
from asyncsample.estimate.result import Aim, Interval
from asyncsample.estimate.summaries.base import Summary
from asyncsample.estimate.values import UNBOUNDED, Bounds, closed


def mean_interval(
    moments: Moments, bounds: Bounds | None, risk: float, wanted: float = 0
) -> Interval:
    """Returns the interval for a mean. `wanted` is the error to tune it for, which must be the same
    at every look."""
    low, high = bounds or UNBOUNDED
    if not moments.size:
        return Interval(math.nan, low, high)

    def end(bound: float) -> float:
        if math.isfinite(bound):
            return intervals.bounded_end(moments, bound, risk / 2)
        return moments.mean + math.copysign(intervals.unbounded_error(moments, risk, wanted), bound)

    return Interval(moments.mean, end(low), end(high))


class Mean(Summary):
    def __init__(self, aim: Aim, bounds: Bounds | None) -> None:
        super().__init__(aim)
        self.bounds = bounds or UNBOUNDED
        if not closed(bounds):
            self.guarantee, self.fewest = "asymptotic", intervals.FEWEST_DRAWS

    def of(self, samples: Floats) -> Moments:
        return Moments.of(samples)

    def interval(self, seen: Moments, risk: float, growth: float) -> Interval:
        return mean_interval(seen.times(growth), self.bounds, risk, self.aim.at(seen.mean))

    def proven_part(self, interval: Interval) -> Interval:
        low, high = self.bounds
        return Interval(
            interval.value,
            interval.low if math.isfinite(low) else low,
            interval.high if math.isfinite(high) else high,
        )

    def of_all(self, values: Objects, times: Ints) -> float:
        # Rounding can carry the mean of the largest floats past them.
        largest = Fraction(sys.float_info.max)
        return float(min(max(Fraction(values.sum(), int(times.sum())), -largest), largest))
