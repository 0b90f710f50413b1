"""Batches for a graph neural network, against hand-written Cypher and against an export."""

import asyncio
import itertools
import multiprocessing
from collections.abc import Iterator
from contextlib import nullcontext
from functools import partial
from typing import Any

import neo4j
import numpy as np
import psutil

import asyncsample
from asyncsample import EdgeBatch, sample_edges, sample_neighbours
from asyncsample.arrays import Ints
from asyncsample.learning.layout import FeatureLayout
from asyncsample.learning.minibatches import LinkRecipe
from asyncsample.local import LocalServer
from scripts.benchmarks import stores, writer
from scripts.benchmarks.timing import Row, connect, driver, medians, versus

PAIRS, FANOUT = 512, [10, 10]
SHARES = {"train": 0.9, "test": 0.1}
_WARM_UP, _ROUNDS = 30, 9
_PAGE = 20_000
_MIB, _LIMITS, _BATCHES = 2**20, (32, 256), 40

_HOP = """
UNWIND $nodes AS i MATCH (n) WHERE id(n) = i
CALL (n) {
  MATCH (n)-[r]-(m) WITH r, m ORDER BY rand() LIMIT 10 RETURN id(r) AS r, id(m) AS m
}
RETURN collect(i), collect(m), collect(r)
"""
_POSITIVES = """
UNWIND $ids AS i MATCH (a)-[r]->(b) WHERE id(r) = i RETURN collect(id(a)), collect(id(b))
"""
_NEGATIVES = """
UNWIND $pairs AS pair MATCH (a) WHERE id(a) = pair[0] MATCH (b) WHERE id(b) = pair[1]
WITH a, b WHERE NOT (a)--(b) RETURN collect(id(b))
"""
_FEATURES = "UNWIND $ids AS i MATCH (n) WHERE id(n) = i RETURN collect(i), collect(n.x)"


async def _row(session: neo4j.AsyncSession, text: str, **parameters: Any) -> list[Any]:
    [row] = await (await session.run(text, parameters)).values()
    return row


async def _hops_by_hand(session: neo4j.AsyncSession, seeds: Ints) -> Ints:
    """It knows nothing of parts and hides no edge, both of which would slow it down."""
    known = new = np.unique(seeds)
    for _ in FANOUT:
        _, far, _ = await _row(session, _HOP, nodes=new.tolist())
        new = np.setdiff1d(far, known)
        known = np.append(known, new)
    return known


async def _batch_by_hand(session: neo4j.AsyncSession, edges: int) -> None:
    random = np.random.default_rng()
    ids = random.integers(edges, size=PAIRS).tolist()
    sources, targets = await _row(session, _POSITIVES, ids=ids)
    pairs = np.column_stack([sources, random.integers(edges // 10, size=len(sources))]).tolist()
    [wrong] = await _row(session, _NEGATIVES, pairs=pairs)
    nodes = await _hops_by_hand(session, np.array(sources + targets + wrong))
    np.array((await _row(session, _FEATURES, ids=nodes.tolist()))[1], np.float32)


def _export(server: LocalServer) -> None:
    """A record for each edge and for each node, as the usual recipes have it. The blocking driver
    reads records three times as fast as the async one."""
    options = {"auth": server.auth, "notifications_min_severity": "OFF", "fetch_size": _PAGE}
    with neo4j.GraphDatabase.driver(server.uri, **options) as other, other.session() as session:
        for text in "MATCH (a)-->(b) RETURN id(a), id(b)", "MATCH (n) RETURN id(n), n.x":
            records = map(tuple, session.run(text))
            while page := list(itertools.islice(records, _PAGE)):
                for column in zip(*page, strict=True):
                    np.array(column)


async def _tuned_export(session: neo4j.AsyncSession, edges: int) -> None:
    """Long lists by ranges of ids, which is the quickest export that we know through the driver."""
    ends = "MATCH (a)-[r]->(b) WHERE id(r) = i RETURN collect(id(a)), collect(id(b))"
    features = "MATCH (n) WHERE id(n) = i RETURN collect(n.x)"
    for text, count, page in (ends, edges, 10 * _PAGE), (features, edges // 10, _PAGE):
        for at in range(0, count, page):
            np.array(await _row(session, f"UNWIND range($at, $at + {page - 1}) AS i {text}", at=at))


def recipe_of(view: Any) -> LinkRecipe:
    """What a `LinkLoader` runs, which adds only `torch.from_numpy`."""
    return LinkRecipe(
        view, view, FANOUT, "both", FeatureLayout(view, ["x"], None), view, 1, 0, False
    )


async def warm(server: LocalServer, edges: int, written: bool, **options: Any) -> list[Row]:
    async with connect(server, **options) as graph, driver(server) as other:
        train, seeds = graph.split(SHARES, seed=1)["train"], itertools.count()
        epoch = sample_edges(train, seed=1, replace=False, shard=(0, 1)).batches(PAIRS)
        drawn = [await anext(epoch) for _ in range(_ROUNDS)]

        async def neighbourhood(batches: Iterator[EdgeBatch]) -> None:
            batch = next(batches)
            ends = np.append(batch.sources, batch.targets)
            await sample_neighbours(train, ends, FANOUT, exclude=batch, seed=next(seeds))

        async def by_hand(batches: Iterator[EdgeBatch]) -> None:
            batch = next(batches)
            await _hops_by_hand(session, np.append(batch.sources, batch.targets))

        async def whole() -> None:
            await recipe.build(await anext(epoch), next(seeds))

        recipe = recipe_of(train)
        with writer.writing(server) if written else nullcontext():
            async with other.session(fetch_size=-1) as session:
                await _batch_by_hand(session, edges)
                await medians(_WARM_UP, whole)
                works = (partial(work, iter(drawn)) for work in (neighbourhood, by_hand))
                around = await medians(_ROUNDS, *works)
                # An epoch's batches come one after another, and what is kept ages between them.
                [ours] = await medians(2 * _ROUNDS, whole)
                [theirs] = await medians(_ROUNDS, partial(_batch_by_hand, session, edges))
    state = f"{edges:,} relationships, {'written' if written else 'still'}"
    state += "".join(f", `{name}={value}`" for name, value in options.items())
    return [
        (f"Neighbourhoods: {state}", versus(*around)),
        (f"A whole batch: {state}", versus(ours, theirs)),
    ]


async def first(server: LocalServer, edges: int) -> list[Row]:
    async def batch(**options: Any) -> None:
        async with connect(server, **options) as graph:
            train = graph.split(SHARES, seed=1)["train"]
            epoch = sample_edges(train, seed=1, replace=False, shard=(0, 1)).batches(PAIRS)
            await recipe_of(train).build(await anext(epoch), 1)

    async with driver(server) as other, other.session(fetch_size=_PAGE) as session:
        works = batch, partial(batch, probe_ids=False), partial(_batch_by_hand, session, edges)
        ours, sparse, by_hand = await medians(3, *works)
        usual, tuned = await medians(
            1, partial(asyncio.to_thread, _export, server), partial(_tuned_export, session, edges)
        )
    return [
        (
            f"The first batch of {edges:,} relationships, against the usual export",
            versus(ours, usual),
        ),
        ("The same, with `probe_ids=False`", versus(sparse, usual)),
        ("The first batch, against a tuned export", versus(ours, tuned)),
        ("The first batch, against one by hand", versus(ours, by_hand)),
    ]


def _work(uri: str, auth: tuple[str, str], limit: int, batches: int) -> None:
    with asyncsample.connect(uri, auth=auth, max_table_bytes=limit) as graph:
        recipe = recipe_of(graph.split(SHARES, seed=1)["train"])
        for seed, inputs in zip(range(batches), recipe.epoch(PAIRS, 1, (0, 1)), strict=False):
            recipe.build(inputs, seed).result()


def _peak(server: LocalServer, limit: int, batches: int) -> float:
    """Returns the most MiB that a new process holds while it builds so many batches."""
    arguments = server.uri, server.auth, limit * _MIB, batches
    worker = multiprocessing.get_context("spawn").Process(target=_work, args=arguments, daemon=True)
    worker.start()
    watched, peak = psutil.Process(worker.pid), 0
    while worker.is_alive():
        peak = max(peak, watched.memory_info().rss)
        worker.join(0.005)
    assert worker.exitcode == 0
    return peak / _MIB


def memory(server: LocalServer, edges: int) -> list[Row]:
    idle = _peak(server, 0, 0)
    return [
        (
            f"A worker's peak memory: {edges:,} relationships, a limit of {limit} MiB",
            f"{_peak(server, limit, _BATCHES) - idle:.0f} MiB more than when idle ({idle:.0f} MiB)",
        )
        for limit in _LIMITS
    ]


async def run() -> list[Row]:
    rows = []
    for edges in stores.LARGE, stores.MIDDLING:
        with stores.writable(stores.with_features(edges)) as server:
            rows += await warm(server, edges, False)
            rows += await first(server, edges)
            rows += memory(server, edges)
            rows += await warm(server, edges, True)
            if edges == stores.LARGE:
                rows += await warm(server, edges, True, probe_ids=False)
    return rows
