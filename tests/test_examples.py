"""Each example runs, against a real server where it uses one, and does what it says."""

import asyncio
import contextlib
import itertools
import json
import math
import re
import socket
import sqlite3
import subprocess
import sys
from collections import Counter

import httpx
import numpy as np
import psutil
import pytest
import uvicorn

import asyncsample
from examples import (
    dask_workers,
    fastapi_service,
    sqlite_oracle,
    training_loop,
    triangles,
)
from tests.cli.running import PATIENCE, log_in
from tests.oracles.contract import check_contract
from tests.support import graphs
from tests.support.database import stored_in_memory
from tests.support.uniformity import LEVEL, METHODS, draw, failures, in_proportion

TANGLE = graphs.tangle()
# It gives a model something to learn that degrees alone do not tell.
CLIQUES = graphs.from_pairs([(u, v) for u in range(200) for v in range(u) if u // 10 == v // 10])


@contextlib.asynccontextmanager
async def serving(app):
    service = uvicorn.Server(uvicorn.Config(app, log_config=None, ws="none"))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        address = f"http://127.0.0.1:{listener.getsockname()[1]}"
        task = asyncio.create_task(service.serve([listener]))
        try:
            async with httpx.AsyncClient(
                base_url=address, trust_env=False, timeout=PATIENCE
            ) as client:
                yield client, service.server_state.tasks
        finally:
            service.should_exit = True
            await asyncio.wait_for(task, PATIENCE)


async def test_the_service_streams_edges_and_stops_when_its_client_leaves(
    db, server, graph, monkeypatch
):
    db.load(TANGLE)
    log_in(monkeypatch, server)
    async with serving(fastapi_service.app) as (client, requests):
        lines = (await client.get("/edges?count=1200&seed=5")).text.splitlines()
        expected = await draw(graph, 1200, seed=5)
        assert [json.loads(line)["id"] for line in lines] == expected.tolist()

        async with client.stream("GET", "/edges") as endless:
            assert endless.status_code == 200
            running = set(requests)
            assert running
        _, still_running = await asyncio.wait(running, timeout=PATIENCE)
        assert not still_running

        db.reset()
        assert (await client.get("/edges")).status_code == 404


async def test_the_service_answers_with_an_estimate_that_has_no_samples(db, server, monkeypatch):
    db.reset("CREATE ()-[:T {w: 1.5, note: 'text'}]->()")
    log_in(monkeypatch, server)
    async with serving(fastapi_service.app) as (client, _):
        hurried = await client.get("/mean/w?seconds=1e-9")
        assert hurried.status_code == 200
        assert list(hurried.json().values()) == [None, None, None, 0, False, "asymptotic"]
        assert (await client.get("/mean/w?seconds=60")).json()["value"] == 1.5
        assert (await client.get("/mean/note?seconds=60")).status_code == 422


async def test_the_training_loop_learns(db, server, monkeypatch, capsys):
    db.load(CLIQUES)
    log_in(monkeypatch, server)
    await training_loop.main()
    losses = [float(loss) for loss in re.findall(r"loss (\S+)", capsys.readouterr().out)]
    assert len(losses) == 10
    guessing = 2 * np.log(2)
    assert losses[-1] < min(losses[0], 0.75 * guessing)


async def test_triangles_are_uniform(db, server, graph, monkeypatch, capsys):
    village = graphs.village()
    ids = db.load(village).node_ids
    joined = Counter(map(frozenset, zip(ids[village.sources], ids[village.targets], strict=True)))
    expected = {
        frozenset(nodes): math.prod(joined[frozenset(p)] for p in itertools.combinations(nodes, 2))
        for nodes in itertools.combinations(ids, 3)
    }
    batch = await asyncsample.sample_matches(graph, triangles.TRIANGLES, 1500, seed=1).collect()
    drawn = [frozenset(row.values()) for row in batch]
    assert in_proportion(drawn, expected) > LEVEL
    assert in_proportion(drawn, {nodes: min(n, 1) for nodes, n in expected.items()}) < LEVEL
    log_in(monkeypatch, server)
    await triangles.main()
    printed = [frozenset(map(int, line.split())) for line in capsys.readouterr().out.splitlines()]
    assert len(printed) == 10
    assert all(expected[nodes] for nodes in printed)


@pytest.mark.long
def test_dask_workers_merge_independent_estimates_on_loopback(db, server, monkeypatch):
    db.load(TANGLE)
    log_in(monkeypatch, server)
    command, listening = [sys.executable, dask_workers.__file__, "weight"], set()
    with psutil.Popen(command, stdout=subprocess.PIPE, text=True) as example:
        try:
            for _ in range(10 * PATIENCE):
                with contextlib.suppress(psutil.Error):
                    for each in example, *example.children(recursive=True):
                        listening |= {c.laddr for c in each.net_connections() if not c.raddr}
                    example.wait(0.1)
                    break
            printed, _ = example.communicate(timeout=1)
        finally:
            with contextlib.suppress(psutil.NoSuchProcess):
                example.kill()
    assert {address.ip for address in listening} == {"127.0.0.1"}

    found = re.findall(r"value=(\S+), low=(\S+), high=(\S+), samples=(\d+)", printed)
    *parts, (value, low, high, samples) = np.array(found, float)
    values, lows, highs, sizes = np.array(parts).T
    assert len(set(values)) == dask_workers.TASKS
    assert samples == sizes.sum()
    assert value == pytest.approx(np.average(values, weights=sizes))
    assert high - low < (highs - lows).min()
    weights = [weight for weight in TANGLE.properties["weight"] if weight is not None]
    assert abs(value - np.mean(weights)) < 5 * np.std(weights) / np.sqrt(samples)


def sqlite_file(path, rows):
    with contextlib.closing(sqlite3.connect(path)) as connection, connection:
        connection.executescript(sqlite_oracle.SCHEMA + "ALTER TABLE edges ADD COLUMN weight;")
        connection.executemany("INSERT INTO edges VALUES (?, ?, ?, ?, ?)", rows)
    return path


@pytest.fixture
def tangle_file(tmp_path):
    edges = zip(TANGLE.sources.tolist(), TANGLE.targets.tolist(), TANGLE.types, strict=True)
    rows = [(n, *edge, TANGLE.properties["weight"][n]) for n, edge in enumerate(edges)]
    return sqlite_file(tmp_path / "a graph?.db", rows)


async def test_the_sqlite_oracle_keeps_the_contract(tangle_file):
    await check_contract(sqlite_oracle.SQLiteOracle(tangle_file), stored_in_memory(TANGLE))


async def test_the_sqlite_oracle_mirrors_a_real_server(db, tmp_path):
    stored = db.load(TANGLE)
    rows = db.read("MATCH (a)-[r]->(b) RETURN id(r), id(a), id(b), type(r), r.weight")
    await check_contract(sqlite_oracle.SQLiteOracle(sqlite_file(tmp_path / "g.db", rows)), stored)


@pytest.mark.parametrize("method", METHODS)
async def test_the_sqlite_oracle_is_sampled_uniformly(tangle_file, method):
    oracle = sqlite_oracle.SQLiteOracle(tangle_file)
    ids = await draw(oracle, 3000, seed=1, method=method, max_multiplicity=4)
    assert not failures(TANGLE, ids)


async def test_the_sqlite_example_prints_edges(tangle_file, tmp_path, capsys):
    await sqlite_oracle.main(tangle_file)
    assert capsys.readouterr().out.count("Edge(id=") == 10
    with pytest.raises(asyncsample.NoEdgesError):
        await sqlite_oracle.main(sqlite_file(tmp_path / "empty.db", []))
