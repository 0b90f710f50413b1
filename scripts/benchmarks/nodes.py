"""Nodes of a shop, beside the queries that a user would write for them."""

from collections.abc import Awaitable, Callable
from functools import partial
from typing import Any

import neo4j
import numpy as np

from asyncsample import estimate, sample_nodes
from asyncsample.local import LocalServer
from scripts.benchmarks import stores, timing
from scripts.benchmarks.timing import Row, connect, medians, span, versus

_ORDERS = "COUNT { (node)-[:PLACED]->() }"
_CAPPED = f"CASE WHEN {_ORDERS} > 100 THEN 100 ELSE {_ORDERS} END"
_BY_RAND = "MATCH (node:{}) WITH node ORDER BY rand() LIMIT 1000 RETURN collect(id(node))"
_SEEK = "UNWIND $ids AS i MATCH (node) WHERE id(node) = i RETURN collect(id(node)), collect(labels(node))"
_BARE_SEEK = "UNWIND $ids AS i MATCH (node) WHERE id(node) = i RETURN collect(id(node))"
_MEAN = (
    f"MATCH (node:Customer) WITH {_ORDERS} AS orders "
    "RETURN avg(CASE WHEN orders > 100 THEN 100 ELSE orders END)"
)


async def _nodes(graph: Any, label: str | None) -> None:
    await sample_nodes(graph.nodes(label), 1000).collect()


async def _mean(graph: Any, found: list[Any]) -> None:
    customers = graph.nodes("Customer").computing({"orders": _CAPPED})
    found.append(await estimate.mean(customers, "orders", rel_error=0.05))


async def _query(session: neo4j.AsyncSession, text: str, **parameters: Any) -> Any:
    return (await (await session.run(text, parameters)).values())[0][0]


async def _seek(session: neo4j.AsyncSession, text: str) -> None:
    ids = np.random.default_rng().integers(stores.CUSTOMERS, size=1000).tolist()
    await _query(session, text, ids=ids)


async def _cold(
    server: LocalServer, work: Callable[[Any], Awaitable[None]], **options: Any
) -> None:
    async with connect(server, **options) as graph:
        await work(graph)


async def run(server: LocalServer) -> list[Row]:
    rows = []
    async with timing.driver(server) as driver, driver.session(database="neo4j") as session:
        truth = await _query(session, _MEAN)
        for probe_ids in None, False:
            route = "" if probe_ids is None else ", `probe_ids=False`"
            async with connect(server, probe_ids=probe_ids) as graph:
                found: list[Any] = []
                works = {
                    "1,000 customers": (
                        partial(_nodes, label="Customer"),
                        _BY_RAND.format("Customer"),
                    ),
                    "1,000 orders, which have half of their range of ids": (
                        partial(_nodes, label="Order"),
                        _BY_RAND.format("Order"),
                    ),
                    "1,000 of all nodes": (
                        partial(_nodes, label=None),
                        _BY_RAND.replace(":{}", ""),
                    ),
                    "Orders per customer to ±5%": (partial(_mean, found=found), _MEAN),
                }
                for name, (work, text) in works.items():
                    ours, new = (
                        partial(work, graph),
                        partial(_cold, server, work, probe_ids=probe_ids),
                    )
                    await medians(10 if work.func is _mean else 300, ours)
                    warm, cold, theirs = await medians(7, ours, new, partial(_query, session, text))
                    rows.append((name + route, f"{versus(warm, theirs)}; cold {span(cold)}"))
                held = sum(each.low <= truth <= each.high for each in found)
                rows.append((f"Those intervals that held {truth:.3f}", f"{held} of {len(found)}"))
                seeks = (partial(_seek, session, text) for text in (_SEEK, _BARE_SEEK))
                ours, labelled, bare = await medians(
                    1001, partial(_nodes, graph, "Customer"), *seeks
                )
                rows.append(
                    (
                        f"1,000 customers{route}, beside a raw seek of ids and labels",
                        versus(ours, labelled),
                    )
                )
                rows.append(("The same, beside a raw seek of ids alone", versus(ours, bare)))
        async with connect(server) as graph:
            await medians(50, partial(_nodes, graph, "Customer"))
            write = partial(
                _query, session, "MERGE (node:Written) SET node.at = timestamp() RETURN 1"
            )
            works = write, partial(_nodes, graph, "Customer"), write, partial(_seek, session, _SEEK)
            _, ours, _, seek = await medians(201, *works)
            await session.run("MATCH (node:Written) DELETE node")
            rows.append(("1,000 customers after a write, beside the raw seek", versus(ours, seek)))
    return rows
