"""Callers on one oracle share its connections and its reads, and new callers go first."""

import anyio
import pytest

import asyncsample
from asyncsample import estimate
from asyncsample.oracles.neo4j.bolt import gate
from asyncsample.oracles.neo4j.bolt.gate import Gate
from asyncsample.runtime.meter import Cost
from tests.support import graphs
from tests.support.clock import Clock


async def test_many_estimates_share_connections_a_survey_and_a_table(
    db, server, queries, monkeypatch
):
    db.load(graphs.flights())
    monkeypatch.setattr(gate, "_LONG_SECONDS", 600)
    monkeypatch.setattr(gate, "_ROUND_TRIP_SECONDS", 1e9)
    monkeypatch.setattr("asyncsample.reading.freshness._SHARING_SECONDS", 600)
    found = []

    async def mean():
        found.append(await estimate.mean(graph, "dist", bounds=(0, 10**5), max_samples=100))

    async with asyncsample.connect(server.uri, auth=server.auth, probe_ids=False) as graph:
        async with anyio.create_task_group() as group:
            for _ in range(48):
                group.start_soon(mean)
        assert graph._store.connection.gate._open_connections() <= 9
    assert [each.samples for each in found] == [100] * 48
    assert queries.count("db.relationshipTypes") <= 3
    # The table has several pages if earlier tests have used many ids.
    pages = [repr(parameters) for text, parameters in queries.given if "> $floor" in text]
    assert len(pages) == len(set(pages)) > 0


class Queue:
    """Queries that run until they are told to end."""

    def __init__(self, group, open_connections=0):
        self.gate, self.group = Gate(lambda: open_connections), group
        self.started, self.ends = [], {}

    async def send(self, name, cost, seconds=1e6):
        async def query():
            with anyio.move_on_after(seconds):
                async with self.gate.place(cost):
                    self.started.append(name)
                    await self.ends[name].wait()

        self.ends[name] = anyio.Event()
        self.group.start_soon(query)
        await anyio.wait_all_tasks_blocked()

    async def end(self, name):
        self.ends[name].set()
        await anyio.wait_all_tasks_blocked()


@pytest.fixture
def clock(monkeypatch):
    return Clock(monkeypatch)


async def test_callers_with_no_result_go_first_but_not_for_ever(clock):
    async with anyio.create_task_group() as group:
        queue = Queue(group)
        for number in range(8):
            await queue.send(number, Cost(None))
        await queue.send("served", Cost(None))
        for name, began in ("late", 2), ("in a pass", -9), ("second", -0.1), ("first", -0.2):
            await queue.send(name, Cost(clock.now + began))
        assert queue.gate.crowd() == 13
        for number in range(5):
            await queue.end(number)
        assert queue.started[8:] == ["first", "second", "in a pass", "served", "late"]
        group.cancel_scope.cancel()
    assert queue.gate.crowd() == 0


@pytest.mark.parametrize("why", ["concurrency", "far away", "stalled"])
async def test_more_queries_run_where_waiting_would_not_help(clock, why):
    async with anyio.create_task_group() as group:
        queue = Queue(group)
        queue.gate.note_round_trip(0.05 if why == "far away" else 0)
        for number in range(16):
            clock.now += why == "stalled"
            await queue.send(number, Cost(None, 16 if why == "concurrency" else 4))
        assert len(queue.started) == 16
        group.cancel_scope.cancel()


async def test_a_caller_in_a_hurry_waits_for_an_open_connection(clock, monkeypatch):
    monkeypatch.setattr(gate, "_HURRY_SECONDS", 1_000)
    async with anyio.create_task_group() as group:
        queue = Queue(group, open_connections=1)
        for number in range(2):
            await queue.send(number, Cost(None), seconds=500)
        assert queue.started == [0]
        await queue.end(0)
        assert queue.started == [0, 1]
        group.cancel_scope.cancel()
