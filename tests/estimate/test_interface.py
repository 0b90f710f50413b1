"""Arguments, bad data, stopping, seeds and cancellation."""

import asyncio
import math
from functools import cache, partial

import numpy as np
import pytest

import asyncsample
from asyncsample import AssumptionError, DatabaseError, estimate
from asyncsample.estimate.groups import known_groups
from asyncsample.estimate.result import exact
from asyncsample.runtime import limiter
from tests.estimate import truths
from tests.support.oracles import Bare, Jittery, Passing

SIZE = 200_000
ESTIMATORS = {
    "mean": partial(estimate.mean, name="x"),
    "sum": partial(estimate.sum, name="x"),
    "quantile": partial(estimate.quantile, name="x", q=0.5),
    "count": estimate.count,
    "stars": partial(estimate.stars, size=2),
    "triangles": estimate.triangles,
}
each_estimator = pytest.mark.parametrize("estimator", ESTIMATORS.values(), ids=ESTIMATORS)


@cache
def large():
    random = np.random.default_rng(0)
    sources, targets = random.integers(2_000, size=(2, SIZE))
    return asyncsample.MemoryOracle(
        sources,
        targets,
        properties={"x": random.random(SIZE)},
        labels={"Most": range(1_500), "Others": range(500, 2_000)},
    )


def uncounted():
    return Bare(large().matching(source_label="Most", target_label="Others"))


def test_the_public_names():
    assert asyncsample.Estimate is estimate.Estimate
    assert estimate.__all__ == [
        *("Answer", "Estimate", "Estimation", "Groups", "MeanAccumulator", "Profile"),
        *("QuantileAccumulator", "count", "mean", "profile", "quantile", "query", "stars", "sum"),
        "triangles",
    ]


@each_estimator
@pytest.mark.parametrize(
    ("name", "value", "error"),
    [
        ("graph", "bolt://", TypeError),
        ("rel_error", 0, ValueError),
        ("rel_error", "1%", TypeError),
        ("abs_error", math.nan, ValueError),
        ("confidence", 1, ValueError),
        ("confidence", 95, ValueError),
        ("max_samples", 0, ValueError),
        ("max_samples", 1.5, TypeError),
        ("max_seconds", 0, ValueError),
        ("seed", -1, ValueError),
    ],
)
def test_a_bad_option_fails_at_the_call(estimator, name, value, error):
    with pytest.raises(error, match=name):
        estimator(**{"graph": large(), name: value})


@pytest.mark.parametrize(
    ("statistic", "name", "value", "error"),
    [
        ("mean", "name", "", ValueError),
        ("mean", "bounds", (1, 1), ValueError),
        ("mean", "bounds", (-math.inf, math.inf), ValueError),
        ("mean", "bounds", 5, TypeError),
        ("quantile", "q", 0, ValueError),
        ("quantile", "q", 50, ValueError),
        ("stars", "size", 0, ValueError),
        ("stars", "size", 2.0, TypeError),
    ],
)
def test_a_bad_argument_fails_at_the_call(statistic, name, value, error):
    with pytest.raises(error, match=f"^{name} must"):
        ESTIMATORS[statistic](large(), **{name: value})


@pytest.mark.parametrize("copies", [1, 5_000], ids=["exact", "sampled"])
@pytest.mark.parametrize(
    ("values", "complaint"),
    [
        ([1, "2"], "'x' must hold numbers, not the str '2'"),
        ([1, True], "'x' must hold numbers, not the bool True"),
        ([1, math.nan], "'x' must hold finite numbers, not NaN"),
        ([1, 11], r"'x' holds 11.0, which is outside the bounds \(0.0, 10.0\)"),
        ([None, None], "no matching relationship has the property 'x'"),
    ],
)
async def test_bad_data_names_the_property(values, complaint, copies):
    with pytest.raises(AssumptionError, match=complaint):
        await estimate.mean(truths.with_values(values * copies), "x", bounds=(0, 10))


async def test_a_mistyped_property_gets_a_suggestion():
    with pytest.raises(AssumptionError, match=r"'Weight'\. Did you mean 'weight'\?"):
        await estimate.mean(truths.knot().in_memory(), "Weight")


async def test_iterating_narrows_to_what_awaiting_gives():
    start = partial(estimate.mean, large(), "x", bounds=(0, 1), rel_error=0.02, seed=3)
    estimation = start()
    *running, last = [each async for each in estimation]
    widths = [each.high - each.low for each in (*running, last)]
    assert len(widths) > 2
    assert widths == sorted(widths, reverse=True)
    assert not any(each.converged for each in running)
    assert last.converged
    assert widths[-1] / 2 <= 0.02 * last.value
    assert last == await estimation == await start() == await asyncio.create_task(start())


async def test_either_error_is_enough_and_the_default_is_five_per_cent():
    start = partial(estimate.mean, large(), "x", bounds=(0, 1), seed=0)
    assert await start() == await start(rel_error=0.05)
    assert await start(rel_error=1e-9, abs_error=0.02) == await start(abs_error=0.02)
    assert await start(rel_error=0.05, abs_error=1e-9) == await start(rel_error=0.05)


async def test_more_confidence_takes_more_samples():
    start = partial(estimate.quantile, large(), "x", 0.5, seed=0)
    assert (await start(confidence=0.9999)).samples > 1.5 * (await start(confidence=0.8)).samples


@each_estimator
@pytest.mark.parametrize("most", [1, 1_500])
async def test_max_samples_ends_a_run(estimator, most):
    found = await estimator(uncounted(), rel_error=1e-6, max_samples=most, seed=0)
    assert (found.samples, found.converged) == (most, False)


async def test_a_hopeless_error_goes_exact_after_one_round():
    first, last = [each async for each in estimate.mean(large(), "x", rel_error=1e-5, seed=0)]
    assert (last.guarantee, last.samples, last.low) == ("exact", first.samples, last.high)


async def test_a_gap_in_a_small_sample_does_not_cost_a_pass():
    # About 70,000 values are enough, but the gaps between the first 512 are often wider than this.
    graph = truths.with_values(np.random.default_rng(0).random(1_000_000))
    for seed in range(20):
        found = await estimate.quantile(graph, "x", 0.5, abs_error=0.007, seed=seed)
        assert found.guarantee == "finite-sample", seed


async def test_a_true_zero_ends():
    path = truths.with_values([-1, 1] * 20_000)
    for estimation in estimate.mean(path, "x"), estimate.triangles(path), estimate.stars(path, 3):
        found = await estimation
        assert (found.value, found.guarantee) == (0, "exact")


@each_estimator
async def test_a_seed_repeats_however_the_questions_are_cut_and_timed(estimator, monkeypatch):
    start = partial(estimator, max_samples=1_000, rel_error=0.001)
    expected = await start(uncounted(), seed=5)
    assert await start(uncounted(), seed=6) != expected
    monkeypatch.setattr(limiter, "_FIRST_FILTERED_QUERY", 50)
    assert await start(Jittery(uncounted(), 0), seed=np.random.SeedSequence(5)) == expected


@each_estimator
@pytest.mark.parametrize("most", [600, None], ids=["sampled", "exact"])
async def test_cancelling_leaves_no_task_and_changes_no_answer(estimator, most):
    graph = truths.knot()
    inner = asyncsample.MemoryOracle(graph.sources, graph.targets, properties={"x": graph.sources})
    start = partial(estimator, max_samples=most, rel_error=1e-4, seed=2)
    estimation, before = start(Jittery(Bare(inner), 1)), asyncio.all_tasks()
    for turns in range(10**6):
        task = asyncio.ensure_future(anext(estimation, None))
        for _ in range(turns):
            await asyncio.sleep(0)
        task.cancel()
        await asyncio.wait([task])
        assert asyncio.all_tasks() == before
        if not task.cancelled() and task.result() is None:
            break
    assert turns > 10
    assert await estimation == await start(Bare(inner))


async def test_it_goes_on_after_an_error():
    class Failing(Passing):
        failures = 1

        async def pause(self):
            if len(self.answered) == 3 and self.failures:
                self.failures -= 1
                raise DatabaseError("down")

    estimation = estimate.mean(Failing(large()), "x", seed=0)
    with pytest.raises(DatabaseError):
        await estimation
    assert await estimation == await estimate.mean(large(), "x", seed=0)


async def test_slips_in_a_call_say_what_to_write():
    graph = asyncsample.MemoryOracle([0], [1], properties={"x": [1]})
    with pytest.raises(AttributeError, match=r"'value'\. .* await it first, or call \.result\(\)"):
        _ = estimate.mean(graph, "x").value
    with pytest.raises(AssumptionError, match="to use an expression, make it a computed property"):
        await estimate.mean(graph, "abs(edge.x)")


def test_printed_groups_show_their_intervals():
    sampled = estimate.Estimate(10_012_900.4, 9.9e6, 1.01e7, 50, True, "asymptotic")
    groups = known_groups("k", {"a": sampled, "b": exact(0.1 + 0.2, 0)}, 50, True, 0.1)
    assert repr(groups) == "<Groups by 'k': 'a': 10,012,900 (9,900,000 to 10,100,000), 'b': 0.3>"
