"""The stream beside ORDER BY rand() and beside raw seeks, on 10M relationships."""

import asyncio
import itertools
import multiprocessing
import time
from collections.abc import AsyncIterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import asynccontextmanager
from functools import partial
from multiprocessing.connection import Connection
from typing import Any

import numpy as np
import psutil

import asyncsample
from asyncsample.local import LocalServer
from scripts.benchmarks import stores, timing
from scripts.benchmarks.timing import Row, batches, connect, edges, medians, span, versus
from tests.support.proxy import Proxy

MILLION = 1_000_000
SPAWN = multiprocessing.get_context("spawn")


async def warm_up(server: LocalServer) -> None:
    """Fill the page cache, and let the JVM compile what both sides use."""
    async with (
        timing.driver(server) as driver,
        driver.session() as session,
        connect(server) as graph,
    ):
        await (await session.run("MATCH ()-[r]->() RETURN sum(r.weight)")).consume()
        await medians(3, partial(timing.order_by_rand, session, 1000))
        await timing.raw_seek(session, MILLION, (await graph.survey()).id_range.stop)
        await batches(graph, MILLION)
        await medians(3000, partial(edges, graph, 1000))
        await medians(5, lambda: edges(graph.matching(), 1000, method="degree-table"))
        await medians(500, partial(edges, graph, 1, method="light-heavy"))


async def run(server: LocalServer) -> list[Row]:
    rows = []
    for part in against_a_scan, _against_raw_seeks, _scaling, _delayed, _memory, _event_loop:
        rows += await part(server)
    return rows


async def against_a_scan(server: LocalServer) -> list[Row]:
    async with (
        timing.driver(server) as driver,
        driver.session() as session,
        connect(server) as graph,
    ):
        scan, seeds = partial(timing.order_by_rand, session), itertools.count()
        bound = (await graph.survey()).id_range.stop
        rounds = []
        for _ in range(7):
            scans = await medians(1, partial(scan, 1), partial(scan, 1000))
            rounds.append(
                scans
                + await medians(51, lambda: edges(graph, 1, seed=next(seeds), method="light-heavy"))
                + await medians(
                    101,
                    partial(edges, graph, 1000),
                    partial(timing.raw_seek, session, 1000, bound),
                    partial(batches, graph, 1000),
                    partial(edges, graph, 10),
                    partial(timing.raw_seek, session, 10, bound),
                )
            )
        scan_one, scan_many, first, thousand, raw, batch, ten, raw_ten = np.median(rounds, axis=0)
    return [
        ("1,000 edges, new stream", versus(thousand, scan_many)),
        ("The same, against one raw seek of 1,000 ids", versus(thousand, raw)),
        ("The same, as one batch", versus(batch, raw)),
        ("10 edges, new stream, against one raw seek of 10 ids", versus(ten, raw_ten)),
        ("First edge by `light-heavy`", versus(first, scan_one)),
    ]


async def light_heavy(server: LocalServer) -> list[Row]:
    async with (
        timing.driver(server) as driver,
        driver.session() as session,
        connect(server) as graph,
    ):
        scan, seeds = partial(timing.order_by_rand, session), itertools.count()
        thousand = partial(edges, graph, 1000, method="light-heavy")
        [cold] = await medians(1, thousand)
        await medians(3, thousand)
        one, many, warm = await medians(5, partial(scan, 1), partial(scan, 1000), thousand)
        [first] = await medians(
            301, lambda: edges(graph, 1, seed=next(seeds), method="light-heavy")
        )
    async with connect(server) as graph:
        batches = asyncsample.sample_edges(graph, method="light-heavy").batches(2000)
        along = [(await medians(1, partial(anext, batches)))[0] for _ in range(10)]
    return [
        ("The first edge, warm", versus(first, one)),
        ("1,000 edges, cold", versus(cold, many)),
        ("1,000 edges, warm", versus(warm, many)),
        ("Each 2,000 edges of a new connection's first 20,000", ", ".join(map(span, along))),
    ]


async def _against_raw_seeks(server: LocalServer) -> list[Row]:
    async with (
        timing.driver(server) as driver,
        driver.session() as session,
        connect(server) as graph,
    ):
        bound = (await graph.survey()).id_range.stop
        raw, columns, objects = await medians(
            5,
            partial(timing.raw_seek, session, MILLION, bound),
            partial(batches, graph, MILLION),
            partial(edges, graph, MILLION),
        )
    return [
        (work, f"{_rate(ours)}: {raw / ours:.2f} of raw seek's {_rate(raw)}")
        for work, ours in [
            ("1M edges by `batches(20000)`", columns),
            ("1M edges, one `Edge` at a time", objects),
        ]
    ]


def _rate(seconds: float) -> str:
    return f"{round(MILLION / seconds, -3):,.0f}/s"


async def _scaling(server: LocalServer) -> list[Row]:
    with stores.server(stores.SMALL) as other:
        async with connect(other) as small:
            await medians(3000, partial(edges, small, 1000))
        async with connect(server) as large, connect(other) as small:
            times = await medians(201, partial(edges, large, 1000), partial(edges, small, 1000))
    measured = f"{span(times[0])} against {span(times[1])}: {times[0] / times[1]:.2f} times"
    return [("1,000 edges of 10M against of 1M", measured)]


def _serve_proxy(port: int, pipe: Connection) -> None:
    with Proxy(port, delay=0.05) as proxy:
        pipe.send(proxy.uri)
        pipe.poll(600)


@asynccontextmanager
async def _far_away(server: LocalServer) -> AsyncIterator[Any]:
    ours, theirs = SPAWN.Pipe()
    process = SPAWN.Process(target=_serve_proxy, args=(server.port, theirs), daemon=True)
    process.start()
    try:
        async with asyncsample.connect(ours.recv(), auth=server.auth) as graph:
            yield graph
    finally:
        ours.send(None)
        process.join(10)


async def _delayed(server: LocalServer) -> list[Row]:
    async with connect(server) as near, _far_away(server) as far:
        direct, delayed = await medians(
            5, partial(batches, near, MILLION), partial(batches, far, MILLION, concurrency=16)
        )
    measured = f"{_rate(delayed)}: {direct / delayed:.2f} of the undelayed rate"
    return [("50 ms more round trip, `concurrency=16`", measured)]


def _resident_megabytes(uri: str, auth: tuple[str, str]) -> list[float]:
    async def stream() -> list[float]:
        async with asyncsample.connect(uri, auth=auth) as graph:
            batches = asyncsample.sample_edges(graph, 10 * MILLION).batches(20_000)
            return [psutil.Process().memory_info().rss / 1e6 async for _ in batches]

    return asyncio.run(stream())


async def _memory(server: LocalServer) -> list[Row]:
    with ProcessPoolExecutor(1, SPAWN) as pool:
        sizes = await asyncio.wrap_future(pool.submit(_resident_megabytes, server.uri, server.auth))
    measured = f"at most {max(sizes[:50]):.0f} MB in the first million, {max(sizes):.0f} MB in all"
    return [("Client memory over 10M edges", measured)]


async def _longest_hold(work: timing.Work) -> float:
    """The longest wait of a task that asks for a turn every millisecond."""
    task, longest = asyncio.ensure_future(work()), 0.0
    while not task.done():
        began = time.perf_counter()
        await asyncio.sleep(0.001)
        longest = max(longest, time.perf_counter() - began - 0.001)
    task.result()
    return longest


async def _event_loop(server: LocalServer) -> list[Row]:
    holds = []
    for name, count, options in [
        ("`id-probe`", MILLION, {"method": "id-probe"}),
        ("`id-list`", MILLION, {"method": "id-list"}),
        ("`degree-table`", 50_000, {"method": "degree-table"}),
        ("`light-heavy`", 2_000, {"method": "light-heavy"}),
        ("`replace=False`", MILLION, {"replace": False}),
    ]:
        async with connect(server) as graph:
            holds.append(
                f"{name} {span(await _longest_hold(partial(edges, graph, count, **options)))}"
            )
    return [("Longest hold on the event loop", ", ".join(holds))]
