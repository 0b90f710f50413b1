"""The shares of one shuffled pass."""

import itertools

import numpy as np
import pytest

import asyncsample
from asyncsample import MemoryOracle, NoEdgesError, sample_edges, sample_nodes
from asyncsample.populations import shards
from tests.support import graphs
from tests.support.oracles import Bare, Passing
from tests.support.uniformity import LEVEL, in_proportion

TANGLE = graphs.tangle()


async def share(view, index, count, seed=1, sample=sample_edges):
    stream = sample(view, seed=seed, replace=False, shard=(index, count))
    return [id_ async for batch in stream.batches(7) for id_ in batch.ids.tolist()]


@pytest.mark.parametrize("store", ["memory", "user's", "neo4j", "not probing"])
async def test_the_shares_divide_one_pass(opened, store):
    graph, _ = opened(TANGLE)
    part = graph.split({"a": 0.7, "b": 0.3}, seed=1)["a"]
    for view in graph, graph.matching(types=["A"], target_label="Even"), part:
        whole = await share(view, 0, 1)
        assert sorted(whole) == sorted((await sample_edges(view, replace=False).collect()).ids)
        shares = [await share(view, index, 3) for index in range(3)]
        assert sorted(itertools.chain(*shares)) == sorted(whole)
        assert all(each == [id_ for id_ in whole if id_ in each] for each in shares)
    assert await share(graph, 0, 1, seed=2) != await share(graph, 0, 1)


@pytest.mark.parametrize("store", ["memory", "neo4j"])
async def test_nodes(opened, store):
    graph, stored = opened(TANGLE)
    shares = [await share(graph.nodes("Even"), index, 2, sample=sample_nodes) for index in (0, 1)]
    assert sorted(itertools.chain(*shares)) == sorted(stored.node_ids[TANGLE.labels["Even"]])


async def test_every_order_and_every_share_is_equally_likely():
    graph, seeds = MemoryOracle([0, 1, 2], [1, 2, 0]), range(300)
    orders = [tuple(await share(graph, 0, 1, seed)) for seed in seeds]
    assert in_proportion(orders, dict.fromkeys(itertools.permutations(range(3)), 1)) > LEVEL
    halves = [frozenset(await share(graph, 1, 2, seed)) for seed in seeds]
    every = (frozenset(each) for n in range(4) for each in itertools.combinations(range(3), n))
    assert in_proportion(halves, dict.fromkeys(every, 1)) > LEVEL


async def test_a_worker_reads_only_its_share_whatever_its_windows(monkeypatch):
    graph = MemoryOracle(range(6_000), range(1, 6_001))
    expected = await share(watched := Passing(graph), 2, 4)
    asked = [ids for name, ids, *_ in (each for each in watched.answered if each[0] == "edges")]
    assert sorted(np.concatenate(asked)) == sorted(expected)
    monkeypatch.setattr(shards, "_FEWEST_IDS", 100)
    for view in Passing(graph), Bare(graph):
        view.max_table_bytes, view.max_age = 0, 0.02
        stream = sample_edges(view, seed=1, replace=False, shard=(2, 4))
        assert (await stream.collect()).ids.tolist() == expected
        assert stream.stats.refreshes > 10


async def test_workers_that_see_other_writes_still_divide_the_edges(db, server, monkeypatch):
    monkeypatch.setattr(shards, "_FEWEST_IDS", 10)
    lasting, found = set(db.load(TANGLE).edge_ids.tolist()), []
    for index, probe_ids in enumerate([None, False]):
        options = {"probe_ids": probe_ids, "max_table_bytes": 0}
        with asyncsample.connect(server.uri, auth=server.auth, **options) as graph:
            for batch in sample_edges(graph, seed=1, replace=False, shard=(index, 2)).batches(20):
                found += batch.ids.tolist()
                db.write("UNWIND range(1, 20) AS n CREATE ()-[:NEW]->()")
    assert len(set(found)) == len(found)
    assert lasting < set(found)


async def test_empty_shares_and_counts():
    graph = MemoryOracle([0], [1])
    assert sorted([await share(graph, index, 3) for index in range(3)]) == [[], [], [0]]
    [empty] = [p for p in graph.split({"a": 0.5, "b": 0.5}, seed=1).values() if not await _has(p)]
    with pytest.raises(NoEdgesError, match="is in the part"):
        await share(empty, 0, 2)
    with pytest.raises(NoEdgesError, match="no more than 1 are in this shard"):
        await sample_edges(graph, 2, seed=1, replace=False, shard=(0, 1)).collect()


async def _has(part):
    return len(await part.edges(np.array([0]), asyncsample.Fields()))


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({"shard": 2}, TypeError, "a pair such as"),
        ({"shard": (2, 2)}, ValueError, "at most 1"),
        ({"shard": (0, 0)}, ValueError, "the number of shards"),
        ({"replace": True}, ValueError, "replace=False"),
        ({"seed": None}, ValueError, "needs a seed"),
        ({"method": "id-list"}, ValueError, "leave out method"),
    ],
)
def test_bad_arguments(arguments, error, words):
    with pytest.raises(error, match=words):
        sample_edges(
            TANGLE.in_memory(), **{"shard": (0, 2), "replace": False, "seed": 1} | arguments
        )
