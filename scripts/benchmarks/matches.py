"""`sample_matches` beside `ORDER BY rand() LIMIT 100`, and counts with a finite-sample interval."""

import sys
from functools import partial
from typing import Any

import numpy as np

from asyncsample import estimate, sample_matches
from scripts.benchmarks import stores, timing
from scripts.benchmarks.timing import Row, connect, medians, span, versus
from tests.support.lsqb import QUERIES

HEADER = ("Pattern", "Neo4j", "First run", "New connection", "Later streams", "Method")
_COUNT = 100
_FRIENDS = "MATCH (a:Person)-[:KNOWS]-(b:Person)-[:KNOWS]-(c:Person)"
PATTERNS = {
    "Query 6": f"{_FRIENDS}-[:HAS_INTEREST]->(tag:Tag) WHERE a <> c RETURN a, b, c, tag",
    "Query 1": "MATCH (country:Country)<-[:IS_PART_OF]-(:City)<-[:IS_LOCATED_IN]-(person:Person)"
    "<-[:HAS_MEMBER]-(:Forum)-[:CONTAINER_OF]->(:Post)<-[:REPLY_OF]-(comment:Comment)"
    "-[:HAS_TAG]->(tag:Tag)-[:HAS_TYPE]->(:TagClass) RETURN country, person, comment, tag",
    "Triangles of friends": f"{_FRIENDS}-[:KNOWS]-(a) RETURN a, b, c",
    "Query 7, with OPTIONAL MATCH": "MATCH (:Tag)<-[:HAS_TAG]-(message:Message)-[:HAS_CREATOR]->"
    "(:Person) OPTIONAL MATCH (message)<-[:LIKES]-(fan:Person) "
    "OPTIONAL MATCH (message)<-[:REPLY_OF]-(reply:Comment) RETURN message, fan, reply",
    "Few matches, after a search": "MATCH (a:Person)-[:LIKES]->(post:Post)-[:HAS_CREATOR]->(a) "
    "RETURN a, post",
    "Few matches, around one node": "MATCH (a:Person)-[:KNOWS]-(b)-[:IS_LOCATED_IN]->(city) "
    "WHERE a.number = 17700 RETURN b, city",
}
_PATHS = "MATCH (a)--(b)--(c)--(d) RETURN count(*) AS n"
_QUICK_SECONDS, _ROUNDS = 3, 15


async def samples() -> list[tuple[str, ...]]:
    rows = []
    with stores.social_network() as server:
        async with timing.driver(server) as driver, driver.session(database="neo4j") as session:
            # This fills the page cache.
            await (await session.run("MATCH (n)-[r]->() RETURN count(labels(n))")).consume()
            for name, text in PATTERNS.items():
                rows.append((name, *await _compared(server, session, text)))
                print(*rows[-1], sep=" | ", file=sys.stderr)
    return rows


async def _compared(server: Any, session: Any, text: str) -> list[str]:
    rival, methods = f"{text} ORDER BY rand() LIMIT {_COUNT}", set()

    async def plain(session: Any = session) -> None:
        await (await session.run(rival)).values()

    async def plain_and_connect() -> None:
        async with timing.driver(server) as driver, driver.session(database="neo4j") as own:
            await plain(own)

    async def ours(graph: Any) -> None:
        stream = sample_matches(graph, text, _COUNT)
        assert len([row async for row in stream]) == _COUNT
        methods.add(stream.stats.method)

    async def ours_and_connect() -> None:
        async with connect(server) as graph:
            await ours(graph)

    await (await session.run(f"EXPLAIN {rival}")).consume()
    [once], [first] = await medians(1, plain), await medians(1, ours_and_connect)
    async with connect(server) as graph:
        await ours(graph)
        if once < _QUICK_SECONDS:
            # Connecting is a large part of so short a time, so the rival must connect too.
            new, cold = await medians(_ROUNDS, ours_and_connect, plain_and_connect)
            later, warm = await medians(_ROUNDS, partial(ours, graph), plain)
        else:
            [later], cold, warm = await medians(_ROUNDS, partial(ours, graph)), once, once
            [new] = await medians(3, ours_and_connect)
    return [span(warm), span(first), versus(new, cold), versus(later, warm), ", ".join(methods)]


def _paths_of_three(edges: int) -> int:
    """The count that the query would give on the power-law graph, which is a simple one. Cypher
    lets a path end where it began, and matches each from both ends."""
    ends = np.array(stores.power_law(edges // 10, edges))
    others = np.bincount(ends.ravel())[ends] - 1
    return 2 * int((others[0] * others[1]).sum())


async def counts() -> list[Row]:
    rows = []

    async def measure(name: str, server: Any, text: str, truth: int, **options: Any) -> None:
        found = []

        async def run() -> None:
            found.append((await estimate.query(graph, text, **options))[0]["n"])

        async with connect(server) as graph:
            [cold], [warm] = await medians(1, run), await medians(5, run)
        held = sum(each.low <= truth <= each.high for each in found)
        kinds = ", ".join({each.guarantee for each in found})
        rows.append((name, f"{span(cold)}, then {span(warm)}; {held} of 6 held ({kinds})"))
        print(*rows[-1], sep=" | ", file=sys.stderr)

    proved, truth = {"guarantee": "finite-sample"}, _paths_of_three(stores.LARGE)
    with stores.server(stores.LARGE) as server:
        async with timing.driver(server) as driver:
            await driver.execute_query("MATCH (n)-[r]->() RETURN count(labels(n))")
            # The exact count would take too long, so its time is projected from its first rows.
            some = _PATHS.replace("RETURN", f"WITH 1 AS one LIMIT {10**8} RETURN")
            [seconds] = await medians(1, partial(driver.execute_query, some))
        rows.append(
            (f"Neo4j, for {truth:.3g} 3-paths", f"{seconds * truth / 10**8 / 3600:.0f} hours")
        )
        await measure("3-paths, finite-sample", server, _PATHS, truth, **proved)
    with stores.social_network() as server:
        for number in 1, 6:
            async with timing.driver(server) as driver:
                [[truth]], _, _ = await driver.execute_query(QUERIES[number])
            await measure(f"Query {number}, asymptotic", server, QUERIES[number], truth)
            await measure(
                f"Query {number}, finite-sample", server, QUERIES[number], truth, **proved
            )
    return rows
