"""Estimates that end exact, on 500,000 relationships: no sample gives the error asked for."""

from collections.abc import Callable
from functools import partial
from typing import Any

from asyncsample import estimate
from asyncsample.local import LocalServer
from scripts.benchmarks import timing
from scripts.benchmarks.timing import connect, medians, span

HEADER = "Task", "Plain Cypher", "Times as long", "With `probe_ids=False`"
_EDGES = "MATCH (source)-[edge:EDGE]->()"
_TIGHT = {"rel_error": 0.001}


def _heavy(graph: Any) -> Any:
    return graph.matching(types=["EDGE"], where="edge.weight >= 90")


def _keyed(graph: Any) -> Any:
    return graph.computing({"key": "source.number % 10"})


TASKS: list[tuple[str, Callable[[Any], Any], str]] = [
    (
        "A mean",
        lambda graph: estimate.mean(graph, "weight", **_TIGHT),
        f"{_EDGES} RETURN avg(edge.weight)",
    ),
    (
        "A sum",
        lambda graph: estimate.sum(graph, "weight", **_TIGHT),
        f"{_EDGES} RETURN sum(edge.weight)",
    ),
    (
        "A count under a `where`",
        lambda graph: estimate.count(_heavy(graph), **_TIGHT),
        f"{_EDGES} WHERE edge.weight >= 90 RETURN count(*)",
    ),
    (
        "A median",
        lambda graph: estimate.quantile(graph, "weight", 0.5, **_TIGHT),
        f"{_EDGES} RETURN percentileDisc(edge.weight, 0.5)",
    ),
    (
        "The counts of 100 groups",
        lambda graph: estimate.count(graph, by="weight", min_share=0.005, rel_error=0.01),
        f"{_EDGES} RETURN edge.weight, count(*)",
    ),
    (
        "The means of 10 groups",
        lambda graph: estimate.mean(_keyed(graph), "weight", by="key", rel_error=0.005),
        f"{_EDGES} RETURN source.number % 10, avg(edge.weight)",
    ),
]


async def run(server: LocalServer) -> list[tuple[str, ...]]:
    async def ours(start: Callable[[Any], Any], graph: Any) -> None:
        found = await start(graph)
        parts = found.values() if isinstance(found, estimate.Groups) else [found]
        assert {part.guarantee for part in parts} == {"exact"}

    rows = []
    async with timing.driver(server) as driver, driver.session(database="neo4j") as session:
        for name, start, text in TASKS:
            async with connect(server) as dense, connect(server, probe_ids=False) as sparse:
                query = partial(timing.query, session, text)
                works = query, *(partial(ours, start, g) for g in (dense, sparse))
                await medians(5, *works)
                plain, *times = await medians(11, *works)
            rows.append((name, span(plain), *(f"{each / plain:.2f}" for each in times)))
    return rows
