"""Knowledge graphs have thousands of types and labels, and no query may feel them."""

import anyio.to_thread
import numpy as np
import pytest

import asyncsample
from asyncsample import AsyncSampleWarning, estimate, sample_edges
from asyncsample.oracles.neo4j import oracle
from asyncsample.oracles.neo4j.queries import counting, cypher
from tests.cli.running import log_in, output, run
from tests.estimate import truths
from tests.estimate.answers import check_questions
from tests.support.database import Database, started_server
from tests.support.uniformity import METHODS, assert_even, draw

# Each node has a label of its own, and each type has two relationships.
GRAPH = """
UNWIND range(0, $types - 1) AS i CREATE (a:$('L' + toString(i)))
CREATE (a)-[:$('T' + toString(i))]->(a), (a)-[:$('T' + toString(i))]->()
"""


def ids_of_types(db, types):
    return np.ravel(db.read("MATCH ()-[r]->() WHERE type(r) IN $types RETURN id(r)", types=types))


@pytest.mark.long
async def test_three_thousand(queries, monkeypatch):
    named = [f"T{i}" for i in range(500, 2500)]
    with started_server() as server, Database(server) as db:
        db.write(GRAPH, types=3000)
        for probe_ids in None, False:
            for types, count in (None, 6000), (named, 4000):
                queries.sent.clear()
                login = {"auth": server.auth, "probe_ids": probe_ids}
                async with asyncsample.connect(server.uri, **login) as graph:
                    view = graph.matching(types=types)
                    await draw(view, 1)
                    assert len(queries.sent) <= 12
                    assert (await estimate.count(view)).value == count
                    for method in "auto", "id-list", "degree-table":
                        ids = await draw(view, None, method=method, replace=False, seed=1)
                        assert len(ids) == count
                # Only the counts and the ends of the type index name the types.
                assert all(text.startswith("RETURN") for text in queries.sent if len(text) > 999)
        log_in(monkeypatch, server)
        explained = await run_in_thread("explain")
        assert "6,000 match" in explained


async def run_in_thread(arguments):
    return output(await anyio.to_thread.run_sync(run, arguments))


@pytest.fixture
def few_are_many(monkeypatch):
    monkeypatch.setattr(cypher, "FEW_NAMES", 1)
    monkeypatch.setattr(cypher, "NAMES_A_SCAN", 1)
    monkeypatch.setattr(counting, "NAMES_A_PATTERN", 2)


@pytest.mark.parametrize("method", METHODS)
async def test_a_view_of_many_types(db, graph, few_are_many, method):
    db.reset(GRAPH, types=6)
    types = ["T1", "T2", "T4"]
    ids = await draw(graph.matching(types=types), 400, method=method, seed=1, max_multiplicity=2)
    assert_even(ids, ids_of_types(db, types))


async def test_counts_and_ids_are_joined_from_several_patterns(db, graph, few_are_many):
    db.reset(GRAPH, types=6)
    types = ["T0", "T1", "T2", "T4", "T5"]
    survey = await graph.matching(types=types, source_label="L5").survey()
    ids = ids_of_types(db, types)
    assert (survey.edge_count, survey.matches, survey.id_range[-1]) == (10, 2, ids.max())
    assert ids.min() in survey.id_range


async def test_many_rare_types_are_listed_from_their_index(
    db, graph, few_are_many, queries, monkeypatch
):
    db.reset(GRAPH, types=6)
    monkeypatch.setattr(oracle, "_ONE_SCAN", 6)
    types = ["T1", "T2", "T4"]
    ids = await draw(graph.matching(types=types), None, method="id-list", replace=False)
    assert sorted(ids) == sorted(ids_of_types(db, types))
    listing = "RETURN collect(id(edge))"
    assert queries.count(listing) == queries.count(f"(target) {listing}") == 3


@pytest.mark.long
async def test_the_estimators_questions_on_such_a_view(db, graph, monkeypatch):
    monkeypatch.setattr(cypher, "FEW_NAMES", 0)
    stored = db.load(truths.knot())
    arguments, kept = truths.knot_views()["narrow"]
    assert arguments["types"]
    await check_questions(graph.matching(**arguments), stored, kept)


async def test_the_number_of_queries_does_not_grow_with_the_types(db, server, queries):
    counts = []
    for types in 2, 100:
        db.reset(GRAPH, types=types)
        # The first node's labels take a query, and any node can get the lowest id.
        db.write("MATCH (n) WHERE labels(n) = [] SET n:Leaf")
        queries.sent.clear()
        async with asyncsample.connect(server.uri, auth=server.auth) as graph:
            await graph.survey()
            await graph.node_bound()
        counts.append(len(queries.sent))
    assert counts[0] == counts[1] < 10


async def test_only_the_first_unknown_types_are_looked_for(db, graph):
    db.reset(GRAPH, types=1)
    view = graph.matching(types=["T0", *(f"absent {i}" for i in range(200))])
    with pytest.warns(AsyncSampleWarning) as caught:
        assert (await anext(sample_edges(view))).type == "T0"
    assert len(caught) == cypher.FEW_NAMES
