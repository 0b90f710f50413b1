"""The estimators' queries, on a real server."""

import math

import numpy as np
import pytest

import asyncsample
from asyncsample import AssumptionError, NoEdgesError, estimate
from asyncsample.oracles.neo4j.backend import properties, reducing, triangles, walking
from asyncsample.oracles.selection import Selection
from tests.estimate import truths
from tests.estimate.answers import check_questions
from tests.support import graphs
from tests.support.uniformity import LEVEL

# Each of its variables has a name that the estimators' own queries use too.
HEAVY = "edge.weight > $nodes AND EXISTS { (far)-[link]->(node) WHERE link = edge } // why not"


@pytest.fixture
def small_pages(monkeypatch):
    monkeypatch.setattr(walking, "STEPS", 3_000)
    monkeypatch.setattr(reducing, "_MOST_AT_ONCE", 0)
    monkeypatch.setattr(reducing, "_PAGE", 700)
    monkeypatch.setattr(properties, "VALUES", 700)


@pytest.mark.parametrize("view", ["whole", "typed", "narrow"])
async def test_every_question_is_answered_exactly(db, graph, view):
    stored = db.load(truths.knot())
    arguments, kept = truths.knot_views()[view]
    await check_questions(graph.matching(**arguments), stored, kept)


@pytest.mark.parametrize("probe_ids", [None, False])
@pytest.mark.long
async def test_in_many_pages_with_a_predicate(db, server, small_pages, probe_ids):
    stored = db.load(truths.knot())
    kept = np.array([(weight or 0) > 70 for weight in stored.graph.properties["weight"]])
    async with asyncsample.connect(server.uri, auth=server.auth, probe_ids=probe_ids) as graph:
        view = graph.matching(where="edge.weight > $nodes // why not", parameters={"nodes": 70})
        await check_questions(view, stored, kept)


@pytest.mark.parametrize("probe_ids", [None, False])
async def test_estimates_under_a_predicate(db, server, monkeypatch, probe_ids):
    # A short list would give exact answers.
    monkeypatch.setattr("asyncsample.populations.id_list.SHORT", 10)
    data = db.load(truths.knot()).graph
    weights = np.array([weight or 0 for weight in data.properties["weight"]])
    kept, options = weights > 30, {"confidence": 1 - LEVEL, "max_samples": 600, "seed": 1}
    async with asyncsample.connect(server.uri, auth=server.auth, probe_ids=probe_ids) as graph:
        view = graph.matching(where="edge.weight > $nodes // why not", parameters={"nodes": 30})
        for estimation, truth in [
            (estimate.mean(view, "weight", bounds=(0, 100), **options), weights[kept].mean()),
            (
                estimate.quantile(view, "weight", 0.5, **options),
                truths.quantile(weights[kept], 0.5),
            ),
            (estimate.count(view, **options), kept.sum()),
            (estimate.stars(view, 2, **options), truths.stars(data, 2, kept)),
            (estimate.triangles(view, **options), truths.triangles(data, kept)),
        ]:
            found = [each async for each in estimation]
            assert found[0].guarantee == "finite-sample"
            assert all(truths.holds(each, truth) for each in found)


async def test_no_values_is_an_error_that_says_why(db, graph):
    db.load(graphs.flights())
    with pytest.raises(AssumptionError, match=r"property 'dsit'\. Did you mean 'dist'"):
        await estimate.mean(graph, "dsit")
    with pytest.raises(AssumptionError, match=r"has the property 'dist'$"):
        await estimate.quantile(graph.matching(types=["contains"]), "dist", 0.5)
    with pytest.raises(NoEdgesError, match="did you mean 'route'"):
        await estimate.mean(graph.matching(types=["Route"]), "dist")


async def test_a_predicate_cannot_capture_our_variables(db, graph):
    tangle = graphs.tangle()
    db.load(tangle)
    kept = np.array([(weight or 0) > 2 for weight in tangle.properties["weight"]])
    view = graph.matching(where=HEAVY, parameters={"nodes": 2})
    assert (await estimate.stars(view, 2)).value == truths.stars(tangle, 2, kept)


@pytest.mark.parametrize(
    "odd", ["'far'", "true", "[1, 2]", "date()", "point({x: 1, y: 1})", "0.0 / 0.0", "-1.0 / 0.0"]
)
async def test_one_bad_value_fails_the_exact_queries(db, graph, odd):
    db.reset(f"UNWIND [1, {odd}, 2.5] AS value CREATE ()-[:R {{`a ``b`: value}}]->()")
    for estimation in estimate.mean(graph, "a `b"), estimate.quantile(graph, "a `b", 0.5):
        with pytest.raises(AssumptionError, match="the property 'a `b' must hold"):
            await estimation


async def test_the_exact_sum_does_not_overflow(db, graph):
    db.reset("UNWIND [1, 2, 3] AS i CREATE ()-[:R {x: $x}]->()", x=2**62)
    assert math.isclose((await estimate.mean(graph, "x")).value, 2**62)


def test_a_pair_at_a_hub_does_not_walk_it(db):
    leaves = 5_000
    stored = db.load(graphs.from_pairs([(1, 2)] + [(0, leaf) for leaf in range(1, leaves)]))
    hub, *pair = stored.node_ids[:3].tolist()
    text, parameters = triangles.held_by(Selection(), [min(pair)], [hub])
    with db.driver.session() as session:
        result = session.run("PROFILE " + text, parameters)
        assert result.values() == [[[0], [1], [1]]]
        assert _hits(result.consume().profile) < leaves / 50


def _hits(plan):
    return plan["dbHits"] + sum(map(_hits, plan.get("children", [])))
