"""Streams by every method through small writes, large commits, cut connections and restarts."""

import argparse
import gc
import logging
import math
import random
import sys
import time
import tracemalloc
from functools import partial

import anyio
import neo4j
import numpy as np
import psutil
from scipy import stats

import asyncsample
from asyncsample.local import LocalServer
from tests.support import churn, graphs
from tests.support.database import Database
from tests.support.proxy import Proxy
from tests.support.uniformity import LEVEL, METHODS, by_class

CHECKPOINTS = 20
# What Python and NumPy may hold at the end beyond what they held at the start.
GROWTH_MB = 2
# A slow machine draws few edges, and must still notice a leak of one id for each.
GROWTH_BYTES_AN_EDGE = 4
MAX_AGE = 1
# Of each stream after each large commit, which holds nine in ten of the edges or more.
CHECKED_DRAWS = 100
LARGE_COMMIT = """
CALL () { MATCH ()-[old:BULK]->() DELETE old }
UNWIND range(0, 14999) AS i
WITH $nodes[i % size($nodes)] AS u, $nodes[i * 7 / 3 % size($nodes)] AS v
MATCH (a) WHERE id(a) = u MATCH (b) WHERE id(b) = v CREATE (a)-[:BULK {u: $number}]->(b)
"""
COUNTS = "RETURN COUNT { ()-[:BULK]->() }, COUNT { ()-->() }"


def patiently(db: Database, text: str, **parameters: object) -> list:
    """The server may be killed at any moment."""
    while True:
        try:
            return db.write(text, **parameters)
        except (neo4j.exceptions.DriverError, neo4j.exceptions.TransientError):
            time.sleep(0.5)


async def soak(db: Database, writer: churn.Churn, proxy: Proxy, seconds: float, leak: int) -> bool:
    held, resident, leaked, restarts, broken, stale = [], [], [], 0, 0, 0
    server = db.server
    [[nodes]] = db.write("UNWIND range(1, 500) AS i CREATE (n) RETURN collect(id(n))")

    async def read(stream: asyncsample.EdgeStream, end: float) -> None:
        nonlocal broken
        async for edge in stream:
            broken += not churn.is_whole(edge)
            if time.monotonic() > end:
                return

    async def read_all(seconds: float) -> None:
        async with anyio.create_task_group() as group:
            for stream in streams:
                group.start_soon(read, stream, time.monotonic() + seconds)

    async def commit_and_check(number: int) -> None:
        """Nothing is written after the commit, so no later write can bring a stream up to date."""
        nonlocal stale
        writer.resting.set()
        async with anyio.create_task_group() as group:
            group.start_soon(read_all, math.inf)
            commit = partial(patiently, db, LARGE_COMMIT, nodes=nodes, number=number)
            await anyio.to_thread.run_sync(commit)
            group.cancel_scope.cancel()
        await anyio.sleep(max(stream.stats.refresh_interval for stream in streams))
        [[new, edges]] = await anyio.to_thread.run_sync(patiently, db, COUNTS)
        for stream in streams:
            batch = await anext(stream.batches(CHECKED_DRAWS))
            bulk = batch.types == "BULK"
            # An edge of the commit stands for the first of all, and any other for the last.
            share = by_class(np.where(bulk, 0, edges - 1), np.arange(edges) < new)
            stale += share < LEVEL or set(batch.properties["u"][bulk]) != {number}
        writer.resting.clear()

    async def restart() -> None:
        nonlocal restarts
        for _ in range(4):
            await anyio.sleep(seconds / 6)
            server.kill()
            await anyio.to_thread.run_sync(server.start)
            restarts += 1

    async def watch() -> None:
        """The resident size swings by tens of MB with the waves in flight, and with what the
        allocator keeps of them. So this counts live allocations, once the waves are dropped."""
        began = time.monotonic()
        for number in range(1, CHECKPOINTS + 1):
            await commit_and_check(number)
            await read_all(began + number * seconds / CHECKPOINTS - MAX_AGE - time.monotonic())
            await anyio.sleep(MAX_AGE)
            await read_all(0)
            drawn = sum(stream.stats.edges for stream in streams)
            leaked.append(bytearray(leak * drawn - sum(map(len, leaked))))
            gc.collect()
            held.append(tracemalloc.get_traced_memory()[0] / 1e6)
            resident.append(psutil.Process().memory_info().rss / 1e6)

    tracemalloc.start()
    options = {"auth": server.auth, "timeout": 5, "retry_for": 120, "max_age": MAX_AGE}
    async with asyncsample.connect(proxy.uri, **options) as graph:
        streams = [
            asyncsample.sample_edges(graph, method=method, max_multiplicity=100, **churn.FIELDS)
            for method in METHODS
        ]
        async with anyio.create_task_group() as group:
            group.start_soon(restart)
            group.start_soon(watch)

    for stream in streams:
        print(stream.stats)
    # The median of the slopes between checkpoints, which a few odd ones cannot move.
    growth = stats.theilslopes(held).slope * CHECKPOINTS
    print(f"survived {proxy.faults:,} cuts and stalls and {restarts} restarts")
    print(f"edges that never existed: {broken}")
    print(f"streams that missed a large commit: {stale} of {CHECKPOINTS * len(streams)}")
    print("live memory at each checkpoint, MB:", *(f"{size:.1f}" for size in held))
    print(f"growth over the run: {growth:.2f} MB; resident at most {max(resident):.0f} MB")
    most = GROWTH_BYTES_AN_EDGE * sum(stream.stats.edges for stream in streams) / 1e6
    return not broken and not stale and growth < min(GROWTH_MB, most)


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/soak", description=__doc__)
    parser.add_argument("--minutes", type=float, default=10)
    parser.add_argument(
        "--leak", type=int, default=0, help="keep so many bytes an edge, to see the check fail"
    )
    arguments = parser.parse_args()
    seconds = 60 * arguments.minutes
    logging.getLogger("neo4j").setLevel(logging.CRITICAL)
    chance = random.Random(1)

    def fault() -> tuple[str, int]:
        # Some connections must outlast the longest reply, or no retry could ever succeed.
        return "cut" if chance.random() < 0.95 else "stall", int(10 ** chance.uniform(2, 6.5))

    async def limited() -> bool:
        with anyio.fail_after(2 * seconds + 300):
            return await soak(db, writer, proxy, seconds, arguments.leak)

    with LocalServer() as server, Database(server) as db, Proxy(server.port) as proxy:
        nodes = db.load(graphs.joined_hubs()).node_ids
        proxy.fault = fault
        with churn.Churn(server, nodes) as writer:
            passed = anyio.run(limited)
        print(f"writes: {400 * writer.rounds:,}")
    sys.exit(0 if passed else "FAILED")


if __name__ == "__main__":
    main()
