"""`sample_matches` as a caller meets it."""

import json
import pickle
import random
from collections import Counter, defaultdict

import anyio
import neo4j
import pytest

import asyncsample
from asyncsample import (
    AssumptionError,
    AsyncSampleWarning,
    DatabaseError,
    Edge,
    MemoryOracle,
    Node,
    NoEdgesError,
    sample_matches,
)
from asyncsample.oracles.backend.base import backend_of
from asyncsample.oracles.neo4j.backend.matcher import Neo4jMatcher
from asyncsample.populations.matches import degree_bound, weights
from tests.support import graphs
from tests.support.uniformity import LEVEL, in_proportion

# A hub with leaves, beside a small dense part that has parallel relationships and a loop.
KITE = graphs.from_pairs(
    [(0, leaf) for leaf in range(1, 8)] + [(1, 2), (2, 1), (2, 3), (3, 1), (3, 3), (7, 8), (3, 8)]
)
TWO = "MATCH (a)-[r]-(b)-[s]-(c) RETURN id(a), id(r), id(s)"
OPTIONAL = "MATCH (a)-[r]->(b) OPTIONAL MATCH (b)-[s]->() RETURN id(a), id(r), id(s)"
TRIANGLE = "MATCH (a)-[r]-()-[s]-()-[t]-(a) RETURN id(a), id(r), id(s), id(t)"
# Each pattern comes with its hops, by the numbers of its nodes.
PATTERNS = {
    "path": (TWO, [(0, 1), (1, 2)]),
    "star": (
        "MATCH (a)-[r]-(), (a)-[s]-(), (a)-[t]-() RETURN id(a), id(r), id(s), id(t)",
        [(0, 1), (0, 2), (0, 3)],
    ),
    "triangle": (TRIANGLE, [(0, 1), (1, 2), (2, 0)]),
    "4-cycle": (
        "MATCH (a)-[r]-()-[s]-()-[t]-()-[u]-(a) RETURN id(a), id(r), id(s), id(t), id(u)",
        [(0, 1), (1, 2), (2, 3), (3, 0)],
    ),
    "optional": (OPTIONAL, [(0, 1), (1, 2)]),
}


@pytest.fixture(autouse=True)
def _kite(db):
    db.load(KITE)


async def rows(graph, text, count, **options):
    return [tuple(row.values()) async for row in sample_matches(graph, text, count, **options)]


def every_row(db, text):
    return Counter(map(tuple, db.read(text)))


def random_walks(db, hops, expected, count, directed):
    """The usual short cut: start anywhere, take any relationship, and keep what matches."""
    lists, chance, found = defaultdict(list), random.Random(1), []
    for node, *slot in db.read(f"MATCH (a)-[r]-{'>' * directed}(b) RETURN id(a), id(r), id(b)"):
        lists[node].append(slot)
    starts = sorted(lists)
    while len(found) < count:
        nodes, edges = {0: chance.choice(starts)}, []
        for near, far in hops:
            edge, node = chance.choice(lists[nodes[near]] or [(None, None)])
            nodes.setdefault(far, node)
            edges.append(edge)
        if (nodes[0], *edges) in expected:
            found.append((nodes[0], *edges))
    return found


@pytest.mark.parametrize(
    ("name", "method"),
    [
        ("path", "degree-bound"),
        ("path", "match-weights"),
        ("triangle", "match-weights"),
        ("optional", "anchor-counts"),
        pytest.param("star", "degree-bound", marks=pytest.mark.long),
        pytest.param("4-cycle", "match-weights", marks=pytest.mark.long),
    ],
)
async def test_rows_are_uniform_and_a_random_walk_is_not(db, graph, no_list, request, name, method):
    if method == "degree-bound":
        request.getfixturevalue("rejecting")
    text, hops = PATTERNS[name]
    expected = every_row(db, text)
    # A walk gives some rows twice their share. Among a few hundred rows, 4,000 draws show that.
    stream = sample_matches(graph, text, 4000, seed=1)
    drawn = [tuple(row.values()) for row in await stream.collect()]
    assert stream.stats.method == method
    assert in_proportion(drawn, expected) > LEVEL
    starts = Counter(row[0] for row in expected.elements())
    pairs = {(one, other): starts[one] * starts[other] for one in starts for other in starts}
    firsts = [row[0] for row in drawn]
    assert in_proportion(zip(firsts[::2], firsts[1::2], strict=True), pairs) > LEVEL
    walked = random_walks(db, hops, expected, 4000, name == "optional")
    assert in_proportion(walked, expected) < LEVEL


async def test_a_method_that_crawls_gives_way_and_the_rows_stay_uniform(
    db, graph, no_list, rejecting, monkeypatch
):
    monkeypatch.setattr(degree_bound, "_FIRST_TRIALS", 300)
    monkeypatch.setattr(weights, "_FEWEST_TRIALS", 300)
    monkeypatch.setattr("asyncsample.populations.matches.population.LENIENT", 0)
    stream, by_method = sample_matches(graph, TWO, 2000, seed=2), defaultdict(list)
    async for row in stream:
        by_method[stream.stats.method].append(tuple(row.values()))
    assert list(by_method) == ["degree-bound", "match-weights", "anchor-counts"]
    drawn = [row for each in by_method.values() for row in each]
    assert in_proportion(drawn, every_row(db, TWO)) > LEVEL
    assert await rows(graph, TWO, 2000, seed=2) == drawn


async def test_rows_and_their_forms(db, graph, queries):
    db.reset("CREATE (:A {tags: ['=x'], at: date('2024-01-31')})-[:R {w: 1}]->(:B)")
    text = "MATCH p = (a)-[r]->(b) RETURN a, r, p, a.tags AS tags, a.at AS id, b.at, $n + r.w AS n"
    [row] = await sample_matches(graph, text, 1, parameters={"n": 2}).collect()
    assert [type(row[name]) for name in "arp"] == [Node, Edge, list]
    assert (row["p"][:2], row["b.at"], row["n"]) == ([row["a"], row["r"]], None, 3)
    with pytest.raises(TypeError, match="read-only"):
        row["n"] = 4
    row["tags"].append("changed")
    row["a"].properties["tags"].clear()

    queries.sent.clear()
    batch = await anext(sample_matches(graph, text, parameters={"n": 2}).batches(3))
    assert len(queries.sent) == 1
    assert [each["tags"] + each["a"].properties["tags"] for each in batch] == [["=x"] * 2] * 3
    assert list(pickle.loads(pickle.dumps(batch))) == list(batch)
    assert json.loads(json.dumps(batch.to_dict()))["a"][0]["labels"] == ["A"]
    assert batch.to_pandas()["id"].dt.year.tolist() == [2024] * 3
    assert json.loads(batch.to_arrow()["r"][0].as_py())["w"] == 1
    assert "3 rows" in repr(batch)
    for drawn in batch, [batch], list(batch):
        network = asyncsample.to_networkx(drawn)
        assert [w for *_, w in network.edges(data="w")] == [1]
        assert sorted(list(each) for _, each in network.nodes(data="labels")) == [["A"], ["B"]]
    with pytest.raises(ValueError, match="no node or relationship"):
        asyncsample.to_networkx(await sample_matches(graph, "RETURN 1", 1).collect())
    assert [row[-1] for row in await rows(graph, text, 1, parameters={"n": 2.5})] == [3.5]
    none = await sample_matches(graph, text, 0, parameters={"n": 2}).collect()
    assert list(none.to_pandas().columns) == list(row)


@pytest.mark.parametrize("text", [TWO, TRIANGLE, OPTIONAL])
@pytest.mark.long
async def test_a_seed_survives_cancellation_faults_and_blocking_use(
    server, graph, proxy, no_list, rejecting, text
):
    expected = await rows(graph, text, 60, seed=4)
    assert expected != await rows(graph, text, 60, seed=5)
    assert expected[:7] == await rows(graph, text, 7, seed=4)

    async with asyncsample.connect(server.uri, auth=server.auth) as cold:
        stream, found, seconds = sample_matches(cold, text, 60, seed=4), [], 0.001
        while len(found) < 60:
            with anyio.move_on_after(seconds := 1.3 * seconds):
                async for row in stream:
                    found.append(tuple(row.values()))
    assert found == expected
    assert seconds > 0.002

    cuts = (("cut", after) for after in range(600, 2600, 250))
    proxy.fault = lambda: next(cuts, None)

    def blocking():
        with asyncsample.connect(proxy.uri, auth=server.auth) as faulty:
            return [tuple(row.values()) for row in sample_matches(faulty, text, 60, seed=4)]

    assert await anyio.to_thread.run_sync(blocking) == expected
    assert proxy.faults >= 2


@pytest.mark.parametrize("few", [True, False])
async def test_a_seed_survives_a_first_query_that_is_too_slow(
    server, graph, monkeypatch, request, few
):
    if not few:
        request.getfixturevalue("no_list")
    expected = await rows(graph, OPTIONAL, 60, seed=4)

    async def too_slow(*_):
        raise DatabaseError("too slow") from TimeoutError()

    monkeypatch.setattr(Neo4jMatcher, "first_rows", too_slow)
    async with asyncsample.connect(server.uri, auth=server.auth) as cold:
        assert await rows(cold, OPTIONAL, 60, seed=4) == expected


async def test_a_seed_survives_a_list_of_nodes_that_is_too_slow(db, server, no_list, monkeypatch):
    """Most nodes that pass the condition lack the label that the hop implies."""
    db.reset(
        "UNWIND range(1, 4) AS i CREATE (b:B) WITH b UNWIND range(0, 5) AS j "
        "CREATE (:P {k: j % 3})-[:R]->(b) FOREACH (_ IN range(1, 9) | CREATE ({k: 1}))"
    )

    async def drawn():
        async with asyncsample.connect(server.uri, auth=server.auth) as cold:
            text = "MATCH (a)-[:R]->()<-[:R]-(c:P) WHERE a.k = 1 RETURN id(a), id(c)"
            return await rows(cold, text, 30, seed=1)

    async def too_slow(*_):
        raise DatabaseError("too slow") from TimeoutError()

    expected = await drawn()
    monkeypatch.setattr(Neo4jMatcher, "first_nodes", too_slow)
    assert await drawn() == expected


async def test_a_join_by_value_is_left_to_the_server(db, graph, queries, sampling):
    """One pair in 15,000 is a row, so trials would crawl."""
    db.reset("UNWIND range(0, 4999) AS n CREATE (:P {email: n % 4200})")
    pairs = "MATCH (a:P), (b:P) WHERE a.email = b.email AND a <> b"
    stream = sample_matches(graph, f"{pairs} RETURN a.email = b.email AS same", 50)
    assert (await stream.collect()).columns["same"].all()
    assert stream.stats.trials == 50
    queries.sent.clear()
    count = f"{pairs} RETURN count(*) AS n"
    [row] = await asyncsample.estimate.query(graph, count, guarantee="finite-sample", seed=1)
    assert (row["n"].value, row["n"].guarantee) == (1600, "exact")
    assert len(queries.sent) < 100


@pytest.mark.parametrize("text", [TWO, OPTIONAL])
async def test_a_bound_that_a_write_breaks_is_noticed_and_read_again(
    db, server, no_list, rejecting, text
):
    """No table grows old here, so only a trial can notice the write."""
    async with asyncsample.connect(server.uri, auth=server.auth, max_age=3600) as graph:
        stream = sample_matches(graph, text, seed=1)
        await anext(stream)
        # One of the hub's leaves becomes the largest hub.
        db.write(
            "MATCH (a) WHERE COUNT { (a)--() } = 7 "
            "MATCH (a)-->(b) WHERE COUNT { (b)--() } = 1 WITH b LIMIT 1 "
            "UNWIND range(1, 12) AS _ CREATE (b)-[:EDGE]->()"
        )
        # The rows that were drawn ahead of the write are used up first.
        await anext(stream.batches(1000))
        drawn = [tuple(row.values()) for row in await anext(stream.batches(3000))]
    assert stream.stats.refreshes == 1
    assert in_proportion(drawn, every_row(db, text)) > LEVEL


@pytest.mark.parametrize("few", [True, False])
async def test_writes_show_within_the_refresh_interval(db, server, request, few):
    if not few:
        request.getfixturevalue("no_list")
    async with asyncsample.connect(server.uri, auth=server.auth, max_age=0.05) as graph:
        # This has the server plan the queries, whose time would stretch the interval.
        await rows(graph, TRIANGLE, 1)
        db.write("CREATE ()")
        stream = sample_matches(graph, TRIANGLE, seed=1)
        await anext(stream)
        db.write("MATCH (a)-[r]->(a) DETACH DELETE a CREATE (b)-[:N]->()-[:N]->()-[:N]->(b)")
        await anyio.sleep(stream.stats.refresh_interval)
        drawn = {tuple(row.values()) for row in await anext(stream.batches(600))}
        assert drawn == set(every_row(db, TRIANGLE))
        db.write("MATCH ()-[r]->() DELETE r")
        await anyio.sleep(stream.stats.refresh_interval)
        with pytest.raises(NoEdgesError, match="no rows"):
            await anext(stream)


async def test_tables_stay_within_the_limit(db, server, no_list):
    async def method(limit):
        async with asyncsample.connect(
            server.uri, auth=server.auth, max_table_bytes=limit
        ) as graph:
            for number in range(4):
                stream = sample_matches(graph, TRIANGLE, 5, parameters={"unused": number})
                await stream.collect()
            kept = backend_of(graph).tables.of_queries._kept.values()
            assert 0 < sum(size for each in kept for size in each.sizes.values()) <= limit
        return stream.stats.method

    assert await method(2000) == "match-weights"
    assert await method(300) == "anchor-counts"
    with pytest.raises(AssumptionError, match="max_table_bytes is 50"):
        await method(50)


async def test_no_row_is_a_prompt_error_that_names_the_likely_slip(db, graph, queries):
    db.reset("CREATE (:A {name: 1})-[:R]->(:B)")
    with pytest.raises(NoEdgesError, match=r"the query has no rows.*'R'.*right way round"):
        await rows(graph, "MATCH (a:B)-[:R]->(b) RETURN a", 1)
    assert queries.count("UNWIND") == 0
    with pytest.warns(AsyncSampleWarning, match="'nmae'"):
        assert await rows(graph, "MATCH (a:A) RETURN a.nmae", 1) == [(None,)]
    with pytest.raises(
        DatabaseError, match=r'(?s)`b` not defined.*"(EXPLAIN )?MATCH \(a\) RETURN b"'
    ) as caught:
        await rows(graph, "MATCH (a) RETURN b", 1)
    assert isinstance(caught.value.__cause__, neo4j.exceptions.CypherSyntaxError)


async def test_only_a_whole_connection_can_run_a_query(graph):
    with pytest.raises(ValueError, match="was given a view"):
        sample_matches(graph.matching(types=["EDGE"]), TWO)
    with pytest.raises(AssumptionError, match="sample_matches needs a connection"):
        sample_matches(MemoryOracle([0], [1]), TWO)
