"""`probe_ids=False`, the route on a block store, beside the queries that a user would write."""

import asyncio
import itertools
import logging
from collections.abc import Awaitable, Callable
from functools import partial
from logging.handlers import BufferingHandler
from typing import Any

from asyncsample import Oracle, estimate
from asyncsample.local import LocalServer
from scripts.benchmarks import timing
from scripts.benchmarks.timing import Row, batches, connect, edges, medians, span, versus


async def run(server: LocalServer) -> list[Row]:
    async def cold(work: Callable[..., Awaitable[Any]], *values: Any, **options: Any) -> None:
        async with connect(server, probe_ids=False) as new:
            await work(new, *values, **options)

    async def average() -> None:
        await (await session.run("MATCH ()-[r]->() RETURN avg(r.weight)")).consume()

    def thousands(graph: Oracle) -> list[timing.Work]:
        return [partial(edges, graph, 1000), lambda: edges(graph, 1000, seed=next(seeds))]

    rows, seeds = [], itertools.count()
    async with (
        timing.driver(server) as driver,
        driver.session() as session,
        connect(server, probe_ids=False) as graph,
    ):
        scan = partial(timing.order_by_rand, session)
        for work, rounds, ours, theirs in [
            ("1,000 edges", 9, partial(cold, edges, 1000), partial(scan, 1000)),
            ("100,000 edges", 3, partial(cold, batches, 10**5), partial(scan, 10**5)),
            ("1M edges", 3, partial(cold, batches, 10**6), partial(scan, 10**6)),
            (
                "1M edges with a seed",
                1,
                partial(cold, batches, 10**6, seed=1),
                partial(scan, 10**6),
            ),
            ("a mean to ±1%, beside `avg()`", 3, partial(cold, _mean), average),
        ]:
            rows.append((f"New connection, {work}", versus(*await medians(rounds, ours, theirs))))

        # An oracle grows warm with each list that it keeps, so the rows say how far it has come.
        scanned, averaged = await medians(5, partial(scan, 1000), average)
        await edges(graph, 1000)
        early = await medians(5, *thousands(graph))
        rows.append(("1,000 edges, the next ten streams", versus(max(early), scanned)))
        await batches(graph, 10**5)
        plain, seeded = await medians(21, *thousands(graph))
        rows.append(("1,000 edges, after 100,000", versus(plain, scanned)))
        rows.append(("The same, with a seed", versus(seeded, scanned)))
        [soon] = await medians(3, partial(_mean, graph))
        rows.append(("A mean to ±1%, after those", versus(soon, averaged)))
        await medians(15, partial(_mean, graph))
        [late] = await medians(5, partial(_mean, graph))
        rows.append(("The same, after 15 more", versus(late, averaged)))
        rows.append(await _after_a_pause(graph))
        await batches(graph, 10**6)
        [listed] = await medians(9, partial(_mean, graph))
        return [*rows, ("A mean to ±1%, after 1M edges", versus(listed, averaged))]


async def _mean(graph: Oracle) -> None:
    await estimate.mean(graph, "weight", rel_error=0.01)


async def _after_a_pause(graph: Oracle) -> Row:
    await asyncio.sleep(3 * graph.max_age)
    log, heard = logging.getLogger("asyncsample"), BufferingHandler(10**6)
    log.setLevel(logging.INFO)
    log.addHandler(heard)
    [seconds] = await medians(1, partial(edges, graph, 1000))
    log.removeHandler(heard)
    log.setLevel(logging.NOTSET)
    tables = sum(record.getMessage().startswith("read the") for record in heard.buffer)
    return "1,000 edges after 15 s with no write", f"{span(seconds)}; {tables} tables read"
