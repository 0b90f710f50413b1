"""`estimate.query` as a caller meets it."""

import json
import math
import pickle

import anyio
import neo4j
import pytest

import asyncsample
from asyncsample import AssumptionError, AsyncSampleWarning, DatabaseError, MemoryOracle, estimate
from asyncsample.oracles.neo4j.bolt.connection import Connection
from tests.queries.shop import FIGURES, HOSTILE, PAIRS, TRIPLES, misses, shop, triples
from tests.queries.summing import neo4j_rows


@pytest.fixture(autouse=True)
def _shop(db):
    db.load(shop())


@pytest.mark.long
async def test_a_slow_query_is_sampled_and_never_sent(graph, queries):
    answer = await estimate.query(graph, TRIPLES, rel_error=0.1, confidence=0.999, seed=1)
    assert (answer.converged, answer[0]["n"].guarantee) == (True, "asymptotic")
    assert not misses(answer, [{"n": triples()}])
    assert TRIPLES not in queries.sent


@pytest.mark.parametrize(
    "text",
    [
        "MATCH (c:Customer) RETURN count(c)",
        "MATCH (c:Customer) RETURN c.vip, count(*)",
        "UNWIND [1, 2] AS x RETURN sum(x)",
        "OPTIONAL MATCH (c:Customer) RETURN count(*)",
        "MATCH (a:Customer {number: 5})-[:BOUGHT]->()<-[:BOUGHT]-(b) RETURN count(*)",
    ],
)
async def test_where_a_sample_cannot_win_the_query_itself_is_sent_once(db, graph, queries, text):
    answer = await estimate.query(graph, text, seed=1)
    assert queries.sent.count(text) == 1
    assert queries.count("UNWIND range") <= 4
    last = [[*row.values()][-1] for row in answer]
    assert {each.guarantee for each in last} == {"exact"}
    assert [each.value for each in last] == [row[-1] for row in db.read(text)]


async def test_the_answer_and_its_forms(db, graph, sampling):
    looks = [each async for each in estimate.query(graph, FIGURES, rel_error=0.15, seed=2)]
    answer, widths = looks[-1], [each[0]["n"].high - each[0]["n"].low for each in looks]
    assert [each.converged for each in looks] == [False] * (len(looks) - 1) + [True]
    assert widths[-1] < widths[0] / 1.5
    assert not misses(answer, neo4j_rows(db, FIGURES))
    assert [row["kind"] for row in answer] == [HOSTILE, "book", "toy"]
    assert 0 < answer.unseen < 0.01
    assert answer.age == answer[0]["n"].age > 0
    assert pickle.loads(pickle.dumps(answer)) == answer != looks[0]
    written = json.loads(json.dumps(answer.to_dict(), allow_nan=False))
    assert written["rows"][1]["mean"] == answer[1]["mean"].to_dict()
    frame = answer.to_pandas()
    assert list(frame.columns[:4]) == ["kind", "n", "n.low", "n.high"]
    assert frame["share.high"].tolist() == [row["share"].high for row in answer]
    assert "&lt;b&gt;" in answer._repr_html_()
    assert "asymptotic" in answer._repr_html_()
    with pytest.raises(TypeError, match=r"answer\[0\]\['n'\]"):
        answer["n"]


@pytest.mark.long
async def test_every_row_of_a_top_list_converges(db, graph, sampling):
    text = "MATCH ({vip: true})-[:BOUGHT]->(p) RETURN p, count(*) AS n ORDER BY n DESC LIMIT $top"
    answer = await estimate.query(graph, text, {"top": 2}, rel_error=0.2, min_share=1, seed=3)
    assert [(type(row["p"]), row["n"].converged) for row in answer] == [
        (asyncsample.Node, True)
    ] * 2
    assert answer[0]["n"].value >= answer[1]["n"].value
    assert answer.to_dict()["rows"][0]["p"]["labels"] == ["Product"]


async def test_a_count_that_is_the_same_for_every_anchor_converges(graph, sampling):
    text = "MATCH ()-[b:BOUGHT]->() RETURN count(b.price) AS n, avg(2) AS two"
    [row] = await estimate.query(graph, text, seed=1)
    assert [(each.value, each.guarantee) for each in row.values()] == [
        (4000, "asymptotic"),
        (2, "asymptotic"),
    ]


@pytest.mark.long
async def test_a_seed_survives_cancellation_faults_and_blocking_use(server, graph, proxy, sampling):
    options = {"max_samples": 2500, "seed": 4}
    expected = await estimate.query(graph, PAIRS, **options)
    assert expected != await estimate.query(graph, PAIRS, max_samples=2500, seed=5)

    estimation, found = estimate.query(graph, PAIRS, **options), None
    seconds = 0.001
    while found is None:
        with anyio.move_on_after(seconds := seconds + 0.001):
            found = await estimation
    assert found == expected
    assert seconds > 0.003

    # There are more cuts than connections at once, and far fewer bytes than the run needs.
    cuts = (("cut", after) for after in range(600, 2600, 250))
    proxy.fault = lambda: next(cuts, None)

    def blocking():
        with asyncsample.connect(proxy.uri, auth=server.auth) as faulty:
            return estimate.query(faulty, PAIRS, **options).result()

    assert await anyio.to_thread.run_sync(blocking) == expected
    assert proxy.faults >= 2


async def test_max_seconds_gives_the_best_answer_so_far(db, graph, sampling):
    nothing = await estimate.query(graph, PAIRS, max_seconds=1e-6)
    assert (math.isnan(nothing[0]["n"].value), nothing[0]["n"].low, nothing.converged) == (
        True,
        0,
        False,
    )
    none = await estimate.query(graph, FIGURES, max_seconds=1e-6)
    assert (len(none), none.unseen, none.columns[0]) == (0, 1, "kind")
    await db.until_idle()


@pytest.mark.long
async def test_a_hubs_work_is_divided_and_nothing_is_lost(graph, sampling, monkeypatch):
    options, send, parts = {"max_samples": 20, "seed": 6}, Connection._send_once, []
    text = PAIRS.replace("count(*)", "sum(a.number + b.number)")
    expected = await estimate.query(graph, text, **options)

    async def short_of_memory(connection, text, parameters, bookmark):
        if (own := parameters.get("own_")) and not text.startswith(("PROFILE", "EXPLAIN")):
            if own["stop"] - own["start"] >= 512:
                raise neo4j.exceptions.Neo4jError._hydrate_neo4j(
                    code="Neo.TransientError.General.MemoryPoolOutOfMemoryError", message="full"
                )
            parts.append(own)
        return await send(connection, text, parameters, bookmark)

    monkeypatch.setattr(Connection, "_send_once", short_of_memory)
    assert await estimate.query(graph, text, **options) == expected
    assert len(parts) > 20


@pytest.mark.long
async def test_a_draw_that_cannot_be_done_in_time_is_a_loud_error(db, server):
    async with asyncsample.connect(server.uri, auth=server.auth, timeout=1, retry_for=0) as graph:
        with pytest.raises(DatabaseError, match="would bias the answer against hubs"):
            await estimate.query(graph, "MATCH (:Product)-[*1..9]-() RETURN count(*)", seed=1)
    await db.until_idle()


@pytest.mark.long
async def test_the_sample_goes_on_if_the_query_itself_runs_out_of_time(graph, queries):
    def too_slow(text, parameters):
        if text.startswith("MATCH (a:Customer)"):
            raise neo4j.exceptions.Neo4jError._hydrate_neo4j(
                code="Neo.ClientError.Transaction.TransactionTimedOut", message="slow"
            )

    queries.before = too_slow
    answer = await estimate.query(graph, PAIRS, seed=1)
    assert (answer.converged, answer[0]["n"].guarantee) == (True, "asymptotic")
    assert queries.sent.count(PAIRS) == 1
    with pytest.raises(DatabaseError, match="the query itself ran out of time"):
        await estimate.query(graph, PAIRS, rel_error=1e-5, seed=1)
    assert queries.sent.count(PAIRS) == 2


@pytest.mark.long
async def test_all_rounds_see_one_moment(graph, sampling):
    text = "MATCH ()-[b:BOUGHT]->() WHERE b.price < timestamp() RETURN {} AS now, count(*) AS n"
    clocks = text.format("[datetime(), timestamp(), time.realtime()]")
    looks = [each async for each in estimate.query(graph, clocks, confidence=0.999, seed=1)]
    assert len(looks) > 1
    # Under a predicate the number of anchors is estimated too, so unused ids make the count vary.
    [row] = looks[-1]
    assert row["n"].guarantee == "asymptotic"
    assert row["n"].low <= 4000 <= row["n"].high
    [row] = await estimate.query(graph, text.format("datetime({timezone: 'Europe/Oslo'})"))
    assert (row["n"].value, row["n"].guarantee) == (4000, "exact")


@pytest.mark.long
async def test_a_division_allows_for_a_float_that_no_draw_has_met(graph, sampling):
    three = "CASE c.number WHEN -1 THEN 3.0 ELSE 3 END"
    text = f"MATCH (c)-[:BOUGHT]->() RETURN sum({three}) / (2 * count(*)) AS q"
    [row] = await estimate.query(graph, text, max_samples=5000, seed=1)
    assert row["q"].low == row["q"].value == 1 < 1.5 < row["q"].high


async def test_misspelt_names_are_pointed_out(graph):
    text = (
        "MATCH (c:customer {numbr: 1})-[:BOUGT]->(p) WHERE NOT (p)-[:TAGED*]-() "
        "AND NOT (p IS NULL) RETURN sum(p.prize)"
    )
    with pytest.warns(AsyncSampleWarning) as warnings:
        answer = await estimate.query(graph, text)
    meant = {str(each.message).rpartition("mean ")[2] for each in warnings}
    assert meant == {f"{name!r}?" for name in ("Customer", "number", "BOUGHT", "TAGGED", "price")}
    assert answer[0]["sum(p.prize)"].value == 0


async def test_an_arrow_that_points_the_wrong_way_is_pointed_out(graph):
    with pytest.warns(AsyncSampleWarning, match="none leaves a node with the label 'Product'"):
        answer = await estimate.query(graph, "MATCH (:Product)-[:BOUGHT]->(c) RETURN avg(c.number)")
    with pytest.warns(AsyncSampleWarning, match="none enters a node with the label 'Customer'"):
        await estimate.query(graph, "MATCH (c:Customer) WHERE (c)<-[:BOUGHT]-() RETURN count(*)")
    assert answer[0]["avg(c.number)"] is None


@pytest.mark.parametrize(
    ("figure", "error", "message"),
    [
        ("sum(nobody.price)", DatabaseError, "^Variable `nobody` not defined"),
        ("sum(p.kind)", DatabaseError, "SUM"),
        ("avg(duration({days: 1}))", AssumptionError, "has a Duration"),
    ],
)
async def test_a_fault_of_the_query_is_named(graph, sampling, figure, error, message):
    with pytest.raises(error, match=message):
        await estimate.query(graph, f"MATCH ()-[:BOUGHT]->(p) RETURN {figure}")


@pytest.mark.long
async def test_a_value_that_is_not_finite_leads_to_the_exact_answer(graph, sampling):
    [row] = await estimate.query(graph, "MATCH ()-[b:BOUGHT]->() RETURN sum(b.price / 0.0) AS n")
    assert (row["n"].value, row["n"].guarantee) == (math.inf, "exact")


async def test_an_aggregate_from_a_plugin_is_refused(graph, queries):
    queries.replacements["WHERE aggregating"] = "WHERE aggregating OR name = 'toUpper'"
    with pytest.raises(ValueError, match="aggregating function is not estimated"):
        await estimate.query(graph, "MATCH (p:Product) RETURN toUpper(p.kind), count(*)")


async def test_only_a_whole_neo4j_graph_takes_a_query(graph, queries):
    parts = graph.split({"a": 0.5, "b": 0.5}, seed=1)
    for view in graph.matching(types=["A"]), graph.nodes(), graph.computing({"x": "1"}), parts["a"]:
        with pytest.raises(ValueError, match="sees the whole graph"):
            estimate.query(view, PAIRS)
    with pytest.raises(AssumptionError, match="MemoryOracle cannot run Cypher"):
        estimate.query(MemoryOracle([0], [1]), PAIRS)
    with pytest.raises(TypeError, match="parameters must be a mapping"):
        estimate.query(graph, PAIRS, [1])
    assert not queries.sent
