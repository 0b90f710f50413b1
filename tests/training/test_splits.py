"""Parts are disjoint, cover the graph, keep each pair together, and never change."""

import hashlib
import math
import pickle
import uuid
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import asyncsample
from asyncsample import AssumptionError, MemoryOracle, NoEdgesError, estimate, sample_edges
from asyncsample.oracles.backend.base import backend_of
from asyncsample.oracles.splits import assignment
from tests.support import graphs
from tests.support.oracles import Bare, Passing
from tests.support.uniformity import LEVEL, METHODS, assert_even, draw, in_proportion

SHARES = {"train": 0.6, "val": 0.1, "test": 0.3}
HALVES = {"a": 0.5, "b": 0.5}
VILLAGE = graphs.village()


async def members(view):
    try:
        return sorted((await draw(view, None, replace=False)).tolist())
    except NoEdgesError:
        return []


async def names(graph, size, shares=SHARES, **how):
    """The part of each edge of a graph in memory."""
    found = np.full(size, "", "U9")
    for name, part in graph.split(shares, **how).items():
        found[(await part.edges(np.arange(size), asyncsample.Fields())).ids] = name
    return found


def by_the_docs(seed, shares, *keys):
    def hashed(text):
        return int.from_bytes(hashlib.sha256(text.encode()).digest()[:8], "big")

    def mix(x):
        x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        x = (x ^ x >> 27) * 0x94D049BB133111EB % 2**64
        return x ^ x >> 31

    a, b = sorted(hashed(key) if isinstance(key, str) else key % 2**64 for key in keys)
    place = mix(mix(mix(a ^ hashed(f"{seed}/0")) ^ b) ^ hashed(f"{seed}/1"))
    so_far, total = 0, sum(map(Fraction, shares.values()))
    for name in sorted(shares):
        so_far += Fraction(shares[name])
        if place < math.floor(2**64 * so_far / total):
            return name


KEYS = st.integers(-(2**63), 2**63 - 1) | st.text()


@given(st.integers(0, 2**70), KEYS, KEYS)
async def test_the_function_is_the_documented_one(seed, one, other):
    graph = MemoryOracle([0, 1], [1, 0], node_properties={"key": [one, other]})
    expected = by_the_docs(seed, SHARES, one, other)
    assert [*await names(graph, 2, seed=seed, key="key")] == [expected] * 2


async def test_fixed_values():
    """People store seeds in place of their training sets. These may never change."""
    tenths = dict.fromkeys("0123456789", 0.1)
    keys = {"number": range(-12, 13), "code": [f"né{n}" for n in range(25)]}
    graph = MemoryOracle(range(24), range(1, 25), node_properties=keys)
    found = ["".join(await names(graph, 24, tenths, seed=7, key=key)) for key in (None, *keys)]
    assert found == [
        "331503381247921889071327",
        "284032470163331503381247",
        "912910811093055495595710",
    ]
    ends = np.array([[0, 5], [2**40, 2**63 - 1]], np.uint64)
    assert assignment._places(7, *ends).tolist() == [9830968565510545426, 13846154723828017975]


async def test_the_order_of_the_shares_and_the_form_of_a_key_do_not_matter():
    codes = [uuid.UUID(int=n) for n in range(51)]
    keys = {"int": range(51), "float": np.arange(51.0), "uuid": codes, "text": [*map(str, codes)]}
    graph = MemoryOracle(range(50), range(1, 51), node_properties=keys)
    by = {key: [*await names(graph, 50, seed=1, key=key)] for key in (None, *keys)}
    assert by[None] == by["int"] == by["float"] != by["uuid"] == by["text"]
    assert by[None] == [*await names(graph, 50, dict(reversed(SHARES.items())), seed=1)]


SIZE = 90_000
STEPS = np.arange(SIZE)
CONSECUTIVE = {
    "path": (STEPS, STEPS + 1),
    "star": (0 * STEPS, STEPS),
    "loops": (STEPS, STEPS),
    "grid": (STEPS // 300, 300 + STEPS % 300),
}


async def lowest_p(graph):
    """Of the shares, and of independence between seeds and between neighbouring pairs. With so
    many pairs, a share that is off by 0.01 is six standard deviations out."""
    first, second = [(await names(graph, SIZE, seed=seed)).tolist() for seed in (0, 1)]
    both = {(a, b): SHARES[a] * SHARES[b] for a in SHARES for b in SHARES}
    return min(
        in_proportion(first, SHARES),
        in_proportion(zip(first, second, strict=True), both),
        in_proportion(zip(first[::2], first[1::2], strict=True), both),
    )


@pytest.mark.parametrize("shape", CONSECUTIVE)
async def test_shares_hold_on_consecutive_ids_and_seeds_are_independent(shape):
    assert await lowest_p(MemoryOracle(*CONSECUTIVE[shape])) > LEVEL


async def test_the_check_rejects_a_linear_hash(monkeypatch):
    def linear(seed, ones, others):
        return (ones + others + np.uint64(seed)) * np.uint64(0x9E3779B97F4A7C15)

    monkeypatch.setattr(assignment, "_places", linear)
    assert await lowest_p(MemoryOracle(*CONSECUTIVE["star"])) < LEVEL


def assert_no_leak(graph, rows):
    """`rows` has those of each part."""
    assert sorted(row for each in rows for row in each) == list(range(len(graph)))
    pairs = np.sort([graph.sources, graph.targets], axis=0).T
    sets = [set(map(tuple, pairs[each].tolist())) for each in rows]
    assert sum(map(len, sets)) == len(set().union(*sets))
    return [len(each) for each in sets]


@pytest.mark.parametrize(
    "made", [graphs.flights, pytest.param(graphs.routes, marks=pytest.mark.long)]
)
async def test_parallel_and_reversed_edges_stay_together(db, graph, made):
    stored = db.load(made())
    parts = graph.split(SHARES, seed=3).values()
    sizes = assert_no_leak(stored.graph, [stored.rows(await members(part)) for part in parts])
    assert sum(sizes) < len(stored.graph)
    assert stats.chisquare(sizes, sum(sizes) * np.array([*SHARES.values()])).pvalue > LEVEL
    with pytest.raises(AssertionError):
        assert_no_leak(stored.graph, np.array_split(np.arange(len(stored.graph)), 2))


@pytest.mark.parametrize("probe_ids", [None, False])
@pytest.mark.parametrize("key", [None, "code"])
async def test_a_part_is_an_ordinary_view(db, server, key, probe_ids):
    stored = db.load(VILLAGE)
    keys = [f"né{n}" for n in range(12)] if key else stored.node_ids.tolist()
    ends = zip(VILLAGE.sources, VILLAGE.targets, strict=True)
    shares = {"a": 0.45, "b": 0.55}
    where = np.array([by_the_docs(5, shares, keys[u], keys[v]) for u, v in ends])
    # A server's ids vary, so either part may be all but empty.
    name = max(shares, key=lambda name: (where == name).sum())
    rows = np.flatnonzero(where == name)
    async with asyncsample.connect(server.uri, auth=server.auth, probe_ids=probe_ids) as graph:
        part = graph.split(shares, seed=5, key=key)[name]
        assert_even(await draw(part, 4000, seed=1), stored.edge_ids[rows])
        edge = await anext(sample_edges(part, source_properties=["number"]))
        assert (list(edge.source_properties), edge.target_properties) == (["number"], {})
        typed = rows[VILLAGE.types[rows] == "A"]
        assert await members(part.matching(types=["A"])) == sorted(stored.edge_ids[typed])
        doubled = part.computing({"twice": "2 * edge.weight"})
        total = sum(2 * (VILLAGE.properties["weight"][row] or 0) for row in rows)
        assert (await estimate.sum(doubled, "twice")).value == pytest.approx(total)
        assert (await estimate.count(part.matching(where="edge:A"))).value == len(typed)
        found = await estimate.profile(part)
        assert set(found.edge_properties) == set(VILLAGE.types[rows])
        assert backend_of(part).unsplit is graph


@pytest.mark.parametrize("method", METHODS)
async def test_every_method_on_a_users_oracle(method):
    tangle = graphs.tangle()
    part = (Passing if method == "id-probe" else Bare)(tangle.in_memory()).split(SHARES, seed=2)
    expected = np.flatnonzero(await names(tangle.in_memory(), len(tangle), seed=2) == "test")
    assert_even(await draw(part["test"], 3000, seed=1, method=method, max_multiplicity=4), expected)
    with pytest.raises(AssumptionError, match="no way to narrow"):
        part["test"].matching(types=["A"])


async def test_estimates_on_a_part_are_those_on_its_edges():
    whole = graphs.skewed()
    part = whole.in_memory().split(SHARES, seed=1)["train"]
    rows = await members(part)
    alone = MemoryOracle(whole.sources[rows], whole.targets[rows])
    for statistic in estimate.count, estimate.triangles, lambda g, **o: estimate.stars(g, 2, **o):
        truth = (await statistic(alone, rel_error=1e-9)).value
        assert (await statistic(part, rel_error=1e-9)).value == truth
        sampled = await statistic(part, seed=1, max_samples=1000, confidence=1 - LEVEL)
        assert sampled.low <= truth <= sampled.high


async def test_a_part_of_a_part_and_an_empty_one():
    graph = graphs.tangle().in_memory()
    parts = graph.split({**HALVES, "none": 0}, seed=1)
    inner = [await members(part) for part in parts["a"].split(HALVES, seed=2).values()]
    assert all(inner)
    assert sorted(inner[0] + inner[1]) == await members(pickle.loads(pickle.dumps(parts["a"])))
    with pytest.raises(ValueError, match="Give it another"):
        parts["a"].split(HALVES, seed=1)
    with pytest.raises(NoEdgesError, match="part 'none'"):
        await draw(parts["none"], 1)


async def test_a_small_part_reads_no_values_of_the_others():
    graph = Passing(graphs.flights().in_memory())
    part = graph.split(SHARES, seed=1)["val"]
    own = await members(part)
    await draw(part, 50, properties=["dist"])
    read = [asked[1] for asked in graph.answered if asked[0] == "edges" and asked[2].properties]
    assert read
    assert np.isin(np.concatenate(read), own).all()


@pytest.mark.parametrize(
    ("value", "problem"), [(None, "has no"), (1.5, "is the float"), (True, "is the bool")]
)
async def test_a_node_with_no_usable_key(db, graph, value, problem):
    [[node]] = db.reset("CREATE ({k: 1})-[:T]->(n {k: $k}) RETURN id(n)", k=value)
    memory = MemoryOracle([0], [1], node_properties={"k": [1, value]})
    for oracle, id_ in (graph, node), (memory, 1):
        for part in oracle.split(HALVES, seed=1, key="k").values():
            with pytest.raises(AssumptionError, match=f"node {id_} {problem}"):
                await draw(part, 1)


@pytest.mark.parametrize(
    ("shares", "seed", "message"),
    [
        ({"a": 0.8, "b": 0.1}, 1, "add up to 1, not to 0.9"),
        ({"a": 80, "b": 20}, 1, "add up to 1"),
        ({}, 1, "add up to 1"),
        ({"a": 1.5, "b": -0.5}, 1, "0 or more"),
        ({"a": math.nan}, 1, "0 or more"),
        ([0.5, 0.5], 1, "must map names"),
        (HALVES, None, "seed must be an integer"),
    ],
)
def test_bad_arguments(shares, seed, message):
    with pytest.raises((TypeError, ValueError), match=message):
        VILLAGE.in_memory().split(shares, seed=seed)
