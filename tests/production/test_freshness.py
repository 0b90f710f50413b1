"""No answer stays stale: not after a large commit, an import, or a write that bookmarks hide."""

import pickle
import random
import time
from contextlib import AsyncExitStack
from dataclasses import replace
from functools import partial

import anyio
import neo4j
import numpy as np
import pytest

import asyncsample
from asyncsample import (
    AssumptionError,
    DatabaseError,
    MemoryOracle,
    Neo4jOracle,
    estimate,
    sample_edges,
    sample_non_edges,
)
from asyncsample.runtime.quiet import Quiet
from tests.support.clock import Clock, Live
from tests.support.database import Database, import_over, started_server
from tests.support.uniformity import LEVEL, assert_even, by_class, draw

AGE = 0.3
ADD = (
    "MATCH (n:Node) WITH collect(n) AS nodes UNWIND range(1, $count) AS i "
    "WITH nodes[i % size(nodes)] AS a, nodes[i * 7 / 3 % size(nodes)] AS b "
    "CREATE (a)-[:A {w: $w}]->(b)"
)


def connect(server, **options):
    return asyncsample.connect(server.uri, auth=server.auth, **options)


def weights(db, where="true"):
    """By id, for the edges that match."""
    return dict(db.read(f"MATCH ()-[edge]->() WHERE {where} RETURN id(edge), edge.w"))


def ring(size, weight, nodes=500):
    return np.arange(size) % nodes, np.arange(size) * 7 // 3 % nodes, np.full(size, weight)


async def catch_up(streams):
    await anyio.sleep(max(stream.stats.refresh_interval for stream in streams) + 0.01)


@pytest.fixture
def own_server():
    """For tests that use up many ids, or replace the store."""
    with started_server() as server, Database(server) as db:
        yield server, db


@pytest.mark.long
async def test_a_commit_that_is_slow_to_apply(own_server):
    server, db = own_server

    async def serve(graph):
        while True:
            await draw(graph, 10)

    for probe_ids in None, None, False:
        db.reset("UNWIND range(1, 500) AS i CREATE (:Node)")
        db.write(ADD, count=1000, w=0)
        async with connect(server, max_age=AGE, probe_ids=probe_ids) as graph:
            async with anyio.create_task_group() as group:
                group.start_soon(serve, graph)
                await anyio.to_thread.run_sync(partial(db.write, ADD, count=30_000, w=1))
                group.cancel_scope.cancel()
            await anext(stream := sample_edges(graph, properties=["w"]))
            await catch_up([stream])
            # The share is 0.968, and chance moves it by 0.004.
            assert (await anext(stream.batches(2000))).properties["w"].mean() > 0.94
            assert (await estimate.count(graph)).value == 31_000


async def test_each_query_waits_for_the_last_bookmark_and_for_the_users(db, server, monkeypatch):
    sent, session = [], neo4j.AsyncDriver.session

    def watched(driver, **options):
        sent.append(set(options["bookmarks"].raw_values))
        return session(driver, **options)

    def written():
        with db.driver.session(database="neo4j") as writing:
            writing.run("CREATE ()-[:A]->()").consume()
            return writing.last_bookmarks().raw_values

    db.reset()
    users = written()
    async with connect(server, bookmarks=users) as graph:
        later = written()
        await graph.survey()
        monkeypatch.setattr(type(graph._store.connection.driver), "session", watched)
        await draw(graph, 5)
    assert sent
    assert all(each == users | later for each in sent)


@pytest.mark.long
async def test_an_import_under_live_oracles(own_server, tmp_path):
    server, db = own_server
    replace_by = partial(anyio.to_thread.run_sync, import_over, server)
    await replace_by(*ring(10_000, 1), tmp_path)
    async with AsyncExitStack() as stack:
        driver = neo4j.AsyncGraphDatabase.driver(server.uri, auth=server.auth)
        await stack.enter_async_context(driver)
        # With these ages, nothing but noticing the import can end their trust.
        graphs = [
            await stack.enter_async_context(connect(server, max_age=1e6, probe_ids=probe_ids))
            for probe_ids in (None, False)
        ] + [Neo4jOracle(driver, max_age=1e6)]
        views = [graph.matching(where="edge.w = 1") for graph in graphs]
        for graph, view in zip(graphs, views, strict=True):
            for _ in range(2):
                await draw(graph, 10)
                await draw(view, 10, method="id-list")
        await anext(running := estimate.mean(graphs[0], "w", bounds=(0, 9), rel_error=0.01))
        await anext(stream := sample_edges(graphs[0], properties=["w"]))

        # The first has the same counts and the same bookmark. Only the second half still matches.
        for size, half in (10_000, 5_000), (30_000, 15_000):
            sources, targets, _ = ring(size, 1)
            await replace_by(sources, targets, np.arange(size) // half, tmp_path)
            db.reconnect()
            # The application meets the error, so that oracle sees no connection break.
            await driver.execute_query("RETURN 1")
            matching = weights(db, "edge.w = 1")
            for graph, view in zip(graphs, views, strict=True):
                assert sorted(await draw(view, None, replace=False)) == sorted(matching)
                assert (await estimate.count(graph)).value == size
                ids = await draw(graph, 3000)
                assert by_class(ids, np.arange(size) * 6 // size) > LEVEL
            ids = (await anext(stream.batches(3000))).ids
            assert by_class(ids, np.arange(size) * 6 // size) > LEVEL
        with pytest.raises(AssumptionError, match="replaced by another"):
            await running


@pytest.fixture
def hidden_writes(monkeypatch):
    """Every answer brings one bookmark, as if writes changed none."""
    saw = Quiet.saw
    monkeypatch.setattr(Quiet, "to_send", None)
    monkeypatch.setattr(Quiet, "saw", lambda self, _, at, __, where: saw(self, "a", at, "a", where))


@pytest.mark.usefixtures("hidden_writes")
async def test_nothing_is_trusted_for_ever(db, graph, monkeypatch):
    db.reset("UNWIND range(1, 20) AS i CREATE (:Node)-[:A {w: i % 2}]->(:Node)")
    clock, odd = Clock(monkeypatch), graph.matching(where="edge.w = 1")
    clock.monotonic = lambda: time.monotonic() + clock.now

    async def after(seconds):
        clock.now += seconds
        return (await estimate.count(graph)).value, set(await draw(odd, 500, method="id-list"))

    before = await after(0)
    db.write(ADD, count=5, w=1)
    assert await after(50) == before
    assert await after(20) == (25, set(weights(db, "edge.w = 1")))
    # This changes no count, so the minute's check passes.
    db.write("MATCH ()-[edge]->() SET edge.w = 1")
    assert await after(3700) == (25, set(weights(db, "edge.w = 1")))


@pytest.mark.usefixtures("hidden_writes")
async def test_a_lost_connection_ends_all_trust(db, server, proxy):
    db.reset("UNWIND range(1, 20) AS i CREATE (:Node)-[:A {w: i % 2}]->(:Node)")
    async with asyncsample.connect(proxy.uri, auth=server.auth, max_age=1e6) as graph:
        odd = graph.matching(where="edge.w = 1")
        await draw(odd, 1, method="id-list")
        db.write("MATCH ()-[edge]->() SET edge.w = 1")
        proxy.cut_all()
        assert_even(await draw(odd, 500, method="id-list"), weights(db, "edge.w = 1"))


async def test_a_connection_that_a_timeout_dropped_does_not(db, server, proxy, caplog):
    db.reset("UNWIND range(1, 20) AS i CREATE (:Node)-[:A]->(:Node)")
    async with asyncsample.connect(proxy.uri, auth=server.auth) as graph:
        await draw(graph, 1, method="id-list")
        caplog.set_level("INFO", "asyncsample")
        for _ in range(2):
            proxy.delay = 5
            assert not (await estimate.count(graph, max_seconds=0.1)).converged
            proxy.delay = 0
            await draw(graph, 1, method="id-list")
    assert "read the" not in caplog.text


@pytest.mark.usefixtures("hidden_writes")
async def test_a_list_whose_edges_all_miss_is_read_again_whatever_the_bookmarks_say(db, graph):
    db.reset("UNWIND range(1, 20) AS i CREATE (:Node)-[:A {w: i % 2}]->(:Node)")
    odd = graph.matching(where="edge.w = 1")
    await draw(odd, 1, method="id-list")
    db.write("MATCH ()-[edge]->() SET edge.w = 1 - edge.w")
    with anyio.fail_after(30):
        assert_even(await draw(odd, 500, method="id-list"), weights(db, "edge.w = 1"))


async def test_a_bookmark_that_the_server_rejects_is_dropped(db, graph):
    db.reset("CREATE ()-[:A]->()")
    graph._store.connection.quiet.saw("FB:not one of yours", 0, None, None)
    assert len(await draw(graph, 1)) == 1
    users = Neo4jOracle(graph._store.connection.driver, bookmarks=["FB:nor is this"])
    with pytest.raises(DatabaseError, match="ookmark"):
        await draw(users, 1)


@pytest.mark.parametrize("where", ["edge.w < $most", r"edge.w < $`m\u006Fst`"])
@pytest.mark.parametrize("part", [False, True])
async def test_views_share_a_table_only_if_they_have_the_same_edges(db, graph, caplog, where, part):
    db.reset("UNWIND range(0, 199) AS i CREATE (:Node)-[:A {w: i}]->(:Node)")
    template = graph.matching(where=where)
    template = template.split({"all": 1}, seed=1)["all"] if part else template
    for most in 10, 100:
        view = template.computing({"x": "edge.w"}, parameters={"most": most})
        assert_even(await draw(view, 3000, method="id-list"), weights(db, f"edge.w < {most}"))
        assert (await estimate.mean(view, "x")).value == (most - 1) / 2
    if "`" not in where:
        caplog.set_level("INFO", "asyncsample")
        await draw(view.computing({"y": "$z"}, parameters={"z": 1}), 10, method="id-list")
        assert "read the" not in caplog.text


class SlowToList(Live):
    """Its ids are too sparse to probe, and listing them takes two seconds."""

    listings = 0

    async def survey(self):
        return replace(await self.inner.survey(), id_range=range(10**12))

    async def id_pages(self, survey):
        self.clock.now += 2
        self.listings += 1
        return await self.inner.id_pages(await self.inner.survey())


def with_added(count):
    values = np.append(np.arange(300_000) % 10, np.full(count, 100))
    return MemoryOracle(values, values, properties={"w": values, "new": values // 100}), values


@pytest.mark.parametrize("added", [5, 1_000, 20_000])
@pytest.mark.parametrize("estimator", [estimate.mean, estimate.sum])
async def test_an_estimate_reads_a_kept_list_again_if_the_counts_have_moved_enough(
    monkeypatch, added, estimator
):
    clock = Clock(monkeypatch)
    oracle = SlowToList(with_added(0)[0], clock)
    await draw(oracle, 1, method="id-list")
    oracle.inner, values = with_added(added)
    clock.now += 1
    found = await estimator(oracle, "w", bounds=(0, 100), seed=1)
    assert found.guarantee == "finite-sample"
    assert found.low < getattr(values, estimator.__name__)() < found.high
    # Either way the data is as old as the list, which was begun three seconds ago or two.
    assert (oracle.listings, found.age > 2.5) == ((1, True) if added == 5 else (2, added == 1_000))


@pytest.mark.parametrize("table", ["id-list", "degree-table"])
@pytest.mark.parametrize("onto", ["the same nodes", "a new hub"])
async def test_and_if_edges_were_replaced_by_as_many(monkeypatch, table, onto):
    rows, clock = np.arange(240_000), Clock(monkeypatch)
    values, sources = np.where(rows < 160_000, 1, 10), rows % 40_000
    sources = np.where(rows < 200_000, sources, sources if onto == "the same nodes" else 0)

    def without(gone):
        types = np.where(rows // 40_000 == gone, "GONE", "A")
        graph = MemoryOracle(sources, rows % 40_000, types=types, properties={"w": values})
        return graph.matching(types=["A"])

    class Walked(SlowToList):
        async def survey(self):
            return replace(await self.inner.survey(), id_range=None)

    oracle = (SlowToList if table == "id-list" else Walked)(without(5), clock)
    await draw(oracle, 1, method=table)
    oracle.inner = without(4)
    clock.now += 1
    # The mean is the same before and after. That of the edges which stayed is 1.
    found = await estimate.mean(oracle, "w", bounds=(0, 10), seed=1)
    assert found.guarantee == "finite-sample"
    assert found.low < 2.8 < found.high


async def test_every_result_says_how_old_its_data_can_be(monkeypatch):
    clock = Clock(monkeypatch)
    graph, _ = with_added(0)
    slow = Live(graph, clock, seconds=1)
    for estimation in estimate.count(slow), estimate.mean(slow, "w", by="new", seed=1):
        began = clock.now
        found = await estimation
        assert found.age == pickle.loads(pickle.dumps(found)).age == clock.now - began > 0
    assert found[0].age == found.age
    assert found == await estimate.mean(graph, "w", by="new", seed=1)
    assert asyncsample.Estimate(**vars(found[0])) == found[0]
    assert (await estimate.profile(graph)).age == 0
    assert estimate.MeanAccumulator().estimate().age is None


class History:
    """Changes to a graph, in a seeded order. Each marks its edges with a weight of its own."""

    def __init__(self, server, db, folder, seed):
        self.server, self.db, self.folder, self.chance = server, db, folder, random.Random(seed)
        self.step = 0

    def small_commits(self):
        for _ in range(self.chance.randint(1, 5)):
            self.db.write(ADD, count=self.chance.randint(1, 100), w=self.step)

    def large_commit(self):
        self.db.write(ADD, count=self.chance.randint(10_000, 20_000), w=self.step)

    def delete(self):
        self.db.write("MATCH ()-[r]->() WHERE id(r) % $n > 0 DELETE r", n=self.chance.randint(2, 5))

    def update(self):
        """It changes which edges pass the filter, and no count."""
        self.db.write("MATCH ()-[r]->() WHERE id(r) / 7 % 3 = 0 SET r.w = r.w + 1")

    def restart(self):
        self.server.kill()
        self.server.start()
        self.db.reconnect()

    def import_another(self):
        sources, targets, _ = ring(size := self.chance.randint(2_000, 12_000), 0)
        import_over(self.server, sources, targets, self.step + np.arange(size) % 2, self.folder)
        self.db.reconnect()

    def plan(self):
        changes = 3 * [self.small_commits, self.large_commit, self.delete] + 2 * [self.update]
        changes += [self.restart, self.import_another, self.import_another]
        self.chance.shuffle(changes)
        return changes


def assert_drawn_from(ids, truth):
    """Edges of each weight, and old ids and new ones, come in their true shares."""
    known = np.array(sorted(truth))
    assert np.isin(ids, known).all()
    for classes in [truth[id_] for id_ in known], np.arange(len(known)) * 8 // len(known):
        assert by_class(known.searchsorted(ids), classes) > LEVEL


@pytest.mark.long
async def test_any_history_of_writes_restarts_and_imports(own_server, tmp_path):
    server, db = own_server
    history, even = History(server, db, tmp_path, seed=1), "edge.w % 2 = 0"
    await anyio.to_thread.run_sync(history.import_another)

    async def keep_reading(view, stream):
        while True:
            await anext(stream.batches(50))
            await draw(view, 10)
            await estimate.mean(view, "w", max_seconds=0.05)
            await anyio.sleep(history.chance.random() / 10)

    async def keep_reading_through_an_import(view, stream):
        while True:
            with pytest.raises(AssumptionError, match="replaced by another"):
                await keep_reading(view, stream)

    async with AsyncExitStack() as stack:
        probing, walking = [
            await stack.enter_async_context(connect(server, **options, probe_ids=probe_ids))
            for options in [{"max_age": AGE, "retry_for": 300}]
            for probe_ids in (None, False)
        ]
        views = [(each, "true") for each in (probing, walking)]
        views += [(each.matching(where=even), even) for each in (probing, walking)]
        readers = [(view, where, sample_edges(view)) for view, where in views]
        readers += [
            (probing, "true", sample_edges(probing, method="id-list")),
            (walking, "true", sample_edges(walking, method="degree-table")),
            (walking, "true", sample_edges(walking, method="light-heavy", max_multiplicity=200)),
        ]
        for step, change in enumerate(history.plan(), 1):
            history.step = step
            async with anyio.create_task_group() as group:
                for view, _, stream in history.chance.sample(readers, 3):
                    group.start_soon(keep_reading_through_an_import, view, stream)
                await anyio.to_thread.run_sync(change)
                group.cancel_scope.cancel()
            await catch_up([stream for _, _, stream in readers])
            truths = {where: weights(db, where) for where in ("true", even)}
            for _, where, stream in readers:
                # A commit of a tenth of the edges that never came would fail this by far.
                size = 300 if stream.stats.method == "light-heavy" else 1500
                assert_drawn_from((await anext(stream.batches(size))).ids, truths[where])
            for view, where in views:
                truth = truths[where]
                assert_drawn_from(await draw(view, 1500), truth)
                assert (await estimate.count(view, rel_error=1e-9)).value == len(truth)
                total = await estimate.sum(
                    view, "w", bounds=(0, 20), rel_error=0.3, confidence=1 - LEVEL
                )
                assert total.low <= sum(truth.values()) <= total.high
            joined = {frozenset(ends) for ends in db.read("MATCH (a)-->(b) RETURN id(a), id(b)")}
            pairs = await sample_non_edges(walking, 1500).collect()
            assert not joined & set(map(frozenset, pairs))
