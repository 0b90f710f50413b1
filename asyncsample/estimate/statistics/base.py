"""A statistic, which joins a measure to a summary and keeps what has been seen so far."""

import copy
from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any, Generic, Protocol, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from asyncsample.arrays import Floats, Ints
from asyncsample.estimate.measures import Measure
from asyncsample.estimate.result import Estimate, Interval, exact
from asyncsample.estimate.summaries.base import Round, Summary
from asyncsample.oracles.backend.base import Questions
from asyncsample.oracles.survey import Survey

_FIRST_ROUND = 512


class _Progressing(Protocol):
    @property
    def samples(self) -> int: ...

    @property
    def converged(self) -> bool: ...


Answer = TypeVar("Answer", bound=_Progressing)


class Statistic(ABC, Generic[Answer]):
    """What an estimation works on. `Whole` gives one figure, and `Grouped` one for each group."""

    samples = 0
    overhead = 0
    """What `plus` and `answer` cost whatever the number of samples, in items of array work."""
    keys: tuple[str, ...] = ()
    """The properties to group by. No item need have them, so a misspelt one raises no error."""

    def __init__(self, measure: Measure, summary: Summary) -> None:
        self.measure = measure
        self.summary = summary
        self.aim = summary.aim
        self.first_round = max(_FIRST_ROUND, summary.fewest)

    def worth_sampling(self, survey: Survey) -> bool:
        return self.measure.worth_sampling(survey)

    def absent(self, answer: Answer) -> tuple[str, ...]:
        """Returns those of the `keys` that no item had, going by this answer."""
        return ()

    async def begin(self, ask: Questions, population: float) -> None:
        self.summary.begin(ask.survey, population)
        await self.measure.begin(ask, population)

    def exact_cost(self, ask: Questions, size: float) -> float:
        return self.measure.exact_cost(ask, size)

    async def read(self, ask: Questions, ids: Ints) -> tuple[Ints, NDArray[Any]]:
        """Returns which of the distinct ids are hits, and what `observe` must know of each."""
        return await self.measure.read(ask, ids)

    @abstractmethod
    async def observe(self, ask: Questions, drawn: Round) -> NDArray[Any]:
        """Returns the round's samples, in the order of its trials."""

    @abstractmethod
    def plus(self, values: NDArray[Any]) -> Self:
        """Returns a copy with these samples added, so that a cancelled round changes nothing."""

    @abstractmethod
    def answer(self) -> Answer: ...

    @abstractmethod
    def interval(self, growth: float = 1) -> Interval:
        """Returns the interval that is furthest from its goal, as it would be after `growth` times
        as many such samples."""

    @property
    @abstractmethod
    def shortage(self) -> float:
        """How many times as many samples there must be before the estimation may stop."""

    @abstractmethod
    async def exact_answer(self, ask: Questions) -> tuple[Answer, bool]:
        """Returns the exact answer, and whether it shows that any item matches."""


class Whole(Statistic[Estimate]):
    def __init__(self, measure: Measure, summary: Summary) -> None:
        super().__init__(measure, summary)
        self._seen = summary.of(np.empty(0))
        self._numbers = 0
        """How many of the samples were hits that had a number."""

    async def observe(self, ask: Questions, drawn: Round) -> Floats:
        numbers = await self.measure.values(ask, drawn.found)
        if not self._numbers and np.isnan(numbers).all():
            await self.measure.check_name(ask)
        return self.summary.samples(ask.survey, drawn, numbers)

    def plus(self, values: Floats) -> Self:
        added = copy.copy(self)
        added._seen = self._seen.plus(self.summary.of(values))
        added._numbers += int(np.count_nonzero(~np.isnan(values)))
        added.samples += len(values)
        return added

    def answer(self) -> Estimate:
        estimate = self.aim.judge(self.interval(), self.samples, self.summary.guarantee)
        return replace(estimate, converged=False) if self.shortage > 1 else estimate

    def interval(self, growth: float = 1) -> Interval:
        return self.summary.interval(self._seen, self.aim.risk, growth)

    @property
    def shortage(self) -> float:
        return self.summary.fewest / max(self._numbers, 1)

    async def exact_answer(self, ask: Questions) -> tuple[Estimate, bool]:
        value = await self.summary.exact(ask, self.measure)
        return exact(value, self.samples), bool(value)
