"""Streams by every method through constant writes, cut connections and server restarts."""

import argparse
import gc
import logging
import random
import sys
import time
import tracemalloc

import anyio
import psutil
from scipy import stats

import asyncsample
from asyncsample.local import LocalServer
from tests.support import churn, graphs
from tests.support.database import Database
from tests.support.proxy import Proxy
from tests.support.uniformity import METHODS

CHECKPOINTS = 20
# What Python and NumPy may hold at the end beyond what they held at the start.
GROWTH_MB = 2
MAX_AGE = 1


async def soak(server: LocalServer, proxy: Proxy, seconds: float, leak: int) -> bool:
    held, resident, leaked, restarts, broken = [], [], [], 0, 0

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
        for _ in range(CHECKPOINTS):
            await read_all(seconds / CHECKPOINTS - MAX_AGE)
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
    print("live memory at each checkpoint, MB:", *(f"{size:.1f}" for size in held))
    print(f"growth over the run: {growth:.2f} MB; resident at most {max(resident):.0f} MB")
    return not broken and growth < GROWTH_MB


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
            return await soak(server, proxy, seconds, arguments.leak)

    with LocalServer() as server, Database(server) as db, Proxy(server.port) as proxy:
        nodes = db.load(graphs.joined_hubs()).node_ids
        proxy.fault = fault
        with churn.Churn(server, nodes) as writer:
            passed = anyio.run(limited)
        print(f"writes: {400 * writer.rounds:,}")
    sys.exit(0 if passed else "FAILED")


if __name__ == "__main__":
    main()
