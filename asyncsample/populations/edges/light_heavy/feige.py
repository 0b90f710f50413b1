"""Bounds the number of edges m from random degrees (after Feige), for oracles with no edge count.

A guess g starts above m, and is halved while the graph looks too small for it. Let S be the sum
over all nodes of min(degree, θ(g)). While g ≥ m, at least 2/3 of the heavy nodes' slots lead to a
light node, so 0.8m ≤ S ≤ 2m. The guess is halved if a sample of degrees puts S below g/5.

Only one halving can be the first to take g below m: the one with g/2 < m ≤ g. There S > 0.4g, so
the sample must fall below half of its mean, and by Chernoff's bound it does so with probability
under `FAILURE`. When the search stops, m ≥ g/20 except with probability about 10⁻⁶. Only speed
depends on that lower bound.
"""

import math

import numpy as np

from asyncsample.oracles.backend.slots import Slots
from asyncsample.populations.edges.light_heavy.bounds import heavy_threshold
from asyncsample.runtime.dice import Dice

FAILURE = 1e-9


async def edge_range(slots: Slots, node_bound: int, mu: int, dice: Dice) -> tuple[int, int]:
    """Returns a lower and an upper bound on the number of edges."""
    guess = max(1, mu * node_bound**2 // 2)
    degrees = np.empty(0, np.int64)
    while True:
        theta = heavy_threshold(guess, mu)
        size = math.ceil(20 * -math.log(FAILURE) * node_bound * theta / guess)
        if size >= node_bound:
            every, _ = await slots.degrees(np.arange(node_bound))
            count = -(-int(every.sum()) // 2)
            return count, count
        # All the steps share one growing sample. That is sound, because the proof bounds the error
        # of a single step and needs no independence between steps.
        more, _ = await slots.degrees(dice.below("node", node_bound, range(len(degrees), size)))
        degrees = np.append(degrees, more)
        if 5 * node_bound * int(np.minimum(degrees, theta).sum()) >= guess * len(degrees):
            return max(1, guess // 20), guess
        guess //= 2
