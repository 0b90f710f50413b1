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
from asyncsample.edges import Ints
from asyncsample.estimate import intervals
from asyncsample.estimate.estimation import Estimation
from asyncsample.estimate.intervals import Moments
from asyncsample.estimate.statistics.base import Seed
from asyncsample.estimate.statistics.sums import Sum
from asyncsample.oracles.protocol import Oracle, Survey
from asyncsample.oracles.questions.general import Floats, Questions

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
    seed: Seed = None,
) -> Estimation:
    """The sum over the nodes of C(degree, size). Size 2 gives wedges.

    A degree counts the matching edges in both directions, each parallel one, and a loop twice.
    """
    statistic = _Stars(checks.integer("size", size, 1, _LARGEST_SIZE), confidence)
    return Estimation(graph, statistic, rel_error, abs_error, max_samples, seed)


class _Stars(Sum):
    def __init__(self, size: int, confidence: float) -> None:
        super().__init__(confidence)
        self._size = size
        # A degree within a filtered view costs a walk, and hubs come up in every round.
        self._degrees: dict[int, int] = {}

    def exact_cost(self, scan_cost: float) -> float:
        if self._survey.filtered:
            return super().exact_cost(scan_cost)
        # The exact sum reads each degree once, and a draw reads two.
        return self._survey.node_count / 2

    async def _shares(self, questions: Questions, ids: Ints) -> Floats:
        nodes, back = np.unique(await questions.ends(ids), return_inverse=True)
        degrees = np.array([self._degrees.get(node, -1) for node in nodes.tolist()], np.int64)
        new = degrees < 0
        degrees[new] = await questions.degrees(nodes[new])
        if self._survey.filtered:
            self._degrees.update(zip(nodes[new].tolist(), degrees[new].tolist(), strict=True))
        return np.asarray(self._slot_share(degrees.astype(float))[back.reshape(2, -1)].sum(0))

    def _slot_share(self, degrees: Floats) -> Floats:
        factors = np.maximum(degrees[:, None] - np.arange(1, self._size), 0)
        return np.asarray(factors.prod(1) / float(math.factorial(self._size)))

    def _upper_end(self, moments: Moments, risk: float) -> float:
        unseen = 2 * self._population * min(1, -math.log(_HIDING * risk) / moments.size)
        # If the top node has been seen, the largest share so far is at least its g.
        bound = 2 * max(moments.most, float(self._slot_share(np.array([unseen]))[0]))
        return intervals.upper_end(moments, bound, (1 - _HIDING) * risk)

    async def exact(self, questions: Questions, graph: Oracle, survey: Survey) -> float:
        if survey.matches == 0:
            return 0
        counts = await questions.degree_counts()
        return sum(nodes * math.comb(degree, self._size) for degree, nodes in counts.items())
