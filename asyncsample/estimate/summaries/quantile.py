"""The summary for a quantile."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from asyncsample.arrays import NO_INTS, Floats, Ints
from asyncsample.estimate import intervals
from asyncsample.estimate.measures import Measure, Values, exact_count
from asyncsample.estimate.result import UNKNOWN, Aim, Interval
from asyncsample.estimate.summaries.base import Summary
from asyncsample.oracles.backend.base import Questions, Reduced
from asyncsample.oracles.backend.totals import Aggregated, rank_of
from asyncsample.oracles.survey import candidates
from asyncsample.runtime.cache import has_room, require_room
from asyncsample.runtime.tasks import compute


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
        ranks = np.array([rank_of(q, samples), low / growth, high / growth])
        rows = np.append(0, self.counts.cumsum()).searchsorted(ranks)
        return Interval(*np.concatenate([[-np.inf], self.values, [np.inf]])[rows].tolist())


class Quantile(Summary):
    def __init__(self, aim: Aim, q: float) -> None:
        super().__init__(aim)
        self._q = q

    def of(self, samples: Floats) -> Histogram:
        return Histogram.of(samples)

    def interval(self, seen: Histogram, risk: float, growth: float) -> Interval:
        return seen.interval(self._q, risk, growth)

    async def exact(self, ask: Questions, measure: Measure) -> float:
        assert isinstance(measure, Values)
        if (found := await self.aggregated(ask, measure, ())) and found[0].results:
            return float(found[0].results[0])
        await self.require_room(ask)
        parts = await measure.all_numbers(ask)
        if not (size := sum(map(len, parts))):
            await measure.check_empty(ask, needs_items=True)
        row = rank_of(self._q, size) - 1
        return await compute(size, lambda: float(np.partition(np.concatenate(parts), row)[row]))

    async def aggregated(
        self, ask: Questions, measure: Measure, by: tuple[str, ...]
    ) -> list[Aggregated] | None:
        assert measure.name is not None
        parse = partial(measure.numbers, ask)
        found = await ask.backend.aggregated_quantiles(ask, by, measure.name, parse, self._q)
        return None if found is None else [found]

    async def require_room(self, ask: Questions) -> None:
        room, most = ask.backend.oracle.max_table_bytes, candidates(ask.survey)
        # A count that is not known takes a pass, so it is asked for only if all might not fit.
        if most is None or not has_room(most, room):
            require_room("list of values", await exact_count(ask), room)

    def condensed(self, groups: Ints, given: list[Any], numbers: Floats, times: Ints) -> Reduced:
        return groups, numbers, times

    def of_all(self, values: Floats, times: Ints) -> float:
        order = values.argsort()
        row = times[order].cumsum().searchsorted(rank_of(self._q, int(times.sum())))
        return float(values[order[row]])
