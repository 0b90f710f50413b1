"""Timing, and the hand-written rivals."""

import statistics
import time
from collections.abc import Awaitable, Callable
from contextlib import AbstractAsyncContextManager
from typing import Any

import neo4j
import numpy as np

import asyncsample
from asyncsample.local import LocalServer

Row = tuple[str, str]
Work = Callable[[], Awaitable[Any]]

_COLUMNS = "RETURN collect(id(r)), collect(id(a)), collect(id(b)), collect(type(r))"


def connect(server: LocalServer, **options: Any) -> AbstractAsyncContextManager[Any]:
    return asyncsample.connect(server.uri, auth=server.auth, **options)


def driver(server: LocalServer) -> neo4j.AsyncDriver:
    return neo4j.AsyncGraphDatabase.driver(
        server.uri, auth=server.auth, notifications_min_severity="OFF"
    )


async def medians(rounds: int, *works: Work) -> list[float]:
    """Median seconds for each work. They take turns, so that a slow spell falls on all alike."""
    seconds: list[list[float]] = [[] for _ in works]
    for _ in range(rounds):
        for work, own in zip(works, seconds, strict=True):
            began = time.perf_counter()
            await work()
            own.append(time.perf_counter() - began)
    return [statistics.median(own) for own in seconds]


def span(seconds: float) -> str:
    return f"{seconds * 1000:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def versus(ours: float, theirs: float) -> str:
    gain = float(f"{theirs / ours:.3g}")
    faster, slower = f"{gain:,g} times faster", f"{ours / theirs:.2f} times as long"
    return f"{span(ours)} against {span(theirs)}: {faster if ours < theirs else slower}"


async def edges(graph: asyncsample.Oracle, count: int, **options: Any) -> None:
    async for _ in asyncsample.sample_edges(graph, count, **options):
        pass


async def batches(graph: asyncsample.Oracle, count: int, **options: Any) -> None:
    async for _ in asyncsample.sample_edges(graph, count, **options).batches(20_000):
        pass


def by_rand(count: int, where: str = "true", key: str = "rand()") -> str:
    return f"MATCH (a)-[r]->(b) WHERE {where} WITH a, r, b ORDER BY {key} LIMIT {count} {_COLUMNS}"


async def query(session: neo4j.AsyncSession, text: str) -> None:
    await (await session.run(text)).values()


async def order_by_rand(session: neo4j.AsyncSession, count: int) -> None:
    await query(session, by_rand(count))


async def raw_seek(session: neo4j.AsyncSession, count: int, bound: int) -> None:
    generator = np.random.default_rng()
    text = f"UNWIND $ids AS i MATCH (a)-[r]->(b) WHERE id(r) = i {_COLUMNS}"
    for start in range(0, count, 20_000):
        ids = generator.integers(bound, size=min(20_000, count - start)).tolist()
        await (await session.run(text, ids=ids)).values()
