"""Graphs that are being written, with `probe_ids=False`, which is the route of a block store."""

import asyncio
import math
import statistics
import time
from collections.abc import Callable
from functools import cache, partial
from typing import Any

from asyncsample import estimate
from asyncsample.local import LocalServer
from scripts.benchmarks import timing
from scripts.benchmarks.timing import Row, Work, by_rand, connect, edges, medians, versus
from scripts.benchmarks.writer import writing

_SECONDS = 20
_MEAN = "MATCH ()-[edge:EDGE]->() RETURN avg(edge.weight)"
HUB_HEADER = "Task", "Cold", "Warm"


async def _average(work: Work) -> float:
    """The mean time of a work that is done over and over, with every reading of a table in it."""
    began, runs = time.perf_counter(), 0
    while time.perf_counter() < began + _SECONDS:
        await work()
        runs += 1
    return (time.perf_counter() - began) / runs


async def large(server: LocalServer) -> list[Row]:
    tasks: list[tuple[str, Callable[[Any], Any], str]] = [
        ("1,000 edges", partial(edges, count=1000), by_rand(1000)),
        ("A mean to ±1%", lambda graph: estimate.mean(graph, "weight", rel_error=0.01), _MEAN),
    ]
    rows = []
    async with timing.driver(server) as driver, driver.session(database="neo4j") as session:
        with writing(server):
            for name, work, text in tasks:
                await medians(2, query := partial(timing.query, session, text))
                async with connect(server, probe_ids=False) as graph:
                    first, later = [await _average(partial(work, graph)) for _ in range(2)]
                [plain] = await medians(5, query)
                rows.append((f"{name}, in a connection's first 20 s", versus(first, plain)))
                rows.append((f"{name}, in its next 20 s", versus(later, plain)))
    return rows


def _has_interval(found: Any) -> bool:
    return math.isfinite(found.high - found.low)


async def against_a_clock(server: LocalServer) -> list[Row]:
    """The runs are spread over several times `max_age`, so they meet tables of every age. The first
    ten only warm the server up."""
    found = []
    with writing(server):
        async with connect(server, probe_ids=False) as graph:
            await medians(10, lambda: estimate.mean(graph, "weight", rel_error=0.01))
            for _ in range(50):
                await asyncio.sleep(0.3)
                found.append(await estimate.mean(graph, "weight", rel_error=0.01, max_seconds=0.1))
    return [("A warm mean with `max_seconds=0.1`", _intervals(found[10:]))]


async def many_callers(server: LocalServer) -> list[Row]:
    rows = []
    for name, options in [("", {}), (", with `probe_ids=False`", {"probe_ids": False})]:
        with writing(server):
            async with connect(server, **options) as graph:
                start = partial(estimate.mean, graph, "weight", rel_error=0.001, max_seconds=1)
                found = []
                for _ in range(5):
                    found += await asyncio.gather(*(start() for _ in range(48)))
        rows.append((f"Five times 48 means at once, `max_seconds=1`{name}", _intervals(found)))
    return rows


def _intervals(found: list[Any]) -> str:
    widths = [(each.high - each.low) / 2 / each.value for each in found if _has_interval(each)]
    typical = f", typically ±{statistics.median(widths):.1%}" if widths else ""
    return f"{len(widths)} of {len(found)} have an interval{typical}"


async def hub(server: LocalServer) -> list[tuple[str, ...]]:
    def grouped(graph: Any) -> Any:
        view = graph.computing({"key": "id(edge) % 10"})
        return estimate.mean(view, "weight", by="key")

    @cache
    def part(graph: Any) -> Any:
        return graph.split({"train": 0.9, "test": 0.1}, seed=1)["test"]

    def of_a_part(graph: Any) -> Any:
        return edges(part(graph), 5000)

    tasks: list[tuple[str, Callable[[Any], Any], str]] = [
        ("5,000 edges", partial(edges, count=5000), by_rand(5000)),
        (
            "The means of 10 groups to ±5%",
            grouped,
            "MATCH ()-[edge:EDGE]->() RETURN id(edge) % 10, avg(edge.weight)",
        ),
        ("5,000 edges of a 10% part", of_a_part, by_rand(5000, "(id(a) + id(b)) % 10 = 0")),
    ]

    async def cold(work: Callable[[Any], Any]) -> None:
        async with connect(server, probe_ids=False) as graph:
            await work(graph)

    rows = []
    async with timing.driver(server) as driver, driver.session(database="neo4j") as session:
        with writing(server, at=0):
            for name, work, text in tasks:
                works = partial(timing.query, session, text), partial(cold, work)
                await medians(2, *works)
                plain, new = await medians(5, *works)
                async with connect(server, probe_ids=False) as graph:
                    await medians(10, warm := partial(work, graph))
                    used = await _average(warm)
                rows.append((name, versus(new, plain), versus(used, plain)))
    return rows
