"""An estimate against the one query that a user would write: it gives up early, and asks once."""

import math

import pytest

import asyncsample
from asyncsample import AssumptionError, DatabaseError, estimate
from asyncsample.estimate.budget import Budget
from asyncsample.oracles.neo4j.backend import aggregates, reducing
from asyncsample.oracles.neo4j.bolt.connection import Connection

pytestmark = pytest.mark.real_costs

GRAPH = """
UNWIND range(0, 99) AS n CREATE (a {n: n}) WITH a, n UNWIND range(0, 119) AS i
CREATE (a)-[:R {w: (n * 120 + i) * 7 % 100, half: i / 2.0, k: CASE WHEN i > 0 THEN i % 3 END}]->(a)
"""
DRAWN, SCAN, PAGED, HUBS = "$own_ids", "RETURN collect(size)", "$own_first", "> $floor"


@pytest.fixture(scope="module", autouse=True)
def _loaded(db):
    db.reset(GRAPH)


@pytest.fixture(params=[None, False], ids=["dense", "sparse"])
async def either(server, request):
    async with asyncsample.connect(server.uri, auth=server.auth, probe_ids=request.param) as graph:
        yield graph


@pytest.fixture
def cheap(monkeypatch):
    """The scan then costs less than the smallest round."""
    monkeypatch.setattr(reducing, "_cost_of_a_row", lambda selection: 0.01)


def scans(queries):
    return sum(SCAN in text and "$own_limit" not in text for text in queries.sent)


@pytest.mark.parametrize(
    "key",
    [
        None,
        "edge.k",
        "source.n % 4",
        *(pytest.param(key, marks=pytest.mark.long) for key in ("[edge.k, 'x']", "source.n > 9")),
    ],
)
async def test_the_exact_answer_is_one_query(db, either, queries, cheap, key):
    view = either if key in (None, "edge.k") else either.computing({"k": key})
    by = key and "k"
    for start, cypher in [
        (lambda: estimate.mean(view, "half", by=by), "avg(edge.half)"),
        (lambda: estimate.sum(view, "w", by=by), "sum(edge.w)"),
        (lambda: estimate.quantile(view, "w", 0.5, by=by), "percentileDisc(edge.w, 0.5)"),
        *[(lambda: estimate.count(view, by=by), "count(*)")] * bool(by),
    ]:
        queries.sent.clear()
        found = await start()
        rows = db.read(f"MATCH (source)-[edge]->() RETURN {key or 0}, {cypher}")
        ours = {0: found} if by is None else found
        assert len(ours) == len(rows)
        for each, value in rows:
            assert (ours[each].value, ours[each].guarantee) == (pytest.approx(value), "exact")
        assert scans(queries) == 1
        assert not queries.count(DRAWN) + queries.count(PAGED) + queries.count(HUBS)


@pytest.mark.parametrize(
    ("q", "rank"),
    [(1e-9, 1), (0.07, 840), (0.14, 1_680), (0.55, 6_600), (1 / 3, 4_000), (0.99999, 12_000)],
)
async def test_the_server_picks_the_same_rank_as_we_do(graph, queries, cheap, q, rank):
    view = graph.computing({"rank": "source.n * 120 + edge.half * 2 + 1"})
    assert (await estimate.quantile(view, "rank", q)).value == rank
    assert queries.count("percentileDisc")
    assert not queries.count("collect(times)")


@pytest.mark.parametrize(
    ("expression", "error", "message"),
    [
        ("count(*)", DatabaseError, "(?i)aggregat"),
        ("toString(edge.w)", AssumptionError, "must hold numbers, not the str"),
        ("edge.w > 3", AssumptionError, "must hold numbers, not the bool"),
        ("CASE edge.w WHEN 7 THEN 0.0 / 0 ELSE 1 END", AssumptionError, "not NaN"),
    ],
)
async def test_the_one_query_refuses_what_a_draw_would(graph, cheap, expression, error, message):
    view = graph.computing({"x": expression})
    for start in estimate.mean, lambda *given, by: estimate.quantile(*given, 0.5, by=by):
        for by in None, "k":
            with pytest.raises(error, match=message):
                await start(view, "x", by=by)


async def test_too_many_groups_are_refused_and_not_cut_off(graph, cheap):
    with pytest.raises(AssumptionError, match="more than 10,000 values"):
        await estimate.count(graph.computing({"own": "id(edge)"}), by="own")


@pytest.mark.parametrize("why", ["the timeout is short", "it fails", "the keys may all differ"])
async def test_pages_take_over(graph, queries, monkeypatch, why):
    monkeypatch.setattr(reducing, "_PAGE", 5_000)
    if why == "the timeout is short":
        monkeypatch.setattr("asyncsample.oracles.neo4j.backend.passes._SCANNED_A_SECOND", 10)
    elif why == "it fails":

        async def too_much(*_):
            return None

        monkeypatch.setattr(Connection, "if_quick", too_much)
    else:
        monkeypatch.setattr(aggregates, "_MOST_HELD", 1_000)
        monkeypatch.setattr(aggregates, "_PROBED", 100)
    found = await estimate.count(graph, by="half", rel_error=1e-6)
    assert [each.value for each in found.values()] == [100] * 120
    assert queries.count(PAGED) > 1


@pytest.fixture
def costly(monkeypatch):
    """The scan then costs as much as 11,000 draws."""
    monkeypatch.setattr(reducing, "_cost_of_a_row", lambda selection: 11 / 12)


@pytest.mark.parametrize("by", [None, "k"])
async def test_the_first_small_round_decides(graph, costly, by):
    options = {"by": by, "seed": 1, "bounds": (0, 99)}
    lost = await estimate.mean(graph, "w", rel_error=0.005, **options)
    won = await estimate.mean(graph, "w", rel_error=0.3, **options | {"min_share": 0.1})
    assert (lost.samples <= 512, won.samples > 0) == (True, True)
    if by:
        lost, won = lost[0], won[0]
    assert (lost.guarantee, won.guarantee) == ("exact", "finite-sample")


async def test_only_repeated_estimates_without_a_seed_invest_in_a_table(server, costly, queries):
    async with asyncsample.connect(server.uri, auth=server.auth, probe_ids=False) as graph:
        for seed, invests in (1, False), (None, True):
            start = lambda: estimate.mean(graph, "w", bounds=(0, 99), rel_error=0.2, seed=seed)  # noqa: B023, E731
            found = [(await start()).guarantee for _ in range(4)]
            assert (found[0], found[-1] != "exact") == ("exact", invests)
            assert bool(queries.count(HUBS)) == invests


@pytest.mark.parametrize("in_time", [True, False])
async def test_a_time_limit_gets_the_exact_answer_if_that_fits(either, monkeypatch, in_time):
    monkeypatch.setattr(Budget, "seconds", 300 if in_time else 3_000)
    found = await estimate.mean(either, "w", rel_error=1e-4, max_seconds=1_000, max_samples=3_000)
    assert (found.guarantee == "exact", math.isfinite(found.high)) == (in_time, True)
    assert 0 < found.samples < 600 if in_time else found.samples == 3_000


async def test_keys_that_only_python_joins_have_one_quantile(db, graph, cheap):
    zones = "['2020-01-01T12:00Z', '2020-01-01T13:00+01:00']"
    view = graph.computing({"at": f"datetime({zones}[toInteger(edge.w < 30)])"})
    [found] = (await estimate.quantile(view, "w", 0.5, by="at")).values()
    assert [[found.value]] == db.read("MATCH ()-[r]->() RETURN percentileDisc(r.w, 0.5)")
