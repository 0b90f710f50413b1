"""Listing a narrow filter's matches by the query that the planner would choose."""

from dataclasses import replace

import numpy as np
import pytest

import asyncsample
from asyncsample import NoEdgesError, estimate, sample_edges
from asyncsample.oracles.survey import listing_of
from asyncsample.populations import id_list
from asyncsample.populations.id_list import ShortList
from tests.support import graphs
from tests.support.enumeration import EveryOutcome, all_trials
from tests.support.uniformity import assert_even, by_method, draw, failures

# Words that only the one-query listing has, and only a pass in pages.
LISTING, PAGES = "WITH edge LIMIT", "own_first"
USERS = "source:User AND source.number IN $users"
both_stores = pytest.mark.parametrize("probe_ids", [None, False])


def numbered(db, data):
    """The stored graph, whose nodes have their positions as an indexed `number`."""
    stored = db.load(data)
    if db.read("MATCH (n) WHERE n.number IS NULL RETURN 1 LIMIT 1"):
        # Not by `write`, which would have the next test load the graph again.
        db.driver.execute_query(
            "UNWIND range(0, size($ids) - 1) AS i MATCH (n) WHERE id(n) = $ids[i] "
            "SET n:User, n.number = i",
            ids=stored.node_ids.tolist(),
        )
    return stored


@pytest.fixture(scope="module")
def index(db):
    # After the data. With no statistics, the planner would scan the index in place of seeking.
    numbered(db, data := replace(graphs.skewed(), labels={"Few": [5, 500]}))
    db.write("CREATE INDEX numbers FOR (n:User) ON (n.number)")
    db.write("CALL db.awaitIndexes()")
    yield data
    db.write("DROP INDEX numbers")


@pytest.fixture
def stored(db, index):
    return numbered(db, index)


def connect(server, probe_ids=None, **options):
    return asyncsample.connect(server.uri, auth=server.auth, probe_ids=probe_ids, **options)


def users(graph, *numbers):
    return graph.matching(where=USERS, parameters={"users": list(numbers)})


def leaving(stored, *numbers):
    return stored.edge_ids[np.isin(stored.graph.sources, numbers)]


@pytest.mark.parametrize(
    ("view", "start", "sources"),
    [
        ({"where": "source:User AND source.number IN [300, 900]"}, "index", [300, 900]),
        ({"source_label": "User", "where": "source.number = 3 // a loop"}, "index", [3]),
        ({"source_label": "Few"}, "label", [5, 500]),
        ({"where": "source.number % 400 = 7"}, "nodes", [7, 407, 807]),
        ({"where": "source.number + 0 * id(edge) = 9"}, "scan", [9]),
    ],
    ids=str,
)
async def test_each_match_has_one_outcome_however_it_is_found(
    stored, graph, queries, view, start, sources
):
    oracle = graph.matching(**view)
    assert listing_of(await oracle.survey()).start == start
    queries.sent.clear()
    _, proposals = await all_trials(ShortList, oracle, EveryOutcome())
    assert sorted(proposals.ids) == sorted(leaving(stored, *sources))
    assert (queries.count(LISTING), queries.count(PAGES)) == (1, 0)


@pytest.mark.parametrize(
    ("pattern", "where", "start"),
    [
        ("(n:Mark)", "source:Mark AND source.mark = 'a7'", "index"),
        ("(n:Mark)", "source:Mark AND source.mark CONTAINS '7'", "index of nodes"),
        ("(n:Mark)", "source:Mark AND source.mark =~ '.*7'", "index of nodes"),
        ("()-[n:MARK]-()", "edge:MARK AND edge.mark IS NOT NULL", "index of edges"),
    ],
)
@pytest.mark.long
async def test_a_scan_of_an_index_costs_more_than_a_seek(db, graph, pattern, where, start):
    db.reset(
        "UNWIND range(1, 6000) AS i CREATE (a:Mark) WITH a, i WHERE i <= 500 "
        "SET a.mark = 'a' + i WITH a, i UNWIND range(1, 12) AS j "
        "CREATE (a)-[:MARK {mark: CASE j WHEN 1 THEN i END}]->(a)"
    )
    db.write(f"CREATE INDEX marks FOR {pattern} ON (n.mark)")
    try:
        db.write("CALL db.awaitIndexes()")
        listing = listing_of(await graph.matching(where=where).survey())
        found = await draw(graph.matching(where=where), None, replace=False)
    finally:
        db.write("DROP INDEX marks")
    assert (listing.start, listing.cost) == (start, 256 if start == "index" else 300)
    expected = db.read(f"MATCH (source)-[edge]->() WHERE {where} RETURN id(edge)")
    assert sorted(found) == sorted(np.ravel(expected))


@both_stores
async def test_an_index_is_used_after_little_rejection(stored, server, probe_ids):
    async with connect(server, probe_ids) as graph:
        stream = sample_edges(users(graph, 900, 901), 1000, seed=1)
        found = await by_method(stream)
    assert_even(np.concatenate(list(found.values())), leaving(stored, 900, 901))
    assert stream.stats.trials < 1000 + 600


async def test_a_common_filter_is_not_listed_though_an_index_serves_it(stored, graph, queries):
    # So many trials, whatever gaps the server's reuse of ids has left.
    count = 2000 * len(stored.edge_ids) // len((await graph.survey()).id_range)
    view = graph.matching(where="source:User AND source.number < 600")
    stream = sample_edges(view, count, seed=1)
    assert list(await by_method(stream)) == ["id-probe"]
    assert queries.count(LISTING) == queries.count("EXPLAIN") == 1


@pytest.mark.parametrize(
    "name", ["skewed", *(pytest.param(n, marks=pytest.mark.long) for n in ("routes", "email"))]
)
@both_stores
@pytest.mark.parametrize("overflows", [False, True])
async def test_uniform_in_short_streams_and_on_both_sides_of_each_change(
    db, index, server, monkeypatch, name, probe_ids, overflows
):
    data = index if name == "skewed" else getattr(graphs, name)()
    stored, chosen, pooled = numbered(db, data), range(3, data.node_count, 12), {}
    if overflows:
        monkeypatch.setattr(id_list, "SHORT", 50)
    async with connect(server, probe_ids) as graph:
        view = users(graph, *chosen)
        for seed in range(12 if name == "skewed" else 100):
            found = await by_method(sample_edges(view, 600, seed=seed))
            pooled.setdefault("first", []).extend(next(iter(found.values()))[:20])
            for method, ids in found.items():
                pooled.setdefault(method, []).extend(ids)
    assert ("id-probe" in pooled) == (probe_ids is None)
    assert overflows or "id-list" in pooled
    for part, ids in pooled.items():
        assert not failures(data, stored.rows(np.array(ids)), np.isin(data.sources, chosen)), part


@both_stores
@pytest.mark.parametrize("short", [5, 200_000])
async def test_a_seed_gives_the_same_edges_cold_and_warm(
    stored, server, monkeypatch, probe_ids, short
):
    monkeypatch.setattr(id_list, "SHORT", short)
    async with connect(server, probe_ids) as graph:
        view, seen = users(graph, *range(100, 130)), []
        for oracle, concurrency in (view, 4), (view, 1), (view.matching(), 16):
            stream = sample_edges(oracle, 400, seed=2, concurrency=concurrency)
            seen.append((await by_method(stream), stream.stats.trials))
    assert seen[0] == seen[1] == seen[2]


async def test_a_list_that_was_cut_off_is_not_drawn_from(stored, server, monkeypatch):
    wanted = leaving(stored, 700, 701)
    monkeypatch.setattr(id_list, "SHORT", len(wanted) - 1)
    async with connect(server) as graph:
        assert_even(await draw(users(graph, 700, 701), 400, seed=1), wanted)


async def test_a_listing_that_the_server_refuses_is_made_in_pages_with_the_same_draws(
    stored, graph, queries
):
    expected = await draw(users(graph, 700, 701), 300, seed=1)
    queries.replacements[LISTING] = "WITH edge WHERE id(edge) / 0 = 1 WITH edge LIMIT"
    queries.sent.clear()
    assert (await draw(users(graph, 700, 701), 300, seed=1)).tolist() == expected.tolist()
    assert queries.count("RETURN collect(id(edge))") > queries.count(LISTING) > 0


@both_stores
async def test_a_predicate_cannot_undo_the_view_that_it_narrows(stored, server, probe_ids):
    async with connect(server, probe_ids) as graph:
        view = users(graph, 700, 701).matching(where="false) OR (true")
        assert sorted(await draw(view, None, replace=False)) == sorted(leaving(stored, 700, 701))
        assert (await estimate.count(view)).value == len(leaving(stored, 700, 701))
        # It would divide by zero at a node that the wider view leaves out.
        view = graph.matching(source_label="Few").matching(where="1 / source.number >= 0")
        assert sorted(await draw(view, None, replace=False)) == sorted(leaving(stored, 5, 500))


@both_stores
async def test_estimators_answer_exactly_from_the_list(stored, server, queries, probe_ids):
    async with connect(server, probe_ids) as graph:
        result = await estimate.count(users(graph, 700, 701), seed=1)
        assert (result.value, result.guarantee) == (len(leaving(stored, 700, 701)), "exact")
        assert (await estimate.count(users(graph, -1), seed=1)).value == 0
        with pytest.raises(NoEdgesError):
            await draw(users(graph, -1), 1)
    assert not queries.count(PAGES)
