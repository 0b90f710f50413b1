"""The triangles of a real graph, beside the exact Cypher."""

import pytest

from asyncsample import estimate
from asyncsample.local import LocalServer
from scripts.benchmarks.tasks import Task, compared, holds
from tests.support import graphs
from tests.support.database import Database

# This is much faster than matching the three edges as one pattern.
_TRIANGLES = (
    "MATCH (a)--(b) WHERE id(a) < id(b) WITH a, collect(b) AS later, collect(id(b)) AS ids "
    "UNWIND later AS b MATCH (b)--(c) WITH ids, id(b) AS second, id(c) AS third SKIP 0 "
    "WHERE second < third AND third IN ids RETURN count(*)"
)


async def run() -> list[tuple[str, ...]]:
    task = Task("Facebook's triangles to ±5%", estimate.triangles, _TRIANGLES, holds=holds)
    try:
        facebook = graphs.facebook()
    except pytest.skip.Exception as absent:
        return [(task.name, f"not run: {absent}", "", "")]
    with LocalServer() as server, Database(server) as database:
        database.load(facebook)
        return await compared(server, [task])
