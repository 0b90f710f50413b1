"""What an estimation needs from a statistic."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from asyncsample.arrays import Floats, Ints
from asyncsample.estimate.result import Guarantee, Interval, fraction
from asyncsample.oracles.protocol import Survey
from asyncsample.oracles.questions import Questions
from asyncsample.trials.runs import Run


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


class Statistic(ABC):
    _seen: Any
    """An immutable summary of the samples, with `of` and `plus`."""
    guarantee: Guarantee = "finite-sample"
    first_round = 512
    fewest = 1
    """How many samples there must be before it may stop."""
    samples = 0

    def __init__(self, confidence: float) -> None:
        self._risk = 1 - fraction("confidence", confidence)

    def plus(self, values: Floats) -> Self:
        """A copy, so that a round that is cancelled changes nothing."""
        added = copy.copy(self)
        added._seen = self._seen.plus(self._seen.of(values))
        added.samples += len(values)
        return added

    def worth_sampling(self, survey: Survey) -> bool:
        return survey.matches != 0

    async def begin(self, ask: Questions, population: float) -> None:  # noqa: B027
        """No trial will give an edge a chance below 1 / `population`."""

    def exact_cost(self, ask: Questions, edges: float) -> float:
        """In seeks by id, for about so many edges."""
        return edges * ask.shortcuts.scan_cost

    @abstractmethod
    async def read(self, ask: Questions, ids: Ints) -> tuple[Ints, NDArray[Any]]:
        """Which of the distinct ids are hits, and what `observe` needs to know of each."""

    @abstractmethod
    async def observe(self, ask: Questions, drawn: Round) -> Floats:
        """The round's samples, in the order of its trials."""

    @abstractmethod
    def interval(self, growth: float = 1) -> Interval:
        """With `growth`, what it would be after so many times as many samples like these."""

    @abstractmethod
    async def exact(self, ask: Questions) -> float: ...
