"""A statistic for each value of a key, with intervals that hold together.

Which groups there are is not known beforehand, so the risk is shared out as they are met: the j-th
gets the part `intervals.risk_part(j)`. That is sound because meeting a group depends only on the
draws up to its first. A count or a sum bets on the draws after that one. For a mean or a quantile
the first is as good as any, since the keys say nothing of the values within a group.
"""

import copy
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial
from itertools import islice
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from asyncsample import checks
from asyncsample.arrays import NO_INTS, Ints, ints, objects
from asyncsample.edges import Fields
from asyncsample.estimate import intervals
from asyncsample.estimate.estimation import Estimation
from asyncsample.estimate.groups import Groups, known_groups
from asyncsample.estimate.keys import Keys
from asyncsample.estimate.outliers import Outliers
from asyncsample.estimate.result import UNKNOWN, Estimate, Interval, exact
from asyncsample.estimate.rounds import in_rounds
from asyncsample.estimate.statistics.base import Group, Groupable, Round, Sampled
from asyncsample.oracles.backend.questions import Keyed, Questions, Reduced, shortcut
from asyncsample.oracles.protocol import Oracle
from asyncsample.runtime.dice import Seed
from asyncsample.runtime.tasks import compute

# The part of the risk that is for `unseen`.
_UNSEEN = 0.05
# With no bounds, so many values give a group an interval, and let it converge.
_FEWEST_TO_BOUND, _FEWEST_TO_CONVERGE = 30, 1_000
# The next round is sized for the worst of so many groups that have not converged.
_LOOKED_AT = 32
_SAMPLE = np.dtype([("key", object), ("value", float)])
"""The value is NaN for a sample that is in no group."""


def whole_or_grouped(
    graph: Oracle,
    statistic: Groupable,
    by: str | None,
    min_share: float,
    max_samples: int | None,
    max_seconds: float | None,
    seed: Seed,
) -> Estimation[Any]:
    if (share := checks.positive("min_share", min_share, zero=True)) > 1:
        raise ValueError(f"min_share must be from 0 to 1, not {min_share}")
    if by is None:
        return in_rounds(graph, statistic, max_samples, max_seconds, seed)
    grouped = _Grouped(statistic, checks.text("by", by), share)
    return in_rounds(graph, grouped, max_samples, max_seconds, seed)


class _Grouped(Sampled[Groups]):
    overhead = 100_000

    def __init__(self, inner: Groupable, by: str, min_share: float) -> None:
        super().__init__(inner.aim)
        self._inner = inner
        self._by = by
        self._min_share = min_share
        self._asymptotic = inner.guarantee == "asymptotic"
        self.first_round = inner.first_round
        self.optional_names = (by,)
        self._keys = Keys(by)
        self._groups: list[Group] = []
        self._outliers = Outliers()
        self._members = 0
        """The samples that are in some group."""
        self._met = NO_INTS
        """Which of those was the first of each group."""
        self._estimate: Callable[[int], Estimate] = self._judge
        self._lagging: int | None = None
        # The answers of a pass are kept through a cancellation, and so must their numbers be.
        self._keys_of_pass = Keys(by)

    async def begin(self, ask: Questions, population: float) -> None:
        await self._inner.begin(ask, population)

    def exact_cost(self, ask: Questions, edges: float) -> float:
        return 2 * super().exact_cost(ask, edges)

    async def read(self, ask: Questions, ids: Ints) -> tuple[Ints, NDArray[Any]]:
        pieces = await ask.replay.in_pieces(partial(keyed, ask, self._by, self._inner.name), ids)
        found = np.concatenate([NO_INTS, *(some for some, _, _ in pieces)])
        samples = np.empty(len(found), _SAMPLE)
        samples["key"] = objects([key for _, keys, _ in pieces for key in keys])
        samples["value"] = self._inner.numbers(ask, [v for _, _, values in pieces for v in values])
        return found, samples

    async def observe(self, ask: Questions, drawn: Round) -> NDArray[Any]:
        present = ~np.isnan(drawn.found["value"])
        if not self._members and not present.any():
            await self._inner.check_name(ask)
        values = self._inner.arranged(ask, drawn, drawn.found["value"])
        samples = np.empty(len(values), _SAMPLE)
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
                group = Group(float(own[0]), self._inner.summary(own[1:]), len(own), start)
                added._groups.append(group)
                met.append(self._members + rows[0])
            else:
                first, later, size, start = added._groups[number]
                later = later.plus(self._inner.summary(own))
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
        """A summary of all its values."""
        return self._inner.summary(np.array([group.first])).plus(group.later)

    def absent(self, answer: Groups) -> tuple[str, ...]:
        return self.optional_names if len(answer) == 1 and None in answer else ()

    def answer(self) -> Groups:
        largest_first = sorted(self._keys.shown.items(), key=lambda at: -self._groups[at[1]].size)
        converged = self._lagging is None and self.shortage <= 1
        unseen = intervals.unseen_share(self._met, self._members, _UNSEEN * self.aim.risk)
        return Groups(
            self._by, dict(largest_first), self._estimate, self.samples, converged, unseen
        )

    def interval(self, growth: float = 1) -> Interval:
        if self._lagging is None:
            return Interval(0, 0, 0) if self._members else UNKNOWN
        return self._interval(self._lagging, growth)

    @property
    def shortage(self) -> float:
        # There are at most 1 / share groups of that share, and so many draws miss none of them.
        share = self._min_share or 1
        fewest = max(self._inner.fewest, -math.log(share * _UNSEEN * self.aim.risk) / share)
        sizes = (self._groups[number].size for number in self._large())
        smallest = min(sizes, default=math.inf) if self._asymptotic else math.inf
        return max(fewest / max(self._members, 1), _FEWEST_TO_CONVERGE / smallest)

    def _large(self) -> list[int]:
        """The groups that hold up the end, the smallest first."""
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
        group, risk = self._groups[number], (1 - _UNSEEN) * self.aim.risk
        group = group._replace(later=self._outliers.allowed_for(group.later))
        found = self._inner.of_group(
            group, self.samples, risk * intervals.risk_part(number), growth
        )
        # A few values can be close together by chance, and say nothing of the spread.
        few = self._asymptotic and group.size < _FEWEST_TO_BOUND
        return self._inner.proven_part(found) if few else found

    def _judge(self, number: int) -> Estimate:
        size = self._groups[number].size
        found = self.aim.judge(self._interval(number), size, self._inner.guarantee)
        few = self._asymptotic and size < _FEWEST_TO_CONVERGE
        return replace(found, converged=False) if few else found

    async def exact_answer(self, ask: Questions) -> tuple[Groups, bool]:
        inner, keys = self._inner, self._keys_of_pass

        def reduce(found: list[Any], values: list[Any], times: Ints) -> Reduced:
            parsed = inner.numbers(ask, values)
            rows = np.flatnonzero(~np.isnan(parsed))
            numbers = keys.numbers([found[row] for row in rows.tolist()])
            given = [values[row] for row in rows.tolist()]
            return inner.condensed(numbers, given, parsed[rows], times[rows])

        await inner.require_room(ask)
        parts = (
            [] if ask.survey.matches == 0 else await all_keyed(ask, self._by, inner.name, reduce)
        )
        if not keys.shown:
            await inner.check_empty(ask)
            return known_groups(self._by, {}, self.samples, True, 0.0), False

        def finish() -> Groups:
            numbers, values, times = map(np.concatenate, zip(*parts, strict=True))
            shown, found = list(keys.shown), []
            for number, rows in _rows_by_number(numbers):
                key, value = shown[number], inner.of_all(values[rows], times[rows])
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


@shortcut
async def keyed(ask: Questions, by: str, name: str | None, ids: Ints) -> Keyed:
    """In one question: the matching edges among the ids, their keys and their values. With no
    name, every value is 1."""
    batch = await ask.oracle.edges(ids, Fields((by,) if name in (None, by) else (by, str(name))))
    values = [1] * len(batch) if name is None else batch.properties[name].tolist()
    return batch.ids, batch.properties[by].tolist(), values


@shortcut
async def all_keyed(
    ask: Questions,
    by: str,
    name: str | None,
    reduce: Callable[[list[Any], list[Any], Ints], Reduced],
) -> list[Reduced]:
    """What `reduce` makes of each part of the view: keys, values, and how many edges have both."""

    async def part(ids: Ints) -> Reduced:
        found, keys, values = await keyed(ask, by, name, ids)
        return reduce(keys, values, np.ones(len(found), np.int64))

    return await ask.all_ids(part)
