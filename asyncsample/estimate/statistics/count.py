"""How many edges match: each has the share 1."""

from functools import partial
from typing import Any, Unpack, overload

import numpy as np

from asyncsample.arrays import NO_INTS, Floats, Ints
from asyncsample.edges import Fields
from asyncsample.estimate import intervals
from asyncsample.estimate.estimation import Estimation
from asyncsample.estimate.groups import Groups
from asyncsample.estimate.intervals import Moments
from asyncsample.estimate.result import Aim, Estimate, EstimateOptions
from asyncsample.estimate.statistics.grouped import whole_or_grouped
from asyncsample.estimate.statistics.sums import GroupableSum, SumOfShares
from asyncsample.oracles.backend.questions import Questions, shortcut
from asyncsample.oracles.protocol import Oracle, Survey
from asyncsample.runtime.dice import Seed


@overload
def count(
    graph: Oracle, *, by: None = None, **options: Unpack[EstimateOptions]
) -> Estimation[Estimate]: ...
@overload
def count(graph: Oracle, *, by: str, **options: Unpack[EstimateOptions]) -> Estimation[Groups]: ...
def count(
    graph: Oracle,
    *,
    rel_error: float | None = None,
    abs_error: float | None = None,
    confidence: float = 0.95,
    max_samples: int | None = None,
    max_seconds: float | None = None,
    seed: Seed = None,
    by: str | None = None,
    min_share: float = 0.01,
) -> Estimation[Any]:
    """How many edges match. Exact at once where the store keeps that count."""
    statistic = _Count(Aim(confidence, rel_error, abs_error))
    return whole_or_grouped(graph, statistic, by, min_share, max_samples, max_seconds, seed)


class _Count(SumOfShares, GroupableSum):
    def worth_sampling(self, survey: Survey) -> bool:
        return survey.matches is None

    async def read(self, ask: Questions, ids: Ints) -> tuple[Ints, Ints]:
        found = np.concatenate([NO_INTS, *await ask.replay.in_pieces(partial(matching, ask), ids)])
        return found, found

    async def _shares(self, ask: Questions, found: Ints) -> Floats:
        return np.ones(len(found))

    def _upper_end(self, moments: Moments, risk: float) -> float:
        return intervals.bounded_end(moments, 1, risk)

    async def exact(self, ask: Questions) -> float:
        return await exact_count(ask)


async def exact_count(ask: Questions) -> int:
    if ask.listed is not None:
        return len(ask.listed)
    return await count_all(ask) if ask.survey.matches is None else ask.survey.matches


@shortcut
async def matching(ask: Questions, ids: Ints) -> Ints:
    """In one question: those of the ids that match."""
    return (await ask.oracle.edges(ids, Fields())).ids


@shortcut
async def count_all(ask: Questions) -> int:
    return sum(await ask.all_edges(Fields(), len))
