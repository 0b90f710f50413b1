"""Exactness without statistics: every outcome of a trial, run through the real code."""

import math
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from asyncsample import MemoryOracle
from asyncsample.populations.edges.degree_table.trial import DegreeTable
from asyncsample.populations.edges.light_heavy import factory, trial
from asyncsample.populations.edges.light_heavy.bounds import heavy_threshold
from asyncsample.populations.edges.light_heavy.trial import LightHeavy
from asyncsample.populations.id_list import IdList
from asyncsample.populations.id_probe import IdProbe
from asyncsample.runtime.dice import Dice
from tests.support import graphs
from tests.support.enumeration import EveryOutcome, all_trials, multigraphs


async def slot_probabilities(graph, mu, monkeypatch):
    """The factory is replaced by one that looks at each slot once, and notes its exact value."""
    values = []

    def exact_factory(coins):
        number, light = len(values), 0
        values.append(None)
        for _ in range(degree := coins.bound):
            light += not (yield)
        values[number] = 1 / (2 * Fraction(light, degree))
        return True

    monkeypatch.setattr(factory, "half_over_p", exact_factory)
    degrees, oracle = graph.degrees, graph.in_memory()
    direct, through_hubs = Counter(), Counter()
    for pick in range(degrees.max()):
        dice = EveryOutcome(pick)
        method, (positions, ids, looks, _) = await all_trials(LightHeavy, oracle, dice, mu)
        hub_trials = dict(zip(looks[:, 0], looks[:, 1], strict=True))
        value = dict(zip(looks[:, 0], values[len(values) - len(looks) :], strict=True))
        starts = dice.below("node", graph.node_count, positions)
        for position, id_, start in zip(positions, ids, starts, strict=True):
            if position not in hub_trials:
                direct[id_, start] += Fraction(pick == 0, dice.outcomes)
            elif pick < degrees[hub := hub_trials[position]]:
                through_hubs[id_, hub] += value[position] / (dice.outcomes * int(degrees[hub]))
    return method, direct + through_hubs, len(through_hubs)


def hubs_with_everything():
    """Two heavy nodes at μ = 2: joined both ways, with loops, parallel edges and an unused id."""
    pairs = [(0, 1), (1, 0), (0, 0), (2, 2), (2, 3)]
    pairs += [pair for v in range(2, 17) for pair in ((0, v), (v, 0), (1, v), (1, v))]
    return graphs.from_pairs(pairs, node_count=19)


@pytest.mark.parametrize(
    ("graph", "mu", "hubs"),
    [
        (graphs.from_pairs([(0, v) for v in range(1, 9)]), 1, 1),
        (hubs_with_everything(), 2, 2),
        (graphs.from_pairs([(0, 0), (0, 1), (0, 1), (1, 0), (3, 3)]), 3, 0),
    ],
    ids=["star", "joined hubs", "no hub"],
)
@pytest.mark.parametrize("first_looks", [1, 16])
async def test_each_slot_has_the_same_probability(graph, mu, hubs, first_looks, monkeypatch):
    monkeypatch.setattr(trial, "_FIRST_LOOKS", first_looks)
    method, found, hub_slots = await slot_probabilities(graph, mu, monkeypatch)
    theta = math.ceil(math.sqrt(6 * len(graph) * mu))
    assert method.theta == theta
    assert np.count_nonzero(graph.degrees > theta) == hubs
    assert bool(hub_slots) == bool(hubs)
    slots = Counter([*enumerate(graph.sources), *enumerate(graph.targets)])
    assert method.chance == Fraction(2, 3 * graph.node_count * theta)
    assert found == {slot: Fraction(n, 3 * graph.node_count * theta) for slot, n in slots.items()}


@pytest.mark.parametrize("kind", [IdProbe, IdList, DegreeTable])
@given(pairs=multigraphs)
async def test_each_edge_has_one_outcome(kind, pairs):
    dice = EveryOutcome()
    method, proposals = await all_trials(kind, MemoryOracle(*np.array(pairs).T), dice)
    assert method.chance == Fraction(1, dice.outcomes)
    assert sorted(proposals.ids) == list(range(len(pairs)))


@given(pairs=multigraphs)
async def test_each_edge_has_two_outcomes_when_no_node_is_heavy(pairs):
    oracle = MemoryOracle(*np.array(pairs).T)
    _, proposals = await all_trials(LightHeavy, oracle, EveryOutcome(), mu=2 * len(pairs))
    assert sorted(proposals.ids) == sorted(2 * list(range(len(pairs))))


@given(st.integers(1, 10**30), st.integers(1, 10**9))
def test_the_threshold_is_the_exact_ceiling(edges, mu):
    theta = heavy_threshold(edges, mu)
    assert (theta - 1) ** 2 < 6 * edges * mu <= theta**2


def test_dice_have_no_modulo_bias():
    # Plain remainders would put 3/4 of the draws in the lower two thirds of this range.
    bound = 3 * 2**61
    values = Dice(b"key").below("x", bound, range(20_000))
    assert np.mean(values < 2**62) == pytest.approx(2 / 3, abs=5 * 0.0034)
    assert np.array_equal(values[700:900], Dice(b"key").below("x", bound, range(700, 900)))
