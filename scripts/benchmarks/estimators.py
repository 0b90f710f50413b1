"""The estimators, timed beside the exact Cypher for the same question."""

import statistics
import time
from collections.abc import Callable
from typing import Any

import neo4j
import pytest

from asyncsample import Estimate, estimate
from asyncsample.estimate import Estimation
from asyncsample.local import LocalServer
from scripts.benchmarks.timing import Row, connect, driver, span
from tests.support import graphs
from tests.support.database import Database

_EDGES = "MATCH ()-[edge:EDGE]->()"
# Much faster than matching the three edges as one pattern.
_TRIANGLES = (
    "MATCH (a)--(b) WHERE id(a) < id(b) WITH a, collect(b) AS later, collect(id(b)) AS ids "
    "UNWIND later AS b MATCH (b)--(c) WITH ids, id(b) AS second, id(c) AS third SKIP 0 "
    "WHERE second < third AND third IN ids RETURN count(*)"
)
_SCANS = 4
# An estimate takes so little time that one pause of the server's can double it.
_ESTIMATES_A_SCAN = 5


async def run(server: LocalServer) -> list[Row]:
    """The server holds EDGE relationships whose `weight` is uniform on 0 to 99."""
    async with connect(server) as graph:
        heavy = graph.matching(where="edge.weight >= 90")
        mean, _ = await _beside(
            server,
            f"{_EDGES} RETURN avg(edge.weight)",
            lambda seed: estimate.mean(graph, "weight", rel_error=0.01, seed=seed),
        )
        count, _ = await _beside(
            server,
            f"{_EDGES} WHERE edge.weight >= 90 RETURN count(*)",
            lambda seed: estimate.count(heavy, rel_error=0.05, seed=seed),
        )
        median, _ = await _beside(
            server,
            f"{_EDGES} RETURN percentileDisc(edge.weight, 0.5)",
            lambda seed: estimate.quantile(graph, "weight", 0.5, abs_error=1, seed=seed),
        )
        by_ten = graph.computing({"key": "source.number % 10"})
        groups, _ = await _beside(
            server,
            "MATCH (source)-[edge:EDGE]->() WITH source.number % 10 AS key, "
            "avg(edge.weight) AS mean RETURN collect([key, mean])",
            lambda seed: estimate.mean(by_ten, "weight", by="key", rel_error=0.02, seed=seed),
            lambda found, truth: all(_holds(found[key], mean) for key, mean in truth),
        )
        profile, _ = await _beside(
            server,
            "MATCH (source)-[edge]->(target) WITH labels(source) AS sources, type(edge) AS type, "
            "labels(target) AS targets, keys(edge) AS keys, count(*) AS edges RETURN sum(edges)",
            lambda seed: estimate.profile(graph, seed=seed),
            lambda found, truth: _holds(found.patterns["Node", "EDGE", "Node"], truth),
        )
    return [
        ("Mean to ±1%, beside `avg()`", mean),
        ("Count of a tenth of the edges to ±5%, beside `count()`", count),
        ("Median to ±1, beside `percentileDisc()`", median),
        ("Means of 10 groups to ±2%, beside the grouped query", groups),
        ("A profile, beside a pass that groups by labels, type and keys", profile),
    ]


async def run_facebook() -> list[Row]:
    work = "Facebook's triangles to ±5%, beside the Cypher count"
    try:
        facebook = graphs.facebook()
    except pytest.skip.Exception as absent:
        return [(work, f"not run: {absent}")]
    with LocalServer() as server, Database(server) as database:
        database.load(facebook)
        async with connect(server) as graph:
            figure, found = await _beside(
                server,
                _TRIANGLES,
                lambda seed: estimate.triangles(graph, rel_error=0.05, seed=seed),
            )
    share = max(each.samples for each in found) / len(facebook)
    return [(work, f"{figure}; draws at most {share:.1%} of the edges")]


def _holds(found: Estimate, truth: float) -> bool:
    return found.low <= truth <= found.high


async def _beside(
    server: LocalServer,
    query: str,
    estimator: Callable[[int], Estimation],
    holds: Callable[[Any, Any], bool] = _holds,
) -> tuple[str, list[Any]]:
    """Median times. The first run of each is left out, since it warms the server."""
    exact_seconds, seconds, found = [], [], []
    async with driver(server) as rival:
        for _ in range(_SCANS):
            began = time.perf_counter()
            truth = await _one_value(rival, query)
            exact_seconds.append(time.perf_counter() - began)
            for _ in range(_ESTIMATES_A_SCAN):
                began = time.perf_counter()
                found.append(await estimator(len(found)))
                seconds.append(time.perf_counter() - began)
    ours, exact = statistics.median(seconds[1:]), statistics.median(exact_seconds[1:])
    held = sum(holds(each, truth) for each in found)
    samples = statistics.median(each.samples for each in found)
    figure = (
        f"{span(ours)} against {span(exact)}, {exact / ours:.1f} times as fast; "
        f"{samples:,.0f} draws; {held} of {len(found)} intervals held the exact answer"
    )
    return figure, found


async def _one_value(rival: neo4j.AsyncDriver, query: str) -> Any:
    async with rival.session(database="neo4j", default_access_mode=neo4j.READ_ACCESS) as session:
        return (await (await session.run(query)).single(strict=True))[0]
