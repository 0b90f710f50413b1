"""The mean of a property."""

import math
import sys

from asyncsample.edges import EdgeBatch, Fields
from asyncsample.estimate import intervals
from asyncsample.estimate.estimation import Estimation
from asyncsample.estimate.intervals import Moments
from asyncsample.estimate.result import UNKNOWN, Interval
from asyncsample.estimate.statistics.property import OfProperty
from asyncsample.estimate.values import Bounds, checked_bounds
from asyncsample.oracles.protocol import Oracle
from asyncsample.oracles.questions import Parse, Questions, shortcut
from asyncsample.runtime.dice import Seed

# With no bounds, only a large sample guards against rare outliers. One this large misses values
# that one edge in 2,000 has less than 2% of the time.
_FEWEST_UNBOUNDED = 8_192
# No sum of floats this much smaller overflows. The very smallest lose digits, so it comes second.
_NO_OVERFLOW = 2.0**-64


def mean(
    graph: Oracle,
    name: str,
    *,
    rel_error: float | None = None,
    abs_error: float | None = None,
    confidence: float = 0.95,
    max_samples: int | None = None,
    seed: Seed = None,
    bounds: tuple[float, float] | None = None,
) -> Estimation:
    """The mean of a property, over the matching edges that have it.

    `bounds` is your promise of the lowest and highest value, and makes the interval
    finite-sample. Without it, outliers too rare to be drawn are not accounted for.
    """
    statistic = _Mean(name, confidence, checked_bounds(bounds))
    return Estimation(graph, statistic, rel_error, abs_error, max_samples, seed)


def mean_interval(moments: Moments, bounds: Bounds | None, risk: float) -> Interval:
    if not moments.size:
        return Interval(math.nan, *bounds) if bounds else UNKNOWN
    if bounds is None:
        error = intervals.unbounded_error(moments, risk)
        return Interval(moments.mean, moments.mean - error, moments.mean + error)
    return Interval(moments.mean, *(intervals.bounded_end(moments, b, risk / 2) for b in bounds))


class _Mean(OfProperty):
    _seen = Moments()

    def __init__(self, name: str, confidence: float, bounds: Bounds | None) -> None:
        super().__init__(name, confidence)
        self._bounds = bounds
        if bounds is None:
            self.guarantee = "asymptotic"
            self.first_round = self.fewest = _FEWEST_UNBOUNDED

    def interval(self, growth: float = 1) -> Interval:
        return mean_interval(self._seen.times(growth), self._bounds, self._risk)

    async def exact(self, ask: Questions) -> float:
        for scale in 1, _NO_OVERFLOW:
            parts = await totals(ask, self._name, self._parse, scale)
            if not (size := sum(size for size, _ in parts)):
                raise await self._why_no_values(ask)
            if math.isfinite(total := sum(total for _, total in parts)):
                break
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
