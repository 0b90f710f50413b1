"""Streams by every method through constant writes, cut connections and server restarts."""

import argparse
import logging
import random
import sys
import time

import anyio
import psutil

import asyncsample
from asyncsample.local import LocalServer
from tests.support import churn, graphs
from tests.support.database import Database
from tests.support.proxy import Proxy
from tests.support.uniformity import METHODS

# What the allocator may keep between the first fifth of the run and the last.
GROWTH_MB = 25


async def soak(server: LocalServer, proxy: Proxy, seconds: float) -> bool:
    memory, restarts, broken = [], 0, 0
    end = time.monotonic() + seconds

    async def read(stream: asyncsample.EdgeStream) -> None:
        nonlocal broken
        async for edge in stream:
            broken += not churn.is_whole(edge)
            if time.monotonic() > end:
                return

    async def restart() -> None:
        nonlocal restarts
        for _ in range(4):
            await anyio.sleep(seconds / 6)
            server.kill()
            await anyio.to_thread.run_sync(server.start)
            restarts += 1

    async def watch() -> None:
        while time.monotonic() < end:
            memory.append(psutil.Process().memory_info().rss / 1e6)
            await anyio.sleep(1)

    async with asyncsample.connect(proxy.uri, auth=server.auth, timeout=5, retry_for=120) as graph:
        streams = [
            asyncsample.sample_edges(graph, method=method, max_multiplicity=100, **churn.FIELDS)
            for method in METHODS
        ]
        async with anyio.create_task_group() as group:
            for stream in streams:
                group.start_soon(read, stream)
            group.start_soon(restart)
            group.start_soon(watch)

    for stream in streams:
        print(stream.stats)
    fifth = len(memory) // 5
    parts = [memory[at * fifth : (at + 1) * fifth] for at in range(5)]
    peaks = list(map(max, parts))
    print(f"survived {proxy.faults:,} cuts and stalls and {restarts} restarts")
    print(f"edges that never existed: {broken}")
    print("peak memory in each fifth of the run, MB:", *(f"{peak:.0f}" for peak in peaks))
    print("and the lowest:", *(f"{min(part):.0f}" for part in parts))
    return not broken and peaks[-1] < peaks[0] + GROWTH_MB


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/soak", description=__doc__)
    parser.add_argument("--minutes", type=float, default=10)
    seconds = 60 * parser.parse_args().minutes
    logging.getLogger("neo4j").setLevel(logging.CRITICAL)
    chance = random.Random(1)

    def fault() -> tuple[str, int]:
        # Some connections must outlast the longest reply, or no retry could ever succeed.
        return "cut" if chance.random() < 0.95 else "stall", int(10 ** chance.uniform(2, 6.5))

    async def limited() -> bool:
        with anyio.fail_after(seconds + 300):
            return await soak(server, proxy, seconds)

    with LocalServer() as server, Database(server) as db, Proxy(server.port) as proxy:
        nodes = db.load(graphs.joined_hubs()).node_ids
        proxy.fault = fault
        with churn.Churn(server, nodes) as writer:
            passed = anyio.run(limited)
        print(f"writes: {400 * writer.rounds:,}")
    sys.exit(0 if passed else "FAILED")


if __name__ == "__main__":
    main()
