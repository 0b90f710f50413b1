"""A quantile of a property."""

import numpy as np

from asyncsample.estimate.accumulators import QuantileAccumulator, rank
from asyncsample.estimate.estimation import Estimation
from asyncsample.estimate.statistics.base import Seed
from asyncsample.estimate.statistics.property import OfProperty
from asyncsample.methods.tables import require_room
from asyncsample.oracles.protocol import Oracle, Survey
from asyncsample.oracles.questions.general import Questions
from asyncsample.tasks import compute


def quantile(
    graph: Oracle,
    name: str,
    q: float,
    *,
    rel_error: float | None = None,
    abs_error: float | None = None,
    confidence: float = 0.95,
    max_samples: int | None = None,
    seed: Seed = None,
) -> Estimation:
    """The smallest value of a property with a share `q` of its values at or below it."""
    statistic = _Quantile(name, QuantileAccumulator(q, confidence=confidence))
    return Estimation(graph, statistic, rel_error, abs_error, max_samples, seed)


class _Quantile(OfProperty):
    _accumulator: QuantileAccumulator

    async def exact(self, questions: Questions, graph: Oracle, survey: Survey) -> float:
        require_room(graph, "list of values", survey.matches or 0)
        parts = await questions.all_values(self._name, self._parse)
        size = sum(map(len, parts))
        if not size:
            raise await self._why_no_values(questions, survey)
        row = rank(self._accumulator._q, size) - 1
        return await compute(size, lambda: float(np.partition(np.concatenate(parts), row)[row]))
