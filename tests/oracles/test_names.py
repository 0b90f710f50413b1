"""A misspelt name gets a warning with the near match, and a right one costs nothing."""

import re
import warnings

import pytest

from asyncsample import (
    AssumptionError,
    AsyncSampleWarning,
    MemoryOracle,
    NoEdgesError,
    estimate,
    sample_edges,
)
from asyncsample.oracles.naming import names
from asyncsample.oracles.selection import Selection
from tests.cli.running import log_in, output, run
from tests.support import graphs
from tests.support.uniformity import draw


@pytest.fixture(params=["neo4j", "memory"])
def flights(request, db, graph):
    db.load(graphs.flights())
    return graph if request.param == "neo4j" else graphs.flights().in_memory()


@pytest.mark.parametrize(
    ("view", "message"),
    [
        ({"types": ["rout"]}, "type 'rout'; did you mean 'route'"),
        ({"source_label": "Airport"}, "label 'Airport'; did you mean 'airport'"),
    ],
)
async def test_a_count_of_nothing_warns_and_a_stream_says_it_once(flights, view, message):
    with pytest.warns(AsyncSampleWarning, match=message) as caught:
        assert (await estimate.count(flights.matching(**view))).value == 0
    assert [warning.filename for warning in caught] == [__file__]
    with pytest.raises(NoEdgesError) as error:
        await draw(flights.matching(**view), 1)
    assert str(error.value).count("you mean") == 1


@pytest.mark.parametrize("field", ["properties", "source_properties", "target_properties"])
async def test_a_stream_warns_once_of_each_name_and_goes_on(flights, field):
    with pytest.warns(AsyncSampleWarning) as caught:
        ids = await draw(flights.matching(types=["route", "contain"]), 5000, **{field: ["dsit"]})
    assert len(ids) == 5000
    assert [str(warning.message).split()[-1] for warning in caught] == ["'contains'?", "'dist'?"]


async def test_where_warnings_are_errors_no_draw_is_lost(flights):
    stream = sample_edges(flights, 10, seed=1, properties=["dsit"])
    with warnings.catch_warnings(action="error"), pytest.raises(AsyncSampleWarning):
        await anext(stream)
    assert [edge.id async for edge in stream] == (await draw(flights, 10, seed=1)).tolist()


@pytest.fixture(params=["neo4j", "memory"])
def trips(request, db, graph):
    """Only the sources have a country and a size, and only the edges a mode."""
    db.reset("UNWIND [1, 2, 3] AS i CREATE ({country: 'NO', size: i})-[:TRIP {mode: 'bus'}]->()")
    nodes = {"country": ["NO"] * 3 + [None], "size": [1, 2, 3, None]}
    in_memory = MemoryOracle(
        [0, 1, 2], [3] * 3, properties={"mode": ["bus"] * 3}, node_properties=nodes
    )
    return graph if request.param == "neo4j" else in_memory


@pytest.mark.parametrize("name", ["country", "target.country"])
async def test_the_advice_on_a_nodes_property_works(trips, name):
    for work in estimate.count(trips, by=name), draw(trips, 5, properties=[name]):
        with pytest.warns(AsyncSampleWarning, match="values in source.country") as caught:
            await work
        [warning] = caught
    [advised] = re.findall(r"Ask for '(.*)'", str(warning.message))
    assert list(await estimate.count(trips, by=advised)) == ["NO"]


async def test_a_property_of_another_owner_as_a_key_a_column_a_value_or_a_weight(trips):
    for work, advice in [
        (estimate.count(trips, by="source.mode"), "values in edge.mode. Ask for 'mode'"),
        (draw(trips, 5, source_properties=["mode"]), "values in edge.mode. Ask for 'mode'"),
        (draw(trips, 5, target_properties=["country"]), "Ask for 'source.country'"),
    ]:
        with pytest.warns(AsyncSampleWarning, match=advice):
            await work
    for name in "size", "target.size":
        for work in estimate.mean(trips, name), estimate.sum(trips, name, by="mode"):
            with pytest.raises(AssumptionError, match=r"Note that .* values in source\.size"):
                await work
        with pytest.raises(NoEdgesError, match=r"Note that .* values in source\.size"):
            await draw(trips, 1, weight=name)


async def test_and_in_cypher(db, graph, queries):
    db.reset("CREATE ({country: 'NO'})-[:TRIP {mode: 'bus'}]->(), ({mode: 1})-[:OTHER]->()")
    trips = graph.matching(types=["TRIP"])
    for work in (
        estimate.count(trips.computing({"m": "source.mode"}), by="m"),
        estimate.count(trips.matching(where="source.mode = 'bus'")),
    ):
        with pytest.warns(
            AsyncSampleWarning, match="edge.mode. Write that in place of source.mode"
        ):
            await work
    # A column can be empty by right. That is looked into once.
    queries.sent.clear()
    for _ in range(3):
        await draw(graph.matching(where="edge:OTHER"), 5, properties=["mode"])
    assert queries.count("keys(edge)") == 2
    either = trips.matching(where="coalesce(source.mode, edge.mode) = 'tram'")
    assert (await estimate.count(either)).value == 0


async def test_a_key_is_looked_into_where_the_first_edges_have_no_such_property():
    size = 100_000
    nodes = {"country": [None] * (size - 20_000) + ["NO"] * 20_000}
    graph = MemoryOracle(range(size), [0] * size, node_properties=nodes)
    with pytest.warns(AsyncSampleWarning, match="values in source.country"):
        await estimate.count(graph, by="country")


def test_the_commands_advice_works(db, server, monkeypatch):
    db.reset("CREATE ({country: 'NO'})-[:TRIP]->()")
    log_in(monkeypatch, server)
    for name in "target.country", "country":
        [advised] = re.findall(r"Ask for '(.*)'", run(f"estimate count --by {name}").stderr)
        assert "NO" in output(run(f"estimate count --by {advised}"))


async def test_names_in_a_predicate(db, graph):
    db.load(graphs.flights())
    nothing, everything = (graph.matching(where=f"edge.dsit {t}") for t in ("> 1", "IS NULL"))
    for work in estimate.count(nothing), estimate.mean(everything, "dist"), draw(everything, 1):
        with pytest.warns(AsyncSampleWarning, match="'dsit'; did you mean 'dist'"):
            await work
    with pytest.raises(NoEdgesError, match=r"matches .* Note that .* did you mean 'dist'"):
        await draw(nothing, 1)


@pytest.mark.parametrize(
    ("where", "types", "labels", "properties"),
    [
        ("edge.a > source . `b ``'c` AND target.é", [], [], ["a", "b `'c", "é"]),
        ("edge.a = 'edge.b \\' edge.c' // edge.d\n/* edge.e */ OR \"edge.f\"", [], [], ["a"]),
        ("$edge.a = my_edge.b OR x.edge.c OR edge.d.year", [], [], ["d"]),
        ("source:A AND (edge:B OR NOT target:`C`)", ["B"], ["A", "C"], []),
        ("EXISTS { (source)-[r:A]->(:B {source: x, edge: y}) }", ["A"], ["B"], []),
        ("edge.a IS :: INTEGER", [], [], ["a"]),
    ],
)
def test_what_counts_as_a_name_in_a_predicate(where, types, labels, properties):
    assert names.used_by(Selection(predicates=(where,)), ()) == (types, labels, properties)


async def test_names_that_were_seen_cost_no_query_and_a_new_one_is_found(db, graph, queries):
    db.load(graphs.flights())
    # The first answer after a write is not kept.
    survey = await graph.survey()
    view = graph.matching(types=["route"], source_label="airport", where="edge.dist > 0")
    await draw(view, 10, properties=["dist"])
    assert queries.count("db.propertyKeys") == 1
    queries.sent.clear()
    await draw(view, 10, properties=["dist"])
    # The probe is repeated only if reused ids have left gaps.
    sent = set(queries.sent) if len(survey.id_range) > survey.edge_count else queries.sent
    assert [text.split()[0] for text in sent] == ["UNWIND"]
    db.write("MATCH ()-[r:route]->() WITH r LIMIT 1 SET r.`made just now` = 1")
    await draw(view, 10, properties=["made just now"])
