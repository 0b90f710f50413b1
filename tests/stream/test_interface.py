import copy
import json
import pickle
from collections.abc import AsyncGenerator
from dataclasses import FrozenInstanceError

import neo4j.spatial
import neo4j.time
import numpy as np
import pytest

from asyncsample import EdgeBatch, MemoryOracle, sample_edges
from tests.support import graphs
from tests.support.oracles import Passing
from tests.support.uniformity import METHODS, draw


@pytest.fixture
def oracle():
    return graphs.tangle().in_memory()


@pytest.mark.parametrize(
    ("options", "error"),
    [
        ({"count": -1}, ValueError),
        ({"count": 1.0}, TypeError),
        ({"count": True}, TypeError),
        ({"seed": -1}, ValueError),
        ({"seed": "7"}, TypeError),
        ({"method": "fast"}, ValueError),
        ({"replace": "no"}, TypeError),
        ({"properties": "weight"}, TypeError),
        ({"source_properties": [""]}, ValueError),
        ({"target_properties": ["a\0"]}, ValueError),
        ({"element_ids": 1}, TypeError),
        ({"max_multiplicity": 0}, ValueError),
        ({"concurrency": 0}, ValueError),
        ({"concurrency": 257}, ValueError),
    ],
)
def test_a_bad_argument_names_itself_at_the_call(oracle, options, error):
    with pytest.raises(error, match=next(iter(options))):
        sample_edges(oracle, **options)


@pytest.mark.parametrize("size", [0, 10**7 + 1])
def test_a_bad_batch_size(oracle, size):
    with pytest.raises(ValueError, match="size"):
        sample_edges(oracle).batches(size)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (([0, 1], [1]), {}, "2 sources but 1 targets"),
        (([0.5], [1]), {}, "integers"),
        (([-1], [1]), {}, "node ids"),
        (([[0]], [[1]]), {}, "one dimension"),
        (([0], [5]), {"node_count": 5}, "node_count"),
        (([0], [1]), {"properties": {"w": [1, 2]}}, "'w'"),
    ],
)
def test_bad_arrays(arguments, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        MemoryOracle(*arguments, **options)


@pytest.mark.parametrize(
    "view",
    [{"types": "A"}, {"types": []}, {"source_label": ""}, {"where": "true"}, {"parameters": [1]}],
)
def test_a_bad_view(oracle, view):
    with pytest.raises((TypeError, ValueError), match=next(iter(view))):
        oracle.matching(**view)


async def test_nothing_is_asked_until_an_edge_is_wanted(oracle):
    watched = Passing(oracle)
    assert sample_edges(watched).stats.queries == 0
    assert [edge async for edge in sample_edges(watched, 0)] == []
    assert watched.answered == []


async def test_it_is_an_async_generator(oracle):
    stream = sample_edges(oracle)
    assert isinstance(stream, AsyncGenerator)
    assert isinstance(stream.batches(1), AsyncGenerator)
    await stream.asend(None)
    with pytest.raises(KeyError):
        await stream.athrow(KeyError("x"))
    assert await anext(stream, None) is None
    assert stream.stats.edges == 1


async def test_edges_and_stats_are_immutable_and_travel(oracle):
    stream = sample_edges(oracle, 1, seed=1, properties=["weight"])
    edge = await anext(stream)
    with pytest.raises(AttributeError):
        edge.id = 1
    with pytest.raises(TypeError):
        edge.properties["weight"] = 1
    with pytest.raises(FrozenInstanceError):
        stream.stats.edges = 1
    assert {pickle.loads(pickle.dumps(edge)), copy.deepcopy(edge)} == {edge}
    assert json.loads(json.dumps(edge.properties)) == edge.properties
    assert {type(value) for value in edge[:3]} == {int}


async def test_an_oracle_with_tables_pickles(oracle):
    ids = await draw(oracle, 9, seed=1, method="degree-table")
    again = await draw(pickle.loads(pickle.dumps(oracle)), 9, seed=1, method="degree-table")
    assert ids.tolist() == again.tolist()


async def test_batches_are_full_columns(oracle):
    batches = [batch async for batch in sample_edges(oracle, 25_000).batches(10_000)]
    assert [len(batch) for batch in batches] == [10_000, 10_000, 5_000]
    assert {c.dtype for b in batches for c in (b.ids, b.sources, b.targets)} == {np.dtype("int64")}


def test_ragged_columns_are_refused():
    one, two = np.arange(1), np.arange(2)
    with pytest.raises(ValueError, match="one length"):
        EdgeBatch(one, one, one, one, {"weight": two})


@pytest.mark.parametrize("method", METHODS)
async def test_values_arrive_whole_and_on_the_right_edge(db, graph, method):
    values = {
        "when": neo4j.time.DateTime(2020, 2, 29, 1, 2, 3, 456_789_012),
        "span": neo4j.time.Duration(months=14, days=3, nanoseconds=5),
        "where": neo4j.spatial.WGS84Point((1.5, 2.5, 3.0)),
        "list": [1, 2, 3],
        "empty": [],
        "bytes": b"\0\xff",
        "id": -(2**63),
        "text": "{}",
    }
    [[*element_ids]] = db.reset(
        "CREATE (a {name: 'a'})-[r:FULL]->(b {name: 'b'})-[:BARE]->() SET r = $values "
        "RETURN elementId(r), elementId(a), elementId(b)",
        values=values,
    )
    stream = sample_edges(
        graph,
        method=method,
        replace=False,
        properties=list(values),
        source_properties=["name"],
        target_properties=["name"],
        element_ids=True,
    )
    bare, full = sorted([edge async for edge in stream], key=lambda edge: edge.type)
    assert full[4:] == (values, {"name": "a"}, {"name": "b"}, *element_ids)
    assert bare[4:7] == (dict.fromkeys(values), {"name": "b"}, {"name": None})
