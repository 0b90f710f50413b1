"""Streams catch up with writes, and never show an edge that did not exist."""

from dataclasses import replace

import anyio
import numpy as np
import pytest

import asyncsample
from asyncsample import MemoryOracle, NoEdgesError, sample_edges
from asyncsample.populations.edges.light_heavy import spares
from tests.support import churn, graphs
from tests.support.clock import Clock, Live
from tests.support.oracles import Passing, Rationed, Sparse
from tests.support.uniformity import (
    LEVEL,
    METHODS,
    WITH_AUTO,
    assert_even,
    by_class,
    draw,
    failures,
    ids_of,
)

every_method = pytest.mark.parametrize("method", [*METHODS, "auto"])

START = """
UNWIND range(0, 19) AS i CREATE (:Old {i: i})-[:OLD {keep: true, i: i}]->(:Old)
"""
WRITES = [
    # A new type, on new unlabelled nodes, one of which is heavy.
    "CREATE (hub) WITH hub UNWIND range(1, 60) AS i CREATE (hub)-[:NEW {keep: true, i: i}]->()",
    "MATCH ()-[r]->() WHERE r.i % 3 = 0 DELETE r",
    # The counts stay as they are.
    "MATCH ()-[r:OLD]->(b) WHERE r.i < 9 CREATE (b)-[:OLD {keep: true, i: r.i}]->(b) DELETE r",
    "MATCH ()-[r:OLD]->() WHERE r.i < 9 SET r.keep = false",
    "MATCH ()-[r:OLD]->() SET r.keep = NOT r.keep",
]


async def catch_up(stream):
    await anyio.sleep(stream.stats.refresh_interval + 0.01)


@pytest.mark.parametrize("method", WITH_AUTO)
async def test_an_endless_stream_follows_each_write(db, server, method):
    db.reset(START)
    async with asyncsample.connect(server.uri, auth=server.auth, max_age=0.2) as graph:
        view = graph.matching(where="edge.keep")
        stream = sample_edges(view, seed=1, method=method, max_multiplicity=2)
        await anext(stream)
        for write in WRITES:
            db.write(write)
            await catch_up(stream)
            ids = np.array([(await anext(stream)).id for _ in range(1200)])
            assert_even(ids, np.ravel(db.read("MATCH ()-[r]->() WHERE r.keep RETURN id(r)")))
        db.reset()
        await catch_up(stream)
        with pytest.raises(NoEdgesError):
            await anext(stream)
    assert stream.stats.refreshes >= len(WRITES)


@every_method
async def test_a_new_stream_sees_a_write_at_once(db, graph, method):
    db.reset(START)
    await draw(graph, 1, method=method)
    db.write(WRITES[0])
    ids = await draw(graph, 1500, method=method, seed=1)
    assert_even(ids, np.ravel(db.read("MATCH ()-[r]->() RETURN id(r)")))


@pytest.fixture
def clock(monkeypatch):
    return Clock(monkeypatch)


@every_method
@pytest.mark.parametrize("replace", [True, False])
async def test_a_refresh_changes_no_seeded_sequence(clock, method, replace):
    oracle = Live(graphs.joined_hubs().in_memory(), clock)
    options = {"seed": 4, "method": method, "replace": replace}
    calm = sample_edges(oracle, 540, **options)
    expected, stream, found = (
        (await ids_of(calm)).tolist(),
        sample_edges(oracle, 540, **options),
        [],
    )
    async for edge in stream:
        found.append(edge.id)
        clock.now += 0.3
    assert found == expected
    assert stream.stats.trials == calm.stats.trials
    assert stream.stats.refreshes >= 30


@every_method
async def test_a_consumer_slower_than_the_refresh_sees_no_trace_of_the_old_graph(clock, method):
    # Between any two draws, the graph changes from one edge to two in the same range of ids.
    graph = MemoryOracle([0, 1], [1, 0], types=["A", "B"])
    oracle = Live(graph, clock)
    stream, ids = sample_edges(oracle, seed=1, method=method, max_multiplicity=2), []
    for _ in range(150):
        for inner in graph.matching(types=["A"]), graph:
            oracle.inner = inner
            clock.now += 5
            ids.append((await anext(stream)).id)
    assert set(ids[::2]) == {0}
    assert by_class(np.array(ids[1::2]), [0, 1]) > LEVEL


async def test_half_a_batch_ages_too(clock):
    graph = MemoryOracle([0, 1], [1, 0], types=["A", "B"])

    class Interrupted(Live):
        async def edges(self, ids, fields):
            if len(self.answered) == 3:
                scope.cancel()
                await anyio.lowlevel.checkpoint()
            return await super().edges(ids, fields)

    oracle = Interrupted(graph.matching(types=["A"]), clock)
    batches = sample_edges(oracle, seed=1, concurrency=1).batches(50_000)
    with anyio.CancelScope() as scope:
        await anext(batches)
    assert scope.cancelled_caught
    oracle.inner = graph.matching(types=["B"])
    clock.now += 5.1
    assert set((await anext(batches)).types) == {"B"}


async def test_without_replacement_new_edges_join_and_none_repeats(clock):
    oracle = Live(MemoryOracle(np.zeros(50, int), np.ones(50, int)), clock)
    stream = sample_edges(oracle, seed=1, replace=False, method="id-list")
    ids = [(await anext(stream)).id for _ in range(40)]
    oracle.inner = MemoryOracle(np.zeros(80, int), np.ones(80, int))
    clock.now += 5
    assert sorted(ids + [edge.id async for edge in stream]) == list(range(80))


async def test_a_costly_table_is_read_less_often_and_the_stats_say_so(clock):
    class SlowDegrees(Live):
        async def degree_bounds(self, nodes):
            self.clock.now += 4
            self.answered.append(("table",))
            return await super().degree_bounds(nodes)

    oracle = SlowDegrees(graphs.tangle().in_memory(), clock)
    stream = sample_edges(oracle, seed=1, method="degree-table")
    for _ in range(100):
        await anext(stream)
        clock.now += 1
    assert stream.stats.refresh_interval == 20
    assert [name for name, *_ in oracle.answered].count("table") == 7


async def test_a_store_slower_than_max_age_still_gives_edges(clock):
    data = graphs.tangle()
    oracle = Live(Sparse(data.in_memory()), clock, seconds=6)
    stream = sample_edges(oracle, 3000, seed=1)
    assert not failures(data, await ids_of(stream))
    assert stream.stats.refresh_interval > 5


async def test_writes_that_set_off_a_guard_raise_nothing(clock, caplog):
    caplog.set_level("INFO", "asyncsample")
    path = np.arange(2000)
    oracle = Live(MemoryOracle(path, path + 1), clock)
    stream = sample_edges(oracle, 6000, seed=1, method="light-heavy")
    await anext(stream)
    # Most edges go, unseen by the stream, whose trials now fail far more often than they should.
    oracle.inner = MemoryOracle(path[:200], path[:200] + 1, node_count=2001)
    assert_even((await ids_of(stream))[100:], range(200))
    assert "assumption still holds" in caplog.text


@pytest.mark.parametrize("spare", [True, False])
@pytest.mark.parametrize("leaves", [12, 120], ids=["light", "heavy"])
async def test_an_edge_that_a_write_moves_keeps_its_chance(monkeypatch, leaves, spare):
    class Shifting(Passing):
        """After each degree is read, the hub gains edges at the front of both its lists."""

        async def neighbours(self, nodes, indices, outgoing):
            moved = indices - 3 * (nodes == 0)
            ids, far = await super().neighbours(nodes, np.maximum(moved, 0), outgoing)
            return np.where(moved < 0, 10**6, ids), far

    if not spare:
        monkeypatch.setattr(spares, "count", np.zeros_like)
    star = graphs.from_pairs([(0, v) if v % 2 else (v, 0) for v in range(1, leaves + 1)])
    options = {"seed": 1, "method": "light-heavy", "max_multiplicity": 9 if leaves == 12 else 1}
    ids = await draw(Shifting(star.in_memory()), 6000, **options)
    assert (by_class(ids, np.arange(leaves) >= leaves - 6) > LEVEL) == spare


@pytest.mark.parametrize(
    "method", ["auto", *(pytest.param(name, marks=pytest.mark.long) for name in METHODS)]
)
@pytest.mark.wearing
@pytest.mark.long
async def test_every_edge_is_whole_under_constant_writes(db, server, method):
    nodes = db.load(graphs.joined_hubs()).node_ids
    # The database must know these names before the first batch, or the stream warns of them.
    db.write("CREATE (a {own: 0, u: 0, v: 0, mark: 0}) DELETE a")
    types = set()
    async with asyncsample.connect(server.uri, auth=server.auth, max_age=0.2) as graph:
        stream = sample_edges(graph, method=method, max_multiplicity=30, **churn.FIELDS)
        with churn.Churn(server, nodes) as writer, anyio.fail_after(120):
            while writer.rounds < 60 or len(types) < 3:
                batch = await anext(stream.batches(200))
                assert [edge for edge in batch if not churn.is_whole(edge)] == []
                types.update(batch.types)


def labelled(nodes, size=6000):
    """A path whose edges match if they leave one of `nodes`. The survey does not show which."""

    class Uncounted(MemoryOracle):
        async def survey(self):
            return replace(await super().survey(), match_count=None)

    path = np.arange(size)
    return Uncounted(path, path + 1, labels={"L": nodes}).matching(source_label="L")


@pytest.mark.parametrize("count", [None, 120])
@pytest.mark.parametrize("now", [range(50, 170), range(500, 620)])
async def test_a_list_from_an_earlier_stream_never_ends_a_new_one(clock, now, count):
    oracle, options = Live(labelled(range(100)), clock), {"method": "id-list", "replace": False}
    await draw(oracle, None, **options)
    oracle.inner = labelled(now)
    clock.now += 1
    assert sorted(await draw(oracle, count, **options)) == list(now)


async def test_a_list_whose_edges_are_all_gone_is_read_again(clock):
    oracle = Live(labelled(range(100)), clock)
    await draw(oracle, 1, method="id-list")
    oracle.inner = labelled(range(500, 510))
    clock.now += 1
    with anyio.fail_after(30):
        assert_even(await draw(oracle, 500, method="id-list", seed=1), range(500, 510))


async def test_a_search_for_matches_that_was_left_for_long_starts_again(clock):
    class Interrupted(Live):
        async def id_pages(self, survey):
            async def last():
                scope.cancel()
                await anyio.lowlevel.checkpoint()
                return np.empty(0, int)

            return [*await super().id_pages(survey), last]

    oracle = Interrupted(labelled([]), clock)
    stream = sample_edges(oracle, seed=1, method="id-probe", concurrency=1)
    with anyio.CancelScope() as scope:
        await anext(stream)
    assert scope.cancelled_caught
    oracle.inner = labelled(range(3000))
    clock.now += 3600
    assert (await anext(stream)).id < 3000


@pytest.mark.parametrize("stalled", [1, 2])
async def test_a_stall_stretches_nothing_and_leaves_no_old_edge_in_a_batch(clock, stalled):
    graph = MemoryOracle([0, 1], [1, 0], types=["A", "B"])

    class Stalling(Live):
        async def edges(self, ids, fields):
            answer = await super().edges(ids, fields)
            if len(self.answered) == 1 + stalled:
                self.inner = graph.matching(types=["B"])
                clock.now += 20
            return answer

    stream = sample_edges(Stalling(graph.matching(types=["A"]), clock), seed=1, concurrency=1)
    assert set((await anext(stream.batches(9000))).types) == {"B"}
    assert stream.stats.refresh_interval == 5


@pytest.mark.parametrize("method", ["id-probe", "id-list", "degree-table"])
async def test_a_caller_that_polls_now_and_then_gets_its_batch(clock, method):
    class Polled(Rationed, Live):
        pass

    path = np.arange(200_000)
    oracle = Polled(MemoryOracle(path, path + 1), clock)
    batches, batch = sample_edges(oracle, method=method, concurrency=1).batches(150_000), None
    for _ in range(300):
        oracle.allowance = 1
        with anyio.CancelScope() as oracle.scope:
            batch = await anext(batches)
            break
        clock.now += 2
    assert len(batch) == 150_000


@pytest.mark.long
@pytest.mark.wearing
async def test_an_edge_is_not_read_before_its_new_node_is_stored(db, server, graph):
    nodes = db.load(graphs.joined_hubs()).node_ids
    db.write("RETURN 1")
    fields = asyncsample.Fields(**churn.FIELDS)
    # Large commits, and reads of the ids that they are filling, meet a commit half applied.
    with churn.Churn(server, nodes, size=500, kept=1) as writer, anyio.fail_after(240):
        while writer.rounds < 40:
            ids = (await graph.survey()).id_range
            batch = await graph.edges(np.arange(max(0, ids.stop - 1500), ids.stop + 3000), fields)
            assert [edge for edge in batch if not churn.is_whole(edge)] == []
