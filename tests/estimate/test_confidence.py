"""An interval claims no more than its sample has earned, and an exact sum is exact."""

import math
from fractions import Fraction

import numpy as np
import pytest

import asyncsample
from asyncsample import AssumptionError, MemoryOracle, estimate
from asyncsample.estimate.outliers import Outliers
from tests.cli.running import log_in, output, run

SIZE = 400_000
ROWS = np.arange(SIZE)
KEYS = ROWS % 10
USUAL = np.random.default_rng(0).uniform(0.5, 1.5, SIZE)
RARE = ROWS // 10 % 1000 == 0
WITH_OUTLIERS = {
    "large": np.where(RARE, 200, USUAL),
    "below": np.where(RARE, -200, USUAL),
    "on each group's scale": np.where(RARE, 200, USUAL) * 3.0**KEYS,
    "far from zero": np.where(RARE, 1200, 1000 + USUAL / 100),
}


def graph_of(values, keys=KEYS):
    nodes = np.arange(len(values))
    return MemoryOracle(nodes, nodes, properties={"x": values, "key": keys[: len(values)]})


@pytest.mark.parametrize(
    "kind", ["large", *(pytest.param(k, marks=pytest.mark.long) for k in [*WITH_OUTLIERS][1:])]
)
async def test_an_outlier_in_one_group_is_evidence_about_the_others(monkeypatch, kind):
    graph = graph_of(values := WITH_OUTLIERS[kind])
    truths = [values[key == KEYS].mean() for key in range(10)]

    async def runs_with_a_wrong_converged_group():
        wrong = 0
        for seed in range(20):
            found = await estimate.mean(graph, "x", by="key", max_samples=20_000, seed=seed)
            wrong += any(
                each.converged and not each.low <= truths[key] <= each.high
                for key, each in found.items()
            )
        return wrong

    assert await runs_with_a_wrong_converged_group() <= 2
    if kind != "far from zero":
        # Three runs in four have a group that met no outlier.
        monkeypatch.setattr(Outliers, "allowed_for", lambda self, moments: moments)
        assert await runs_with_a_wrong_converged_group() > 6


@pytest.mark.parametrize("estimator", [estimate.mean, estimate.sum])
async def test_groups_that_only_differ_in_scale_take_no_more_draws(monkeypatch, estimator):
    graph = graph_of(USUAL * 10.0**KEYS)
    found = await estimator(graph, "x", by="key", rel_error=0.1, seed=1)
    monkeypatch.setattr(Outliers, "allowed_for", lambda self, moments: moments)
    assert found == await estimator(graph, "x", by="key", rel_error=0.1, seed=1)
    assert found.converged
    assert found.unseen


async def test_nor_does_a_long_tail_that_all_groups_have(monkeypatch):
    graph = graph_of(np.random.default_rng(0).lognormal(0, 1, SIZE), np.minimum(ROWS % 20, 4))
    found = await estimate.mean(graph, "x", by="key", rel_error=0.2, seed=1)
    monkeypatch.setattr(Outliers, "allowed_for", lambda self, moments: moments)
    unguarded = await estimate.mean(graph, "x", by="key", rel_error=0.2, seed=1)
    assert found.unseen
    assert found.samples < 1.3 * unguarded.samples


@pytest.mark.parametrize("estimator", [estimate.mean, estimate.sum])
@pytest.mark.parametrize("sign", [1, -1])
async def test_one_bound_gives_one_finite_sample_end(estimator, sign):
    values = np.random.default_rng(1).lognormal(0, 3, SIZE)
    # Some groups are too rare for an asymptotic end.
    graph = graph_of(sign * values, np.where(ROWS % 500, 0, ROWS % 7 + 1))
    bounds = sorted([0, sign * math.inf])
    for most in 1, 50, 10_000:
        whole = await estimator(graph, "x", bounds=bounds, max_samples=most, seed=1)
        groups = await estimator(graph, "x", bounds=bounds, max_samples=most, seed=1, by="key")
        for each in whole, *groups.values():
            assert each.guarantee == "asymptotic"
            assert min(sign * each.low, sign * each.high) >= 0
        near = min(sign * whole.low, sign * whole.high)
        assert near <= getattr(values, estimator.__name__)()
    assert near > 0
    free = await estimator(graph, "x", max_samples=50, seed=1)
    assert min(sign * free.low, sign * free.high) < 0
    nothing = await estimator(graph, "x", bounds=bounds, max_seconds=1e-9)
    assert [nothing.low, nothing.high] == bounds
    with pytest.raises(AssumptionError, match="outside the bounds"):
        await estimator(graph_of(-sign * values), "x", bounds=bounds)


def test_the_finite_end_holds_where_a_sample_overstates_the_mean():
    # Rare large values that a lucky sample has too many of. The true mean is 1.
    values = np.random.default_rng(0).choice([0, 50], (100, 2000), p=[0.98, 0.02])
    lows = []
    for sample in values:
        (seen := estimate.MeanAccumulator(bounds=(0, math.inf))).update(sample)
        lows.append(seen.estimate().low)
    assert 0 <= min(lows) < max(lows) <= 1


async def test_a_notebook_says_what_an_interval_assumes():
    graph = graph_of(USUAL)
    page = (await estimate.mean(graph, "x", seed=1))._repr_html_()
    for words in "assumes", "fewer than 1 in 2,700 edges", "bounds=(low, high)":
        assert words in page
    assert "of the largest group" in (await estimate.sum(graph, "x", by="key"))._repr_html_()
    for by in None, "key":
        bounded = await estimate.mean(graph, "x", bounds=(0, 2), by=by)
        assert "assumes" not in bounded._repr_html_()


WHOLE_NUMBERS = [
    [9 * 10**15, 9 * 10**15, 1, -9 * 10**15, -9 * 10**15],
    [9e15, 9e15, 1.0, -9e15, -9e15],
    [2**63 - 1, 2**63 - 1, -(2**63), -(2**63), 5],
    [2**53, 1, 0, 0, 0],
    [2**62 + 1, 0.5, -(2**62), None, 2],
]


@pytest.mark.parametrize("values", WHOLE_NUMBERS, ids=str)
@pytest.mark.parametrize("store", ["memory", "probing", "walking"])
async def test_an_exact_sum_of_whole_numbers(db, server, values, store):
    present = [value for value in values if value is not None]
    total = sum(map(Fraction, present))
    db.reset("UNWIND $values AS x CREATE ()-[:A {x: x, key: 0}]->()", values=values)
    async with asyncsample.connect(
        server.uri, auth=server.auth, probe_ids=store != "walking"
    ) as graph:
        graph = graph_of(values, [0] * 5) if store == "memory" else graph
        for estimator, truth in (estimate.sum, total), (estimate.mean, float(total / len(present))):
            whole, groups = await estimator(graph, "x"), await estimator(graph, "x", by="key")
            for found in whole, groups[0]:
                assert (found.value, found.guarantee) == (truth, "exact")


def test_the_command_takes_one_bound_and_shows_a_large_sum_whole(db, server, monkeypatch):
    db.reset("UNWIND [9007199254740992, 1] AS x CREATE ()-[:A {x: x}]->()")
    log_in(monkeypatch, server)
    assert "9,007,199,254,740,993" in output(run("estimate sum x --bounds 0 inf"))
