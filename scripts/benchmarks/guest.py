"""How much a stream slows the point reads of another client, in another process."""

import asyncio
import random
import time
from concurrent.futures import ProcessPoolExecutor

import neo4j
import numpy as np

import asyncsample
from asyncsample.local import LocalServer
from scripts.benchmarks.speed import SPAWN
from scripts.benchmarks.timing import Row, connect, span

SECONDS = 10


def _point_reads(uri: str, auth: tuple[str, str]) -> tuple[float, float]:
    seconds, end = [], time.monotonic() + SECONDS
    with (
        neo4j.GraphDatabase.driver(uri, auth=auth, notifications_min_severity="OFF") as driver,
        driver.session(database="neo4j") as session,
    ):
        while time.monotonic() < end:
            began = time.perf_counter()
            text = "MATCH ()-[r]->() WHERE id(r) = $id RETURN r.weight"
            session.run(text, id=random.randrange(10**7)).values()
            seconds.append(time.perf_counter() - began)
            time.sleep(0.002)
    return tuple(np.quantile(seconds, [0.5, 0.99]))


async def run(server: LocalServer) -> list[Row]:
    with ProcessPoolExecutor(1, SPAWN) as pool:

        def reads() -> asyncio.Future[tuple[float, float]]:
            return asyncio.wrap_future(pool.submit(_point_reads, server.uri, server.auth))

        await reads()
        alone = await reads()
        rows = [("No stream", f"median {span(alone[0])}, 99th percentile {span(alone[1])}")]
        for work, rate in ("Full speed", None), ("`max_query_rate=2`", 2):
            async with connect(server, max_query_rate=rate) as graph:
                stream, reading = asyncsample.sample_edges(graph), reads()
                async for _ in stream.batches(20_000):
                    if reading.done():
                        break
            median, tail = np.divide(reading.result(), alone)
            measured = f"median {median:.1f} times, 99th percentile {tail:.1f} times"
            rows.append(
                (f"{work}: {round(stream.stats.edges / SECONDS, -3):,.0f} edges/s", measured)
            )
    return rows
