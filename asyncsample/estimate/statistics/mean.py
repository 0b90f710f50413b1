"""The mean of a property."""

from asyncsample.estimate.accumulators import MeanAccumulator
from asyncsample.estimate.estimation import Estimation
from asyncsample.estimate.statistics.base import Seed
from asyncsample.estimate.statistics.property import OfProperty
from asyncsample.oracles.protocol import Oracle, Survey
from asyncsample.oracles.questions.general import Questions

# With no bounds, only a large sample guards against rare outliers. One this large misses values
# that one edge in 2,000 has less than 2% of the time.
_FEWEST_UNBOUNDED = 8_192


def mean(
    graph: Oracle,
    name: str,
    *,
    rel_error: float | None = None,
    abs_error: float | None = None,
    confidence: float = 0.95,
    max_samples: int | None = None,
    seed: Seed = None,
    bounds: tuple[float, float] | None = None,
) -> Estimation:
    """The mean of a property, over the matching edges that have it.

    `bounds` is your promise of the lowest and highest value, and makes the interval
    finite-sample. Without it, outliers too rare to be drawn are not accounted for.
    """
    statistic = _Mean(name, MeanAccumulator(bounds=bounds, confidence=confidence))
    if bounds is None:
        statistic.first_round = statistic.fewest = _FEWEST_UNBOUNDED
    return Estimation(graph, statistic, rel_error, abs_error, max_samples, seed)


class _Mean(OfProperty):
    async def exact(self, questions: Questions, graph: Oracle, survey: Survey) -> float:
        total = await questions.total(self._name, self._parse)
        if not total.values:
            raise await self._why_no_values(questions, survey)
        return total.sum / total.values
