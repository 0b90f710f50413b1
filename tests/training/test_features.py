"""Reading given nodes, keeping their numbers, and laying batches out as arrays."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import asyncsample
from asyncsample import (
    AssumptionError,
    AsyncSampleWarning,
    MemoryOracle,
    NoEdgesError,
    read_nodes,
    sample_edges,
    sample_non_edges,
)
from asyncsample.arrays import objects
from asyncsample.convert.numbers import Numbers
from asyncsample.oracles.backend.features import FeatureCache, NodeRows
from asyncsample.runtime.quiet import Quiet
from tests.support import graphs
from tests.support.oracles import Passing

NODES = [
    {"a": n / 4, "n": n, "v": [n, n + 0.5, -1.0], "odd": odd}
    for n, odd in zip(
        np.arange(8.0).tolist(),
        [1, True, [1, 2], [], 2**62 + 1, "text", None, [False]],
        strict=True,
    )
]
RING = graphs.Graph(range(8), [*range(1, 8), 0], labels={"Low": range(4)}, node_properties=NODES)
NAMES = ["a", "n", "v", "odd"]


def of(*values):
    graph = MemoryOracle([0], [0], node_count=len(values), node_properties={"p": values})
    return read_nodes(graph, range(len(values)), ["p"]).result()


@pytest.mark.parametrize("store", ["memory", "neo4j", "not probing", "no room"])
async def test_nodes_come_in_the_order_given_cold_and_warm(opened, store):
    graph, stored = opened(RING)
    order = [6, 2, 2, 7, 0, 1, 3, 4, 5, 0]
    for view in graph, graph.matching(source_label="Low").split({"a": 1}, seed=1)["a"], graph:
        batch = await read_nodes(view, stored.node_ids[order], NAMES)
        x = batch.to_numpy(["v", "a"], "float32")
        assert x.dtype == np.float32
        assert x.tolist() == [[*NODES[n]["v"], NODES[n]["a"]] for n in order]
        assert batch.ids.tolist() == stored.node_ids[order].tolist()
        for nodes in batch, pickle.loads(pickle.dumps(batch)):
            assert repr([dict(node.properties) for node in nodes]) == repr(
                [NODES[n] for n in order]
            )
            assert [node.labels for node in nodes] == [("Low",) * (n < 4) for n in order]
    [node] = await read_nodes(graph, stored.node_ids[:1], "*")
    assert node.properties == NODES[0]
    assert (await read_nodes(graph, [], ["v"])).to_numpy({"v": 3}).shape == (0, 3)
    with pytest.raises(NoEdgesError, match=f"no node with the id {stored.node_ids[5]}"):
        await read_nodes(graph.nodes("Low"), stored.node_ids[[0, 5]], ["a"])


async def test_what_is_kept_and_for_how_long(db, server, queries, monkeypatch):
    ids = db.load(RING).node_ids
    with asyncsample.connect(server.uri, auth=server.auth) as graph:

        def read(view=graph, name="a"):
            queries.sent.clear()
            batch = read_nodes(view, ids[:1], [name]).result()
            return batch.to_numpy([name])[0, 0], queries.count("labels(node)")

        assert [read(), read(graph.matching(types=["EDGE"]))] == [(0, 1), (0, 0)]
        for k in 1, 2:
            scaled = graph.nodes().computing({"a": "node.a + $k"}, parameters={"k": k})
            assert [read(scaled), read(scaled)] == [(k, 1), (k, 0)]
        clock = graph.nodes().computing({"a": "timestamp() * 0"})
        assert [read(clock), read(clock)] == [(0, 1), (0, 1)]
        db.write("MATCH (n) SET n.a = 9.0")
        assert [read(), read()] == [(9, 1), (9, 0)]
        # While writes keep coming, a value lasts for max_age.
        monkeypatch.setattr(Quiet, "busy", True)
        db.write("MATCH (n) SET n.a = 10.0")
        graph.max_age = 1e6
        assert read() == (9, 0)
        graph.max_age = 1e-6
        assert read() == (10, 1)
        db.write("MATCH (n) DETACH DELETE n")
        with pytest.raises(NoEdgesError):
            read()


def test_only_frequent_writes_make_a_store_busy():
    quiet, seen = Quiet(), []
    for bookmark in "aabbcdd":
        quiet.saw(bookmark, 0, bookmark, "server")
        seen.append(quiet.busy)
    assert seen == [False] * 5 + [True] * 2


@given(st.lists(st.tuples(st.integers(0, 11), st.integers(0, 5), st.integers(1, 400)), max_size=30))
def test_the_cache_keeps_to_its_room_and_gives_the_latest_values(steps):
    cache, latest = FeatureCache(), {}
    for moment, (key, width, bound) in enumerate(steps, 1):
        ids = np.arange(moment % 3, bound, 3)
        values = objects([[float(moment)] * width if id_ % 7 else "text" for id_ in ids])
        cache.put(key, NodeRows(ids, values, [Numbers.of(values)]), moment, bound, 6_000)
        latest |= {(key, id_): value for id_, value in zip(ids.tolist(), values, strict=True)}
        assert cache.bytes <= 6_000
        kept = cache.get(key, np.arange(400), 0)
        assert kept.columns[0].restored().tolist() == [latest[key, id_] for id_ in kept.ids]
        assert len(kept.ids) or (ids % 7 == 0).all()


SCALARS = st.one_of(st.floats(), st.integers(-(2**63), 2**63 - 1), st.booleans())


@given(st.lists(st.one_of(st.none(), st.text(max_size=1), SCALARS, st.lists(SCALARS, max_size=3))))
def test_packing_loses_nothing(values):
    assert repr(Numbers.of(objects(values)).restored().tolist()) == repr(values)


def test_missing_and_ragged_values():
    with pytest.raises(AssumptionError, match="the 'p' of the node 1 is missing"):
        of(1.0, None).to_numpy(["p"])
    ragged = of([1.0], [2.0, 3.0], [4, 5.5], np.array([6, 7]))
    with pytest.raises(AssumptionError, match="node 0 has the length 1, where 2 is expected"):
        ragged.to_numpy(["p"])
    assert ragged.to_numpy(["p"], fill=-1).tolist() == [[1, -1], [2, 3], [4, 5.5], [6, 7]]
    with pytest.raises(AssumptionError, match="node 1 has the length 2, where 1 is expected"):
        ragged.to_numpy({"p": 1}, fill=0)
    assert of(None, [1, 2]).to_numpy({"p": 3}, int, fill=0).tolist() == [[0, 0, 0], [1, 2, 0]]
    with pytest.warns(AsyncSampleWarning, match="did you mean 'p'"):
        batch = read_nodes(MemoryOracle([0], [0], node_properties={"p": [1]}), [0], ["P"]).result()
    assert batch.to_numpy(["P"], fill=7).tolist() == [[7]]


@pytest.mark.parametrize(
    ("value", "dtype", "words"),
    [
        ("7", float, "is a str, and not a number"),
        ([1, None], float, "is a list, and not"),
        ([[1], [2, 3]], float, "is a list, and not"),
        (0.5, int, "holds 0.5, which does not fit"),
        (300, "uint8", "does not fit"),
        (1e300, "float32", "does not fit"),
    ],
)
def test_what_is_not_a_number_of_the_dtype_raises_in_spite_of_a_fill(value, dtype, words):
    with pytest.raises(AssumptionError, match=f"the 'p' of the node 1 .*{words}"):
        of(1, value).to_numpy(["p"], dtype, fill=0)


def test_every_batch_converts():
    graph = RING.in_memory()
    assert of(2**62 + 1, True).to_numpy(["id", "p"], int).tolist() == [[0, 2**62 + 1], [1, 1]]
    edges = sample_edges(graph, 5, target_properties=["v"]).collect().result()
    rows = edges.to_numpy(["target", "target.v"])
    assert rows.tolist() == [[n, *NODES[n]["v"]] for n in edges.targets]
    pairs = sample_non_edges(graph, 5).collect().result()
    assert pairs.to_numpy(["source", "target"], int).tolist() == list(map(list, pairs))
    with pytest.raises(ValueError, match="no column 'v', but only 'id'"):
        edges.to_numpy(["v"])
    with pytest.raises(ValueError, match="the fill nan does not fit"):
        pairs.to_numpy(["source"], int, fill=np.nan)
    with pytest.raises(AssumptionError, match="a Passing does not tell which node ids"):
        read_nodes(Passing(graph), [0], [])
