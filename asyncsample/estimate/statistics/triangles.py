"""Triangles of the simple undirected graph.

A triangle is split between the two pairs at its lowest-degree node, and a pair's part is split
among its parallel edges. That node has at most √(2m) neighbours of higher rank, so no share is
above √(2m)/2, whatever hubs or cliques there are. An even split among all three pairs has no such
bound: one edge between two hubs can then hold a third of the total.
"""

import math

import numpy as np

from asyncsample.edges import Ints
from asyncsample.estimate import intervals
from asyncsample.estimate.estimation import Estimation
from asyncsample.estimate.intervals import Moments
from asyncsample.estimate.statistics.base import Seed
from asyncsample.estimate.statistics.sums import Sum
from asyncsample.oracles.protocol import Oracle, Survey
from asyncsample.oracles.questions.general import Floats, Questions


def triangles(
    graph: Oracle,
    *,
    rel_error: float | None = None,
    abs_error: float | None = None,
    confidence: float = 0.95,
    max_samples: int | None = None,
    seed: Seed = None,
) -> Estimation:
    """The triangles among the matching edges. Loops and direction are ignored, and parallel
    edges count once."""
    return Estimation(graph, _Triangles(confidence), rel_error, abs_error, max_samples, seed)


class _Triangles(Sum):
    def exact_cost(self, scan_cost: float) -> float:
        # The exact count does for every edge about what a draw does for one.
        return self._draws.edge_bound / 2

    async def _shares(self, questions: Questions, ids: Ints) -> Floats:
        ends = await questions.ends(ids)
        proper = ends[0] != ends[1]
        held, parallel = await questions.held(ends[:, proper])
        shares = np.zeros(len(proper))
        shares[proper] = held / (2 * np.maximum(parallel, 1))
        return shares

    def _upper_end(self, moments: Moments, risk: float) -> float:
        # Only a graph that grew during the run can give a share above the bound.
        bound = max(math.sqrt(2 * self._draws.edge_bound) / 2, moments.most)
        return intervals.bounded_end(moments, bound, risk)

    async def exact(self, questions: Questions, graph: Oracle, survey: Survey) -> float:
        return 0 if survey.matches == 0 else await questions.triangles()
