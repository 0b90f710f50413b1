"""Triangles of the simple undirected graph.

Nodes are ranked by degree, then by id. A triangle is split between the two pairs at its lowest
node, and a pair's part is split among its parallel edges. If h neighbours rank above a node, each
has degree h or more, so h² ≤ 2m. So no share is above √(2m)/2, whatever hubs or cliques there are,
and no hub's list is needed. An even split among all three pairs has no such bound: one edge between
two hubs can then hold a third of the total.
"""

import math

import numpy as np

from asyncsample.arrays import Floats, Ints
from asyncsample.estimate import intervals
from asyncsample.estimate.estimation import Estimation
from asyncsample.estimate.intervals import Moments
from asyncsample.estimate.measures import Measure
from asyncsample.estimate.result import Aim, Estimate
from asyncsample.estimate.rounds import in_rounds
from asyncsample.estimate.statistics.base import Whole
from asyncsample.estimate.summaries.total import Count
from asyncsample.oracles.backend.base import Questions, edges_backend
from asyncsample.oracles.protocol import Oracle
from asyncsample.populations.edges.auto import edges_of
from asyncsample.runtime.dice import Seed


def triangles(
    graph: Oracle,
    *,
    rel_error: float | None = None,
    abs_error: float | None = None,
    confidence: float = 0.95,
    max_samples: int | None = None,
    max_seconds: float | None = None,
    seed: Seed = None,
) -> Estimation[Estimate]:
    """Estimates the number of triangles among the view's edges. Await it to get an `Estimate`.

    Self-loops and direction are ignored, and parallel edges count once. The interval is valid for
    any graph and any sample size.

    The estimation stops once both ends of the interval are within `rel_error` times the value, or
    within `abs_error` of it. With neither, `rel_error` is 0.05. The interval holds the truth with
    the probability `confidence`. `max_samples` and `max_seconds` end it sooner, with a wider
    interval, and `seed` repeats the draws. Where it is cheaper, the exact answer is given.

    A bad argument raises `TypeError` or `ValueError` at once, and a query that fails for good
    raises `DatabaseError`.

    Example:
        found = await estimate.triangles(graph.matching(types=["route"]))
    """
    measure = _TriangleShares()
    statistic = Whole(measure, Count(Aim(confidence, rel_error, abs_error), measure.upper_end))
    return in_rounds(edges_of(edges_backend(graph)), statistic, max_samples, max_seconds, seed)


class _TriangleShares(Measure):
    async def begin(self, ask: Questions, population: float) -> None:
        # Ranks go by the degrees before any filter, so m counts the edges that do not match too.
        edges = ask.survey.edge_count or population
        if ask.survey.filtered and not ask.survey.edge_count:
            slots = ask.backend.adjacency.slots(ask.replay)
            edges = sum(await slots.all_degrees(lambda degrees: int(degrees.sum()))) / 2
        self._bound = math.sqrt(2 * edges) / 2

    def exact_cost(self, ask: Questions, size: float) -> float:
        # The exact count does for every edge about what a draw does for one.
        return size / 2

    async def read(self, ask: Questions, ids: Ints) -> tuple[Ints, Ints]:
        return await ask.backend.ends(ask.replay, ids)

    async def values(self, ask: Questions, found: Ints) -> Floats:
        proper = found[0] != found[1]
        triangles, parallel = await ask.backend.motifs.held(ask, found[:, proper])
        shares = np.zeros(len(proper))
        shares[proper] = triangles / (2 * np.maximum(parallel, 1))
        # Only a graph that grew during the run can give a share above the bound.
        self._bound = max(self._bound, float(shares.max(initial=0)))
        return shares

    def upper_end(self, moments: Moments, risk: float) -> float:
        return intervals.bounded_end(moments, self._bound, risk)

    async def total(self, ask: Questions) -> int:
        return 0 if ask.survey.matches == 0 else await ask.backend.motifs.all_triangles(ask)
