"""The nodes of a shop, beside the queries that a user would write, and beside a raw seek."""

from functools import partial
from typing import Any

import numpy as np

from asyncsample import estimate, sample_nodes
from asyncsample.local import LocalServer
from scripts.benchmarks import stores, timing
from scripts.benchmarks.tasks import Task, holds
from scripts.benchmarks.timing import Row, connect, medians, versus

_ORDERS = "COUNT { (node)-[:PLACED]->() }"
_CAPPED = f"CASE WHEN {_ORDERS} > 100 THEN 100 ELSE {_ORDERS} END"
_BARE_SEEK = "UNWIND $ids AS i MATCH (node) WHERE id(node) = i RETURN collect(id(node))"
_SEEK = f"{_BARE_SEEK}, collect(labels(node))"


async def _nodes(graph: Any, label: str | None = "Customer") -> None:
    await sample_nodes(graph.nodes(label), 1000).collect()


def _thousand(name: str, label: str | None) -> Task:
    match = f"MATCH (node:{label})" if label else "MATCH (node)"
    text = f"{match} WITH node ORDER BY rand() LIMIT 1000 RETURN collect(id(node))"
    return Task(name, partial(_nodes, label=label), text)


TASKS = [
    _thousand("1,000 customers", "Customer"),
    _thousand("1,000 orders, which have half of their range of ids", "Order"),
    _thousand("1,000 of all 6M nodes", None),
    Task(
        "Orders per customer, capped at 100, to ±5%",
        lambda graph: estimate.mean(graph.nodes("Customer").computing({"n": _CAPPED}), "n"),
        f"MATCH (node:Customer) WITH {_ORDERS} AS n "
        "RETURN avg(CASE WHEN n > 100 THEN 100 ELSE n END)",
        holds=holds,
    ),
]


async def against_raw_seeks(server: LocalServer) -> list[Row]:
    async def seek(text: str) -> None:
        ids = np.random.default_rng().integers(stores.CUSTOMERS, size=1000).tolist()
        await (await session.run(text, ids=ids)).values()

    async def write() -> None:
        text = "MATCH (node:Review) WITH node LIMIT 1 SET node.seen = rand()"
        await (await session.run(text)).consume()

    async with (
        timing.driver(server) as driver,
        driver.session(database="neo4j") as session,
        connect(server, probe_ids=False) as graph,
    ):
        ours, labelled = partial(_nodes, graph), partial(seek, _SEEK)
        quiet, with_labels, bare = await medians(2001, ours, labelled, partial(seek, _BARE_SEEK))
        _, written, _, after = await medians(301, write, ours, write, labelled)
    return [
        ("1,000 customers, against a raw seek of ids and labels", versus(quiet, with_labels)),
        ("The same, against a raw seek of ids alone", versus(quiet, bare)),
        ("The same as the first, each just after a write", versus(written, after)),
    ]
