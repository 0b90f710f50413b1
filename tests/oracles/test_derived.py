"""Names such as source.country, a list for `by`, and reading all of an item's properties."""

import json
import pickle

import numpy as np
import pytest

from asyncsample import (
    AssumptionError,
    AsyncSampleWarning,
    MemoryOracle,
    NoEdgesError,
    estimate,
    sample_edges,
)
from tests.cli.running import log_in, records, run
from tests.support.oracles import Passing
from tests.support.uniformity import LEVEL, in_proportion

TRIPS = """
CREATE (a:City:Capital {land: 'NO', people: 1}), (b:City {land: 'SE', people: 3}), (c {people: 6}),
    (a)-[:TRIP {n: 0, fare: 5}]->(b), (b)-[:TRIP {n: 1}]->(c), (a)-[:WALK {n: 2, id: 7}]->(c)
"""


def in_memory():
    return MemoryOracle(
        [0, 1, 0],
        [1, 2, 2],
        types=["TRIP", "TRIP", "WALK"],
        properties={"n": [0, 1, 2], "fare": [5, None, None], "id": [None, None, 7]},
        labels={"City": [0, 1], "Capital": [0]},
        node_properties={"land": ["NO", "SE", None], "people": [1, 3, 6]},
    )


@pytest.fixture(params=["neo4j", "part", "memory"])
def trips(request, db, graph):
    if request.param == "memory":
        return in_memory()
    db.reset(TRIPS)
    return graph if request.param == "neo4j" else graph.split({"all": 1}, seed=0)["all"]


async def every_edge(graph, properties=(), **more):
    stream = sample_edges(graph, replace=False, properties=["n", *properties], **more)
    return sorted(await stream.collect(), key=lambda edge: edge.properties["n"])


def values_of(groups):
    return {key: each.value for key, each in groups.items()}


async def test_wherever_a_property_is_named(trips):
    assert (await estimate.mean(trips, "target.people")).value == 5
    assert (await estimate.quantile(trips, "source.people", 0.9)).value == 3
    assert values_of(await estimate.sum(trips, "edge.n", by="source.land")) == {"NO": 2, "SE": 1}
    assert values_of(await estimate.count(trips, by="type(edge)")) == {"TRIP": 2, "WALK": 1}
    drawn = await sample_edges(
        trips, 1_000, seed=0, weight="source.people", properties=["n"]
    ).collect()
    assert in_proportion(drawn.properties["n"].tolist(), {0: 1, 1: 3, 2: 1}) > LEVEL
    assert in_proportion(drawn.properties["n"].tolist(), {0: 1, 1: 1, 2: 1}) < LEVEL


async def test_a_column_keeps_the_name_that_it_was_asked_by(trips):
    names = ["source.land", "target.land", "edge.id"]
    first, _, last = await every_edge(trips, names)
    assert first.properties == {"n": 0, "source.land": "NO", "target.land": "SE", "edge.id": None}
    assert {type(name) for name in first.properties} == {str}
    assert pickle.loads(pickle.dumps(last)).to_dict() == last.to_dict()
    assert last.to_dict().items() >= {"source.land": "NO", "edge.id": 7}.items()
    batch = await sample_edges(trips, 9, properties=names, source_properties=["land"]).collect()
    for each in batch, pickle.loads(pickle.dumps(batch)):
        assert each.to_arrow().column_names == ["id", "source", "target", "type", *names]


async def test_a_list_for_by(trips):
    groups = await estimate.sum(trips, "target.people", by=["source.land", "type(edge)"])
    expected = {("NO", "TRIP"): 3, ("SE", "TRIP"): 6, ("NO", "WALK"): 6}
    assert values_of(groups) == values_of(pickle.loads(pickle.dumps(groups))) == expected
    frame = groups.to_pandas()
    assert frame.index.names == ["source.land", "type(edge)"]
    assert frame["value"].unstack().loc["NO", "WALK"] == 6
    assert values_of(await estimate.count(trips, by=["fare"])) == {(5,): 1, (None,): 2}


async def test_a_list_for_by_is_sampled_too():
    size = 200_000
    columns = {"a": np.arange(size) % 2, "b": np.arange(size) % 5 > 0}
    graph = MemoryOracle(np.zeros(size, int), np.ones(size, int), properties=columns)
    groups = await estimate.count(graph, by=("a", "b"), rel_error=0.1, seed=0)
    assert (len(groups), groups[0, True].guarantee) == (4, "finite-sample")
    assert all(e.low <= size * (0.4 if b else 0.1) <= e.high for (_, b), e in groups.items())
    for wrong, problem in (
        ([], ValueError),
        (["a", "a"], ValueError),
        ({"a"}, TypeError),
        ([1], TypeError),
    ):
        with pytest.raises(problem, match="by"):
            estimate.count(graph, by=wrong)


async def test_labels_and_all_properties(trips):
    edges = await every_edge(trips, ["*", "labels(target)"], source_properties="*")
    assert [edge.properties for edge in edges] == [
        {"n": 0, "fare": 5, "labels(target)": ["City"]},
        {"n": 1, "labels(target)": []},
        {"n": 2, "id": 7, "labels(target)": []},
    ]
    assert edges[1].source_properties == {"land": "SE", "people": 3}
    assert json.loads(json.dumps(edges[2].to_dict()))["edge.id"] == 7
    assert values_of(await estimate.count(trips, by="labels(target)")) == {("City",): 1, (): 2}
    # What an edge shows does not depend on the batch that it came in.
    streams = [sample_edges(trips, 30, seed=1, properties="*") for _ in range(2)]
    assert [e async for e in streams[0]] == [e async for b in streams[1].batches(7) for e in b]


async def test_all_properties_include_computed_ones_which_hide_stored_ones(db, graph):
    db.reset(TRIPS)
    [first, *_] = await every_edge(graph.computing({"fare": "edge.fare * 2", "x": "1"}), ["*"])
    assert first.properties == {"n": 0, "fare": 10, "x": 1}


async def test_a_stored_or_computed_name_keeps_its_meaning(db, graph):
    # Neo4j never forgets a name, so these are used in no other test.
    db.reset("CREATE (a {kept: 1})-[:R {n: 0, `source.kept`: 5}]->(a), (a)-[:R {n: 1}]->(a)")
    properties = {"n": [0, 1], "source.kept": [5, None]}
    memory = MemoryOracle([0, 0], [0, 0], properties=properties, node_properties={"kept": [1]})
    for each in graph, memory, Passing(memory):
        first, second = await every_edge(each, ["source.kept"])
        assert (first.to_dict()["edge.source.kept"], second.properties["source.kept"]) == (5, None)
        assert (await estimate.sum(each, "source.kept")).value == 5
    assert (await estimate.sum(graph.computing({"target.kept": "20"}), "target.kept")).value == 40


async def test_a_users_oracle_takes_every_name_as_it_is_spelt():
    """One edge in 100,000 stores the name, which no sample could be relied on to show."""
    stored, ends = {"source.x": [None] * 99_999 + [5]}, np.zeros(100_000, int)
    oracle = Passing(MemoryOracle(ends, ends, properties=stored, node_properties={"x": [1]}))
    assert (await estimate.sum(oracle, "source.x", seed=0)).value == 5
    for name in "target.x", "labels(source)", "*":
        with pytest.warns(AsyncSampleWarning, match="cannot list its properties"):
            await anext(sample_edges(oracle, properties=[name]))
    with pytest.raises(AssumptionError, match="cannot list its properties"):
        await estimate.mean(Passing(in_memory()), "source.people")


async def test_a_star_is_no_key_and_a_sample_of_none_has_the_right_columns(trips):
    with pytest.warns(AsyncSampleWarning, match=r"has the property '\*'"):
        await estimate.count(trips, by="*")
    none = await sample_edges(trips, 0, properties=["*", "source.land"]).collect()
    assert list(none.to_dict()) == ["id", "source", "target", "type", "source.land"]


async def test_a_role_that_may_not_list_names(db, graph, queries):
    db.reset(TRIPS)
    queries.replacements["CALL db.propertyKeys()"] = "CALL db.forbidden()"
    assert (await estimate.mean(graph, "target.people")).value == 5


async def test_a_misspelt_name_gets_a_suggestion(db, graph):
    db.reset(TRIPS)
    for each in graph, in_memory():
        with pytest.raises(AssumptionError, match=r"Did you mean 'source\.people'"):
            await estimate.mean(each, "source.peple")
        with pytest.raises(NoEdgesError, match=r"Did you mean 'target\.people'"):
            await anext(sample_edges(each, weight="target.peple"))
        with pytest.warns(AsyncSampleWarning, match="did you mean 'land'"):
            await estimate.count(each, by=["n", "source.lnd"])


async def test_the_table_of_such_weights_is_kept(db, graph, queries):
    db.reset(TRIPS)
    for passes in 1, 0:
        queries.sent.clear()
        await sample_edges(graph, 5, weight="source.people").collect()
        # One query reads the weights of the drawn edges, and any other is part of a pass.
        assert min(queries.count("AS computed") - 1, 1) == passes


def test_in_the_command(db, server, monkeypatch):
    db.reset(TRIPS)
    log_in(monkeypatch, server)
    [row] = records(run("sample -n 1 --type WALK --property source.land --target-property '*'"))
    assert (row["source.land"], row["target.people"]) == ("NO", 6)
    rows = records(run("estimate mean target.people --by source.land --by n --format jsonl"))
    assert {(row["source.land"], row["n"], row["value"]) for row in rows} == {
        ("NO", 0, 3),
        ("SE", 1, 6),
        ("NO", 2, 6),
    }
