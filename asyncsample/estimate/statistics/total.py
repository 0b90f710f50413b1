"""The sum of a property.

It is sampled as `sums.py` says, with a value for a share. A miss or a missing value gives the
sample 0, so the samples lie within the bounds once those are stretched to hold 0. The interval is
the one for their mean, and without bounds it rests on the same limit of large samples.
"""

import math
from typing import Any, Self, Unpack, overload

import numpy as np

from asyncsample.arrays import Floats, Ints, Objects
from asyncsample.errors import AssumptionError
from asyncsample.estimate.estimation import Estimation
from asyncsample.estimate.groups import Groups
from asyncsample.estimate.intervals import Moments
from asyncsample.estimate.result import Aim, Estimate, EstimateOptions, Interval
from asyncsample.estimate.statistics.base import Round
from asyncsample.estimate.statistics.count import exact_count
from asyncsample.estimate.statistics.grouped import whole_or_grouped
from asyncsample.estimate.statistics.mean import OfMoments, mean_interval
from asyncsample.estimate.statistics.sums import GroupableSum
from asyncsample.estimate.totals import Total, as_number
from asyncsample.estimate.values import UNBOUNDED, Bounds, checked_bounds
from asyncsample.oracles.backend.questions import Questions
from asyncsample.oracles.protocol import Oracle
from asyncsample.runtime.dice import Seed


@overload
def sum(
    graph: Oracle,
    name: str,
    *,
    by: None = None,
    bounds: Bounds | None = None,
    **options: Unpack[EstimateOptions],
) -> Estimation[Estimate]: ...
@overload
def sum(
    graph: Oracle,
    name: str,
    *,
    by: str,
    bounds: Bounds | None = None,
    **options: Unpack[EstimateOptions],
) -> Estimation[Groups]: ...
def sum(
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
    """The total of a property over the matching edges. Missing values are skipped.

    `bounds` is your promise of the lowest and highest value, and makes the interval
    finite-sample. Without it, outliers too rare to be drawn are not accounted for. One end may be
    infinite: with `(0, math.inf)` the lower end is finite-sample, and is never negative.
    """
    statistic = _Total(name, Aim(confidence, rel_error, abs_error), checked_bounds(bounds))
    return whole_or_grouped(graph, statistic, by, min_share, max_samples, max_seconds, seed)


class _Total(GroupableSum, OfMoments):
    _values = 0
    """How many of the samples are."""

    async def observe(self, ask: Questions, drawn: Round) -> Floats:
        if not self._values and np.isnan(drawn.found).all():
            await self.check_name(ask)
        return self.arranged(ask, drawn, drawn.found)

    def plus(self, values: Floats) -> Self:
        added = super().plus(np.nan_to_num(values))
        added._values += int(np.count_nonzero(~np.isnan(values)))
        return added

    @property
    def shortage(self) -> float:
        return self.fewest / max(self._values, 1)

    def interval_of(self, seen: Moments, risk: float, growth: float) -> Interval:
        low, high = self._bounds or UNBOUNDED
        unknown = Interval(math.nan, -math.inf if low < 0 else 0.0, math.inf if high > 0 else 0.0)
        if not seen.size:
            return unknown
        scale, stretched = self._population, (min(low, 0), max(high, 0))
        error = self.aim.at(scale * seen.mean) / scale
        value, low, high = (
            scale * at for at in mean_interval(seen.times(growth), stretched, risk, error)
        )
        # An end that overflows bounds nothing.
        return Interval(value, low, high) if math.isfinite(value) else unknown

    async def exact(self, ask: Questions) -> float:
        return self._finite((await self._exact_total(ask))[1])

    async def check_empty(self, ask: Questions) -> None:
        if await exact_count(ask):
            await super().check_empty(ask)

    def of_all(self, values: Objects, times: Ints) -> float:
        return self._finite(values.sum())

    def _finite(self, total: Total) -> float:
        try:
            return as_number(total)
        except OverflowError:
            raise AssumptionError(
                f"the sum of the property {self.name!r} is too large for a float"
            ) from None
