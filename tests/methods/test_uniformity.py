"""Every method on multigraphs, with and without filters.

The large samples are drawn in memory. They speak for the server too, because it keeps the oracle's
contract, and gives the very same edges for a seed as a copy of it in memory does.
"""

from dataclasses import replace

import numpy as np
import pytest

import asyncsample
from asyncsample import sample_edges
from tests.estimate.cases import Uncounted
from tests.support import graphs
from tests.support.database import Stored
from tests.support.oracles import Mirror, Sparse
from tests.support.uniformity import LEVEL, METHODS, by_edge, by_method, draw, failures, ids_of

DRAWS = 30_000
SPARSE = "auto, ids not probed"
every_method = pytest.mark.parametrize("method", [*METHODS, "auto", SPARSE])


def options(method, data):
    mu = graphs.multiplicity(data) if method == "light-heavy" else None
    return {"method": method.split(",")[0], "seed": 2, "max_multiplicity": mu}


def connect(server, method):
    probe_ids = False if method == SPARSE else None
    return asyncsample.connect(server.uri, auth=server.auth, probe_ids=probe_ids)


async def in_memory(oracle, data, method, draws):
    return await draw(
        Sparse(oracle) if method == SPARSE else oracle, draws, **options(method, data)
    )


def real(name):
    return pytest.param(name, marks=pytest.mark.long)


@every_method
@pytest.mark.parametrize("filtered", [False, True])
@pytest.mark.parametrize("name", ["skewed", real("routes"), real("email")])
async def test_parallel_edges_and_loops(name, filtered, method):
    data = getattr(graphs, name)()
    oracle, matching = data.in_memory(), None
    if filtered:
        labelled = replace(data, labels={"L": np.flatnonzero(np.arange(data.node_count) % 3)})
        oracle, matching = (
            Uncounted(labelled.in_memory().matching(source_label="L")),
            data.sources % 3 != 0,
        )
    rows = await in_memory(oracle, data, method, DRAWS // (1 + filtered))
    assert not failures(data, rows, matching)


@every_method
@pytest.mark.parametrize(
    "view", [{}, {"types": ["contains"]}, {"source_label": "airport"}], ids=str
)
@pytest.mark.parametrize("name", ["flights", real("air_routes")])
async def test_types_and_labels(name, view, method):
    data = getattr(graphs, name)()
    matching = np.isin(data.types, view.get("types", data.types))
    if "source_label" in view:
        matching = np.isin(data.sources, data.labels["airport"])
    rows = await in_memory(data.in_memory().matching(**view), data, method, DRAWS // 3)
    assert not failures(data, rows, matching)


@every_method
@pytest.mark.parametrize(
    ("name", "view"),
    [
        ("joined_hubs", {}),
        ("tangle", {}),
        ("tangle", {"types": ["A"], "where": "source:Small AND edge.weight > 9"}),
    ],
    ids=["hubs", "loops", "filtered"],
)
async def test_the_server_gives_the_edges_that_its_copy_in_memory_does(
    db, server, name, view, method
):
    data = db.load(getattr(graphs, name)()).graph
    async with connect(server, method) as graph:
        live, seen = graph.matching(**view), []
        for oracle in live, Mirror(db, live, **view):
            stream = sample_edges(oracle, 300, **options(method, data))
            seen.append(((await ids_of(stream)).tolist(), stream.stats.trials))
    assert seen[0] == seen[1]


@every_method
async def test_a_narrowed_view_on_the_server(db, server, method):
    stored = db.load(data := graphs.flights())
    far = np.array([(dist or 0) > 1000 for dist in data.properties["dist"]])
    async with connect(server, method) as graph:
        view = graph.matching(target_label="airport")
        view = view.matching(where="edge.dist > $x", parameters={"x": 1000})
        ids = await draw(view, 3_000, **options(method, data))
    assert not failures(data, stored.rows(ids), far)


@pytest.mark.parametrize("name", ["skewed", real("routes"), real("email")])
async def test_short_streams_and_a_long_one_where_ids_are_not_probed(db, server, name):
    stored = db.load(data := getattr(graphs, name)())
    pooled = {"short": [], "early": []}
    async with connect(server, SPARSE) as graph:
        for seed in range(10 if name == "skewed" else 100):
            # Every other one starts with no table and no list.
            view = graph.matching() if seed % 2 else graph
            pooled["short"].extend(await draw(view, 60, seed=seed))
        for seed in range(1000, 1003 if name == "skewed" else 1020):
            found = await by_method(sample_edges(graph.matching(), 10_000, seed=seed))
            assert list(found) == ["degree-table", "id-list"]
            pooled["early"].extend(found["degree-table"][:200])
            for method, ids in found.items():
                pooled.setdefault(method, []).extend(ids)
    for part, ids in pooled.items():
        assert not failures(data, stored.rows(np.array(ids))), part


async def test_a_store_with_half_of_its_ids_deleted(db, graph):
    whole = db.load(data := graphs.joined_hubs())
    # In long runs and singly, and at both ends of the range.
    ranks = whole.edge_ids.argsort().argsort()
    kept = (ranks // 30 % 4 != 1) & (ranks % 3 != 0)
    db.write(
        "UNWIND $ids AS i MATCH ()-[r]->() WHERE id(r) = i DELETE r",
        ids=whole.edge_ids[~kept].tolist(),
    )
    half = graphs.Graph(data.sources[kept], data.targets[kept])
    stored = Stored(half, whole.node_ids, whole.edge_ids[kept])
    for method in [*METHODS, "auto"]:
        assert not failures(half, stored.rows(await draw(graph, 3_000, **options(method, half))))


def test_equal_counts_fail_the_check_only_where_chance_would_not_give_them():
    assert by_edge(np.arange(900) % 3, 3) == pytest.approx(2 * 0.000918, rel=0.01)
    assert by_edge(np.arange(500) % 2, 2) == pytest.approx(2 * 0.0357, rel=0.01)
    assert by_edge(np.arange(900) % 10, 10) < LEVEL
