"""Whatever the network or the server does, the sequence is that of a calm run."""

import asyncio
import itertools
import random
import threading

import anyio
import neo4j
import numpy as np
import pytest

import asyncsample
from asyncsample import DatabaseError, Neo4jOracle, sample_edges
from asyncsample.oracles.neo4j.bolt import connection
from asyncsample.runtime.tasks import Computation, compute
from tests.support import graphs
from tests.support.oracles import Rationed
from tests.support.uniformity import METHODS, WITH_AUTO, draw, ids_of

OPTIONS = {"seed": 9, "max_multiplicity": 4, "properties": ["weight"]}


async def edges(graph, count, **options):
    return [edge async for edge in sample_edges(graph, count, **OPTIONS, **options)]


@pytest.mark.parametrize("stride", [29, pytest.param(1, marks=pytest.mark.long)])
async def test_a_connection_cut_at_any_byte(db, server, proxy, monkeypatch, stride):
    monkeypatch.setattr(connection._jitter, "uniform", lambda low, high: 0)
    db.reset("CREATE (a)-[:A {weight: 1}]->(b)-[:A {weight: 2}]->(a)")

    async def run():
        async with neo4j.AsyncGraphDatabase.driver(proxy.uri, auth=server.auth) as driver:
            graph._store.connection.driver = driver
            # So that every run has the same conversation, whatever the last one left.
            graph._store.connection.quiet.lose()
            return await edges(graph, 10)

    async with asyncsample.connect(server.uri, auth=server.auth) as graph:
        await edges(graph, 1)
        expected = await run()
        # The handshake, the login, the survey and the edges, on one new connection.
        length = proxy.received
        for byte in range(0, length, stride):
            faults = iter([("cut", byte)])
            proxy.fault = lambda faults=faults: next(faults, None)
            assert await run() == expected, byte
    assert stride * proxy.faults > 0.9 * length > 300


@pytest.mark.parametrize("method", WITH_AUTO)
async def test_cuts_and_stalls_in_mid_stream(db, server, graph, proxy, method):
    db.load(graphs.tangle())
    expected = await edges(graph, 300, method=method)
    chance, kinds = random.Random(1), itertools.cycle(["cut", "stall", "cut", "cut", None])
    proxy.fault = lambda: (kind := next(kinds)) and (kind, chance.randrange(300, 2500))
    async with asyncsample.connect(proxy.uri, auth=server.auth, timeout=0.2) as faulty:
        stream = sample_edges(faulty, 300, method=method, **OPTIONS)
        assert [edge async for edge in stream] == expected
    assert stream.stats.retries >= 1
    assert proxy.faults >= 2


@pytest.mark.parametrize("probe_ids", [None, pytest.param(False, marks=pytest.mark.long)])
async def test_cuts_while_a_filter_is_planned_and_listed(db, server, proxy, monkeypatch, probe_ids):
    monkeypatch.setattr(connection._jitter, "uniform", lambda low, high: 0)
    db.load(graphs.tangle())

    async def run(fault):
        options = {"auth": server.auth, "probe_ids": probe_ids, "max_age": 600}
        async with asyncsample.connect(proxy.uri, **options) as graph:
            proxy.cut_all()
            faults, before = iter([fault]), proxy.received
            proxy.fault = lambda: next(faults, None)
            # Concurrent queries would spread the bytes over connections that are not cut.
            view = graph.matching(where="edge.weight < 9")
            stream = sample_edges(view, 300, concurrency=1, **OPTIONS)
            found = [edge async for edge in stream]
        assert stream.stats.method == "id-list"
        return found, proxy.received - before

    # A first run is slow while the server plans, and may then ask more than the later ones do.
    await run(None)
    expected, length = await run(None)
    for byte in range(0, length, length // 12):
        assert (await run(("cut", byte)))[0] == expected, byte
    assert proxy.faults >= 10


@pytest.mark.long
@pytest.mark.wearing
async def test_a_server_killed_and_restarted(db, server, graph):
    db.load(graphs.tangle())
    expected = {method: await edges(graph, 1500, method=method) for method in METHODS}
    found = {}
    address = f"neo4j://127.0.0.1:{server.port}"
    async with asyncsample.connect(address, auth=server.auth, retry_for=180) as patient:
        streams = {m: sample_edges(patient, 1500, method=m, **OPTIONS) for m in METHODS}

        async def finish(method):
            found[method] += [edge async for edge in streams[method]]

        for method, stream in streams.items():
            found[method] = [await anext(stream)]
        server.kill()
        async with anyio.create_task_group() as group:
            group.start_soon(anyio.to_thread.run_sync, server.start)
            for method in METHODS:
                group.start_soon(finish, method)
    db.reconnect()
    assert found == expected
    assert all(stream.stats.retries for stream in streams.values())


async def test_a_lasting_fault_is_a_plain_error_and_loses_nothing(db, server, graph, proxy):
    db.load(graphs.tangle())
    async with asyncsample.connect(proxy.uri, auth=server.auth, retry_for=0.3) as faulty:
        stream = sample_edges(faulty, 9000, seed=1)
        first = await anext(stream)
        proxy.cut_all()
        proxy.fault = lambda: ("cut", 0)
        with pytest.raises(DatabaseError, match=r"retried for 0\.3 s") as caught:
            await anext(stream.batches(9000))
        assert isinstance(caught.value.__cause__, neo4j.exceptions.DriverError)
        proxy.fault = lambda: None
        assert [first.id, *await ids_of(stream)] == (await draw(graph, 9000, seed=1)).tolist()


async def test_a_query_that_runs_too_long_is_ended(db, server):
    db.load(graphs.tangle())
    slow = "COUNT { UNWIND range(id(edge), 2000000000) AS i MATCH (n) WHERE id(n) = -i } >= 0"
    async with neo4j.AsyncGraphDatabase.driver(server.uri, auth=server.auth) as driver:
        view = Neo4jOracle(driver, timeout=1, retry_for=0).matching(where=slow)
        with pytest.raises(DatabaseError, match=r"timeout|no reply within 1 s"):
            await draw(view, 1)
    await db.until_idle()


@pytest.mark.parametrize("method", [*METHODS, "auto"])
@pytest.mark.parametrize("size", [None, 700])
async def test_a_timeout_loses_no_answer(method, size):
    class Impatient(Rationed):
        async def degree_bounds(self, nodes):
            return await self._pass("degree_bounds", nodes)

        async def id_pages(self, survey):
            return await self._pass("id_pages", survey)

    data = graphs.joined_hubs().in_memory()
    calm, oracle = Impatient(data), Impatient(data)
    calm.allowance = 10**9
    options = {"seed": 1, "method": method, "concurrency": 2}

    def read(graph):
        stream = sample_edges(graph, 2100, **options)
        return stream.batches(size) if size else stream

    expected = [item async for item in read(calm)]
    stream, found, timeouts = read(oracle), [], 0
    while len(found) < len(expected):
        oracle.allowance = 1
        with anyio.CancelScope() as oracle.scope:
            found.append(await anext(stream))
        timeouts += oracle.scope.cancelled_caught
    assert [list(item) for item in found] == [list(item) for item in expected]
    assert timeouts
    assert len(oracle.answered) == len(calm.answered)


async def test_a_query_that_times_out_is_sent_in_parts(db, server, graph, proxy):
    db.load(graphs.tangle())
    expected = await edges(graph, 500, element_ids=True)
    async with asyncsample.connect(proxy.uri, auth=server.auth, timeout=0.2) as slow:
        await draw(slow, 1)
        proxy.cut_all()
        # The reply about all the edges at once is longer than this, so it never arrives.
        proxy.fault = lambda: ("stall", 10_000)
        assert await edges(slow, 500, element_ids=True) == expected
    assert proxy.faults


@pytest.mark.parametrize("size", [10**5, 10**7])
async def test_a_deadline_does_not_wait_for_array_work(size):
    release, ended = threading.Event(), []
    with anyio.move_on_after(0.02):
        await compute(size, lambda: ended.append(release.wait(10)))
    assert ended == []
    release.set()


async def test_long_array_work_is_done_once_under_timeouts():
    started, release = [], threading.Event()

    def work():
        started.append(1)
        return release.wait(30)

    computation = Computation(10**7, work)
    for _ in range(3):
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(computation.result(), 0.02)
    release.set()
    assert await computation.result()
    assert started == [1]


async def test_a_query_that_is_slow_to_plan_is_called_too_slow(db, server, proxy):
    db.load(graphs.tangle())
    async with asyncsample.connect(proxy.uri, auth=server.auth, timeout=0.3, retry_for=0) as graph:
        # While the server plans, it sends nothing, and its own timeout does not end that.
        proxy.delay = 5
        with pytest.raises(DatabaseError, match=r"too slow.*Raise the timeout") as caught:
            await draw(graph, 1)
    assert "address" not in str(caught.value)


@pytest.mark.parametrize(
    ("agent", "named"),
    [
        ("Neo4j/5.20.0", True),
        ("Neo4j/v5.11.0 compatible graph database server", True),
        ("Neo4j/5.27-aura", False),
        ("Neo4j/2025.01.0", False),
    ],
)
async def test_a_server_that_lacks_what_a_query_needs(
    db, server, queries, monkeypatch, agent, named
):
    db.load(graphs.tangle())
    monkeypatch.setattr(neo4j.ServerInfo, "agent", agent)
    queries.replacements["CALL (own_link)"] = "CALL (("
    async with asyncsample.connect(server.uri, auth=server.auth) as graph:
        view = graph.matching(where="edge.weight > 1")
        assert len(await draw(view, 1)) == 1
        with pytest.raises(DatabaseError, match="SyntaxError") as caught:
            await anext(asyncsample.sample_non_edges(view, avoid=view))
    assert ("needs Neo4j 5.23 or later" in str(caught.value)) == named


async def test_a_server_whose_protocol_is_too_old():
    async def refuse_every_version(reader, writer):
        await reader.read(20)
        writer.write(bytes(4))
        writer.close()

    async with await asyncio.start_server(refuse_every_version, "127.0.0.1", 0) as old:
        for scheme in "bolt", "neo4j":
            with pytest.raises(DatabaseError, match=r"needs Neo4j 5\.23 or later"):
                await asyncsample.connect(f"{scheme}://127.0.0.1:{old.sockets[0].getsockname()[1]}")


@pytest.mark.parametrize(
    "query", ["LIMIT $own_limit RETURN collect(id(edge))", "db.propertyKeys()"]
)
async def test_a_query_that_an_administrator_terminates_is_the_last(db, graph, queries, query):
    db.load(graphs.tangle())
    endless = "UNWIND range(1, 10000000000) AS n RETURN sum(n)"

    def slow_down(text, parameters):
        if query in text and not text.startswith("EXPLAIN"):
            queries.replacements[text] = endless

    async def terminate():
        ours = "SHOW TRANSACTIONS YIELD transactionId, currentQuery WHERE currentQuery = $endless"
        while not (found := db.read(f"{ours} RETURN transactionId", endless=endless)):  # noqa: ASYNC110
            await anyio.sleep(0.05)
        db.write("TERMINATE TRANSACTION $id", id=found[0][0])

    queries.before = slow_down
    async with anyio.create_task_group() as group:
        group.start_soon(terminate)
        with pytest.raises(DatabaseError, match="erminated"):
            await draw(graph.matching(where="edge.weight < 9"), 10, method="id-list")
    assert query in queries.sent[-1]


async def test_no_question_sends_an_id_that_would_spin_the_server(db, graph, queries):
    def refuse_it(text, parameters):
        assert str(2**63 - 1) not in str(parameters)

    stored, queries.before = db.load(graphs.tangle()), refuse_it
    nodes = np.array([2**63 - 1, -1, stored.node_ids[stored.graph.sources[0]]])
    ids, far = await graph.neighbours(nodes, np.zeros(3, int), True)
    assert (ids >= 0).tolist() == (far >= 0).tolist() == [False, False, True]
    assert (await graph.degrees(nodes))[0][0] == (await graph.degree_bounds(nodes))[0] == 0
    assert not len(await graph.edges(nodes[:2], asyncsample.Fields()))
