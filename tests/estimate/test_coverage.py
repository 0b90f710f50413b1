"""Whether intervals hold the truth as often as they say, also where the truth is hiding."""

from functools import partial

import numpy as np
import pytest
from scipy import stats

from asyncsample import estimate
from asyncsample.estimate import MeanAccumulator, QuantileAccumulator, intervals
from tests.estimate import truths
from tests.estimate.cases import LEAST_COVERAGE, Case, cases, coverage, histories, narrowed


@pytest.mark.long
@pytest.mark.parametrize("graph", ["skewed", "as20"])
async def test_on_a_skewed_graph(graph):
    for name, case in cases(graph).items():
        found = await histories(case, 60)
        assert coverage(found, case.truth) >= LEAST_COVERAGE, name
        assert coverage(narrowed(found, 6), case.truth) < LEAST_COVERAGE, name


@pytest.mark.long
@pytest.mark.parametrize("name", ["facebook", "email-Eu-core", "routes", "air-routes"])
async def test_larger_real_graphs_are_sampled(name):
    for label, case in cases(name).items():
        found = await case.estimator(seed=0)
        assert found.converged, label
        assert found.guarantee != "exact", label


def _rare(usual, share, value):
    values = np.array(usual, float)
    values[:: round(1 / share)] = value
    return Case(partial(estimate.mean, truths.with_values(values), "x"), values.mean())


def _stars(graph):
    return Case(partial(estimate.stars, graph.in_memory(), 3), truths.stars(graph, 3))


def _triangles(graph):
    return Case(partial(estimate.triangles, graph.in_memory()), truths.triangles(graph))


@pytest.mark.parametrize(
    "make",
    [
        pytest.param(
            lambda: _rare(np.zeros(100_000), 1e-4, 1e6), id="zeros", marks=pytest.mark.long
        ),
        pytest.param(lambda: _rare(100 + np.arange(100_000) % 3, 1e-3, 1e6), id="outliers"),
        pytest.param(lambda: _stars(truths.hidden_hub()), id="hub"),
        pytest.param(
            lambda: _triangles(truths.hidden_clique()), id="clique", marks=pytest.mark.long
        ),
        pytest.param(lambda: _triangles(truths.book()), id="book", marks=pytest.mark.long),
    ],
)
async def test_what_is_rare_does_not_end_in_a_wrong_answer(make):
    case = make()
    found = await histories(
        case._replace(estimator=partial(case.estimator, abs_error=1e-3, rel_error=0.1)), 20
    )
    assert coverage(found, case.truth) >= LEAST_COVERAGE


async def test_a_hub_that_was_missed_is_still_inside_the_interval():
    case = _stars(truths.hidden_hub())
    found = await histories(case._replace(estimator=partial(case.estimator, max_samples=512)), 50)
    assert sum(run[-1].value < case.truth / 2 for run in found) >= 5
    assert coverage(found, case.truth) >= LEAST_COVERAGE


@pytest.mark.parametrize(
    ("law", "make", "truth"),
    [
        (stats.bernoulli(0.01), partial(MeanAccumulator, bounds=(0, 1)), 0.01),
        (stats.beta(5, 1), partial(MeanAccumulator, bounds=(0, 1)), 5 / 6),
        (stats.norm(-3), MeanAccumulator, -3),
        (stats.lognorm(2), MeanAccumulator, np.exp(2)),
        (stats.pareto(1.5), MeanAccumulator, 3),
        (stats.cauchy(), partial(QuantileAccumulator, 0.9), stats.cauchy.ppf(0.9)),
    ],
    ids=["rare", "beta", "normal", "lognormal", "pareto", "cauchy"],
)
def test_accumulators_hold_at_every_look(law, make, truth):
    random = np.random.default_rng(0)

    def history():
        accumulator = make()
        for size in 64 * 2 ** np.arange(9):
            accumulator.update(law.rvs(size, random_state=random))
            yield accumulator.estimate()

    found = [list(history()) for _ in range(100)]
    assert coverage(found, truth) >= LEAST_COVERAGE
    assert coverage(narrowed(found, 6), truth) < LEAST_COVERAGE


def _chance_of_ever(fewest_hits, share):
    """The exact chance that a run of coins ever has fewer hits than allowed."""
    alive = np.ones(1)
    for fewest in fewest_hits:
        alive = np.convolve(alive, [1 - share, share])
        alive[:fewest] = 0
    return 1 - alive.sum()


@pytest.mark.parametrize("share", [0.05, 0.5])
def test_the_exact_risk_of_looking_after_every_draw(share):
    sizes, risk = np.arange(1, 1_001), 0.025

    def fewest_for(upper_end):
        hits = 0
        for size in sizes:
            while upper_end(intervals.Moments.of(1.0 * (np.arange(size) < hits)), 1, risk) < share:
                hits += 1
            yield hits

    for fewest in (
        [intervals.surely_below(size, share, risk) for size in sizes],
        fewest_for(intervals.bounded_end),
        fewest_for(intervals.upper_end),
    ):
        assert 0 < _chance_of_ever(fewest, share) <= risk
    # The interval for one fixed sample size does not survive this.
    assert _chance_of_ever(stats.binom.ppf(risk, sizes, share).astype(int), share) > 2 * risk
