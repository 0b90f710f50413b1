"""What the server, its administrator and its other clients see."""

import logging

import anyio
import numpy as np
import pytest

import asyncsample
from asyncsample import DatabaseError, estimate, sample_edges
from asyncsample.oracles.neo4j.bolt import connection
from asyncsample.runtime.limiter import LARGEST_QUERY
from asyncsample.runtime.meter import current_cost
from tests.support import graphs
from tests.support.database import Database, started_server
from tests.support.oracles import Passing
from tests.support.proxy import Proxy
from tests.support.uniformity import LEVEL, by_class, draw, ids_of


async def test_every_query_is_a_named_read_with_a_timeout(db, server, proxy):
    db.load(graphs.tangle())
    async with asyncsample.connect(proxy.uri, auth=server.auth, timeout=7) as graph:
        proxy.recording = True
        stream = sample_edges(graph, 50, method="light-heavy", concurrency=1)
        await ids_of(stream)
        sent = bytes(proxy.sent)
    # As PackStream writes them; 0x1B58 is 7,000 ms.
    for mark in b"\x83app\x8basyncsample", b"\x8atx_timeout\xc9\x1b\x58", b"\x84mode\x81r":
        assert sent.count(mark) == stream.stats.queries


async def test_the_query_rate_is_shared_by_streams_and_views(db, server, monkeypatch):
    db.load(graphs.tangle())
    turns, wait = [], connection.Connection._wait_for_turn

    async def noting(self):
        await wait(self)
        turns.append(self._last_sent)

    monkeypatch.setattr(connection.Connection, "_wait_for_turn", noting)
    async with (
        asyncsample.connect(server.uri, auth=server.auth, max_query_rate=20) as graph,
        anyio.create_task_group() as group,
    ):
        for view in graph, graph.matching(types=["A"]), graph:
            group.start_soon(draw, view, 9000)
    assert len(turns) > 10
    assert np.diff(turns).min() > 0.049


@pytest.mark.parametrize(("seconds_an_id", "largest"), [(1e-6, LARGEST_QUERY), (1e-3, 500)])
async def test_queries_grow_only_while_they_stay_short(seconds_an_id, largest):
    class Timed(Passing):
        async def edges(self, ids, fields):
            current_cost().slowest = len(ids) * seconds_an_id
            return await super().edges(ids, fields)

    oracle = Timed(asyncsample.MemoryOracle(*np.zeros((2, 3_000_000), int)))
    await draw(oracle, 300_000, seed=1)
    sizes = [len(question[1]) for question in oracle.answered[1:]]
    assert sizes[0] <= 2048
    assert max(sizes[4:]) == pytest.approx(largest, rel=0.1)


@pytest.mark.parametrize("probe_ids", [None, False])
async def test_a_pass_is_cut_to_the_cost_of_its_predicate(db, server, monkeypatch, probe_ids):
    db.reset(
        "UNWIND range(0, 299) AS n CREATE (a) WITH a, n "
        "UNWIND range(10 * n, 10 * n + 9) AS i CREATE (a)-[:A {i: i}]->(a)"
    )
    expected = sorted(np.ravel(db.read("MATCH ()-[r]->() WHERE r.i % 2 = 0 RETURN id(r)")))
    send_once, pages = connection.Connection._send_once, []

    async def at_ten_ms_an_edge(self, text, parameters, bookmark):
        rows, _, answer = await send_once(self, text, parameters, bookmark)
        if "own_first" in text:
            # Half of the edges match.
            pages.append(2 * (rows[0][0] if "count(*)" in text else len(rows[0][0])))
        return rows, 0.01 * parameters.get("own_limit", 0) * ("count(*)" in text), answer

    monkeypatch.setattr(connection.Connection, "_send_once", at_ten_ms_an_edge)
    async with asyncsample.connect(server.uri, auth=server.auth, probe_ids=probe_ids) as graph:
        view = graph.matching(where="edge.i % 2 = 0")
        assert sorted(await draw(view, None, method="id-list", replace=False)) == expected
        assert (await estimate.count(view, rel_error=1e-9)).value == len(expected)
    assert sum(pages) >= 2 * 3000
    assert max(pages) <= 200


async def test_logs_hold_no_password_and_no_value(db, server, proxy, caplog):
    db.reset("CREATE ()-[:A {secret: 'private text'}]->()")
    caplog.set_level(logging.DEBUG, "asyncsample")
    faults = iter([("cut", 900)])
    proxy.fault = lambda: next(faults, None)
    async with asyncsample.connect(proxy.uri, auth=server.auth) as graph:
        view = graph.matching(where="edge.secret = $s", parameters={"s": "private text"})
        await draw(view, 5, method="id-list", properties=["secret"])
        with pytest.raises(DatabaseError, match="private text"):
            await draw(graph.matching(where="date(edge.secret) IS NULL"), 1)
    assert "retrying" in caplog.text
    assert "private text" not in caplog.text
    assert server.auth[1] not in caplog.text


@pytest.mark.long
async def test_a_hub_of_two_million_in_64_megabytes(tmp_path):
    size, leaves = 2_000_000, 100_000

    def load(server):
        nodes, edges = tmp_path / "nodes.csv", tmp_path / "edges.csv"
        nodes.write_text(":ID,:LABEL\n" + "".join(f"{n},Node\n" for n in range(leaves + 1)))
        lines = (f"0,{1 + n % leaves},EDGE,{n * 10 // size}\n" for n in range(size))
        edges.write_text(":START_ID,:END_ID,:TYPE,tenth:int\n" + "".join(lines))
        server.bulk_import(nodes, edges)

    limit = {"db.memory.transaction.max": "64m"}
    with started_server(load, settings=limit) as server, Proxy(server.port) as proxy:
        async with asyncsample.connect(proxy.uri, auth=server.auth, retry_for=0) as graph:
            for method, count in ("id-probe", 500), ("degree-table", 500), ("light-heavy", 30):
                before = proxy.received
                options = {"method": method, "max_multiplicity": 20, "properties": ["tenth"]}
                batch = await anext(sample_edges(graph, count, seed=1, **options).batches(count))
                assert by_class(batch.properties["tenth"].astype(int), range(10)) > LEVEL
                # The hub's list takes 10 MB. Only the degree table reads it, and only once.
                lists = method == "degree-table"
                assert proxy.received - before < 2_000_000 + 10_000_000 * lists
            before = proxy.received
            await draw(graph, 500, method="degree-table")
            assert proxy.received - before < 100_000
        with (
            Database(server) as db,
            pytest.raises(Exception, match=r"db\.memory\.transaction\.max"),
        ):
            db.read("MATCH ()-[r]->() RETURN size(collect(r))")
