import math
import pickle
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from asyncsample import sample_edges
from asyncsample.estimate import MeanAccumulator, QuantileAccumulator
from tests.estimate import truths

KINDS = [
    (MeanAccumulator, np.mean),
    (partial(MeanAccumulator, bounds=(-1e6, 1e6)), np.mean),
    (partial(QuantileAccumulator, 0.25), partial(truths.quantile, q=0.25)),
]
VALUES = st.lists(st.integers(-(10**6), 10**6), max_size=60)


@pytest.mark.parametrize(("make", "batch_answer"), KINDS)
@given(first=VALUES.filter(len), second=VALUES)
def test_pickled_parts_merge_to_the_whole(make, batch_answer, first, second):
    whole, one, other = make(), make(), make()
    whole.update(first + second)
    one.update(first)
    other.update(second)
    one.merge(pickle.loads(pickle.dumps(other)))
    found, expected = one.estimate(), whole.estimate()
    assert found.samples == len(first + second)
    assert found.value == pytest.approx(batch_answer(first + second), abs=1e-6)
    assert (found.low, found.high) == pytest.approx((expected.low, expected.high), rel=1e-3)
    assert found.low <= found.value <= found.high


async def test_they_take_the_columns_of_a_batch():
    graph = truths.knot()
    weights, loops = MeanAccumulator(bounds=(0, 100)), MeanAccumulator(bounds=(0, 1))
    stream = sample_edges(graph.in_memory(), 5_000, properties=["weight"], seed=0)
    async for batch in stream.batches(1_000):
        weights.update(batch.properties["weight"])
        loops.update(batch.sources == batch.targets)
    assert weights.estimate().samples < loops.estimate().samples == 5_000
    assert truths.holds(weights.estimate(), truths.present(graph.properties["weight"]).mean())
    assert truths.holds(loops.estimate(), np.mean(graph.sources == graph.targets))


@pytest.mark.parametrize("make", [make for make, _ in KINDS])
def test_nothing_is_known_before_the_first_draw(make):
    found = make().estimate(abs_error=1e9)
    assert math.isnan(found.value)
    assert not found.converged


@pytest.mark.parametrize("values", [[0] * 50_000, [0.1] * 50_000, [1e308, -1e308] * 10])
def test_without_bounds_no_spread_or_an_overflow_proves_nothing(values):
    accumulator = MeanAccumulator()
    for _ in range(3):
        accumulator.update(values)
    found = accumulator.estimate(abs_error=1)
    assert (found.low, found.high, found.converged) == (-math.inf, math.inf, False)


def test_a_large_offset_does_not_change_the_width():
    widths = []
    for offset in 0, 1e9:
        accumulator = MeanAccumulator()
        for _ in range(10):
            accumulator.update(offset + np.arange(100))
        widths.append(accumulator.estimate().high - accumulator.estimate().low)
    assert widths[1] == pytest.approx(widths[0], rel=1e-6)


def test_q_is_read_as_it_is_written():
    accumulator = QuantileAccumulator(0.07)
    accumulator.update(range(1, 101))
    assert accumulator.estimate().value == 7


@pytest.mark.parametrize(
    ("values", "error"),
    [([1, "2"], TypeError), ([1, math.nan], ValueError), ([1, 11], ValueError), (1, ValueError)],
)
def test_a_refused_update_adds_nothing(values, error):
    accumulator = MeanAccumulator(bounds=(0, 10))
    with pytest.raises(error, match="values"):
        accumulator.update(values)
    assert accumulator.estimate().samples == 0


def test_only_like_accumulators_merge():
    accumulator = MeanAccumulator()
    with pytest.raises(TypeError, match="QuantileAccumulator"):
        accumulator.merge(QuantileAccumulator(0.5))
    for other in accumulator, MeanAccumulator(bounds=(0, 1)), MeanAccumulator(confidence=0.9):
        with pytest.raises(ValueError, match="cannot merge"):
            accumulator.merge(other)
