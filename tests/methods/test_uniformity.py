"""Every method on real multigraphs, on a real server, with and without filters."""

import numpy as np
import pytest

import asyncsample
from tests.support import graphs
from tests.support.database import Stored
from tests.support.uniformity import METHODS, draw, failures

pytestmark = pytest.mark.long

DRAWS = 30_000
every_method = pytest.mark.parametrize("method", [*METHODS, "auto", "auto, ids not probed"])


async def uniform(server, stored, method, mu, matching=None, views=(), draws=DRAWS):
    probe_ids = None if method in (*METHODS, "auto") else False
    options = {"max_multiplicity": mu} if method == "light-heavy" else {}
    async with asyncsample.connect(server.uri, auth=server.auth, probe_ids=probe_ids) as oracle:
        for view in views:
            oracle = oracle.matching(**view)
        ids = await draw(oracle, draws, method=method.split(",")[0], seed=2, **options)
    return not failures(stored.graph, stored.rows(ids), matching)


@every_method
@pytest.mark.parametrize("filtered", [False, True])
@pytest.mark.parametrize(("name", "mu"), [("routes", 39), ("email", 2)])
async def test_parallel_edges_and_loops(db, server, name, mu, filtered, method):
    stored = db.load(getattr(graphs, name)())
    views, matching = [], None
    if filtered:
        views = [{"where": "id(source) % 3 <> $n", "parameters": {"n": 0}}]
        matching = stored.node_ids[stored.graph.sources] % 3 != 0
    assert await uniform(server, stored, method, mu, matching, views, DRAWS // (1 + filtered))


@every_method
@pytest.mark.parametrize("case", ["all", "type", "label", "narrowed"])
async def test_types_labels_and_a_missing_property(db, server, case, method):
    stored = db.load(data := graphs.air_routes())
    far = np.array([(dist or 0) > 1000 for dist in data.properties["dist"]])
    views, matching = {
        "all": ([], None),
        "type": ([{"types": ["contains"]}], data.types == "contains"),
        "label": ([{"source_label": "airport"}], np.isin(data.sources, data.labels["airport"])),
        "narrowed": (
            [{"target_label": "airport"}, {"where": "edge.dist > $x", "parameters": {"x": 1000}}],
            far,
        ),
    }[case]
    assert await uniform(server, stored, method, 2, matching, views, DRAWS // 3)


async def test_a_store_with_half_of_its_ids_deleted(db, server):
    whole = db.load(data := graphs.email())
    # In long runs and singly, and at both ends of the range.
    rows = np.arange(len(data))
    kept = (rows // 1000 % 4 != 1) & (rows % 3 != 0)
    db.write(
        "UNWIND $ids AS i MATCH ()-[r]->() WHERE id(r) = i DELETE r",
        ids=whole.edge_ids[~kept].tolist(),
    )
    half = graphs.Graph(data.sources[kept], data.targets[kept])
    stored = Stored(half, whole.node_ids, whole.edge_ids[kept])
    for method in [*METHODS, "auto"]:
        assert await uniform(server, stored, method, 2), method
