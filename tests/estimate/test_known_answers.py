"""Estimates from a real server, against known answers.

Each test has a new store. A used one hands out whichever ids it has freed by then, so a seed would
give other draws in each run, and holes among the ids would change what sampling costs.
"""

import numpy as np
import pytest

import asyncsample
from asyncsample import AssumptionError, NoEdgesError, estimate
from tests.estimate import truths
from tests.support import graphs
from tests.support.database import Database, started_server


@pytest.fixture
def server():
    with started_server() as running:
        yield running


@pytest.fixture
def load(server):
    def into_the_new_store(data):
        with Database(server) as db:
            stored = db.load(data)
        assert np.array_equal(stored.node_ids, np.arange(data.node_count))
        assert np.array_equal(np.sort(stored.edge_ids), np.arange(len(data)))
        return data

    return into_the_new_store


@pytest.mark.parametrize(
    ("source", "truth"),
    [(graphs.facebook, 1_612_010), (graphs.routes, 101_117), (graphs.email, 105_461)],
    ids=["facebook", "routes", "email"],
)
async def test_triangles_of_real_graphs(load, graph, source, truth):
    load(source())
    error = 0.05 if source is graphs.facebook else 0.2
    found = await estimate.triangles(graph, rel_error=error, seed=1)
    assert (found.converged, found.guarantee) == (True, "finite-sample")
    assert truths.holds(found, truth)
    assert found.samples <= len(source()) / 10


async def test_distances_of_air_routes(load, graph):
    distances = load(graphs.air_routes()).properties["dist"]
    mean = await estimate.mean(graph, "dist", seed=1)
    assert mean.guarantee == "asymptotic"
    assert truths.holds(mean, 1212.918261)
    assert await estimate.mean(graph, "dist", seed=1) == mean
    median = await estimate.quantile(graph.matching(types=["route"]), "dist", 0.5, seed=1)
    assert median.guarantee == "finite-sample"
    assert truths.holds(median, truths.quantile(distances, 0.5))
    exact = await estimate.mean(graph, "dist", rel_error=1e-4, seed=1)
    assert (exact.value, exact.guarantee) == (pytest.approx(1212.918261), "exact")
    counted = await estimate.count(graph.matching(types=["contains"]))
    assert (counted.value, counted.samples, counted.guarantee) == (7008, 0, "exact")

    with pytest.raises(AssumptionError, match=r"property 'dsit'\. Did you mean 'dist'"):
        await estimate.mean(graph, "dsit")
    with pytest.raises(AssumptionError, match=r"has the property 'dist'$"):
        await estimate.quantile(graph.matching(types=["contains"]), "dist", 0.5)
    with pytest.raises(NoEdgesError, match="did you mean 'route'"):
        await estimate.mean(graph.matching(types=["Route"]), "dist")


async def test_a_count_under_a_predicate(load, server):
    truth = sum((weight or 0) > 70 for weight in load(truths.knot()).properties["weight"])
    for probe_ids in None, False:
        async with asyncsample.connect(server.uri, auth=server.auth, probe_ids=probe_ids) as graph:
            view = graph.matching(where="edge.weight > $nodes // why not", parameters={"nodes": 70})
            found = await estimate.count(view, max_samples=1_000, seed=1)
        assert found.guarantee == "finite-sample"
        assert truths.holds(found, truth)
