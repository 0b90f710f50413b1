"""Statistics that are a sum, over the matching edges, of a share of 0 or more.

If the number of matching edges is known, a sample is the share of a hit. If not, it is a trial: a
miss counts 0, and a hit its share over its chance. Whatever the method, the mean of that is the
sum. Samples are kept in units of the first method's 1 / chance, which no later method passes, so a
bound on the shares bounds the samples too.
"""

from abc import abstractmethod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from asyncsample.arrays import Floats, Ints
from asyncsample.estimate import intervals
from asyncsample.estimate.intervals import Moments
from asyncsample.estimate.result import UNKNOWN, Interval
from asyncsample.estimate.statistics.base import Round, Statistic
from asyncsample.oracles.questions import Questions


class Sum(Statistic):
    _seen = Moments()
    _largest = 0.0
    """Of the shares so far."""

    async def begin(self, ask: Questions, population: float) -> None:
        self._population = ask.survey.matches or population

    async def read(self, ask: Questions, ids: Ints) -> tuple[Ints, NDArray[Any]]:
        return await ask.ends(ids)

    async def observe(self, ask: Questions, drawn: Round) -> Floats:
        shares = await self._shares(ask, drawn.found)
        self._largest = max(self._largest, float(shares.max(initial=0)))
        if ask.survey.matches:
            return shares
        samples = np.zeros(drawn.trials)
        samples[drawn.hits] = shares * (drawn.populations / self._population)
        return samples

    def interval(self, growth: float = 1) -> Interval:
        moments = self._seen.times(growth)
        if not moments.size:
            return UNKNOWN
        low = intervals.bounded_end(moments, 0, self._risk / 2)
        high = self._upper_end(moments, self._risk / 2)
        return Interval(*(self._population * mean for mean in (moments.mean, low, high)))

    @abstractmethod
    async def _shares(self, ask: Questions, found: Ints) -> Floats:
        """One for each hit. Unless `read` is overridden, `found` has their ends as two rows."""

    @abstractmethod
    def _upper_end(self, moments: Moments, risk: float) -> float:
        """For the mean sample."""
