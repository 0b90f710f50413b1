"""An oracle belongs to one process, one event loop and one identity."""

import asyncio
import copy
import pickle
import subprocess
import sys

import neo4j
import pytest

import asyncsample
from asyncsample import DatabaseError, Neo4jOracle, sample_edges
from tests.cli.running import error, log_in, run
from tests.support import graphs
from tests.support.uniformity import draw

FORKING = """
import asyncio, gc, os, neo4j, asyncsample
from asyncsample import sample_edges

def in_child(work):
    if not (child := os.fork()):
        async def report():
            try:
                print(await asyncio.wait_for(work(), 20), flush=True)
            except asyncsample.AsyncSampleError as error:
                print(error, flush=True)
        asyncio.run(report())
        gc.collect()
        os._exit(0)
    os.waitpid(child, 0)

async def count(graph):
    return len([edge async for edge in sample_edges(graph, 3)])

async def anew():
    async with asyncsample.connect() as graph:
        return await count(graph)

async def main():
    opened = asyncsample.connect(retry_for=0)
    graph = await opened.__aenter__()
    stream = sample_edges(graph, seed=1)
    in_memory = sample_edges(asyncsample.MemoryOracle([0, 1], [1, 0]))
    await anext(stream), await anext(in_memory)
    in_child(lambda: count(graph.matching(types=["A"])))
    in_child(lambda: anext(stream))
    in_child(lambda: anext(in_memory))
    in_child(anew)
    in_child(lambda: opened.__aexit__(None, None, None))
    print(await count(graph), flush=True)
    await opened.__aexit__(None, None, None)

asyncio.run(main())
# As under gunicorn's preload: made before the fork, but not used.
login = "neo4j", os.environ["NEO4J_PASSWORD"]
driver = neo4j.AsyncGraphDatabase.driver(os.environ["NEO4J_URI"], auth=login)
unused = asyncsample.Neo4jOracle(driver)
in_child(lambda: count(unused))
"""


def test_after_a_fork(db, server, monkeypatch):
    db.load(graphs.tangle())
    log_in(monkeypatch, server)
    printed = subprocess.check_output([sys.executable, "-c", FORKING], text=True, timeout=120)
    view, begun, in_memory, *rest = printed.splitlines()
    for line in view, begun:
        assert "before a fork" in line
        assert "connect() there" in line
    assert "each process would get the same draws" in in_memory
    # The parent has no time for retries, so its connection was as it had left it.
    assert rest == ["3", "False", "3", "3"]


@pytest.mark.parametrize("first_user", ["ours", "the application's"])
def test_on_a_second_event_loop(db, server, first_user):
    db.load(graphs.tangle())
    driver = neo4j.AsyncGraphDatabase.driver(server.uri, auth=server.auth)
    graph = Neo4jOracle(driver, retry_for=0)
    with asyncio.Runner(loop_factory=asyncio.new_event_loop) as first:
        first.run(draw(graph, 1) if first_user == "ours" else driver.verify_connectivity())
        for oracle in graph, Neo4jOracle(driver):
            with pytest.raises(DatabaseError, match=r"another event loop.*connect\(\) there"):
                asyncio.run(draw(oracle, 1))
        assert len(first.run(draw(graph, 3))) == 3
        first.run(driver.close())


async def test_an_oracle_is_copied_but_not_pickled(db, graph):
    db.load(graphs.tangle())
    for _ in "unused", "used":
        assert len(await draw(copy.deepcopy(graph), 3)) == len(await draw(graph, 3)) == 3
    with pytest.raises(TypeError, match=r"connect\(\) there"):
        pickle.dumps(graph)


@pytest.mark.parametrize("form", ["bookmarks", "text", "manager"])
async def test_every_query_waits_for_the_callers_write(db, server, proxy, queries, form):
    db.reset()
    with db.driver.session() as session:
        session.run("CREATE ()-[:A]->()").consume()
        bookmarks = session.last_bookmarks()
    [text] = bookmarks.raw_values
    manager = neo4j.AsyncGraphDatabase.bookmark_manager(bookmarks)
    given = {"bookmarks": bookmarks, "text": [text], "manager": manager}[form]
    proxy.recording = True
    async with asyncsample.connect(proxy.uri, auth=server.auth, bookmarks=given) as graph:
        await draw(graph.matching(types=["A"]), 1)
    # A manager moves on to later bookmarks.
    assert text.encode() in proxy.sent
    assert proxy.sent.count(b"bookmarks") == len(queries.sent) > 3


async def test_impersonation_is_never_dropped(db, server, monkeypatch):
    """Community has none, and says so."""
    db.load(graphs.tangle())
    async with neo4j.AsyncGraphDatabase.driver(server.uri, auth=server.auth) as driver:
        await draw(Neo4jOracle(driver), 1, method="id-list")
        with pytest.raises(DatabaseError, match="mpersonat"):
            await draw(Neo4jOracle(driver, impersonated_user="ann"), 1, method="id-list")
    log_in(monkeypatch, server)
    assert "mpersonat" in error(await asyncio.to_thread(run, "sample -n 1 --impersonate ann"))


async def test_each_oracle_on_a_driver_reads_as_its_own_user(db, server, queries):
    db.load(graphs.tangle())
    db.write("CREATE OR REPLACE USER ann SET PASSWORD 'her-password' CHANGE NOT REQUIRED")
    async with neo4j.AsyncGraphDatabase.driver(server.uri, auth=server.auth) as driver:
        await draw(Neo4jOracle(driver), 1, method="id-list")
        alone = queries.sent[:]
        hers = Neo4jOracle(driver, auth=("ann", "her-password"))
        await draw(hers, 1, method="id-list")
        # Nothing that the first had read was used.
        assert queries.sent == 2 * alone
        assert await hers._store.connection.send("SHOW CURRENT USER YIELD user") == [("ann",)]
        with pytest.raises(DatabaseError, match="password"):
            await anext(sample_edges(Neo4jOracle(driver, auth=("ann", "not-hers"))))
