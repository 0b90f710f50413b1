"""Lists that outlive writes: each edge still has exactly one ticket, and little is read again."""

import time

import anyio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import asyncsample
from asyncsample import sample_edges
from asyncsample.oracles.backend import cache, kept, lists
from asyncsample.oracles.backend.adjacency import Adjacency
from asyncsample.oracles.backend.base import backend_of
from asyncsample.oracles.backend.cache import Shelf
from asyncsample.runtime.limiter import Limiter
from asyncsample.runtime.replay import Replay
from tests.support import graphs
from tests.support.uniformity import assert_even, draw

LISTS, WALKS = "RETURN id(edge) SKIP", "$offsets"
HUB = "CREATE (a:Hub) WITH a UNWIND range(1, 300) AS i CREATE (a)-[:R {i: i}]->()"


class OneNode(Adjacency):
    """Node 0 has the outgoing edges `ids`. Any other id has been taken over by node 1."""

    def __init__(self):
        super().__init__(self)
        self.ids, self.reads = [], 0

    async def degrees(self, nodes):
        return np.full(len(nodes), len(self.ids)), np.zeros(len(nodes), np.int64)

    async def ends(self, replay, ids):
        return np.array([~np.isin(ids, self.ids)] * 2, np.int64)

    async def lists(self, nodes, limit, outgoing):
        self.reads += 1
        return np.array([len(self.ids[:limit])]), np.array(self.ids[:limit], np.int64)


@given(
    history=st.lists(st.lists(st.integers(0, 24), unique=True, min_size=1), min_size=2, max_size=6),
    spare=st.integers(0, 5),
    order=st.randoms(use_true_random=False),
    together=st.booleans(),
)
async def test_after_any_writes_each_edge_has_one_place(
    monkeypatch, history, spare, order, together
):
    for module in cache, kept, lists:
        monkeypatch.setattr(module, "LONG", 3)
    node, shelf = OneNode(), Shelf(2, 200, 2**20, 0)
    for node.ids in history:
        size, since = len(node.ids) + spare, time.monotonic()

        async def entries(indices, size=size, since=since):
            held = lists.Lists(node, Replay(Limiter(1)), shelf, since, seeded=False)
            count = len(indices)
            return await held.learnt(np.zeros(count, int), np.array(indices), np.full(count, size))

        # One by one, some trials come before the list is mended, and some after.
        places = order.sample(range(size), size)
        groups = [places] if together else [[place] for place in places]
        found = np.concatenate([await entries(group) for group in groups])
        assert sorted(found[found != -1]) == sorted(node.ids)
        assert (await entries(places)).tolist() == found.tolist()


@pytest.fixture
async def lively(server):
    options = {"auth": server.auth, "probe_ids": False}
    async with asyncsample.connect(server.uri, **options) as graph:
        yield graph


def hub_reads(queries, db):
    [[hub]] = db.read("MATCH (a:Hub) RETURN id(a)")
    return sum(LISTS in text and hub in given["nodes"] for text, given in queries.given)


@pytest.mark.parametrize(
    "method", ["degree-table", pytest.param("light-heavy", marks=pytest.mark.long)]
)
async def test_a_hub_is_read_again_only_if_it_has_changed(db, lively, queries, method):
    db.reset(HUB)

    async def is_even():
        queries.given.clear()
        ids = await draw(lively, 9_000, method=method)
        # No seed may be given here. The check fails by chance less than once in a million.
        assert_even(ids, np.ravel(db.read("MATCH ()-[r]->() RETURN id(r)")))
        return hub_reads(queries, db)

    assert await is_even()
    db.write("CREATE ()-[:R]->()")
    assert not await is_even()
    db.write("MATCH (a:Hub)-[r]->() WHERE r.i <= 30 DELETE r CREATE (a)-[:R]->(), (a)-[:R]->()")
    assert await is_even()


async def test_a_seed_gives_the_same_edges_whatever_was_mended(db, server, lively):
    db.reset(HUB)
    await draw(lively, 2_000, method="degree-table")
    db.write("MATCH (a:Hub)-[r]->() WHERE r.i <= 30 DELETE r CREATE (a)-[:R]->(), (a)-[:R]->()")
    await draw(lively, 2_000, method="degree-table")
    shelf = backend_of(lively).adjacency.cache.shelf
    [[hub]] = db.read("MATCH (a:Hub) RETURN id(a)")
    assert shelf.forms(shelf.find(np.array([2 * hub]))) == [cache.Form.MENDED]
    for method in "degree-table", "light-heavy":
        async with asyncsample.connect(server.uri, auth=server.auth, probe_ids=False) as new:
            ours, theirs = [await draw(g, 500, method=method, seed=1) for g in (lively, new)]
        assert ours.tolist() == theirs.tolist()


async def test_methods_and_views_share_the_lists(db, graph, queries):
    db.reset(HUB)
    await draw(graph, 500, method="degree-table", seed=1)
    queries.given.clear()
    await draw(graph.matching(where="edge.i > 9"), 500, method="degree-table", seed=1)
    await draw(graph, 500, method="light-heavy", seed=1)
    assert not hub_reads(queries, db)
    assert not [given for text, given in queries.given if WALKS in text and given["limit"] > 64]


async def test_the_lists_of_all_types_share_one_limit(db, server):
    db.load(graphs.flights())
    views = [None, ["route"], ["route", "contains"], ["contains"]]
    async with asyncsample.connect(server.uri, auth=server.auth, max_table_bytes=50_000) as graph:
        caches = [backend_of(graph.matching(types=types)).adjacency.cache for types in views]
        for types, own in zip(views, caches, strict=True):
            await sample_edges(graph.matching(types=types), 2_000, method="degree-table").collect()
            assert own.bytes
            assert sum(each.bytes for each in caches) <= 50_000
    assert not caches[0].bytes


async def test_callers_at_once_mend_a_list_once(db, lively, queries):
    db.reset(HUB)
    await draw(lively, 500, method="degree-table")
    db.write("MATCH (a:Hub)-[r]->() WHERE r.i <= 30 DELETE r CREATE (a)-[:R]->() CREATE ()")
    queries.given.clear()
    async with anyio.create_task_group() as group:
        for _ in range(6):
            group.start_soon(lambda: draw(lively, 500, method="degree-table"))
    assert hub_reads(queries, db) == 1


async def test_a_slot_is_taken_from_a_mended_list_however_shallow_it_is(db, lively):
    db.reset(HUB)
    await draw(lively, 500, method="degree-table")
    db.write("MATCH (a:Hub)-[r]->() WHERE r.i <= 30 CREATE (a)-[:R]->()")
    [[hub]], backend = db.read("MATCH (a:Hub) RETURN id(a)"), backend_of(lively)
    terms = kept.Terms(await lively.survey(), None, backend.link.quiet, False, 2**20)
    reader, found = kept.Kept(backend.adjacency, terms), []
    for places in np.arange(330).reshape(-1, 30):
        slots = reader.slots(Replay(Limiter(1)))
        found += [*(await slots.neighbours(np.full(30, hub), places, np.full(30, True)))[0]]
    assert sorted(found) == sorted(np.ravel(db.read("MATCH ()-[r]->() RETURN id(r)")))


async def test_a_list_that_cannot_be_mended_is_an_error_and_is_then_forgotten():
    node, shelf = OneNode(), Shelf(2, 200, 2**20, 0)

    async def entries():
        held = lists.Lists(node, Replay(Limiter(1)), shelf, time.monotonic(), seeded=False)
        return await held.learnt(np.zeros(120, int), np.arange(120), np.full(120, 120))

    async def too_large(*_, **__):
        return None

    node.ids = [*range(100)]
    await entries()
    node.ids, node.lists = [*range(120)][::-1], too_large
    with pytest.raises(asyncsample.DatabaseError, match="too little memory"):
        await entries()
    assert set(await entries()) == {lists.UNKNOWN}
