"""Community has no roles, so its answers are changed into those that Neo4j's manual describes."""

import anyio
import neo4j
import numpy as np
import pytest

import asyncsample
from asyncsample import AssumptionError, NoEdgesError, estimate, sample_edges
from tests.cli.running import log_in, records, run
from tests.support.uniformity import assert_even, draw

GRAPH = """
CREATE (a:Open:Secret), (b:Open) WITH a, b UNWIND range(1, 20) AS i
CREATE (a)-[:SHOWN {w: i}]->(b) WITH DISTINCT a, b UNWIND range(1, 10) AS i
CREATE (a)-[:HIDDEN {w: i}]->(b)
"""


@pytest.fixture
def restricted(db, queries):
    db.reset(GRAPH)
    types = "CALL db.relationshipTypes()"
    queries.replacements |= {
        "CALL db.labels()": "CALL db.labels() YIELD label WHERE label <> 'Secret' RETURN label",
        types: f"CALL () {{ {types} YIELD relationshipType "
        "WHERE relationshipType <> 'HIDDEN' RETURN relationshipType } RETURN relationshipType",
        " RETURN relationshipType YIELD relationshipType": "",
    }
    return np.ravel(db.read("MATCH ()-[r]->() RETURN id(r)"))


@pytest.mark.parametrize(
    ("view", "count"),
    [
        ({"source_label": "Secret"}, 30),
        ({"source_label": "Secret", "target_label": "Open"}, 30),
        ({"source_label": "Secret", "where": "edge.w > 5"}, 20),
        ({"target_label": "Secret"}, 0),
        ({"types": ["HIDDEN"]}, 10),
        ({"where": "edge:HIDDEN AND source:Secret"}, 10),
    ],
)
async def test_a_name_that_is_not_listed_matches_with_no_warning(restricted, graph, view, count):
    found = await estimate.count(graph.matching(**view))
    assert (found.value, found.guarantee) == (count, "exact")


def test_the_command_takes_such_names(restricted, server, monkeypatch):
    log_in(monkeypatch, server)
    assert len(records(run("sample --distinct --type HIDDEN --source-label Secret"))) == 10


async def test_ids_are_not_probed_while_a_type_is_hidden(restricted, db, graph, queries):
    assert_even(await draw(graph, 1500, seed=1), restricted)
    with pytest.raises(AssumptionError, match="types that this login can list"):
        await draw(graph, 1, method="id-probe")
    queries.replacements.clear()
    db.write("CREATE ()")
    assert_even(await draw(graph, 1500, seed=1, method="id-probe"), restricted)


@pytest.mark.parametrize("times", [1, 2])
async def test_counts_that_differ_because_of_writes_are_asked_for_again(db, graph, queries, times):
    db.reset(GRAPH)
    await graph.survey()
    queries.sent.clear()

    def as_if_written(text, parameters):
        short = queries.count("AS typed") <= times
        queries.replacements = {" AS typed": " - 1 AS typed"} if short else {}

    queries.before = as_if_written
    assert (await graph.survey()).id_range is not None
    assert queries.count("AS typed") == times + 1


@pytest.fixture
def scanning(db, monkeypatch, queries):
    """The server says of each survey that it ran for 3 s."""
    db.reset(GRAPH)
    consume = neo4j.AsyncResult.consume

    async def slow(result):
        summary = await consume(result)
        summary.result_consumed_after = 3000 * ("AS typed" in summary.query)
        return summary

    monkeypatch.setattr("neo4j.AsyncResult.consume", slow)
    return lambda: queries.count("AS typed")


async def test_a_costly_survey_is_kept_and_shared(scanning, server, queries):
    async with asyncsample.connect(server.uri, auth=server.auth, max_age=0.05) as graph:
        stream = sample_edges(graph)
        while stream.stats.refreshes < 3:
            await anext(stream)
            await anyio.sleep(0.02)
        assert scanning() == 1
        later = sample_edges(graph, 5)
        queries.sent.clear()
        await anext(later)
    assert scanning() == 0
    assert stream.stats.refresh_interval == later.stats.refresh_interval == 15
    assert later.stats.queries == len(queries.sent)


async def test_but_it_is_no_ground_for_an_exact_answer_or_an_error(scanning, db, graph):
    view = graph.matching(types=["SHOWN"])
    new = view.matching(where="edge.w < 0")
    await draw(view, 1)
    with pytest.raises(NoEdgesError):
        await draw(new, 1)
    for count, work in enumerate(["count", "distinct", "all", "id-list"], 21):
        db.write("MATCH (a:Secret) CREATE (a)-[:SHOWN {w: -1}]->(a)")
        assert len(await draw(new, count - 20, replace=False)) == count - 20
        if work == "count":
            assert (await estimate.count(view)).value == count
        else:
            method = "id-list" if work == "id-list" else "auto"
            wanted = count if work == "distinct" else None
            assert len(await draw(view, wanted, replace=False, method=method)) == count
