"""How many edges match."""

import numpy as np

from asyncsample.edges import Ints
from asyncsample.estimate import intervals
from asyncsample.estimate.estimation import Estimation
from asyncsample.estimate.intervals import Moments
from asyncsample.estimate.statistics.base import Seed
from asyncsample.estimate.statistics.sums import Sum
from asyncsample.oracles.protocol import Oracle, Survey
from asyncsample.oracles.questions.general import Floats, Questions


def count(
    graph: Oracle,
    *,
    rel_error: float | None = None,
    abs_error: float | None = None,
    confidence: float = 0.95,
    max_samples: int | None = None,
    seed: Seed = None,
) -> Estimation:
    """How many edges match. Exact at once where the store keeps that count."""
    return Estimation(graph, _Count(confidence), rel_error, abs_error, max_samples, seed)


class _Count(Sum):
    def worth_sampling(self, survey: Survey) -> bool:
        return survey.matches is None

    async def _shares(self, questions: Questions, ids: Ints) -> Floats:
        return np.ones(await questions.matches(ids))

    def _upper_end(self, moments: Moments, risk: float) -> float:
        return intervals.bounded_end(moments, 1, risk)

    async def exact(self, questions: Questions, graph: Oracle, survey: Survey) -> float:
        return await questions.count() if survey.matches is None else survey.matches
