import random

import pytest
from scipy import stats

from asyncsample.populations.edges.light_heavy.factory import half_over_p
from tests.support.uniformity import LEVEL

RUNS = 150_000


def p_value(p, most_looks=None):
    coins, world, accepted = random.Random(1), random.Random(2), 0
    for _ in range(RUNS):
        walk, looks = half_over_p(coins), 0
        try:
            next(walk)
            while looks != most_looks:
                looks += 1
                walk.send(world.random() >= p)
        except StopIteration as ended:
            accepted += ended.value
    return stats.binomtest(accepted, RUNS, 1 / (2 * p)).pvalue


@pytest.mark.parametrize(
    "p", [2 / 3, 1, *(pytest.param(p, marks=pytest.mark.long) for p in (0.8, 0.95))]
)
def test_it_accepts_with_probability_half_over_p(p):
    assert p_value(p) > LEVEL


def test_a_cap_on_the_looks_is_seen_as_a_bias():
    assert p_value(2 / 3, most_looks=10) < LEVEL
