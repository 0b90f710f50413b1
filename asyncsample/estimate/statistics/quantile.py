"""A quantile of a property."""

import math
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple, Unpack, overload

import numpy as np

from asyncsample.arrays import NO_INTS, Floats, Ints
from asyncsample.edges import Fields
from asyncsample.estimate import intervals
from asyncsample.estimate.estimation import Estimation
from asyncsample.estimate.groups import Groups
from asyncsample.estimate.result import UNKNOWN, Aim, Estimate, EstimateOptions, Interval, fraction
from asyncsample.estimate.statistics.count import exact_count
from asyncsample.estimate.statistics.grouped import whole_or_grouped
from asyncsample.estimate.statistics.property import OfProperty
from asyncsample.oracles.backend.questions import Parse, Questions, Reduced, shortcut
from asyncsample.oracles.protocol import Oracle
from asyncsample.runtime.cache import has_room, require_room
from asyncsample.runtime.dice import Seed
from asyncsample.runtime.tasks import compute


@overload
def quantile(
    graph: Oracle, name: str, q: float, *, by: None = None, **options: Unpack[EstimateOptions]
) -> Estimation[Estimate]: ...
@overload
def quantile(
    graph: Oracle, name: str, q: float, *, by: str, **options: Unpack[EstimateOptions]
) -> Estimation[Groups]: ...
def quantile(
    graph: Oracle,
    name: str,
    q: float,
    *,
    rel_error: float | None = None,
    abs_error: float | None = None,
    confidence: float = 0.95,
    max_samples: int | None = None,
    max_seconds: float | None = None,
    seed: Seed = None,
    by: str | None = None,
    min_share: float = 0.01,
) -> Estimation[Any]:
    """The smallest value of a property with a share `q` of its values at or below it."""
    statistic = _Quantile(name, Aim(confidence, rel_error, abs_error), fraction("q", q))
    return whole_or_grouped(graph, statistic, by, min_share, max_samples, max_seconds, seed)


class Histogram(NamedTuple):
    values: Floats = np.empty(0)
    """Distinct and ascending."""
    counts: Ints = NO_INTS

    @classmethod
    def of(cls, values: Floats) -> "Histogram":
        return cls(*np.unique(values, return_counts=True))

    def plus(self, other: "Histogram") -> "Histogram":
        values = np.union1d(self.values, other.values)
        counts = np.zeros(len(values), np.int64)
        for part in self, other:
            counts[values.searchsorted(part.values)] += part.counts
        return Histogram(values, counts)

    def interval(self, q: float, risk: float, growth: float = 1) -> Interval:
        """The ends are the draws at the ranks that are surely below and surely above q."""
        if not (samples := int(self.counts.sum())):
            return UNKNOWN
        size = round(samples * growth)
        low = intervals.surely_below(size, q, risk / 2)
        high = size + 1 - intervals.surely_below(size, min(1 - q, 1 - 2**-53), risk / 2)
        ranks = np.array([_rank(q, samples), low / growth, high / growth])
        rows = np.append(0, self.counts.cumsum()).searchsorted(ranks)
        return Interval(*np.concatenate([[-np.inf], self.values, [np.inf]])[rows].tolist())


class _Quantile(OfProperty):
    _seen = Histogram()

    def __init__(self, name: str, aim: Aim, q: float) -> None:
        super().__init__(name, aim)
        self._q = q

    def interval_of(self, seen: Histogram, risk: float, growth: float) -> Interval:
        return seen.interval(self._q, risk, growth)

    async def require_room(self, ask: Questions) -> None:
        room, most = ask.oracle.max_table_bytes, ask.survey.edge_count
        # Where the count is not known, it takes a pass of its own, unless all the edges would fit.
        if most is None or not has_room(most, room):
            require_room("list of values", await exact_count(ask), room)

    def condensed(self, groups: Ints, given: list[Any], numbers: Floats, times: Ints) -> Reduced:
        return groups, numbers, times

    def of_all(self, values: Floats, times: Ints) -> float:
        order = values.argsort()
        row = times[order].cumsum().searchsorted(_rank(self._q, int(times.sum())))
        return float(values[order[row]])

    async def exact(self, ask: Questions) -> float:
        await self.require_room(ask)
        parts = await all_values(ask, self.name, partial(self._parse, ask))
        if not (size := sum(map(len, parts))):
            await self.check_empty(ask)
        row = _rank(self._q, size) - 1
        return await compute(size, lambda: float(np.partition(np.concatenate(parts), row)[row]))


@shortcut
async def all_values(ask: Questions, name: str, parse: Parse) -> list[Floats]:
    return await ask.all_edges(Fields((name,)), lambda each: parse(each.properties[name].tolist()))


def _rank(q: float, size: int) -> int:
    """Which of so many sorted values is the quantile, counting from 1."""
    # As the decimal that was written: in floats, 0.07 × 100 is above 7.
    return math.ceil(Fraction(repr(q)) * size)
