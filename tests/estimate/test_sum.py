"""Sums, and how many draws a mean takes."""

import math
from functools import partial

import numpy as np
import pytest
from scipy import stats

from asyncsample import AssumptionError, estimate
from tests.estimate import grouped, truths
from tests.estimate.cases import LEAST_COVERAGE, Case, close_means, coverage, histories, narrowed
from tests.support.oracles import Sparse


@pytest.mark.parametrize("name", ["sum", "sum with bounds"])
@pytest.mark.parametrize("filtered", [False, True])
async def test_coverage_with_skewed_and_missing_values(name, filtered):
    truth = sum(grouped.truth(name, filtered).values())
    start = partial(grouped.ESTIMATORS[name][0], grouped.graph(filtered), max_samples=10_000)
    found = await histories(Case(partial(start, rel_error=0.2), truth), 50)
    assert {run[-1].guarantee for run in found} == {
        "finite-sample" if "bounds" in name else "asymptotic"
    }
    assert coverage(found, truth) >= LEAST_COVERAGE
    assert coverage(narrowed(found, 8), truth) < LEAST_COVERAGE


@pytest.mark.parametrize("bounds", [None, (-9, -5)])
async def test_missing_values_count_as_0_though_the_bounds_leave_it_out(bounds):
    graph = Sparse(truths.with_values([-9, None, -5] * 100_000))
    found = await estimate.sum(graph, "x", bounds=bounds, rel_error=0.2, max_samples=2_000, seed=0)
    assert found.low < -1_400_000 < found.high < 0


async def test_a_rare_property_is_not_summed_from_a_few_values():
    values = [None] * 200_000
    values[::100] = range(2_000)
    found = await estimate.sum(truths.with_values(values), "x", rel_error=0.9, seed=0)
    assert (found.value, found.guarantee) == (sum(range(2_000)), "exact")


@pytest.mark.parametrize("copies", [1, 20_000], ids=["exact", "sampled"])
@pytest.mark.parametrize(
    ("values", "complaint"),
    [
        ([1, "2"], "must hold numbers, not the str '2'"),
        ([1, math.nan], "not NaN"),
        ([math.inf, -math.inf], "finite numbers"),
        ([1e308, 1.5e308], "too large for a float"),
        ([None, None], "no matching relationship has the property 'x'"),
    ],
)
async def test_bad_data_is_an_error(values, complaint, copies):
    with pytest.raises(AssumptionError, match=complaint):
        await estimate.sum(truths.with_values(values * copies), "x")


async def test_exact_sums():
    assert (await estimate.sum(truths.with_values([1e308, 1e308, -1e308]), "x")).value == 1e308
    nothing = truths.with_values([1]).matching(types=["EDGE"]).matching(types=["OTHER"])
    found = await estimate.sum(nothing, "x")
    assert (found.value, found.guarantee) == (0, "exact")


async def test_a_mean_takes_at_most_2_2_times_the_draws_of_a_fixed_size_interval():
    (uniform, *skewed), values = close_means().values(), np.arange(100)
    found = await histories(uniform, 30)
    fixed = (stats.norm.ppf(0.975) * values.std() / (0.01 * values.mean())) ** 2
    assert np.mean([run[-1].samples for run in found]) <= 2.2 * fixed
    assert coverage(found, uniform.truth) >= LEAST_COVERAGE
    for case in skewed:
        found = await histories(case, 30)
        assert coverage(found, case.truth) >= LEAST_COVERAGE
        assert coverage(narrowed(found, 6), case.truth) < LEAST_COVERAGE
