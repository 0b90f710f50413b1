"""Estimates from a real server, against the known answers of public graphs.

They share a new store, each with types of its own. A used one hands out whichever ids it has freed
by then, so a seed would give other draws in each run.
"""

from dataclasses import replace

import numpy as np
import pytest

import asyncsample
from asyncsample import estimate
from tests.estimate import truths
from tests.estimate.schemas import assert_describes, of_server
from tests.support import graphs
from tests.support.database import Database, started_server

pytestmark = [pytest.mark.long, pytest.mark.xdist_group("public graphs")]

TRIANGLES = {"facebook": 1_612_010, "routes": 101_117, "email": 105_461}


@pytest.fixture(scope="module")
def public_server():
    typed = [graphs.air_routes()]
    for name in TRIANGLES:
        data = getattr(graphs, name)()
        typed.append(replace(data, types=np.full(len(data), name)))
    with started_server() as running:
        with Database(running) as db:
            ids = np.concatenate([db.add(data).edge_ids for data in typed])
        assert np.array_equal(np.sort(ids), np.arange(len(ids)))
        yield running


@pytest.fixture
async def public(public_server):
    async with asyncsample.connect(public_server.uri, auth=public_server.auth) as graph:
        yield graph


@pytest.mark.parametrize("name", TRIANGLES)
async def test_triangles(public, name):
    error = 0.05 if name == "facebook" else 0.2
    found = await estimate.triangles(public.matching(types=[name]), rel_error=error, seed=1)
    assert (found.converged, found.guarantee) == (True, "finite-sample")
    assert truths.holds(found, TRIANGLES[name])
    assert found.samples <= len(getattr(graphs, name)()) / 10


async def test_distances_of_air_routes(public):
    graph = public.matching(types=["route", "contains"])
    mean = await estimate.mean(graph, "dist", seed=1)
    assert mean.guarantee == "asymptotic"
    assert truths.holds(mean, 1212.918261)
    assert await estimate.mean(graph, "dist", seed=1) == mean
    median = await estimate.quantile(graph.matching(types=["route"]), "dist", 0.5, seed=1)
    assert median.guarantee == "finite-sample"
    assert truths.holds(median, truths.quantile(graphs.air_routes().properties["dist"], 0.5))
    exact = await estimate.mean(graph, "dist", rel_error=1e-4, seed=1)
    assert (exact.value, exact.guarantee) == (pytest.approx(1212.918261), "exact")
    counted = await estimate.count(graph.matching(types=["contains"]))
    assert (counted.value, counted.samples, counted.guarantee) == (7008, 0, "exact")


async def test_questions_about_air_routes(public, public_server):
    expressions = {
        "country": "source.country",
        "back": "toInteger(EXISTS { (target)-[:route]->(source) })",
    }
    routes = public.matching(types=["route"]).computing(expressions)
    with Database(public_server) as db:
        match = "MATCH (a)-[r:route]->(b)"
        [[total, returned]] = db.read(
            f"{match} RETURN sum(r.dist), avg(toInteger(EXISTS {{ (b)-[:route]->(a) }}))"
        )
        by_country = dict(db.read(f"{match} RETURN a.country, avg(r.dist)"))

    found = await estimate.sum(routes, "dist", seed=1)
    assert (found.guarantee, truths.holds(found, total)) == ("asymptotic", True)
    assert (await estimate.sum(routes, "dist", rel_error=1e-6)).value == total
    share = await estimate.mean(routes, "back", bounds=(0, 1), abs_error=0.005, seed=1)
    assert (share.guarantee, truths.holds(share, returned)) == ("finite-sample", True)
    means = await estimate.mean(routes, "dist", by="country", rel_error=0.2, min_share=0.1, seed=1)
    assert (means.converged, means["US"].guarantee, len(means) > 150) == (True, "asymptotic", True)
    assert all(truths.holds(each, by_country[country]) for country, each in means.items())
    exact = await estimate.mean(routes, "dist", by="country", rel_error=1e-6)
    assert {country: each.value for country, each in exact.items()} == pytest.approx(by_country)


async def test_the_whole_profile(public, public_server):
    found = await estimate.profile(public, seed=1)
    with Database(public_server) as db:
        assert_describes(found, *of_server(db))
    assert found.patterns["airport", "route", "airport"].guarantee == "finite-sample"
    assert found.node_properties["version"]["desc"].examples[0].startswith("<text of")
