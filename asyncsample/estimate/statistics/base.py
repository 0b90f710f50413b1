"""What an estimation needs from a statistic."""

from abc import ABC, abstractmethod
from typing import TypeAlias

import numpy as np

from asyncsample.edges import Ints
from asyncsample.estimate.draws import Draws
from asyncsample.estimate.result import Guarantee, Interval
from asyncsample.oracles.protocol import Oracle, Survey
from asyncsample.oracles.questions.general import Floats, Questions

Seed: TypeAlias = int | np.random.SeedSequence | None


class Statistic(ABC):
    """`add` replaces state and changes none in place, so a shallow copy is a snapshot."""

    guarantee: Guarantee = "finite-sample"
    first_round = 512
    fewest = 1
    """How many samples there must be before it may stop."""
    samples = 0

    def worth_sampling(self, survey: Survey) -> bool:
        return survey.matches != 0

    def begin(self, survey: Survey, draws: Draws) -> None:
        self._survey, self._draws = survey, draws

    def exact_cost(self, scan_cost: float) -> float:
        """In draws by id."""
        return self._draws.edge_bound * scan_cost

    @abstractmethod
    async def observe(self, questions: Questions, ids: Ints, trials: int) -> Floats:
        """The samples from so many trials, which proposed these ids."""

    @abstractmethod
    def add(self, values: Floats) -> None: ...

    @abstractmethod
    def interval(self, growth: float = 1) -> Interval:
        """With `growth`, what it would be after so many times as many samples like these."""

    @abstractmethod
    async def exact(self, questions: Questions, graph: Oracle, survey: Survey) -> float: ...
