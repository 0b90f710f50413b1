"""The summaries for a sum of one number over all the matching items.

If the number of matching items is known, a sample is a hit's number. If it is not known, a sample
is a trial: a miss counts 0, and a hit counts its number divided by its chance. Whatever the method,
the mean of that is the sum. Samples are kept in units of the first method's 1 / chance, which no
later method passes, so a bound on the numbers bounds the samples too.
"""

import math
from collections.abc import Callable

import numpy as np

from asyncsample.arrays import Floats, Ints, Objects
from asyncsample.errors import AssumptionError
from asyncsample.estimate import intervals
from asyncsample.estimate.intervals import Moments
from asyncsample.estimate.measures import Measure
from asyncsample.estimate.result import Aim, Interval
from asyncsample.estimate.summaries.base import Group, Round, Summary
from asyncsample.estimate.summaries.mean import Mean, mean_interval
from asyncsample.estimate.values import Bounds
from asyncsample.oracles.backend.base import Questions
from asyncsample.oracles.backend.totals import as_number
from asyncsample.oracles.survey import Survey


class Additive(Summary):
    needs_items = False

    def begin(self, survey: Survey, population: float) -> None:
        self.scale = survey.matches or population
        """The sum is the mean sample times this."""

    def samples(self, survey: Survey, drawn: Round, numbers: Floats) -> Floats:
        """A miss is NaN here, as a missing number is. `of` takes both for 0."""
        if survey.matches:
            return numbers
        samples = np.full(drawn.trials, np.nan)
        samples[drawn.hits] = numbers * (drawn.populations / self.scale)
        return samples

    def of(self, samples: Floats) -> Moments:
        return Moments.of(np.nan_to_num(samples))

    def of_group(self, group: Group, samples: int, risk: float, growth: float) -> Interval:
        """To a group, every sample from outside it is a 0."""
        later = group.later.plus(Moments(samples - group.start - group.later.size, 0, 0, 0, 0))
        _, low, high = self.interval(later, risk, growth)
        value = self.scale * (group.first / samples + later.mean * (later.size / samples))
        return Interval(value, min(low, value), max(high, value))


class Sum(Additive):
    """The sum of a property. The samples lie within its bounds once those are stretched to hold 0.
    The interval is the one for their mean, and has the same guarantee."""

    def __init__(self, aim: Aim, bounds: Bounds | None, name: str) -> None:
        super().__init__(aim)
        self._mean, self._name = Mean(aim, bounds), name
        self.guarantee, self.fewest = self._mean.guarantee, self._mean.fewest

    def interval(self, seen: Moments, risk: float, growth: float) -> Interval:
        low, high = self._mean.bounds
        unknown = Interval(math.nan, -math.inf if low < 0 else 0.0, math.inf if high > 0 else 0.0)
        if not seen.size:
            return unknown
        scale, stretched = self.scale, (min(low, 0), max(high, 0))
        error = self.aim.at(scale * seen.mean) / scale
        value, low, high = (
            scale * at for at in mean_interval(seen.times(growth), stretched, risk, error)
        )
        # An end that overflows bounds nothing.
        return Interval(value, low, high) if math.isfinite(value) else unknown

    def proven_part(self, interval: Interval) -> Interval:
        return self._mean.proven_part(interval)

    def of_all(self, values: Objects, times: Ints) -> float:
        try:
            return as_number(values.sum())
        except OverflowError:
            raise AssumptionError(
                f"the sum of the property {self._name!r} is too large for a float"
            ) from None


class Count(Additive):
    """A number of things, such as items or triangles, of which each item holds a share of 0 or
    more.

    `upper_end` gives the interval's upper end for the mean sample, from the moments and a risk.
    """

    def __init__(self, aim: Aim, upper_end: Callable[[Moments, float], float]) -> None:
        super().__init__(aim)
        self._upper_end = upper_end

    def interval(self, seen: Moments, risk: float, growth: float) -> Interval:
        moments = seen.times(growth)
        if not moments.size:
            return Interval(math.nan, 0, math.inf)
        low, high = intervals.bounded_end(moments, 0, risk / 2), self._upper_end(moments, risk / 2)
        return Interval(*(self.scale * mean for mean in (moments.mean, low, high)))

    async def exact(self, ask: Questions, measure: Measure) -> float:
        # This stays an integer, which a float might round.
        return int(await measure.total(ask))

    def of_all(self, values: Objects, times: Ints) -> float:
        return as_number(values.sum())
