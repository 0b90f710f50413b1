"""A statistic for each value of a key, with intervals that hold together.

Which groups there are is not known beforehand, so the risk is shared out as they are met: the j-th
gets the part `intervals.risk_part(j)`. That is sound because meeting a group depends only on the
draws up to its first. A count or a sum bets on the draws after that one. For a mean or a quantile
the first is as good as any, since the keys say nothing of the values within a group.
"""

import copy
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Set
from dataclasses import replace
from functools import cache, partial
from itertools import chain, islice
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from asyncsample import checks
from asyncsample.arrays import NO_INTS, Ints, distinct, ints, objects
from asyncsample.estimate import intervals
from asyncsample.estimate.groups import By, Groups, key_parts, known_groups
from asyncsample.estimate.intervals import FEWEST_TO_BOUND, FEWEST_TO_CONVERGE, FOR_UNSEEN
from asyncsample.estimate.keys import Keys
from asyncsample.estimate.measures import Measure
from asyncsample.estimate.outliers import Outliers
from asyncsample.estimate.result import UNKNOWN, Estimate, Interval, checked_share, exact
from asyncsample.estimate.statistics.base import Statistic, Whole
from asyncsample.estimate.summaries.base import Group, Round, Summary
from asyncsample.oracles.backend.base import Questions, Reduced
from asyncsample.oracles.survey import Survey
from asyncsample.runtime.tasks import compute

# The next round is sized for the worst of so many groups that have not converged.
_LOOKED_AT = 32
_SAMPLE = np.dtype([("key", object), ("value", float)])
"""The value is NaN for a sample that is in no group."""


def whole_or_grouped(
    measure: Measure, summary: Summary, by: str | Iterable[str] | None, min_share: float
) -> Statistic[Any]:
    share = checked_share(min_share)
    if by is None:
        return Whole(measure, summary)
    if isinstance(by, str) or not isinstance(by, Iterable):
        return Grouped(measure, summary, checks.text("by", by), share)
    if isinstance(by, Set):
        raise TypeError("by must be a list, since the parts of a key come in its order, not a set")
    given = by if isinstance(by, bytes | Mapping) else list(by)
    if not (names := checks.names("by", given)) or len(names) < len(given):
        raise ValueError("by must name at least one property, and none twice")
    return Grouped(measure, summary, names, share)


class Grouped(Statistic[Groups]):
    overhead = 100_000

    def __init__(self, measure: Measure, summary: Summary, by: By, min_share: float) -> None:
        super().__init__(measure, summary)
        self._by = by
        self._min_share = min_share
        self._asymptotic = summary.guarantee == "asymptotic"
        self.keys = (by,) if isinstance(by, str) else by
        self._keys = Keys(by)
        self._groups: list[Group] = []
        self._outliers = Outliers()
        self._members = 0
        """How many of the samples are in some group."""
        self._met = NO_INTS
        """For each group, which of those samples was its first."""
        self._estimate: Callable[[int], Estimate] = self._judge
        self._lagging: int | None = None
        # The answers of a pass are kept through a cancellation, and so must their numbers be.
        self._keys_of_pass = Keys(by)

    def worth_sampling(self, survey: Survey) -> bool:
        return survey.matches != 0

    def exact_cost(self, ask: Questions, size: float) -> float:
        return 2 * super().exact_cost(ask, size)

    async def read(self, ask: Questions, ids: Ints) -> tuple[Ints, NDArray[Any]]:
        keyed = partial(ask.backend.keyed, self.keys, self.measure.name)
        pieces = await ask.replay.in_pieces(keyed, ids)
        found = np.concatenate([NO_INTS, *(some for some, _, _ in pieces)])
        samples = np.zeros(len(found), _SAMPLE)
        samples["key"] = objects([*chain(*(self._keys.joined(keys) for _, keys, _ in pieces))])
        samples["value"] = self.measure.numbers(ask, [*chain(*(values for _, _, values in pieces))])
        return found, samples

    async def observe(self, ask: Questions, drawn: Round) -> NDArray[Any]:
        present = ~np.isnan(drawn.found["value"])
        if not self._members and not present.any():
            await self.measure.check_name(ask)
        values = self.summary.samples(ask.survey, drawn, drawn.found["value"])
        samples = np.zeros(len(values), _SAMPLE)
        samples["value"] = values
        samples["key"][~np.isnan(values)] = drawn.found["key"][present]
        return samples

    def plus(self, values: NDArray[Any]) -> Self:
        added = copy.copy(self)
        added._keys, added._groups = self._keys.copy(), self._groups.copy()
        places = np.flatnonzero(~np.isnan(values["value"]))
        numbers, met = added._keys.numbers(values["key"][places].tolist()), []
        for number, rows in _rows_by_number(numbers):
            own = values["value"][places[rows]]
            if number == len(added._groups):
                start = self.samples + int(places[rows[0]]) + 1
                group = Group(float(own[0]), self.summary.of(own[1:]), len(own), start)
                added._groups.append(group)
                met.append(self._members + rows[0])
            else:
                first, later, size, start = added._groups[number]
                later = later.plus(self.summary.of(own))
                added._groups[number] = Group(first, later, size + len(own), start)
        added._met = np.append(self._met, ints(met))
        added.samples += len(values)
        added._members += len(places)
        if self._asymptotic:
            added._outliers = Outliers(map(self._whole, added._groups))
        added._estimate = cache(added._judge)
        added._lagging = added._furthest_behind()
        return added

    def _whole(self, group: Group) -> Any:
        """Returns what the summary has seen of all the group's values."""
        return self.summary.of(np.array([group.first])).plus(group.later)

    def absent(self, answer: Groups) -> tuple[str, ...]:
        parts = zip(*(key_parts(answer, key) for key in answer), strict=True)
        return tuple(
            name for name, part in zip(self.keys, parts, strict=False) if set(part) == {None}
        )

    def answer(self) -> Groups:
        largest_first = sorted(self._keys.shown.items(), key=lambda at: -self._groups[at[1]].size)
        converged = self._lagging is None and self.shortage <= 1
        unseen = intervals.unseen_share(self._met, self._members, FOR_UNSEEN * self.aim.risk)
        return Groups(
            self._by, dict(largest_first), self._estimate, self.samples, converged, unseen
        )

    def interval(self, growth: float = 1) -> Interval:
        if self._lagging is None:
            return Interval(0, 0, 0) if self._members else UNKNOWN
        return self._interval(self._lagging, growth)

    @property
    def shortage(self) -> float:
        to_meet = intervals.draws_to_meet(self._min_share or 1, FOR_UNSEEN * self.aim.risk)
        fewest = max(self.summary.fewest, to_meet)
        sizes = (self._groups[number].size for number in self._large())
        smallest = min(sizes, default=math.inf) if self._asymptotic else math.inf
        return max(fewest / max(self._members, 1), FEWEST_TO_CONVERGE / smallest)

    def _large(self) -> list[int]:
        """Returns the groups that must converge before the end, the smallest first."""
        least = self._min_share * self._members
        sizes = sorted((group.size, number) for number, group in enumerate(self._groups))
        return [number for size, number in sizes if size >= least]

    def _furthest_behind(self) -> int | None:
        def lag(number: int) -> float:
            found = self._estimate(number)
            allowed = self.aim.at(found.value)
            return (found.high - found.low) / allowed if allowed else math.inf

        behind = (number for number in self._large() if not self._estimate(number).converged)
        return max(islice(behind, _LOOKED_AT), key=lag, default=None)

    def _interval(self, number: int, growth: float = 1) -> Interval:
        group, risk = self._groups[number], (1 - FOR_UNSEEN) * self.aim.risk
        group = group._replace(later=self._outliers.allowed_for(group.later))
        found = self.summary.of_group(
            group, self.samples, risk * intervals.risk_part(number), growth
        )
        # A few values can be close together by chance, and say nothing of the spread.
        few = self._asymptotic and group.size * growth < FEWEST_TO_BOUND
        return self.summary.proven_part(found) if few else found

    def _judge(self, number: int) -> Estimate:
        size = self._groups[number].size
        found = self.aim.judge(self._interval(number), size, self.summary.guarantee)
        few = self._asymptotic and size < FEWEST_TO_CONVERGE
        return replace(found, converged=False) if few else found

    async def exact_answer(self, ask: Questions) -> tuple[Groups, bool]:
        measure, summary, keys = self.measure, self.summary, self._keys_of_pass

        def reduce(columns: list[list[Any]], values: list[Any], times: Ints) -> Reduced:
            found, parsed = keys.joined(columns), measure.numbers(ask, values)
            rows = np.flatnonzero(~np.isnan(parsed))
            numbers = keys.numbers([found[row] for row in rows.tolist()])
            given = [values[row] for row in rows.tolist()]
            return summary.condensed(numbers, given, parsed[rows], times[rows])

        rows = [] if ask.survey.matches == 0 else await summary.aggregated(ask, measure, self.keys)
        parts: list[Reduced] = [
            (keys.numbers(keys.joined(k)), objects(results), n) for k, n, results in rows or ()
        ]
        # Python takes one moment in two time zones for one key, and two quantiles cannot be joined.
        if rows is None or any(len(distinct(numbers)) < len(numbers) for numbers, _, _ in parts):
            await summary.require_room(ask)
            parts = await ask.backend.all_keyed(ask, self.keys, measure.name, reduce)
        if not keys.shown:
            await measure.check_empty(ask, needs_items=summary.needs_items)
            return known_groups(self._by, {}, self.samples, True, 0.0), False

        def finish() -> Groups:
            numbers, values, times = map(np.concatenate, zip(*parts, strict=True))
            shown, found = list(keys.shown), []
            for number, rows in _rows_by_number(numbers):
                key, value = shown[number], summary.of_all(values[rows], times[rows])
                drawn = self._groups[self._keys.shown[key]].size if key in self._keys.shown else 0
                found.append((int(times[rows].sum()), key, exact(value, drawn)))
            # The pages come in any order, so ties do too.
            found.sort(key=lambda each: (-each[0], repr(each[1])))
            estimates = {key: estimate for _, key, estimate in found}
            return known_groups(self._by, estimates, self.samples, True, 0.0)

        return await compute(sum(100 * len(part[0]) for part in parts), finish), True


def _rows_by_number(numbers: Ints) -> Iterator[tuple[int, Ints]]:
    order = numbers.argsort(kind="stable")
    distinct, starts = np.unique(numbers[order], return_index=True)
    return zip(distinct.tolist(), np.split(order, starts)[1:], strict=True)
