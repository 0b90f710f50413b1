"""Edges come in exact proportion to their weights."""

import math
import sys
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import asyncsample
from asyncsample import AssumptionError, MemoryOracle, NoEdgesError, sample_edges
from asyncsample.arrays import objects
from asyncsample.oracles.backend.base import backend_of
from asyncsample.populations.edges.weighted import thinning
from asyncsample.populations.edges.weighted.table import WeightTable
from tests.support import graphs
from tests.support.oracles import Bare, Passing
from tests.support.uniformity import LEVEL, METHODS, draw, in_proportion

VILLAGE = graphs.village()
WEIGHTS = VILLAGE.properties["weight"]
# The lightest edge that can be seen has 0.5% of the weight, so this gives it 200 draws, give or
# take 14. The wrong samplers below lose it, or triple it.
DRAWS = 40_000
BOUNDS = [pytest.param({}, id="table"), pytest.param({"max_weight": 10}, id="bounded")]


def path(weights):
    return MemoryOracle(range(len(weights)), range(1, len(weights) + 1), properties={"w": weights})


async def fit(graph, expected, **options):
    options = {"weight": "weight", "seed": 1} | options
    return in_proportion((await draw(graph, DRAWS, **options)).tolist(), expected)


@pytest.mark.parametrize("probe_ids", [None, False])
@pytest.mark.parametrize("bound", BOUNDS)
async def test_on_a_server(db, server, bound, probe_ids):
    stored = db.load(VILLAGE)
    ids = stored.edge_ids.tolist()
    async with asyncsample.connect(server.uri, auth=server.auth, probe_ids=probe_ids) as graph:
        assert await fit(graph, dict(zip(ids, WEIGHTS, strict=True)), **bound) > LEVEL
        view = graph.matching(types=["A"], where="source <> target")
        for power in 0.5, 0.25:
            # The second has the same edges and the same name, but must not get the first's table.
            rooted = view.computing({"weight": f"edge.weight ^ {power}"})
            proper = (VILLAGE.types == "A") & (VILLAGE.sources != VILLAGE.targets)
            expected = {ids[row]: (WEIGHTS[row] or 0) ** power for row in np.flatnonzero(proper)}
            assert await fit(rooted, expected, **bound) > LEVEL


@pytest.mark.parametrize("rounding", [np.floor, np.ceil])
async def test_the_check_rejects_whole_weights(db, graph, monkeypatch, rounding):
    ids, coins = db.load(VILLAGE).edge_ids.tolist(), thinning.coins

    def wrong(dice, trials, positions, weights, *rest):
        return coins(dice, trials, positions, rounding(weights.astype(float)), *rest)

    monkeypatch.setattr(thinning, "coins", wrong)
    assert await fit(graph, dict(zip(ids, WEIGHTS, strict=True)), max_weight=10) < LEVEL


@pytest.mark.parametrize("method", METHODS)
async def test_every_method(method):
    options = {"method": method, "max_weight": 10, "max_multiplicity": 3}
    assert await fit(VILLAGE.in_memory(), dict(enumerate(WEIGHTS)), **options) > LEVEL


@pytest.mark.parametrize("bound", BOUNDS)
async def test_a_users_oracle_and_a_part(bound):
    part = Bare(VILLAGE.in_memory()).split({"a": 0.5, "b": 0.5}, seed=1)["a"]
    members = await draw(part, None, replace=False)
    assert await fit(part, {id_: WEIGHTS[id_] for id_ in members}, **bound) > LEVEL


@pytest.mark.parametrize("scale", [5e-324, 1e-310, 2**70, sys.float_info.max / 4])
async def test_weights_of_any_size(scale):
    graph, expected = path([scale, 4 * scale, 3 * scale]), {0: 1, 1: 4, 2: 3}
    for bound in None, 4 * scale:
        assert await fit(graph, expected, weight="w", max_weight=bound) > LEVEL


class Outcome:
    """Dice that show each side once. Their coins note what they are compared with."""

    def __init__(self):
        self.chances = {}

    def below(self, name, bound, trials):
        return np.array(trials)

    def child(self, name):
        return self

    def coins(self, position):
        self._position = position
        return self

    def randrange(self, bound):
        self._bound = bound
        return self

    def __lt__(self, below):
        self.chances[self._position] = Fraction(min(max(below, 0), self._bound), self._bound)
        return False


NUMBERS = st.floats(0, exclude_min=True, allow_infinity=False) | st.integers(1, 2**63 - 1)


@given(st.lists(NUMBERS, min_size=1, max_size=5))
def test_tickets_and_coins_give_each_edge_exactly_its_weight(monkeypatch, weights):
    sides = 8
    monkeypatch.setattr(thinning, "_SIDES", sides)
    bits = np.array(weights, float).view(np.int64)
    table = WeightTable(np.column_stack([np.arange(len(bits)), bits]).ravel())
    for weight, tickets in zip(weights, np.diff(table.starts).tolist(), strict=True):
        dice, each = Outcome(), (objects([weight] * sides), np.full(sides, float(tickets)))
        kept = thinning.coins(dice, range(sides), np.arange(sides), *each, table.shift)
        chance = (int(kept.sum()) + sum(dice.chances.values(), Fraction())) / sides
        assert tickets * chance * Fraction(2) ** table.shift == Fraction(weight)


@pytest.mark.parametrize("most", [None, 1e12])
async def test_one_huge_weight_does_not_make_it_crawl(most):
    graph = path([1e12, *[1] * 20_000])
    stream = sample_edges(graph, 10_000, seed=1, weight="w", max_weight=most)
    assert len(await stream.collect()) == 10_000
    # By rejection alone it would be 200 million.
    assert stream.stats.trials < 50_000


async def test_a_bound_needs_no_pass_and_a_table_is_kept():
    graph = Passing(path([n % 100 for n in range(100_000)]))

    async def read(**options):
        graph.answered.clear()
        await draw(graph, 1000, seed=1, weight="w", **options)
        return sum(len(asked[1]) for asked in graph.answered if asked[0] == "edges")

    assert await read(max_weight=99) < 10_000
    assert 100_000 < await read() < 110_000
    assert await read() < 10_000


BAD = [(-1, "negative"), (math.inf, "finite"), (math.nan, "NaN"), ("3", "number"), (True, "number")]


@pytest.mark.parametrize("bound", BOUNDS)
async def test_a_bad_weight_names_its_edge(db, graph, bound):
    for value, problem in [*BAD, ([1], "number")]:
        [[id_]] = db.reset("CREATE ()-[:T {w: 1}]->()-[r:T {w: $w}]->() RETURN id(r)", w=value)
        for oracle, bad in (graph.matching(), id_), (path([1, value]), 1):
            with pytest.raises(AssumptionError, match=f"relationship {bad} has .*{problem}"):
                await draw(oracle, 100, weight="w", **bound)


@pytest.mark.parametrize("method", ["auto", "id-list"])
async def test_a_weight_above_the_bound(method):
    graph = path([1, 2.5])
    await draw(graph, 10, weight="w")
    with pytest.raises(AssumptionError, match=r"relationship 1 has 2\.5 .* max_weight is 2\."):
        await draw(graph, 100, weight="w", max_weight=2, method=method)


@pytest.mark.parametrize(
    "options", [{}, {"max_weight": 1}, *({"max_weight": 1, "method": m} for m in METHODS)]
)
async def test_no_weight_above_zero(options):
    with pytest.raises(NoEdgesError, match="weight above 0"):
        await draw(path([0, None, 0.0]), 1, weight="w", **options)


async def test_a_mistyped_name_costs_no_pass(db, graph, queries):
    db.load(VILLAGE)
    with pytest.raises(NoEdgesError, match="Did you mean 'weight'"):
        await draw(graph, 1, weight="wieght")
    assert not queries.count("wieght")


async def test_weights_follow_writes(db, server):
    db.reset("CREATE ()-[:A {w: 1}]->()-[:B {w: 0}]->()")
    async with asyncsample.connect(server.uri, auth=server.auth, max_age=math.inf) as graph:
        stream = sample_edges(graph, weight="w")
        assert (await anext(stream)).type == "A"
        db.write("MATCH ()-[r]->() SET r.w = 1 - r.w")
        assert (await anext(stream.batches(5000))).types[-1] == "B"
        db.write("MATCH ()-[r]->() SET r.w = 0")
        with pytest.raises(NoEdgesError):
            await anext(stream.batches(10**6))


async def test_one_table_serves_every_max_weight(caplog):
    caplog.set_level("INFO", "asyncsample")
    graph = MemoryOracle(range(50), range(50), properties={"w": range(50)})
    for most in None, 49, 50, 1e6:
        await draw(graph, 10, weight="w", max_weight=most, method="id-list")
    with pytest.raises(AssumptionError, match=r"relationship 49 has 49 .* max_weight is 48"):
        await draw(graph, 1, weight="w", max_weight=48, method="id-list")
    # An error is never raised from a table that was kept, so the last call reads it again.
    assert caplog.text.count("read the table of weights") == 2
    assert len(backend_of(graph).tables.of_values) == 1


async def test_a_weight_that_reads_the_clock_is_not_kept_for_being_quiet(graph):
    decaying = graph.computing({"w": "exp(edge.at - datetime().epochSeconds)"})
    assert backend_of(graph).lasting
    assert not backend_of(decaying).lasting


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weight": "w", "replace": False}, "replace=False"),
        ({"max_weight": 3}, "no weight"),
        ({"weight": "w", "max_weight": 0}, "above 0"),
        ({"weight": "w", "max_weight": math.inf}, "finite"),
        ({"weight": "w", "method": "id-probe"}, "needs max_weight"),
        ({"weight": ["w"]}, "must be a string"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        sample_edges(path([1]), **options)
