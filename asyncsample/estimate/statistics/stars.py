"""Stars: the sum over the nodes of C(degree, size).

A node's stars are split evenly among its slots, so an edge's share is g(d) = C(d, size) / d for
each of its ends.

No bound on the degrees is known, but a hub cannot hide. If the largest degree is Δ, a sample
touches that node with probability at least Δ/2P, where P is the population. So, except with
probability δ, it has been seen by sample 2P·log(1/δ)/Δ. Given that one event, after any n samples
either it has been seen or Δ ≤ 2P·log(1/δ)/n, and that bounds every share.
"""

import math

import numpy as np

from asyncsample import checks
from asyncsample.arrays import Floats, Ints, ints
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

# Beyond this, the square of a hub's share can overflow a float.
_LARGEST_SIZE = 16
# The part of the upper end's risk that is δ.
_HIDING = 0.2


def stars(
    graph: Oracle,
    size: int,
    *,
    rel_error: float | None = None,
    abs_error: float | None = None,
    confidence: float = 0.95,
    max_samples: int | None = None,
    max_seconds: float | None = None,
    seed: Seed = None,
) -> Estimation[Estimate]:
    """Estimates the number of stars with `size` edges. Await the result to get an `Estimate`.

    A star is one node with `size` of its edges, so the size 2 counts the paths of two edges, which
    are called wedges. The edges of `graph` count in both directions, each parallel one counts, and
    a self-loop counts twice. `size` is from 1 to 16. The interval is valid for any graph and any
    sample size.

    The estimation stops once both ends of the interval are within `rel_error` times the value, or
    within `abs_error` of it. With neither, `rel_error` is 0.05. The interval holds the truth with
    the probability `confidence`. `max_samples` and `max_seconds` end it sooner, with a wider
    interval, and `seed` repeats the draws. Where it is cheaper, the exact answer is given.

    A bad argument raises `TypeError` or `ValueError` at once, and a query that fails for good
    raises `DatabaseError`.

    Example:
        wedges = await estimate.stars(graph, 2)
    """
    measure = _StarShares(checks.integer("size", size, 1, _LARGEST_SIZE))
    statistic = Whole(measure, Count(Aim(confidence, rel_error, abs_error), measure.upper_end))
    return in_rounds(edges_of(edges_backend(graph)), statistic, max_samples, max_seconds, seed)


class _StarShares(Measure):
    def __init__(self, size: int) -> None:
        self._largest = 0.0
        """The largest share that has been seen."""
        self._size = size
        # A degree within a filtered view costs a walk, and hubs come up in every round.
        self._degrees: dict[int, int] = {}

    async def begin(self, ask: Questions, population: float) -> None:
        self._population = ask.survey.matches or population

    def exact_cost(self, ask: Questions, size: float) -> float:
        # With no filter, the exact sum reads each degree once, and a draw reads two.
        return super().exact_cost(ask, size) if ask.survey.filtered else ask.survey.node_count / 2

    async def read(self, ask: Questions, ids: Ints) -> tuple[Ints, Ints]:
        return await ask.backend.ends(ask.replay, ids)

    async def values(self, ask: Questions, found: Ints) -> Floats:
        nodes, back = np.unique(found, return_inverse=True)
        if ask.survey.filtered:
            new = ints([node for node in nodes.tolist() if node not in self._degrees])
            walked = await ask.backend.motifs.filtered_degrees(ask, new)
            self._degrees.update(zip(new.tolist(), walked.tolist(), strict=True))
            degrees = ints([self._degrees[node] for node in nodes.tolist()])
        else:
            degrees, _ = await ask.backend.adjacency.slots(ask.replay).degrees(nodes)
        shares: Floats = self._slot_share(degrees.astype(float))[back.reshape(2, -1)].sum(0)
        self._largest = max(self._largest, float(shares.max(initial=0)))
        return shares

    def _slot_share(self, degrees: Floats) -> Floats:
        factors = np.maximum(degrees[:, None] - np.arange(1, self._size), 0)
        return np.asarray(factors.prod(1) / float(math.factorial(self._size)))

    def upper_end(self, moments: Moments, risk: float) -> float:
        unseen = 2 * self._population * min(1, -math.log(_HIDING * risk) / moments.size)
        # If the top node has been seen, the largest share so far is at least its g.
        bound = 2 * max(self._largest, float(self._slot_share(np.array([unseen]))[0]))
        return intervals.upper_end(moments, bound, (1 - _HIDING) * risk)

    async def total(self, ask: Questions) -> int:
        if ask.survey.matches == 0:
            return 0
        if ask.survey.filtered:
            return sum(await ask.backend.motifs.all_filtered_degrees(ask, self._stars_at))
        return sum(await ask.backend.adjacency.slots(ask.replay).all_degrees(self._stars_at))

    def _stars_at(self, degrees: Ints) -> int:
        distinct, counts = np.unique(degrees, return_counts=True)
        pairs = zip(distinct.tolist(), counts.tolist(), strict=True)
        return sum(nodes * math.comb(degree, self._size) for degree, nodes in pairs)
