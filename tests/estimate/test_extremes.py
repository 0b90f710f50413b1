"""No sum overflows, and no spread vanishes."""

import sys
from fractions import Fraction

import numpy as np
import pytest

from asyncsample import MemoryOracle, estimate

MOST = sys.float_info.max


@pytest.mark.parametrize(
    "values",
    [
        [MOST] * 3,
        [1.7e308, 1.6e308, 1.5e308] * 50,
        [1e308] * 4 + [-1e308] * 5,
        [2**63 - 1] * 5,
        [-(2**63)] * 5 + [0.5],
        [5e-324] * 3,
    ],
)
async def test_an_exact_mean(db, graph, values):
    db.reset("UNWIND $values AS v CREATE ()-[:A {v: v}]->()", values=values)
    path = np.arange(len(values))
    expected = float(sum(map(Fraction, values)) / len(values))
    for oracle in graph, MemoryOracle(path, path + 1, properties={"v": values}):
        found = await estimate.mean(oracle, "v")
        assert (found.value, found.guarantee) == (pytest.approx(expected, 1e-12, 0), "exact")


async def test_a_mean_on_a_graph_large_enough_to_sample():
    path = np.arange(50_000)
    values = np.where(path % 4, 1.6e308, -1.6e308)
    found = await estimate.mean(MemoryOracle(path, path + 1, properties={"v": values}), "v", seed=1)
    assert found.value == pytest.approx(0.8e308, 0.05)


def test_accumulators_far_apart():
    total = estimate.MeanAccumulator()
    for values in [MOST] * 3, [-MOST], [MOST] * 4:
        total.update(values)
    assert total.estimate().value == pytest.approx(0.75 * MOST)


def test_values_whose_squares_are_too_small_for_a_float():
    def width(unit):
        total = estimate.MeanAccumulator(bounds=(0, unit))
        total.update(unit * (np.arange(10_000) % 2))
        return (total.estimate().high - total.estimate().low) / unit

    assert width(1e-170) >= width(1)
