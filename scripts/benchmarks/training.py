"""Parts and non-edges, and blocking use beside async use."""

import asyncio
from collections.abc import Iterable
from functools import partial
from typing import Any

import asyncsample
from asyncsample import sample_edges, sample_non_edges
from asyncsample.local import LocalServer
from scripts.benchmarks import timing
from scripts.benchmarks.timing import Row, batches, connect, edges, medians

_LONG = 500_000
_SHARES = {"train": 0.9, "test": 0.1}


async def run(server: LocalServer) -> list[Row]:
    return [*await parts_and_pairs(server), *await blocking(server)]


def _rate(count: int, ours: float, theirs: float) -> str:
    return f"{theirs / ours:.2f} of the rate: {count / ours:,.0f} a second, {count / theirs:,.0f}"


async def parts_and_pairs(server: LocalServer) -> list[Row]:
    async with connect(server) as graph:

        async def pairs(**options: Any) -> None:
            async for _ in sample_non_edges(graph, _LONG, **options).batches(20_000):
                pass

        def part(key: str | None) -> timing.Work:
            return partial(batches, graph.split(_SHARES, seed=1, key=key)["train"], _LONG)

        works = {
            "Batches from a 90% part": part(None),
            "The same, with a `key`": part("number"),
            "Batches of non-edges": pairs,
            "The same, avoiding a 90% part": partial(
                pairs, avoid=graph.split(_SHARES, seed=1)["train"]
            ),
            "The same, `by_degree`": partial(pairs, by_degree=True),
        }
        whole, *others = await medians(5, partial(batches, graph, _LONG), *works.values())
    return [(name, _rate(_LONG, ours, whole)) for name, ours in zip(works, others, strict=True)]


async def blocking(server: LocalServer) -> list[Row]:
    def drain(items: Iterable[Any]) -> None:
        for _ in items:
            pass

    async def awaited(size: int) -> None:
        async for _ in sample_edges(graph, _LONG).batches(size):
            pass

    def blocked(size: int | None) -> Any:
        stream = sample_edges(other, _LONG)
        return asyncio.to_thread(drain, stream.batches(size) if size else stream)

    rows = []
    async with connect(server) as graph:
        with asyncsample.connect(server.uri, auth=server.auth) as other:
            for name, size in (
                ("batches of 20,000", 20_000),
                ("batches of 1,024", 1024),
                ("single edges", None),
            ):
                theirs = partial(awaited, size) if size else partial(edges, graph, _LONG)
                times = await medians(15, partial(blocked, size), theirs)
                rows.append((f"Blocking {name}, against async", _rate(_LONG, *times)))
    return rows
