"""However a caller leaves, nothing is left behind."""

import asyncio
import gc

import anyio
import neo4j
import pytest

import asyncsample
from asyncsample import DatabaseError, Neo4jOracle, sample_edges
from tests.support import graphs
from tests.support.uniformity import METHODS, draw

SLOW = "COUNT { UNWIND range(id(edge), 2000000000) AS i MATCH (n) WHERE id(n) = -i } >= 0"


async def until(condition):
    with anyio.fail_after(20):
        while not condition():  # noqa: ASYNC110
            await anyio.sleep(0.01)


def in_use(driver):
    return sum(each.in_use for pool in driver._pool.connections.values() for each in pool)


class Steps:
    """Runs a coroutine, and calls `interrupt` as it suspends for the nth time."""

    def __init__(self, coroutine, nth, interrupt):
        self._coroutine, self._left, self._interrupt = coroutine, nth, interrupt

    def __await__(self):
        resume, value = self._coroutine.send, None
        while True:
            try:
                awaited = resume(value)
            except StopIteration as ended:
                return ended.value
            self._left -= 1
            if self._left == 0:
                self._interrupt()
            try:
                resume, value = self._coroutine.send, (yield awaited)
            except BaseException as error:
                resume, value = self._coroutine.throw, error


@pytest.mark.parametrize(
    "native", [True, pytest.param(False, marks=pytest.mark.long)], ids=["asyncio", "anyio"]
)
async def test_cancelled_at_every_await_of_a_whole_program(
    db, server, proxy, capfd, caplog, native
):
    db.load(graphs.tangle())
    tasks = asyncio.all_tasks()
    stage, cancelled_in = None, {}

    async def program():
        nonlocal stage
        stage = "connecting"
        async with asyncsample.connect(proxy.uri, auth=server.auth) as graph:
            stage = "drawing"
            ids = await draw(graph, 5000, seed=1)
            stage = "closing"
        return len(ids)

    async def interrupted(nth):
        task = asyncio.current_task()

        def cancel():
            cancelled_in[nth] = stage
            (task if native else scope).cancel()

        with anyio.CancelScope() as scope:
            return await Steps(program(), nth, cancel)

    # How often the program suspends depends on Python's version and on timing.
    for nth in range(1, 1000):
        [outcome] = await asyncio.gather(interrupted(nth), return_exceptions=True)
        await until(lambda: asyncio.all_tasks() == tasks and not proxy.connections)
        if nth not in cancelled_in:
            break
        if native:
            assert isinstance(outcome, asyncio.CancelledError), nth
        else:
            # Closing is shielded from a cancel scope.
            assert outcome is None or (outcome, stage) == (5000, "closing"), nth
    assert nth < 999
    assert outcome == 5000
    assert {"connecting", "drawing"} <= set(cancelled_in.values())
    gc.collect()
    await db.until_idle()
    assert capfd.readouterr() == ("", "")
    assert not caplog.records


@pytest.mark.parametrize(
    ("method", "where"), [*((name, None) for name in METHODS), ("auto", "edge.weight < 9")]
)
async def test_real_timeouts_keep_the_sequence(db, server, graph, proxy, caplog, method, where):
    db.load(graphs.tangle())
    options = {"seed": 1, "method": method, "max_multiplicity": 4}
    proxy.delay, found, timeouts, patience = 0.01, [], 0, 0.001
    async with neo4j.AsyncGraphDatabase.driver(proxy.uri, auth=server.auth) as driver:
        view = Neo4jOracle(driver).matching(where=where)
        stream, tasks = sample_edges(view, 100, **options), asyncio.all_tasks()
        while len(found) < 100:
            try:
                async with asyncio.timeout(patience):
                    found.append((await anext(stream)).id)
                patience = 0.001
            except TimeoutError:
                timeouts, patience = timeouts + 1, patience * 1.5
            assert in_use(driver) == 0
        await until(lambda: asyncio.all_tasks() == tasks)
    assert found == (await draw(graph.matching(where=where), 100, **options)).tolist()
    assert timeouts > 5
    assert not caplog.records


async def test_break_leaves_nothing_running_and_an_idle_stream_asks_nothing(db, server, proxy):
    db.load(graphs.tangle())
    async with neo4j.AsyncGraphDatabase.driver(proxy.uri, auth=server.auth) as driver:
        stream, tasks = sample_edges(Neo4jOracle(driver, max_age=0.1)), asyncio.all_tasks()
        async for _ in stream:
            if stream.stats.edges == 20_000:
                break
        assert (asyncio.all_tasks(), in_use(driver)) == (tasks, 0)
        received = proxy.received
        await anyio.sleep(0.5)
        assert proxy.received == received
        await stream.aclose()
        await driver.verify_connectivity()


async def test_closing_ends_another_tasks_query_on_the_server(db, graph):
    db.load(graphs.tangle())
    stream = sample_edges(graph.matching(where=SLOW))
    reader = asyncio.ensure_future(anext(stream, "ended"))
    await until(lambda: any("2000000000" in str(query) for [query] in db.our_transactions()))
    await stream.aclose()
    assert await reader == "ended"
    await db.until_idle()


async def test_many_queries_failing_at_once_give_one_plain_error(db, graph):
    db.load(graphs.tangle())
    batches = sample_edges(graph.matching(where="1 / 0 = 1"), concurrency=8).batches(100_000)
    with pytest.raises(DatabaseError):
        await anext(batches)


@pytest.mark.long
async def test_fifty_streams_on_a_pool_of_two(db, server, graph):
    db.load(graphs.tangle())
    jobs = [
        {"seed": seed, "method": METHODS[seed % 4], "max_multiplicity": 4} for seed in range(50)
    ]
    pool = {"max_connection_pool_size": 2}
    async with neo4j.AsyncGraphDatabase.driver(server.uri, auth=server.auth, **pool) as driver:
        shared = Neo4jOracle(driver)
        with anyio.fail_after(240):
            found = await asyncio.gather(*(draw(shared, 20, **job) for job in jobs))
    for job, ids in zip(jobs, found, strict=True):
        assert ids.tolist() == (await draw(graph, 20, **job)).tolist()


async def test_a_full_pool_is_waited_out(db, server):
    db.load(graphs.tangle())
    pool = {"max_connection_pool_size": 1, "connection_acquisition_timeout": 0.5}
    async with neo4j.AsyncGraphDatabase.driver(server.uri, auth=server.auth, **pool) as driver:
        graph = Neo4jOracle(driver)
        await draw(graph, 1)
        stream = sample_edges(graph, 1)
        async with driver.session() as session, await session.begin_transaction():
            reader = asyncio.ensure_future(anext(stream))
            await anyio.sleep(1)
        await reader
    assert stream.stats.retries


async def test_tasks_that_share_a_stream_get_distinct_draws():
    stream = sample_edges(graphs.joined_hubs().in_memory(), replace=False, method="light-heavy")

    async def one_by_one():
        return [edge.id async for edge in stream]

    async def in_batches():
        return [id_ async for batch in stream.batches(7) for id_ in batch.ids]

    parts = await asyncio.gather(one_by_one(), in_batches(), one_by_one())
    assert all(parts)
    assert sorted(id_ for part in parts for id_ in part) == list(range(540))


async def test_other_tasks_run_while_edges_are_read():
    turns = 0

    async def other():
        nonlocal turns
        while True:
            turns += 1
            await asyncio.sleep(0)

    stream, task = sample_edges(graphs.tangle().in_memory(), 100_000), asyncio.create_task(other())
    seen = [turns async for _ in stream]
    task.cancel()
    assert all(seen[at + 1000] > seen[at] for at in range(0, 99_000, 500))
