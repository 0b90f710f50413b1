"""Stars: the sum over the nodes of C(degree, size).

A node's stars are split evenly among its slots, so an edge's share is g(d) = C(d, size) / d for
each of its ends.

No bound on the degrees is known, but a hub cannot hide. If the largest degree is Δ, a sample
touches that node with probability at least Δ/2P, where P is the population. So, except with
probability δ, it has been seen by sample 2P·log(1/δ)/Δ. Given that one event, after any n samples
either it has been seen or Δ ≤ 2P·log(1/δ)/n, and that bounds every share.
"""

import math
from collections.abc import Callable

import numpy as np

from asyncsample import checks
from asyncsample.arrays import Floats, Ints, ints
from asyncsample.estimate import intervals
from asyncsample.estimate.estimation import Estimation
from asyncsample.estimate.intervals import Moments
from asyncsample.estimate.result import Aim, Estimate
from asyncsample.estimate.rounds import in_rounds
from asyncsample.estimate.statistics.sums import SumOfShares
from asyncsample.oracles.backend.questions import Questions, shortcut
from asyncsample.oracles.protocol import Oracle
from asyncsample.runtime.dice import Seed
from asyncsample.runtime.tasks import compute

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
    """The sum over the nodes of C(degree, size). Size 2 gives wedges.

    A degree counts the matching edges in both directions, each parallel one, and a loop twice.
    """
    size = checks.integer("size", size, 1, _LARGEST_SIZE)
    statistic = _Stars(size, Aim(confidence, rel_error, abs_error))
    return in_rounds(graph, statistic, max_samples, max_seconds, seed)


class _Stars(SumOfShares):
    def __init__(self, size: int, aim: Aim) -> None:
        super().__init__(aim)
        self._size = size
        # A degree within a filtered view costs a walk, and hubs come up in every round.
        self._degrees: dict[int, int] = {}

    def exact_cost(self, ask: Questions, edges: float) -> float:
        # With no filter, the exact sum reads each degree once, and a draw reads two.
        return super().exact_cost(ask, edges) if ask.survey.filtered else ask.survey.node_count / 2

    async def _shares(self, ask: Questions, found: Ints) -> Floats:
        nodes, back = np.unique(found, return_inverse=True)
        if ask.survey.filtered:
            new = ints([node for node in nodes.tolist() if node not in self._degrees])
            walked = await filtered_degrees(ask, new)
            self._degrees.update(zip(new.tolist(), walked.tolist(), strict=True))
            degrees = ints([self._degrees[node] for node in nodes.tolist()])
        else:
            degrees, _ = await ask.degrees(nodes)
        return np.asarray(self._slot_share(degrees.astype(float))[back.reshape(2, -1)].sum(0))

    def _slot_share(self, degrees: Floats) -> Floats:
        factors = np.maximum(degrees[:, None] - np.arange(1, self._size), 0)
        return np.asarray(factors.prod(1) / float(math.factorial(self._size)))

    def _upper_end(self, moments: Moments, risk: float) -> float:
        unseen = 2 * self._population * min(1, -math.log(_HIDING * risk) / moments.size)
        # If the top node has been seen, the largest share so far is at least its g.
        bound = 2 * max(self._largest, float(self._slot_share(np.array([unseen]))[0]))
        return intervals.upper_end(moments, bound, (1 - _HIDING) * risk)

    async def exact(self, ask: Questions) -> float:
        if ask.survey.matches == 0:
            return 0
        if ask.survey.filtered:
            return sum(await all_filtered_degrees(ask, self._stars_at))
        return sum(await ask.all_degrees(self._stars_at))

    def _stars_at(self, degrees: Ints) -> int:
        distinct, counts = np.unique(degrees, return_counts=True)
        pairs = zip(distinct.tolist(), counts.tolist(), strict=True)
        return sum(nodes * math.comb(degree, self._size) for degree, nodes in pairs)


@shortcut
async def filtered_degrees(ask: Questions, nodes: Ints) -> Ints:
    """Within the view, for distinct nodes in ascending order."""
    owners, _ = await ask.slots(nodes)
    return await compute(
        len(owners), lambda: np.bincount(nodes.searchsorted(owners), minlength=len(nodes))
    )


@shortcut
async def all_filtered_degrees(ask: Questions, reduce: Callable[[Ints], int]) -> list[int]:
    """What `reduce` makes of the degrees within the view, for each part of the nodes."""
    ends = await ask.all_ends()
    return [await compute(ends.size, lambda: reduce(np.unique(ends, return_counts=True)[1]))]
