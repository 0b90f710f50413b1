"""Embeddings and documents, from a server that gives a query 32 MB."""

import asyncio
import contextlib
import os
import sys
import tempfile
import time

import numpy as np
import psutil

from asyncsample.local import LocalServer
from scripts.benchmarks.timing import Row, span
from tests.support.database import Database

DRAWS = 20_000
_GRAPH = """
UNWIND range(1, 2000) AS i CALL (i) {
    CREATE (document {text: $letters + i}) WITH document UNWIND range(1, 10) AS j
    CREATE ()-[:CITES {embedding: $embedding}]->(document)
} IN TRANSACTIONS OF 20 ROWS
"""
_CONSUMER = """
import asyncio, sys, asyncsample

async def main(count, field, name):
    async with asyncsample.connect() as graph:
        stream = asyncsample.sample_edges(graph, int(count), **{field: [name]})
        assert sum([len(batch) async for batch in stream.batches(100)]) == int(count)

asyncio.run(main(*sys.argv[1:]))
"""


async def _measured(server: LocalServer, *arguments: str) -> str:
    """A new process, watched from outside, so that a peak between two batches is seen."""
    login = {"NEO4J_URI": server.uri, "NEO4J_PASSWORD": server.auth[1]}
    others = {name: value for name, value in os.environ.items() if not name.startswith("NEO4J_")}
    began, peak = time.perf_counter(), 0
    process = await asyncio.create_subprocess_exec(sys.executable, *arguments, env=others | login)
    while process.returncode is None:
        with contextlib.suppress(psutil.NoSuchProcess):
            peak = max(peak, psutil.Process(process.pid).memory_info().rss)
        await asyncio.sleep(0.005)
    assert process.returncode == 0
    return f"at most {peak / 1e6:.0f} MB; {span(time.perf_counter() - began)}"


async def run() -> list[Row]:
    limit = {"db.memory.transaction.max": "32m"}
    with (
        LocalServer(page_cache="1g", settings=limit) as server,
        Database(server) as db,
        tempfile.TemporaryDirectory() as folder,
    ):
        embedding = np.random.default_rng(0).random(1536).tolist()
        db.write(_GRAPH, letters="x" * 200_000, embedding=embedding)
        rows = []
        for work, *fields in (
            ("1,536 floats on each edge", "properties", "embedding"),
            ("200 kB of text on each target", "target_properties", "text"),
        ):
            measured = await _measured(server, "-c", _CONSUMER, str(DRAWS), *fields)
            rows.append((f"{work}, by `batches(100)`", measured))
        command = f"-m asyncsample sample -n {DRAWS // 4} --target-property text -o".split()
        measured = await _measured(server, *command, f"{folder}/edges.jsonl")
        return [*rows, ("A quarter as many of those, by `asyncsample sample`", measured)]
