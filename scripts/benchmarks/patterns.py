"""`estimate.query` on a social network, beside Neo4j's own answers to the same queries."""

import statistics
import sys
from functools import partial
from typing import Any, NamedTuple

from asyncsample import estimate
from scripts.benchmarks import stores, timing
from scripts.benchmarks.timing import Row, connect, medians, span, versus
from tests.support.lsqb import QUERIES

HEADER = (
    "Query",
    "Neo4j",
    "First run",
    "Warm",
    "Warm, `probe_ids=False`",
    "Warm, on 4 times the graph",
)
_WARM_UP, _RUNS = 3, 5
# A run that takes longer than this is not warmed up, and is repeated only twice.
_SLOW_SECONDS = 6

_DEGREES = (
    "MATCH (m:Message) "
    "WITH COUNT {{ (m)-[:HAS_TAG]->() }} * COUNT {{ (m)-[:HAS_CREATOR]->() }} AS n, "
    "COUNT {{ (m)<-[:LIKES]-() }} AS likes, COUNT {{ (m)<-[:REPLY_OF]-() }} AS replies "
    "RETURN sum(n * {} * {})"
)
BY_HAND = {
    4: _DEGREES.format("likes", "replies"),
    6: "MATCH (b:Person)-[:KNOWS]-(c) "
    "RETURN sum((COUNT { (b)-[:KNOWS]-() } - 1) * COUNT { (c)-[:HAS_INTEREST]->() })",
    7: _DEGREES.format(*(f"CASE {n} WHEN 0 THEN 1 ELSE {n} END" for n in ("likes", "replies"))),
}
"""Sums of degrees that give the same counts, on this graph."""


class _Measured(NamedTuple):
    first: float
    warm: float
    found: list[estimate.Estimate]


async def _ours(graph: Any, text: str) -> _Measured:
    """Every run is unseeded, and has its own pilots and its own search for hubs."""
    found = []

    async def run() -> None:
        found.append((await estimate.query(graph, text))[0]["n"])

    [first] = await medians(1, run)
    if first < _SLOW_SECONDS:
        await medians(_WARM_UP, run)
    [warm] = await medians(_RUNS if first < _SLOW_SECONDS else 2, run)
    print(f"{text[:60]}…: {span(first)}, then {span(warm)}", file=sys.stderr)
    return _Measured(first, warm, found)


async def run() -> tuple[list[tuple[str, ...]], list[Row]]:
    """Returns a row for each query, and the rows that sum them up."""
    plain, truths, ours, by_nodes, rivals = {}, {}, {}, {}, []

    async def ask(text: str) -> None:
        [[truths[text]]] = await (await session.run(text)).values()

    with stores.social_network() as server:
        async with (
            timing.driver(server) as driver,
            driver.session(database="neo4j") as session,
            connect(server) as graph,
            connect(server, probe_ids=False) as unprobed,
        ):
            # This fills the page cache.
            await ask("MATCH (n)-[r]->() RETURN count(labels(n))")
            for number, text in QUERIES.items():
                await (await session.run(f"EXPLAIN {text}")).consume()
                [plain[number]] = await medians(1, partial(ask, text))
                ours[number], by_nodes[number] = (
                    await _ours(graph, text),
                    await _ours(unprobed, text),
                )
                if by_hand := BY_HAND.get(number):
                    [seconds] = await medians(3, partial(ask, by_hand))
                    assert truths[by_hand] == truths[text]
                    name = f"Query {number}, against a hand-written sum of degrees"
                    rivals.append((name, versus(ours[number].warm, seconds)))
    with stores.social_network(4) as server:
        async with connect(server) as graph:
            for text in QUERIES.values():
                await estimate.query(graph, text)
            larger = {number: await _ours(graph, text) for number, text in QUERIES.items()}

    def gain(number: int, measured: dict[int, _Measured]) -> str:
        seconds = measured[number].warm
        return f"{span(seconds)}, {float(f'{plain[number] / seconds:.2g}'):g} times faster"

    def mean(ratios: list[float]) -> str:
        return f"{statistics.geometric_mean(ratios):.3g}"

    rows = [
        (
            str(n),
            span(plain[n]),
            span(ours[n].first),
            gain(n, ours),
            gain(n, by_nodes),
            span(larger[n].warm),
        )
        for n in QUERIES
    ]
    found = [
        (each, truths[QUERIES[n]]) for n in QUERIES for each in ours[n].found + by_nodes[n].found
    ]
    held = sum(each.low <= truth <= each.high for each, truth in found)
    exact = sum(each.guarantee == "exact" for each, _ in found)
    return rows, [
        ("Times faster, warm", mean([plain[n] / ours[n].warm for n in QUERIES])),
        ("The same, at the first run", mean([plain[n] / ours[n].first for n in QUERIES])),
        ("The same, `probe_ids=False`", mean([plain[n] / by_nodes[n].warm for n in QUERIES])),
        (
            "Times as long on 4 times the graph",
            mean([larger[n].warm / ours[n].warm for n in QUERIES]),
        ),
        ("Intervals that held", f"{held} of {len(found)}, of which {exact} were exact"),
        *rivals,
    ]
