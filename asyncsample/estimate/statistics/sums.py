"""Statistics that are a sum, over the matching edges, of a share.

If the number of matching edges is known, a sample is the share of a hit. If not, it is a trial: a
miss counts 0, and a hit its share over its chance. Whatever the method, the mean of that is the
sum. Samples are kept in units of the first method's 1 / chance, which no later method passes, so a
bound on the shares bounds the samples too.
"""

import math
from abc import abstractmethod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from asyncsample.arrays import Floats, Ints, Objects
from asyncsample.estimate import intervals
from asyncsample.estimate.intervals import Moments
from asyncsample.estimate.result import Interval
from asyncsample.estimate.statistics.base import Group, Groupable, Round, Statistic
from asyncsample.estimate.totals import as_number
from asyncsample.oracles.backend.questions import Questions


class Sum(Statistic):
    _seen = Moments()

    async def begin(self, ask: Questions, population: float) -> None:
        self._population = ask.survey.matches or population

    def arranged(self, ask: Questions, drawn: Round, numbers: Floats) -> Floats:
        """The samples, from the hits' shares, with NaN for a miss."""
        if ask.survey.matches:
            return numbers
        samples = np.full(drawn.trials, np.nan)
        samples[drawn.hits] = numbers * (drawn.populations / self._population)
        return samples


class SumOfShares(Sum):
    """Where no share is below 0."""

    _largest = 0.0
    """Of the shares so far."""

    async def read(self, ask: Questions, ids: Ints) -> tuple[Ints, NDArray[Any]]:
        return await ask.ends(ids)

    async def observe(self, ask: Questions, drawn: Round) -> Floats:
        shares = await self._shares(ask, drawn.found)
        self._largest = max(self._largest, float(shares.max(initial=0)))
        return np.nan_to_num(self.arranged(ask, drawn, shares))

    def interval_of(self, seen: Moments, risk: float, growth: float) -> Interval:
        moments = seen.times(growth)
        if not moments.size:
            return Interval(math.nan, 0, math.inf)
        low = intervals.bounded_end(moments, 0, risk / 2)
        high = self._upper_end(moments, risk / 2)
        return Interval(*(self._population * mean for mean in (moments.mean, low, high)))

    @abstractmethod
    async def _shares(self, ask: Questions, found: Ints) -> Floats:
        """One for each hit. Unless `read` is overridden, `found` has their ends as two rows."""

    @abstractmethod
    def _upper_end(self, moments: Moments, risk: float) -> float:
        """For the mean sample."""


class GroupableSum(Sum, Groupable):
    """To a group, every sample from outside it is a 0."""

    def of_group(self, group: Group, samples: int, risk: float, growth: float) -> Interval:
        later = group.later.plus(Moments(samples - group.start - group.later.size, 0, 0, 0, 0))
        _, low, high = self.interval_of(later, risk, growth)
        value = self._population * (group.first / samples + later.mean * (later.size / samples))
        return Interval(value, min(low, value), max(high, value))

    def of_all(self, values: Objects, times: Ints) -> float:
        return as_number(values.sum())
