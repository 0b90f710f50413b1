"""Statistics that are a sum, over the matching edges, of a share of 0 or more."""

from abc import abstractmethod

import numpy as np

from asyncsample.edges import Ints
from asyncsample.estimate import intervals
from asyncsample.estimate.intervals import Moments
from asyncsample.estimate.result import UNKNOWN, Interval, fraction
from asyncsample.estimate.statistics.base import Statistic
from asyncsample.oracles.questions.general import Floats, Questions


class Sum(Statistic):
    """If the number of matching edges is known, a sample is one of them. If not, it is a trial,
    and a miss has the share 0."""

    def __init__(self, confidence: float) -> None:
        self._risk = 1 - fraction("confidence", confidence)
        self._moments = Moments()

    @property
    def _population(self) -> int:
        """One sample is any given edge with probability 1 / this."""
        return self._survey.matches or self._draws.population

    async def observe(self, questions: Questions, ids: Ints, trials: int) -> Floats:
        shares = await self._shares(questions, ids)
        return shares if self._survey.matches else np.append(shares, np.zeros(trials - len(shares)))

    def add(self, values: Floats) -> None:
        self._moments = self._moments.plus(Moments.of(values))
        self.samples += len(values)

    def interval(self, growth: float = 1) -> Interval:
        moments = self._moments.times(growth)
        if not moments.size:
            return UNKNOWN
        low = intervals.bounded_end(moments, 0, self._risk / 2)
        high = self._upper_end(moments, self._risk / 2)
        return Interval(*(self._population * mean for mean in (moments.mean, low, high)))

    @abstractmethod
    async def _shares(self, questions: Questions, ids: Ints) -> Floats:
        """One for each of the ids that is a matching edge's."""

    @abstractmethod
    def _upper_end(self, moments: Moments, risk: float) -> float:
        """For the mean share."""
