"""A Bernoulli factory, which turns coins of unknown chance q ≤ 1/3 into one of chance 1/(2(1 − q)).

With p = 1 − q, 1/(2p) = Σ 2^−(i+1) (2q)^i. So the factory draws i with probability 2^−(i+1), and
then flips a coin of chance (2q)^i by Huber's walk for linear functions (arXiv 1308.1562). One flip
of the q coin is called a *look*.

The walk keeps this invariant: the chance of accepting from its current state is (Cq)^i, and Cq ≤ 1
− ε. Every other coin has a rational chance and is flipped with integers, so nothing is rounded. The
number of looks has no limit, because any limit would bias the result.
"""

import math
from collections.abc import Generator
from fractions import Fraction
from functools import cache
from random import Random
from typing import TypeAlias

Walk: TypeAlias = Generator[None, bool, bool]
"""A walk yields when it needs a look, is sent that look's outcome, and returns its own coin."""


def half_over_p(coins: Random) -> Walk:
    i = 0
    while coins.randrange(2):
        i += 1
    stage = 0
    while True:
        c, limit, growth = _constants(stage)
        while 0 < i < limit:
            if (yield):
                i -= 1
            else:
                while coins.randrange(c.numerator) < c.denominator:
                    i += 1
        if i == 0:
            return True
        # (Cq)^i = growth^−i · (growth · Cq)^i. The first factor is known, so its coin is flipped
        # here. The walk goes on for the second factor.
        if coins.randrange(growth.numerator**i) >= growth.denominator**i:
            return False
        stage += 1


@cache
def _constants(stage: int) -> tuple[Fraction, int, Fraction]:
    """Returns Huber's C, K = 4.6/ε and 1 + ε/2, after ε has been halved `stage` times."""
    epsilon = Fraction(1, 3 * 2**stage)
    c = Fraction(2)
    if stage:
        earlier, _, growth = _constants(stage - 1)
        c = earlier * growth
    return c, math.ceil(Fraction(23, 5) / epsilon), 1 + epsilon / 2
