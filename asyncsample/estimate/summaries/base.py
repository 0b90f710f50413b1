"""What a summary is: a way to add numbers up, and to give an interval from them.

A summary holds only its settings. What it has *seen* is an immutable value, such as `Moments`,
which `of` makes from some samples, and whose `plus` joins it to another. So one summary serves a
whole sample, or each of many groups.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from asyncsample.arrays import Floats, Ints, ints, objects
from asyncsample.estimate.measures import Measure, Values
from asyncsample.estimate.result import Aim, Guarantee, Interval
from asyncsample.oracles.backend.base import Questions, Reduced
from asyncsample.oracles.backend.totals import Aggregated, by_group
from asyncsample.oracles.survey import Survey
from asyncsample.trials.runs import Run


class Round(NamedTuple):
    """Some consecutive trials, with what was read of their hits."""

    trials: int
    hits: Ints
    """Which of the trials were hits, counting from 0."""
    populations: Floats
    """For each hit, 1 / its chance."""
    found: NDArray[Any]
    """What the measure read about each hit, along the last axis."""

    @classmethod
    def of(cls, runs: Sequence[Run[NDArray[Any]]]) -> Self:
        starts = np.cumsum([0, *(len(run.trials) for run in runs)])
        return cls(
            int(starts[-1]),
            np.hstack([r.hits - r.trials.start + at for r, at in zip(runs, starts, strict=False)]),
            np.hstack([np.full(len(run.hits), float(1 / run.chance)) for run in runs]),
            np.hstack([run.found[..., run.rows] for run in runs]),
        )


class Group(NamedTuple):
    """What was seen of one group."""

    first: float
    """The group's first value."""
    later: Any
    """What the summary has seen of its other values."""
    size: int
    start: int
    """How many samples there were up to its first, in all groups and in none."""


class Summary(ABC):
    guarantee: Guarantee = "finite-sample"
    fewest = 1
    """With fewer values than this, an estimate does not count as converged."""
    needs_items = True
    """Whether the statistic is undefined if no item matches."""

    def __init__(self, aim: Aim) -> None:
        self.aim = aim

    def begin(self, survey: Survey, population: float) -> None:  # noqa: B027
        """Is told, before any draw, that no trial will give an item a chance below
        1 / `population`."""

    def samples(self, survey: Survey, drawn: Round, numbers: Floats) -> Floats:
        """Returns the round's samples, from its hits' numbers. The numbers that are not NaN must
        all stay, and stay in order."""
        return numbers[~np.isnan(numbers)]

    @abstractmethod
    def of(self, samples: Floats) -> Any:
        """Returns what is seen in these samples."""

    @abstractmethod
    def interval(self, seen: Any, risk: float, growth: float) -> Interval:
        """Returns the interval, as it would be after `growth` times as many such samples."""

    def of_group(self, group: Group, samples: int, risk: float, growth: float) -> Interval:
        """Returns a group's interval, after so many samples in all."""
        return self.interval(self.of(np.array([group.first])).plus(group.later), risk, growth)

    def proven_part(self, interval: Interval) -> Interval:
        """Returns the interval without any end that rests on the sample being large."""
        return interval

    # The rest is for the exact answer.

    async def exact(self, ask: Questions, measure: Measure) -> float:
        assert isinstance(measure, Values)
        size, total = await measure.size_and_total(ask)
        if not size:
            await measure.check_empty(ask, needs_items=self.needs_items)
        return self.of_all(objects([total]), ints([size]))

    async def aggregated(
        self, ask: Questions, measure: Measure, by: tuple[str, ...]
    ) -> list[Aggregated] | None:
        """Has the store condense each group, or returns None if it cannot."""
        parse = partial(measure.numbers, ask)
        return await ask.backend.aggregated_totals(ask, by, measure.name, parse)

    async def require_room(self, ask: Questions) -> None:  # noqa: B027
        """Raises if the exact answer would not fit in `max_table_bytes`."""

    def condensed(self, groups: Ints, given: list[Any], numbers: Floats, times: Ints) -> Reduced:
        """Returns as few rows as give the same answer for each group. Each value is there as it
        was `given` and among the `numbers`, and counts so many `times`."""
        return by_group(groups, given, numbers, times)

    @abstractmethod
    def of_all(self, values: NDArray[Any], times: Ints) -> float:
        """Returns the exact answer, from all the condensed rows of one group."""
