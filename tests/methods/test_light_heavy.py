"""The paper's method, and the samplers that the same checks must reject."""

import math

import numpy as np
import pytest

from asyncsample import AssumptionError, sample_edges
from asyncsample.oracles.backend.slots import Slots
from asyncsample.populations.edges.light_heavy import factory, feige
from asyncsample.populations.edges.light_heavy.trial import LightHeavy
from asyncsample.runtime.dice import Dice
from asyncsample.runtime.limiter import Limiter
from asyncsample.runtime.replay import Replay
from tests.support import graphs
from tests.support.oracles import Bare, HalvesLoops, Members
from tests.support.uniformity import draw, failures, ids_of
from tests.support.wrong import far_end_as_printed, no_factory, quickest_first, returning_on_zero

DRAWS = 60_000
# With no factory, the edges between the joined hubs get 7.68% of the draws, not 8.33%. Here that
# is 10.6 standard errors, and the checks reject from 5.1: they miss it less than once in a million.
FACTORY_DRAWS = 200_000
PAPER = {"method": "light-heavy", "seed": 1}


def long(*values):
    return pytest.param(*values, marks=pytest.mark.long)


def threshold(graph, mu=1):
    return math.ceil(math.sqrt(6 * len(graph) * mu))


# At its true multiplicity of 2, email has no heavy node. At 1 it has, and what the proof needs of
# μ still holds, which the test checks.
@pytest.mark.parametrize(
    ("name", "mu", "draws"),
    [
        ("skewed", 1, DRAWS),
        long("joined_hubs", 1, FACTORY_DRAWS),
        long("facebook", 1, DRAWS),
        long("as20", 2, DRAWS),
        long("email", 1, DRAWS),
    ],
)
async def test_uniform_at_the_predicted_cost(name, mu, draws):
    data = getattr(graphs, name)()
    theta, degrees = threshold(data, mu), data.degrees
    heavy = degrees > theta
    assert heavy.any()
    between = heavy[data.sources] & heavy[data.targets]
    to_hubs = np.bincount(
        np.append(data.sources[between], data.targets[between]), minlength=len(heavy)
    )
    assert (3 * to_hubs <= degrees).all()

    stream = sample_edges(data.in_memory(), draws, max_multiplicity=mu, **PAPER)
    assert not failures(data, await ids_of(stream))
    predicted = 3 * data.node_count * theta / (2 * len(data))
    assert stream.stats.trials / draws == pytest.approx(predicted, rel=0.05)


@pytest.mark.parametrize(
    ("wrong", "draws"), [long(no_factory, FACTORY_DRAWS), long(returning_on_zero, DRAWS)]
)
async def test_a_wrong_factory_is_rejected(monkeypatch, wrong, draws):
    data = graphs.joined_hubs()
    monkeypatch.setattr(factory, "half_over_p", wrong)
    rows = await draw(data.in_memory(), draws, **PAPER)
    assert "by degree class" in failures(data, rows)


async def test_completion_order_is_rejected(monkeypatch):
    data = graphs.joined_hubs()
    monkeypatch.setattr(LightHeavy, "run", quickest_first)
    rows = await draw(data.in_memory(), DRAWS, **PAPER)
    assert "between neighbours" in failures(data, rows)


async def test_testing_the_far_end_as_printed_is_rejected():
    data = graphs.joined_hubs()
    assert "by degree class" in failures(data, await far_end_as_printed(data, 4 * DRAWS))


async def test_halved_loops_are_rejected():
    data = graphs.skewed()
    rows = await draw(HalvesLoops(data.in_memory()), DRAWS // 3, **PAPER)
    assert "by degree class" in failures(data, rows)


@pytest.mark.parametrize("method", [long("light-heavy"), "degree-table"])
async def test_no_trial_depends_on_one_neighbour_order(method):
    data = graphs.joined_hubs()
    rows = await draw(Members(data.in_memory(), seed=1), DRAWS, method=method, seed=1)
    assert not failures(data, rows)


async def test_hubs_out_of_reach_raise():
    stream = sample_edges(graphs.parallel_hubs().in_memory(), 3000, **PAPER)
    with pytest.raises(AssumptionError, match=r"2,000 relationships.*max_multiplicity.*'auto'"):
        await ids_of(stream)
    with pytest.raises(AssumptionError):
        await anext(stream)


async def test_the_true_multiplicity_makes_those_hubs_exact():
    data = graphs.parallel_hubs()
    assert not failures(data, await draw(data.in_memory(), 3000, max_multiplicity=2000, **PAPER))


async def test_a_hub_whose_looks_find_hubs_raises():
    # The two hubs hold too few of the edges for the acceptance rate to give them away in time.
    pairs = [(0, 1)] * 900 + [(hub, v) for hub in (0, 1) for v in range(2, 402)]
    pairs += [(402 + u, 802 + v) for u in range(400) for v in range(400)]
    with pytest.raises(AssumptionError, match=r"nodes [01] and [01]"):
        await draw(graphs.from_pairs(pairs).in_memory(), 20_000, **PAPER)


async def test_many_loops_raise(db, graph):
    db.load(graphs.from_pairs([(0, 0)] * 500 + [(u % 100 + 1, u // 5 + 101) for u in range(500)]))
    with pytest.raises(AssumptionError, match=r"500 self-loops.*1,000 or more"):
        await draw(graph, 3000, **PAPER)


@pytest.mark.long
async def test_uniform_with_an_estimated_count():
    data = graphs.joined_hubs()
    assert not failures(data, await draw(Bare(data.in_memory()), DRAWS, **PAPER))


@pytest.mark.parametrize("seed", range(3))
async def test_the_count_is_bounded_from_a_sample_of_the_nodes(seed):
    size = 3_000_000

    class Regular(Bare):
        """One node in ten has degree 2,000. Only degrees are asked."""

        asked = 0

        async def degrees(self, nodes):
            self.asked += len(nodes)
            return (np.where(nodes % 10 == 0, 1000, 0),) * 2

    oracle = Regular(graphs.tangle().in_memory())
    slots = Slots(oracle, Replay(Limiter(4)))
    low, high = await feige.edge_range(slots, size, 1, Dice(bytes([seed])))
    assert low <= 100 * size <= high <= 20 * low + 20
    assert oracle.asked < size / 10


async def test_the_guards_catch_an_estimate_that_is_too_low(monkeypatch):
    async def unlucky(*arguments):
        return 5, 100

    monkeypatch.setattr(feige, "edge_range", unlucky)
    clique = graphs.from_pairs([(u, v) for u in range(60) for v in range(u)])
    with pytest.raises(AssumptionError, match="at most 100 edges, but has 1,770"):
        await draw(Bare(clique.in_memory()), 1000, **PAPER)
