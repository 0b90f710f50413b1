"""Nodes are exactly uniform, whatever their labels, their degrees and the gaps between their
ids."""

import itertools
import json
import pickle
import random

import anyio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import asyncsample
from asyncsample import (
    AsyncSampleWarning,
    MemoryOracle,
    Node,
    NodeBatch,
    NoEdgesError,
    estimate,
    sample_edges,
    sample_nodes,
    sample_non_edges,
)
from asyncsample.oracles.backend.base import backend_of
from asyncsample.oracles.neo4j.backend import nodes as neo4j_nodes
from asyncsample.populations import id_list
from asyncsample.populations.id_list import IdList
from asyncsample.populations.id_probe import IdProbe
from asyncsample.populations.nodes.population import Nodes
from asyncsample.reading.freshness import Freshness
from asyncsample.runtime.limiter import Limiter
from asyncsample.runtime.replay import Replay
from asyncsample.trials.method import Setup
from tests.support import graphs
from tests.support.enumeration import EveryOutcome
from tests.support.uniformity import LEVEL, assert_even, ids_of, in_proportion

# It has a hub, loops, nodes with no edge, nodes with no label, and nodes with two.
VILLAGE = graphs.village()
SMALL, EVEN = (set(VILLAGE.labels[label]) for label in ("Small", "Even"))
# A node is then expected 250 times or more, so a chance that is off by half is far beyond LEVEL.
DRAWS = 3_000


@pytest.fixture(params=["neo4j", "no relationship ids", "memory"])
async def village(request, db, server):
    """The graph, and the id that each of its nodes has there."""
    if request.param == "memory":
        yield VILLAGE.in_memory(), np.arange(12)
        return
    ids, probe_ids = db.load(VILLAGE).node_ids, None if request.param == "neo4j" else False
    async with asyncsample.connect(server.uri, auth=server.auth, probe_ids=probe_ids) as graph:
        yield graph, ids


def views(graph):
    yield graph.nodes(), set(range(12))
    yield graph.nodes("Small"), SMALL
    yield graph.nodes("Small").matching("Even"), SMALL & EVEN
    if not isinstance(graph, MemoryOracle):
        yield graph.nodes(where="NOT EXISTS { (node)--() }"), {10, 11}
        yield graph.nodes("Even", where="node.number > $n", parameters={"n": 3}), {4, 6, 8, 10}


async def test_every_view_is_uniform_and_can_be_had_whole(village):
    graph, ids = village
    for view, members in views(graph):
        wanted = sorted(ids[list(members)])
        assert_even(await ids_of(sample_nodes(view, DRAWS, seed=1)), wanted)
        assert sorted(await ids_of(sample_nodes(view, replace=False))) == wanted
        assert (await estimate.count(view)).value == len(wanted)
        with pytest.raises(NoEdgesError, match=f"cannot give {len(wanted) + 1} distinct nodes"):
            await sample_nodes(view, len(wanted) + 1, replace=False).collect()


async def test_the_check_rejects_the_ends_of_random_edges():
    graph = graphs.from_pairs([(0, leaf) for leaf in range(1, 4)] + [(1, 2)]).in_memory()
    edges, even = (
        await sample_edges(graph, DRAWS // 2, seed=1).collect(),
        dict.fromkeys(range(4), 1),
    )
    assert in_proportion([*edges.sources, *edges.targets], even) < LEVEL
    assert in_proportion(await ids_of(sample_nodes(graph.nodes(), DRAWS, seed=1)), even) > LEVEL


@pytest.mark.parametrize("method", [IdProbe, IdList])
@given(members=st.sets(st.integers(0, 30), min_size=1))
async def test_each_node_has_exactly_one_outcome(method, members):
    graph = MemoryOracle([0], [1], node_count=31, labels={"L": sorted(members)})
    population, replay, dice = (
        Nodes(backend_of(graph.nodes("L"))),
        Replay(Limiter(1)),
        EveryOutcome(),
    )
    freshness = Freshness(population, replay.limiter)
    freshness.begin()
    ready = await method.prepare(
        Setup(population, await freshness.survey(), replay, freshness), dice
    )
    await ready.run(replay, range(1))
    proposed = (await ready.run(replay, range(dice.outcomes))).ids
    assert ready.chance * dice.outcomes == 1
    assert sorted((await population.read(replay, proposed))[0]) == sorted(members)


@pytest.fixture
def crowd(db):
    """6,000 nodes, of which a third were deleted. One in 200 is Rare, and the last has no label."""
    db.reset("UNWIND range(1, 6000) AS n CREATE (:Person {n: n})")
    db.write("MATCH (node) WHERE node.n % 3 = 0 DELETE node")
    db.write("MATCH (node) WHERE node.n % 200 = 1 SET node:Rare")
    db.write("MATCH (node) WITH node ORDER BY id(node) DESC LIMIT 1 REMOVE node:Person")

    def ids(where):
        return [id_ for [id_] in db.read(f"MATCH (node) WHERE {where} RETURN id(node)")]

    return ids


async def test_sparse_ids_and_rare_labels(crowd, graph, monkeypatch):
    rare = sample_nodes(graph.nodes("Rare"), DRAWS, seed=1)
    assert_even(await ids_of(rare), crowd("node:Rare"))
    assert rare.stats.method == "id-list"
    assert sorted(await ids_of(sample_nodes(graph.nodes(), replace=False))) == sorted(crowd("true"))
    # Lists are now read in pages: by the label's index for the first, and by ids for the second.
    monkeypatch.setattr(neo4j_nodes, "LARGEST_ANSWER", 7)
    monkeypatch.setattr(id_list, "SHORT", 5)
    for view, where in (
        (graph.nodes("Rare", where="node.n > 9"), "node:Rare AND node.n > 9"),
        (graph.nodes("Rare").matching("Person"), "node:Rare:Person"),
    ):
        assert sorted(await ids_of(sample_nodes(view, replace=False))) == sorted(crowd(where))


async def test_an_index_serves_a_filter(crowd, db, graph, queries):
    db.write("CREATE INDEX person_n FOR (node:Person) ON (node.n)")
    try:
        db.write("CALL db.awaitIndexes()")
        view = graph.nodes("Person", where="node.n IN $some", parameters={"some": [1, 2, 4]})
        sent = []
        queries.before = lambda *statement: sent.append(statement)
        assert_even(await ids_of(sample_nodes(view, 900)), crowd("node.n IN [1, 2, 4]"))
        queries.before = lambda *statement: None
        [(text, parameters)] = [
            each
            for each in sent
            if each[0].endswith("collect(id(node))") and "EXPLAIN" not in each[0]
        ]
        with db.driver.session() as session:
            plan = session.run("EXPLAIN " + text, parameters).consume().plan
        assert "NodeIndexSeek" in str(plan)
    finally:
        db.write("DROP INDEX person_n")


async def test_what_is_read_and_its_conversions(village):
    graph, ids = village
    options = {"replace": False, "properties": ["code", "number"], "element_ids": True}
    batch = await sample_nodes(graph.nodes(), **options).collect()
    assert type(batch) is NodeBatch
    assert batch.ids.dtype == np.int64
    for node in batch:
        number = node.properties["number"]
        labels = tuple(name for name in ("Even", "Small") if number in VILLAGE.labels[name])
        assert node[:3] == (ids[number], labels, {"code": f"né{number}", "number": number})
        assert (type(node), type(node.element_id)) == (Node, str)
        assert pickle.loads(pickle.dumps(node)) == node
    names = ["id", "labels", "code", "number", "element_id"]
    assert (
        batch.to_arrow().column_names == list(batch.to_pandas()) == list(batch.to_dict()) == names
    )
    assert batch.to_arrow().to_pylist() == json.loads(json.dumps([n.to_dict() for n in batch]))
    drawn = asyncsample.to_networkx([batch, batch]).nodes
    assert drawn[ids[11]].items() >= {"labels": ("Small",), "draws": 2, "number": 11}.items()
    assert "12 nodes" in batch._repr_html_()
    none = await sample_nodes(graph.nodes(), 0, **options).collect()
    assert none.to_arrow().schema.field("labels") == batch.to_arrow().schema.field("labels")


async def test_properties_named_as_other_columns_are(db, graph):
    db.reset("CREATE (:`a ``b` {id: 'x', labels: 1, type: 2, source: 3.5, `node.id`: 4})")
    batch = await sample_nodes(graph.nodes("a `b"), 1, properties="*").collect()
    [row] = batch.to_arrow().to_pylist()
    own = {"id": batch.ids[0], "labels": ["a `b"], "type": 2, "source": 3.5}
    assert row == own | {"node.id": "x", "node.labels": 1, "node.node.id": 4}


@pytest.mark.parametrize("replace", [True, False])
async def test_a_seed_repeats_through_cuts_and_timeouts(crowd, server, graph, proxy, replace):
    options = {"seed": 9, "replace": replace, "properties": ["n"]}
    expected = list(await sample_nodes(graph.nodes("Person"), 2_500, **options).collect())
    chance, kinds = random.Random(1), itertools.cycle(["cut", "cut", None])
    async with asyncsample.connect(proxy.uri, auth=server.auth) as faulty:
        proxy.fault = lambda: (kind := next(kinds)) and (kind, chance.randrange(300, 2_500))
        stream, found = sample_nodes(faulty.nodes("Person"), 2_000, **options), []
        for number in itertools.count():
            if len(found) == 2_000:
                break
            if number % 400 == 0:
                proxy.cut_all()
            with anyio.move_on_after(0.002 if number % 2 else 10):
                found.append(await anext(stream))
    assert found == expected[:2_000]
    assert proxy.faults >= 2


@pytest.mark.parametrize("label", [None, "Fresh"])
async def test_a_stream_follows_writes(db, server, label):
    [[old]] = db.reset("CREATE (node:Fresh) RETURN id(node)")
    async with asyncsample.connect(server.uri, auth=server.auth, max_age=0.05) as graph:
        stream = sample_nodes(graph.nodes(label))
        assert (await anext(stream)).id == old
        [[new]] = db.write("UNWIND range(1, 3) AS n CREATE (node:Fresh) RETURN collect(id(node))")
        db.write("MATCH (node) WHERE id(node) = $old DELETE node", old=old)
        assert (await estimate.count(graph.nodes(label))).value == 3
        await anyio.sleep(stream.stats.refresh_interval)
        assert_even((await anext(stream.batches(900))).ids, new)


def test_blocking(db, server):
    ids = db.load(VILLAGE).node_ids
    with asyncsample.connect(server.uri, auth=server.auth) as graph:
        small = graph.nodes("Small")
        assert {node.id for node in sample_nodes(small, replace=False)} == set(ids[list(SMALL)])
        assert estimate.sum(small, "number").result().value == sum(SMALL)
        with pytest.raises(TypeError, match="for node in stream"):
            aiter(sample_nodes(small))
    stored = pickle.loads(pickle.dumps(VILLAGE.in_memory().nodes("Even")))
    assert {node.id for node in sample_nodes(stored, replace=False)} == EVEN


async def test_hints(village):
    graph, _ = village
    with pytest.raises(NoEdgesError, match="Labels are case-sensitive; did you mean 'Small'"):
        await anext(sample_nodes(graph.nodes("small")))
    with pytest.warns(AsyncSampleWarning, match="did you mean 'Small'"):
        assert (await estimate.count(graph.nodes("Smal"))).value == 0
    with pytest.warns(AsyncSampleWarning, match="'cdoe'; did you mean 'code'"):
        await anext(sample_nodes(graph.nodes(), properties=["cdoe"]))
    if not isinstance(graph, MemoryOracle):
        with pytest.raises(NoEdgesError, match=r"no node matches .* did you mean 'number'"):
            await anext(sample_nodes(graph.nodes(where="node.numbr > 1")))
        with pytest.raises(NoEdgesError, match=r"holds text, but node\.number holds a number"):
            await anext(sample_nodes(graph.nodes(where="node.number = '1'")))


async def test_mistakes_are_refused_at_the_call(graph):
    memory = VILLAGE.in_memory()
    for whole in graph, memory:
        for narrowed in whole.matching(types=["A"]), whole.split({"a": 1}, seed=0)["a"]:
            with pytest.raises(ValueError, match="does not narrow its nodes"):
                narrowed.nodes("Small")
        with pytest.raises(TypeError, match=r"such as graph\.nodes\(\)"):
            sample_nodes(whole)
        for call in sample_edges, sample_non_edges, estimate.triangles, estimate.profile:
            with pytest.raises(TypeError, match="given a view of nodes"):
                call(whole.nodes())
        with pytest.raises(TypeError, match="label must be a string"):
            whole.nodes(["Small"])
    with pytest.raises(ValueError, match="did not open"):
        graph.nodes(where="true) OR (true")
    with pytest.raises(ValueError, match="cannot run"):
        memory.nodes(where="true")
    with pytest.raises(ValueError, match="Give MemoryOracle a node_count"):
        MemoryOracle([0], [1], labels={"Lonely": [2]}).nodes()
