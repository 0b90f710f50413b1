"""What an estimation needs from a statistic."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Generic, NamedTuple, Protocol, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from asyncsample.arrays import Floats, Ints
from asyncsample.errors import AssumptionError
from asyncsample.estimate.result import Aim, Estimate, Guarantee, Interval, exact
from asyncsample.estimate.totals import by_group
from asyncsample.oracles.backend.questions import Questions, Reduced
from asyncsample.oracles.protocol import Survey
from asyncsample.trials.runs import Run


class AbsentError(AssumptionError):
    """No matching edge has the property that is to be measured."""

    name = ""


class _Progressing(Protocol):
    @property
    def samples(self) -> int: ...

    @property
    def converged(self) -> bool: ...


Answer = TypeVar("Answer", bound=_Progressing)


class Round(NamedTuple):
    """Consecutive trials."""

    trials: int
    hits: Ints
    """Which of them, counting from 0."""
    populations: Floats
    """For each hit, 1 / its chance."""
    found: NDArray[Any]
    """What `read` gave about each hit, along the last axis."""

    @classmethod
    def of(cls, runs: Sequence[Run[NDArray[Any]]]) -> Self:
        starts = np.cumsum([0, *(len(run.trials) for run in runs)])
        return cls(
            int(starts[-1]),
            np.hstack([r.hits - r.trials.start + at for r, at in zip(runs, starts, strict=False)]),
            np.hstack([np.full(len(run.hits), float(1 / run.chance)) for run in runs]),
            np.hstack([run.found[..., run.rows] for run in runs]),
        )


class Sampled(ABC, Generic[Answer]):
    """One figure, or one for each group."""

    first_round = 512
    samples = 0
    overhead = 0
    """What `plus` and `answer` cost besides, in items of array work."""
    optional_names: tuple[str, ...] = ()
    """Properties that no edge need have, so that a misspelt one would raise no error."""

    def __init__(self, aim: Aim) -> None:
        self.aim = aim

    def worth_sampling(self, survey: Survey) -> bool:
        return survey.matches != 0

    def absent(self, answer: Answer) -> tuple[str, ...]:
        """Those of the `optional_names` that no edge had, going by this answer."""
        return ()

    async def begin(self, ask: Questions, population: float) -> None:
        """No trial will give an edge a chance below 1 / `population`."""

    def exact_cost(self, ask: Questions, edges: float) -> float:
        """In seeks by id, for about so many edges."""
        return edges * ask.shortcuts.scan_cost

    @abstractmethod
    async def read(self, ask: Questions, ids: Ints) -> tuple[Ints, NDArray[Any]]:
        """Which of the distinct ids are hits, and what `observe` needs to know of each."""

    @abstractmethod
    async def observe(self, ask: Questions, drawn: Round) -> NDArray[Any]:
        """The round's samples, in the order of its trials."""

    @abstractmethod
    def plus(self, values: NDArray[Any]) -> Self:
        """A copy, so that a round that is cancelled changes nothing."""

    @abstractmethod
    def answer(self) -> Answer: ...

    @abstractmethod
    def interval(self, growth: float = 1) -> Interval:
        """The one that holds up the end. With `growth`, what it would be after so many times as
        many samples like these."""

    @property
    @abstractmethod
    def shortage(self) -> float:
        """How many times as many samples there must be before it may stop."""

    @abstractmethod
    async def exact_answer(self, ask: Questions) -> tuple[Answer, bool]:
        """And whether it shows that any edge matches."""


class Statistic(Sampled[Estimate]):
    _seen: Any
    """An immutable summary of the samples, with `of` and `plus`."""
    guarantee: Guarantee = "finite-sample"
    fewest = 1

    def summary(self, values: Floats) -> Any:
        return self._seen.of(values)

    def plus(self, values: Floats) -> Self:
        added = copy.copy(self)
        added._seen = self._seen.plus(self.summary(values))
        added.samples += len(values)
        return added

    def answer(self) -> Estimate:
        estimate = self.aim.judge(self.interval(), self.samples, self.guarantee)
        return replace(estimate, converged=False) if self.shortage > 1 else estimate

    def interval(self, growth: float = 1) -> Interval:
        return self.interval_of(self._seen, self.aim.risk, growth)

    @property
    def shortage(self) -> float:
        return self.fewest / self.samples if self.samples else math.inf

    async def exact_answer(self, ask: Questions) -> tuple[Estimate, bool]:
        value = await self.exact(ask)
        return exact(value, self.samples), bool(value)

    @abstractmethod
    def interval_of(self, seen: Any, risk: float, growth: float) -> Interval: ...

    @abstractmethod
    async def exact(self, ask: Questions) -> float: ...


class Group(NamedTuple):
    first: float
    later: Any
    """A summary of its other values."""
    size: int
    start: int
    """How many samples, of all groups and none, came up to its first."""


class Groupable(Statistic):
    """A statistic of one number an edge, which `grouped.py` can take for each group."""

    name: str | None = None
    """The property that gives the number. With none, it is 1."""

    def numbers(self, ask: Questions, values: list[Any]) -> Floats:
        """With NaN for a missing one."""
        return np.ones(len(values))

    def arranged(self, ask: Questions, drawn: Round, numbers: Floats) -> Floats:
        """The samples, from the hits' numbers. Those that are not NaN stay, and stay in order."""
        return numbers[~np.isnan(numbers)]

    def of_group(self, group: Group, samples: int, risk: float, growth: float) -> Interval:
        seen = self.summary(np.array([group.first])).plus(group.later)
        return self.interval_of(seen, risk, growth)

    def proven_part(self, interval: Interval) -> Interval:
        """The interval without any end that rests on the sample being large."""
        return interval

    async def check_name(self, ask: Questions) -> None:
        """When the first draws had no number."""

    # For the exact answer.

    async def require_room(self, ask: Questions) -> None:
        pass

    async def check_empty(self, ask: Questions) -> None:
        """When no edge has a number. Raises if that is no answer."""

    def condensed(self, groups: Ints, given: list[Any], numbers: Floats, times: Ints) -> Reduced:
        """As few rows as give the same answer. The values are there as `given` and as `numbers`."""
        return by_group(groups, given, numbers, times)

    @abstractmethod
    def of_all(self, values: NDArray[Any], times: Ints) -> float:
        """From all of a group's condensed rows."""
