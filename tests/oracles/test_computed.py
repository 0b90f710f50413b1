"""Computed properties act as stored ones, and their expressions stay in their place."""

import math
import re

import numpy as np
import pytest

import asyncsample
from asyncsample import (
    AssumptionError,
    AsyncSampleWarning,
    DatabaseError,
    MemoryOracle,
    estimate,
    sample_edges,
)
from asyncsample.estimate import rounds
from tests.estimate import truths
from tests.support import graphs
from tests.support.uniformity import LEVEL, draw

# Its variables have names that our own queries use too.
BACK = (
    "COUNT { MATCH (target)-[wanted]->(source) WITH wanted AS computed RETURN computed } // why not"
)


def values_of(groups):
    return {key: each.value for key, each in groups.items()}


@pytest.mark.parametrize("probe_ids", [None, False])
async def test_streamed_estimated_and_grouped_by(db, server, monkeypatch, probe_ids):
    db.load(truths.knot())
    rows = db.read(
        "MATCH (a)-[r:A]->(b) RETURN id(r), r.weight * 2, COUNT { (b)-->(a) }, labels(a)"
    )
    async with asyncsample.connect(server.uri, auth=server.auth, probe_ids=probe_ids) as graph:
        expressions = {"weight": "edge.weight * $own_ids", "back": BACK, "from`": "labels(source)"}
        view = graph.computing(expressions, parameters={"own_ids": 2}).matching(types=["A"])
        stream = sample_edges(view, replace=False, properties=list(expressions))
        assert sorted([[e.id, *e.properties.values()] async for e in stream]) == sorted(rows)

        options = {"confidence": 1 - LEVEL, "seed": 1}
        by_labels = {}
        for _, weight, _, labels in rows:
            by_labels.setdefault(tuple(labels), []).append(weight)
        survey = await graph.survey()
        for stop, exact in ({"rel_error": 1e-9}, True), ({"max_samples": 500}, False):
            if not exact and len(survey.id_range or ()) > survey.edge_count:
                # Reused ids can leave such gaps that the exact query is cheaper than these too.
                monkeypatch.setattr(rounds._Rounds, "_allowed", lambda *_: math.inf)
            total = await estimate.sum(view, "back", bounds=(0, 99), **options, **stop)
            assert truths.holds(total, sum(row[2] for row in rows))
            assert (total.guarantee == "exact") == exact
            for estimation, truth in [
                (estimate.count(view, by="from`", **options, **stop), len),
                (
                    estimate.quantile(view, "weight", 0.5, by="from`", **options, **stop),
                    lambda own: truths.quantile(own, 0.5),
                ),
                (
                    estimate.sum(view, "weight", by="from`", **options, **stop),
                    lambda own: truths.present(own).sum(),
                ),
            ]:
                groups = await estimation
                assert (groups.unseen == 0, len(groups) >= 3) == (exact, True)
                assert all(truths.holds(e, truth(by_labels[key])) for key, e in groups.items())


async def test_it_is_evaluated_only_for_matches_and_only_if_asked_for(db, graph):
    db.reset("UNWIND range(0, 50) AS i CREATE ()-[:A {i: i}]->()")
    view = graph.computing({"inverse": "100 / edge.i"})
    assert len(await draw(view, 51, replace=False)) == 51
    assert (await estimate.count(view)).value == 51
    safe = await estimate.sum(view.matching(where="edge.i > 0"), "inverse")
    assert safe.value == sum(100 // i for i in range(1, 51))
    with pytest.raises(DatabaseError, match="by zero"):
        await draw(view, 51, replace=False, properties=["inverse"])


async def test_a_computing_view_draws_from_its_parents_tables(db, graph, caplog):
    db.load(graphs.tangle())
    caplog.set_level("INFO", "asyncsample")
    for view in graph, graph.computing({"one": "1"}):
        await draw(view, 5, method="id-list")
    assert sum(record.getMessage().startswith("read the") for record in caplog.records) == 1


@pytest.mark.parametrize(
    ("expression", "complaint"),
    [
        ("1)}] AS computed WITH * LIMIT 1 UNWIND [{x: (1", r"\) that it did not open"),
        (r"1\u0029, y: \u00281", r"\) that it did not open"),
        ("size([1)", r"\) that it did not open"),
        ("COUNT { (source)", "{ that is never closed"),
        ("'a", "' that is never closed"),
        ("1 /* ", r"/\* that is never closed"),
        (" ", "blank"),
    ],
)
async def test_what_would_leave_its_brackets_is_refused_at_the_call(graph, expression, complaint):
    with pytest.raises(ValueError, match=f"the expression for 'x' .*{complaint}"):
        graph.computing({"x": expression})


@pytest.mark.parametrize(
    ("expression", "complaint"),
    [
        ("edge.weight +", "SyntaxError"),
        ("1, y: 2", "SyntaxError"),
        ("sum(edge.weight)", "aggregat"),
        ("COUNT { CREATE (:Written) }", "updates"),
        ("wanted", "`wanted` not defined"),
        ("{a: 1}", "'x' holds a map"),
        ("[source]", "'x' holds a map, a node"),
    ],
)
async def test_a_bad_expression_is_a_clear_error(db, graph, expression, complaint):
    db.load(graphs.tangle())
    view = graph.computing({"x": expression})
    for work in anext(sample_edges(view, properties=["x"])), estimate.count(view, by="x"):
        with pytest.raises(DatabaseError, match=complaint):
            await work
    assert db.read("MATCH (n:Written) RETURN count(n)") == [[0]]


async def test_brackets_in_texts_names_and_comments_are_no_code(db, graph):
    db.load(graphs.tangle())
    view = graph.computing({"x": r"""')\'' + "]" /* } */ + {`(`: '//'}.`(` // )"""})
    assert (await anext(sample_edges(view, properties=["x"]))).properties == {"x": ")']//"}


async def test_names(db, graph):
    db.load(graphs.tangle())
    view = graph.computing({"km": "edge.weight * 1.609"})
    assert view.computing({"km": "edge.weight * 1.609"})
    with pytest.raises(ValueError, match="already computes 'km'"):
        view.computing({"km": "1"})
    with pytest.raises(TypeError, match="must map names to expressions"):
        graph.computing("edge.weight")
    with pytest.raises(AssumptionError, match="Did you mean 'km'"):
        await estimate.mean(view, "KM")
    with pytest.warns(AsyncSampleWarning, match="'km'; Cypher sees no computed one"):
        await estimate.count(view.matching(where="edge.km > 1"))
    with pytest.warns(AsyncSampleWarning, match="'wieght'; did you mean 'weight'"):
        await anext(sample_edges(graph.computing({"x": "edge.wieght"}), properties=["x"]))


@pytest.mark.parametrize(
    ("value", "number"),
    [
        ("date('1970-02-01')", 31),
        ("datetime('1970-01-01T02:00+01:00')", 3600),
        ("localdatetime('1970-01-02T00:00')", 86400),
        ("localtime('01:01:01')", 3661),
        ("duration('P1DT1.5S')", 86401.5),
        ("duration('-PT1.5S')", -1.5),
        ("true", 1),
        ("'2.5'", 2.5),
    ],
)
async def test_the_error_shows_an_expression_that_works(db, graph, value, number):
    db.reset(f"CREATE ()-[:A {{`a b`: {value}}}]->()")
    for view, name in (graph, "a b"), (graph.computing({"x": value}), "x"):
        with pytest.raises(AssumptionError, match="must hold numbers") as caught:
            await estimate.sum(view, name)
        [advice] = re.findall("compute: (.*)", str(caught.value))
        assert (await estimate.mean(graph.computing({"n": advice}), "n")).value == number


async def test_keys_on_a_server(db, graph):
    db.reset("UNWIND [1, 1.0, 0.0 / 0, 0.0 / 0, 'a', null, [1, 2]] AS k CREATE ()-[:A {k: k}]->()")
    found = await estimate.count(graph, by="k")
    assert [found[key].value for key in (1, np.nan, "a", None, (1, 2))] == [2, 2, 1, 1, 1]
    for long in "range(1, 5000)", "reduce(t = '', n IN range(1, 1001) | t + 'a')":
        with pytest.raises(AssumptionError, match="more than 1,000"):
            await estimate.count(graph.computing({"k": long}), by="k")


async def test_in_memory_an_expression_is_a_function():
    graph = MemoryOracle([0, 1, 2], [1, 2, 0], types=["A", "A", "B"], properties={"x": [1, 2, 4]})
    view = graph.computing({"x": lambda e: e.properties["x"] * 10, "type": lambda e: e.types})
    assert values_of(await estimate.sum(view, "x", by="type")) == {"A": 30, "B": 40}
    edge = await anext(sample_edges(view.matching(types=["B"]), properties=["x"]))
    assert edge.properties == {"x": 40}
    assert (await estimate.sum(graph, "x")).value == 7
    with pytest.raises(ValueError, match="cannot run Cypher"):
        graph.computing({"y": "edge.x"})
    with pytest.raises(ValueError, match="'y' must have one value for each"):
        await estimate.sum(graph.computing({"y": lambda edges: 1}), "y")
