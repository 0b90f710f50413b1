"""Plain `with`, `for` and `.result()`, and the other ways in and out of a connection."""

import asyncio
import inspect
import json
import os
import signal
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from importlib.metadata import version

import anyio
import neo4j
import pytest

import asyncsample
from asyncsample import DatabaseError, Neo4jOracle, connect, estimate, sample_edges
from tests.cli.running import log_in, records, run
from tests.support import graphs
from tests.support.oracles import Passing
from tests.support.uniformity import draw

TANGLE = graphs.tangle()


@pytest.fixture
def connecting(db, server):
    db.load(TANGLE)
    before = set(threading.enumerate())
    yield lambda **options: connect(server.uri, auth=server.auth, **options)
    assert not [t for t in set(threading.enumerate()) - before if "portal" in t.name]


def everything(graph):
    stream = sample_edges(graph, 6000, seed=1)
    ids = [next(stream).id, *next(stream.batches(99)).ids]
    for edge in stream:
        ids.append(edge.id)
        if len(ids) == 5000:
            break
    ids += stream.collect().result().ids.tolist()
    return ids, estimate.mean(graph, "weight", seed=1).result(), list(estimate.count(graph))


async def awaited(graph):
    return (
        (await draw(graph, 6000, seed=1)).tolist(),
        await estimate.mean(graph, "weight", seed=1),
        [await estimate.count(graph)],
    )


async def test_the_same_draws_in_a_running_loop_and_in_a_thread(connecting, graph):
    def blocking():
        with connecting() as blocking_graph:
            assert blocking_graph.survey().result().matches == len(TANGLE)
            return everything(blocking_graph)

    assert blocking() == await asyncio.to_thread(blocking) == await awaited(graph)


@pytest.mark.parametrize("wrap", [lambda oracle: oracle, Passing])
def test_an_oracle_with_no_loop_of_its_own_works_both_ways(wrap):
    graph, before = wrap(TANGLE.in_memory()), set(threading.enumerate())
    assert everything(graph) == asyncio.run(awaited(graph))
    assert set(threading.enumerate()) <= before


def test_threads_that_share_a_stream_get_distinct_draws(request):
    # Else one thread would be through before the next had a turn.
    request.addfinalizer(partial(sys.setswitchinterval, sys.getswitchinterval()))
    sys.setswitchinterval(1e-6)
    graph = graphs.skewed().in_memory()
    stream = sample_edges(graph, replace=False, method="id-list")
    readers = [
        lambda: [edge.id for edge in stream],
        lambda: [id_ for batch in stream.batches(100) for id_ in batch.ids],
    ]
    with ThreadPoolExecutor(4) as pool:
        parts = list(pool.map(lambda read: read(), 2 * readers, timeout=60))
    assert sorted(id_ for part in parts for id_ in part) == list(range(len(graphs.skewed())))


@pytest.mark.usefixtures("interruptible")
def test_ctrl_c_ends_the_query_and_changes_no_draw(connecting, db, queries):
    def slow_down_and_interrupt(text, parameters):
        queries.before = lambda *_: None
        queries.replacements[text] = "UNWIND range(1, 10000000000) AS n RETURN sum(n)"
        watcher.start()

    def interrupt():
        while not db.our_transactions():
            pass
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    watcher = threading.Thread(target=interrupt, daemon=True)
    with connecting(timeout=120) as graph:
        expected = list(sample_edges(graph, 50, seed=2))
        stream, queries.before = sample_edges(graph, 50, seed=2), slow_down_and_interrupt
        with pytest.raises(KeyboardInterrupt):
            next(stream)
        watcher.join()
        asyncio.run(db.until_idle())
        queries.replacements.clear()
        assert list(stream) == expected


def test_an_exception_leaves_nothing_and_the_graph_is_closed(connecting, db):
    def fail():
        with connecting() as graph:
            kept.append(graph)
            for edge in sample_edges(graph):
                raise LookupError(edge)

    kept = []
    with pytest.raises(LookupError):
        fail()
    assert not db.our_transactions()
    with pytest.raises(DatabaseError, match="closed"):
        next(sample_edges(kept[0]))


def test_a_failed_login_leaves_nothing(connecting, server):
    with pytest.raises(DatabaseError, match="password"), connect(server.uri, auth=("neo4j", "no")):
        pass


async def test_the_wrong_way_shows_the_right_line(connecting, graph):
    for wrong, right in [
        (lambda: list(sample_edges(graph, 1)), "async for edge in stream"),
        (lambda: next(sample_edges(graph)), "async for edge in stream"),
        (lambda: iter(sample_edges(graph).batches(1)), "async for batch in stream.batches"),
        (lambda: sample_edges(graph, 1).collect().result(), "await stream.collect()"),
        (lambda: estimate.count(graph).result(), "await estimation"),
        (lambda: iter(estimate.count(graph)), "async for result in estimation"),
    ]:
        with pytest.raises(TypeError) as error:
            wrong()
        assert f"`{right}" in str(error.value)
    with connecting() as blocking:
        for wrong, right in [
            (lambda: aiter(sample_edges(blocking)), "for edge in stream"),
            (lambda: anext(sample_edges(blocking).batches(1)), "for batch in stream.batches"),
            (lambda: sample_edges(blocking, 1).collect(), "stream.collect().result()"),
            (lambda: estimate.count(blocking), "estimation.result()"),
            (lambda: blocking.node_bound(), "graph.node_bound().result()"),
        ]:
            with pytest.raises(TypeError) as error:
                await wrong()
            assert f"`{right}" in str(error.value)
    with pytest.raises(TypeError, match="await connect"):
        sample_edges(connecting())


def test_a_warning_points_at_the_line_that_waits():
    with pytest.warns(asyncsample.AsyncSampleWarning) as caught:
        next(sample_edges(TANGLE.in_memory(), properties=["wieght"]))
    assert [each.filename for each in caught] == [__file__]


def test_a_forked_child_gets_an_error_and_can_connect_anew(connecting):
    with connecting() as graph, warnings.catch_warnings(action="ignore"):
        stream = sample_edges(graph, seed=1)
        next(stream)
        if not (child := os.fork()):
            try:
                signal.alarm(60)
                with pytest.raises(DatabaseError, match="before a fork"):
                    next(stream)
                next(sample_edges(TANGLE.in_memory()))
                with connecting() as own:
                    next(sample_edges(own))
                os._exit(0)
            finally:
                os._exit(1)
        assert os.waitpid(child, 0)[1] == 0
        assert len(next(stream.batches(5000))) == 5000


@pytest.mark.parametrize("close", [lambda g: g.close(), lambda g: g.aclose().result()])
def test_a_kept_connection_serves_any_thread_until_it_is_closed(connecting, close):
    graph = connecting().result()
    view = graph.matching(types=["A"])
    with ThreadPoolExecutor(3) as pool:
        first, *others = pool.map(lambda _: list(sample_edges(view, 50, seed=1)), range(3))
        assert others == [first, first]
        pool.submit(close, view).result()
    with pytest.raises(DatabaseError, match="closed"):
        next(sample_edges(graph))
    graph.close()


@pytest.mark.parametrize("shared", ["graph", "stream"])
def test_threads_that_each_run_a_loop_share_a_graph_in_memory(shared):
    class Slow(asyncsample.MemoryOracle):
        async def id_pages(self, survey):
            await anyio.sleep(0.2)
            return await super().id_pages(survey)

    graph, found = Slow(range(900), range(900)), []
    stream = partial(sample_edges, graph, method="id-list", replace=False)

    async def read(edges):
        found.extend([edge.id async for edge in edges])

    streams = [stream(), stream()] if shared == "graph" else 2 * [stream()]
    threads = [threading.Thread(target=anyio.run, args=[read, s], daemon=True) for s in streams]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join(20)
    assert sorted(found) == sorted([*range(900)] * len(set(streams)))


def test_no_reader_goes_on_after_another_thread_has_closed_the_stream(monkeypatch):
    stream = sample_edges(TANGLE.in_memory())
    # The next edges are then at hand, so the reader takes them with no trip to the loop.
    next(stream.batches(10))
    inside, may_go_on, unpack = threading.Event(), threading.Event(), type(stream)._unpack

    def held_up(self, run):
        inside.set()
        may_go_on.wait(20)
        return unpack(self, run)

    monkeypatch.setattr(type(stream), "_unpack", held_up)
    with ThreadPoolExecutor(2) as pool:
        reading = pool.submit(lambda: len(list(stream)))
        assert inside.wait(20)
        closing = pool.submit(lambda: stream.aclose().result())
        with pytest.raises(TimeoutError):
            closing.result(0.3)
        may_go_on.set()
        closing.result(20)
        assert reading.result(20) == 1
    assert list(stream) == []


async def test_awaiting_a_connection_and_closing_it(connecting):
    graph = await connecting()
    view = graph.matching(types=["A"])
    assert (await anext(sample_edges(view))).type == "A"
    await graph.aclose()
    await graph.aclose()
    with pytest.raises(DatabaseError, match="closed"):
        await anext(sample_edges(view))


async def test_closing_leaves_a_users_driver_open(server):
    async with neo4j.AsyncGraphDatabase.driver(server.uri, auth=server.auth) as driver:
        await Neo4jOracle(driver).aclose()
        await driver.verify_connectivity()


async def test_collect_gives_the_rest():
    graph = TANGLE.in_memory()
    stream = sample_edges(graph, 3000, seed=3, properties=["weight"])
    first, rest = await anext(stream), await asyncio.create_task(stream.collect())
    assert [first.id, *rest.ids] == (await draw(graph, 3000, seed=3)).tolist()
    nothing = await stream.collect()
    assert (len(nothing), list(nothing.properties)) == (0, ["weight"])
    every = await sample_edges(graph, replace=False).collect()
    assert sorted(every.ids) == list(range(len(TANGLE)))
    with pytest.raises(ValueError, match="endless"):
        sample_edges(graph).collect()


async def test_what_is_pending_can_be_cancelled_in_a_task_group():
    stream = sample_edges(TANGLE.in_memory(), 10, seed=1)
    async with anyio.create_task_group() as group:
        group.start_soon(stream.collect)
        group.cancel_scope.cancel()
    assert len(await stream.collect()) == 10


async def test_methods_with_a_result_still_pass_for_async_ones(db, graph):
    db.load(TANGLE)
    stream = sample_edges(graph, 10)
    # As web frameworks ask it of a clean-up, and as mocks do.
    is_async = (inspect if sys.version_info >= (3, 12) else asyncio).iscoroutinefunction
    methods = [graph.survey, graph.node_bound, stream.aclose, stream.batches(2).aclose]
    assert all(map(is_async, [*methods, stream.collect, graph.aclose]))
    async with anyio.create_task_group() as group:
        for method in methods:
            group.start_soon(method)
    assert [edge async for edge in stream] == []
    assert inspect.iscoroutine(survey := graph.survey())
    assert (await survey).edge_count == len(TANGLE)


def test_to_dict_is_a_line_of_json(db, server, monkeypatch):
    db.reset("CREATE ({at: point({x: 1, y: 2})})-[:T {id: date('2020-01-02'), x: 0.0 / 0}]->()")
    log_in(monkeypatch, server)
    flags = "--property id --property x --source-property at --target-property at --element-ids"
    [line] = records(run(f"sample -n 1 {flags}"))
    with connect() as graph:
        fields = {"source_properties": ["at"], "target_properties": ["at"], "element_ids": True}
        edge = next(sample_edges(graph, properties=["id", "x"], **fields))
    assert json.dumps(edge.to_dict(), allow_nan=False) == json.dumps(line)
    assert asyncsample.Edge(1, 2, 3, "T").to_dict() == {
        "id": 1,
        "source": 2,
        "target": 3,
        "type": "T",
    }


def test_the_version():
    assert asyncsample.__version__ == version("asyncsample")
