"""Profiles: every label and type, honest intervals, and the forms that they are read in."""

import pickle
from collections import Counter
from functools import cache, partial

import anyio
import numpy as np
import pytest

import asyncsample
from asyncsample import AssumptionError, MemoryOracle, estimate
from asyncsample.estimate import intervals
from asyncsample.estimate.profiles import job
from tests.estimate import truths
from tests.estimate.cases import LEAST_COVERAGE
from tests.estimate.schemas import assert_describes, holds, of_server
from tests.support import graphs
from tests.support.oracles import Passing

SHOP = """
UNWIND range(1, 600) AS i
CREATE (user:User {name: 'u' + i, age: CASE WHEN i % 4 = 0 THEN toString(i) ELSE i END})
CREATE (user)-[:BOUGHT {price: i / 2.0, note: CASE WHEN i % 3 = 0 THEN 'gift' END}]->(:Item:Sold)
WITH user, i WHERE i <= 2
CREATE (user)-[:`<b>WROTE` {
    text: reduce(t = '', n IN range(1, 500) | t + 'ab'), vector: [n IN range(1, 1536) | 0.5],
    tags: CASE WHEN i = 1 THEN [] ELSE ['a', 'b'] END, at: datetime('2024-01-01T00:00Z'),
    far: date('+20000-01-01')
}]->()
WITH count(*) AS made CREATE (:Lonely {since: date('2020-02-02')})
"""


@pytest.fixture
def small_levels(monkeypatch):
    monkeypatch.setattr(job, "_LEVEL", 200)


@cache
def knowledge():
    """Types and labels from very common to one of a kind. Some nodes have two labels, or none."""
    random, size, nodes = np.random.default_rng(0), 30_000, 5_000
    ranks = random.geometric(0.3, size)
    kinds = random.geometric(0.5, nodes)
    labels = {f"L{kind}": np.flatnonzero(kinds == kind) for kind in np.unique(kinds)[1:]}
    return graphs.Graph(
        *random.integers(nodes, size=(2, size)),
        types=np.array([f"T{rank}" for rank in ranks]),
        properties={"x": np.where(random.random(size) < 1 / ranks, None, ranks).tolist()},
        labels=labels | {"Also": np.arange(0, nodes, 3), "Lonely": [nodes]},
        node_count=nodes + 1,
    )


@cache
def truth():
    data = knowledge()
    labels = [[] for _ in range(data.node_count)]
    for label, members in data.labels.items():
        for node in members:
            labels[node].append(label)
    patterns = Counter(
        (source, name, target)
        for u, name, v in zip(data.sources, data.types.tolist(), data.targets, strict=True)
        for source in labels[u] or [None]
        for target in labels[v] or [None]
    )
    present = np.not_equal(data.properties["x"], None)
    shares = {name: {"x": present[data.types == name].mean()} for name in set(data.types.tolist())}
    return patterns, shares


async def test_all_the_intervals_hold_together_and_nothing_is_left_out(monkeypatch):
    monkeypatch.setattr(job, "_LEVEL", 500)
    (patterns, shares), oracle = truth(), knowledge().in_memory()
    found = [await estimate.profile(oracle, seed=seed, min_share=0.5) for seed in range(20)]
    assert np.mean([holds(each, patterns, shares) for each in found]) >= LEAST_COVERAGE
    assert np.mean([holds(each, patterns, shares, 6) for each in found]) < LEAST_COVERAGE
    for each in found:
        assert each.converged
        assert {name for _, name, _ in each.patterns} == set(each.edge_properties) == set(shares)
        assert set(each.node_properties) == set(knowledge().labels)
        assert (each.unseen_by_label["Lonely"], each.unseen_by_type["T25"]) == (0, 0)
        assert 0 < each.unseen_by_type["T1"] < 1


@pytest.mark.parametrize("share", [0.01, 0.5, 0.97])
def test_the_quick_intervals_hold_at_every_look(share):
    hits = (np.random.default_rng(0).random((100, 2_000)) < share).cumsum(1)[:, 9::10]
    draws = np.broadcast_to(np.arange(10, 2_001, 10), hits.shape)
    ends = intervals.share_ends(hits.ravel(), draws.ravel(), np.full(hits.size, 0.05))
    low, high = (end.reshape(hits.shape) - hits / draws for end in ends)
    off = share - hits / draws

    def held(factor):
        return ((low <= factor * off) & (factor * off <= high)).all(1).mean()

    assert held(1) >= LEAST_COVERAGE > held(2)


async def test_a_seed_repeats_through_cancellations_and_stages(small_levels):
    profile = partial(estimate.profile, min_share=0.5)
    expected = await profile(knowledge().in_memory(), seed=1)
    assert expected != await profile(knowledge().in_memory(), seed=2)
    profiling, found = profile(knowledge().in_memory(), seed=1, max_seconds=9e9), None
    for turns in range(3, 10_000):
        async with anyio.create_task_group() as group:

            async def cancel(turns=turns, scope=group.cancel_scope):
                for _ in range(turns):
                    await anyio.lowlevel.checkpoint()
                scope.cancel()

            group.start_soon(cancel)
            found = await profiling
        if found:
            break
    assert found == expected == pickle.loads(pickle.dumps(found))


@pytest.mark.parametrize("most", [1, 300])
async def test_max_samples_still_lists_every_name(most):
    found = await estimate.profile(knowledge().in_memory(), max_samples=most, seed=0)
    assert (found.samples <= most, found.converged) == (True, False)
    assert set(found.edge_properties) == set(truth()[1])
    assert set(found.node_properties) == set(knowledge().labels)
    assert holds(found, *truth())


async def test_a_view_has_only_what_matches(small_levels):
    data = knowledge()
    found = await estimate.profile(data.in_memory().matching(source_label="L8"), seed=0)
    kept = np.isin(data.sources, data.labels["L8"])
    assert set(found.edge_properties) == set(data.types[kept].tolist())
    assert "Lonely" not in found.node_properties
    assert "L8" in found.node_properties
    assert (
        sum(c.value for (s, _, t), c in found.patterns.items() if s == "L8" and t != "Also")
        <= kept.sum()
    )


async def test_types_with_no_match_leave_it_complete(small_levels):
    data = graphs.Graph(
        np.arange(1_001),
        np.arange(1_001),
        np.array(["A"] * 1_000 + ["B"]),
        labels={"L": range(999)},
    )
    found = await estimate.profile(data.in_memory().matching(source_label="L"), seed=0)
    assert (list(found.edge_properties), found.converged) == (["A"], True)


async def test_an_empty_graph_and_one_without_labels():
    empty = await estimate.profile(MemoryOracle([], []))
    assert (empty.patterns, empty.edge_properties, empty.converged) == ({}, {}, True)
    assert len(empty.to_pandas()) == 0
    bare = await estimate.profile(truths.with_values([1, "a", None, 2]))
    assert (bare.patterns[None, "EDGE", None].value, bare.node_properties) == (4, {})
    about = bare.edge_properties["EDGE"]["x"]
    assert (about.types, about.share.value, about.examples) == (
        ("INTEGER", "STRING"),
        0.75,
        (1, "a"),
    )


def test_a_store_without_labels_says_what_it_lacks():
    with pytest.raises(AssumptionError, match=r"needs the labels of nodes .* a Passing does not"):
        estimate.profile(Passing(MemoryOracle([0], [1])))


@pytest.mark.parametrize("probe_ids", [None, False])
async def test_on_a_server_against_cypher(db, server, small_levels, monkeypatch, probe_ids):
    db.reset(SHOP)
    async with asyncsample.connect(server.uri, auth=server.auth, probe_ids=probe_ids) as graph:
        found = await estimate.profile(graph, seed=0, confidence=0.9999, min_share=0.5)
        assert found.patterns["User", "BOUGHT", "Item"].guarantee == "finite-sample"
        assert found.patterns["User", "<b>WROTE", None].guarantee == "exact"
        assert_describes(found, *of_server(db))
        # So that a list of labelled nodes is too long, and they are probed at every level.
        monkeypatch.setattr("asyncsample.populations.id_list.SHORT", 0)
        view = graph.matching(where="edge.price < $most", parameters={"most": 250})
        narrow = await estimate.profile(view, seed=0, confidence=0.9999, min_share=0.5)
    assert truths.holds(narrow.patterns["User", "BOUGHT", "Sold"], 499)
    assert (list(narrow.edge_properties), list(narrow.node_properties)) == (
        ["BOUGHT"],
        ["Item", "Sold", "User"],
    )


@pytest.fixture
async def shop(db, graph):
    db.reset(SHOP)
    return await estimate.profile(graph)


async def test_large_values_are_described_and_mixed_types_shown(shop):
    wrote = shop.edge_properties["<b>WROTE"]
    assert wrote["text"].examples == ("<text of 1,000 characters>",)
    assert wrote["vector"].examples == ("<list of 1,536 FLOAT>",)
    assert wrote["far"].examples == ("<DATE>",)
    assert (wrote["far"].values, wrote["far"].ranges) == ((), {})
    assert (wrote["tags"].types, wrote["tags"].examples) == (("LIST<STRING>",), (["a", "b"],))
    assert wrote["at"].examples[0].year == 2024
    age = shop.node_properties["User"]["age"]
    assert (age.types, [*map(type, age.examples)]) == (("INTEGER", "STRING"), [int, str])

    page = shop._repr_html_()
    assert ("<b>" in page, "<td>&lt;b&gt;WROTE</td>" in page) == (False, True)
    frame = shop.to_pandas()
    assert frame[frame["property"] == "note"]["value"].tolist() == [pytest.approx(1 / 3)]
    assert frame[frame["kind"] == "pattern"]["value"].tolist() == [600, 600, 2]
    assert set(frame[frame["kind"] == "label"]["name"]) == {"User", "Item", "Sold", "Lonely"}
