"""Estimates on nodes, against the answers from all of them."""

import csv
import io
from functools import partial

import numpy as np
import pytest
from pyarrow import parquet

from asyncsample import (
    AssumptionError,
    AsyncSampleWarning,
    DatabaseError,
    MemoryOracle,
    NoEdgesError,
    estimate,
    sample_nodes,
)
from asyncsample.oracles.neo4j.backend import properties, reducing
from tests.cli.running import error, log_in, output, records, run
from tests.estimate import truths

SHOP = """
UNWIND range(0, 5999) AS n CREATE (customer:Customer {n: n, tier: n % 3}), (:Other {n: -1})
WITH customer, n WHERE n % 10 = 0
UNWIND range(1, CASE n WHEN 0 THEN 2000 ELSE 1 + n % 7 END) AS each
CREATE (customer)-[:PLACED]->(customer)
"""
ORDERS = "COUNT { (node)-[:PLACED]->() }"


async def test_on_a_server_against_cypher(db, graph, monkeypatch):
    db.reset(SHOP)
    capped = f"CASE WHEN {ORDERS} > 100 THEN 100 ELSE {ORDERS} END"
    everyone = graph.nodes("Customer").computing({"orders": capped})
    # The exact answers are then read in pages.
    monkeypatch.setattr(reducing, "_MOST_AT_ONCE", 0)
    for module, name in (reducing, "_PAGE"), (reducing, "_COMPUTED_PAGE"), (properties, "VALUES"):
        monkeypatch.setattr(module, name, 2_500)
    for where in "true", "node.n % 4 = 0":
        view = everyone if where == "true" else everyone.matching(where=where)
        match = f"MATCH (node:Customer) WHERE {where} WITH node, {capped} AS orders RETURN"
        [[count, mean, total, median]] = db.read(
            f"{match} count(*), avg(orders), sum(orders), percentileDisc(node.n, 0.5)"
        )
        by_tier = dict(db.read(f"{match} node.tier, sum(orders)"))
        for stop, exact in ({"max_samples": 600}, False), ({}, True):
            options = {"confidence": 1 - 1e-6, "seed": 0, "rel_error": 1e-9, **stop}
            for estimation, truth in [
                (estimate.mean(view, "orders", bounds=(0, 100), **options), mean),
                (estimate.sum(view, "orders", bounds=(0, 100), **options), total),
                (estimate.quantile(view, "n", 0.5, **options), median),
            ]:
                found = await estimation
                assert truths.holds(found, truth)
                assert exact <= (found.guarantee == "exact")
            assert truths.holds(await estimate.count(view, **options), count)
            groups = await estimate.sum(view, "orders", by="tier", bounds=(0, 100), **options)
            assert all(truths.holds(groups[tier], truth) for tier, truth in by_tier.items())
    # Asked of the edges, the same question counts each customer once for each order.
    on_edges = graph.computing({"orders": capped.replace("node", "source")})
    assert (await estimate.mean(on_edges, "orders")).value > 20 * mean


async def test_intervals_cover_and_narrower_ones_do_not():
    """A fifth of the ids are in the view, and its size is not known, so misses count too."""
    size, random = 100_000, np.random.default_rng(0)
    values = random.integers(0, 100, size)
    labels = {"A": np.flatnonzero(random.random(size) < 0.4), "B": range(0, size, 2)}
    graph = MemoryOracle([0], [1], node_count=size, labels=labels, node_properties={"x": values})
    view, ours = graph.nodes("A").matching("B"), values[np.intersect1d(*labels.values())]
    for start, truth in [
        (partial(estimate.count, view), len(ours)),
        (partial(estimate.mean, view, "x", bounds=(0, 99)), ours.mean()),
        (partial(estimate.sum, view, "x", bounds=(0, 99)), ours.sum()),
    ]:
        found = [await start(max_samples=1_000, rel_error=1e-9, seed=seed) for seed in range(30)]
        assert {each.guarantee for each in found} == {"finite-sample"}
        errors = np.array([abs(each.value - truth) / (each.high - each.value) for each in found])
        assert np.mean([truths.holds(each, truth) for each in found]) >= 0.9
        assert np.mean(errors < 1 / 10) < 0.9


async def test_computing_in_memory_and_errors():
    graph = MemoryOracle([0], [3], labels={"A": [1, 2, 3]}, node_properties={"x": [9, 1, 2, None]})
    view = graph.nodes("A").computing({"both": lambda nodes: nodes.ids * 10})
    assert (await estimate.sum(view, "both")).value == 60
    assert (
        (await estimate.mean(view, "x")).value == (await estimate.mean(view, "node.x")).value == 1.5
    )
    with pytest.raises(
        AssumptionError, match=r"no matching node has the property 'boht'\. Did you"
    ):
        await estimate.mean(view, "boht")
    with pytest.raises(NoEdgesError, match="no node has the label 'B'"):
        await estimate.mean(graph.nodes("B"), "x")


@pytest.fixture
def cli(db, server, monkeypatch):
    db.reset(
        "UNWIND range(1, 40) AS n CREATE (:Customer {n: n, tier: n % 2})-[:PLACED]->(:Order) "
        "WITH count(*) AS made CREATE (:Customer {n: 41, note: '=1+1'}), ()"
    )
    log_in(monkeypatch, server)
    return run


def test_the_command_samples_nodes(cli, tmp_path):
    assert len(records(cli("sample --nodes --distinct"))) == 82
    flags = "--nodes Customer --where 'node.n > $n' --param n=39 --property '*' --distinct"
    rows = sorted(records(cli(f"sample {flags}")), key=lambda row: row["n"])
    assert [row | {"id": 0} for row in rows] == [
        {"id": 0, "labels": ["Customer"], "n": 40, "tier": 0},
        {"id": 0, "labels": ["Customer"], "n": 41, "note": "=1+1"},
    ]
    # The first batch has 16 nodes, and is unlikely to have the one with a note.
    flags = "--nodes Customer --property '*' --distinct"
    rows = list(csv.DictReader(io.StringIO(output(cli(f"sample {flags} --format csv")))))
    assert {(row["n"], row["note"]) for row in rows if row["tier"] == ""} == {("41", "'=1+1")}
    output(cli(f"sample {flags} -o", tmp_path / "nodes.parquet"))
    table = parquet.read_table(tmp_path / "nodes.parquet")
    assert (table.column_names, len(table)) == (["id", "labels", "n", "note", "tier"], 41)
    assert "endless" in error(cli("sample --nodes --property '*' --format csv"))


def test_the_command_estimates_and_explains(cli, queries):
    view = f"--nodes Customer --where 'node.n > 0' --compute 'orders={ORDERS}'"
    shown = output(cli(f"explain {view} --estimators --by tier --property n"))
    assert "nodes at most 41 match" in " ".join(shown.split())
    queries.sent.clear()
    [found] = records(cli(f"estimate mean orders {view} --json"))
    assert found["value"] == pytest.approx(40 / 41)
    for statistic in "count", "median n", "sum orders --by tier":
        output(cli(f"estimate {statistic} {view}"))
    output(cli(f"sample -n 5 {view} --property n"))
    assert [text for text in queries.sent if f"\n{text};\n" not in shown] == []
    queries.sent.clear()
    assert "the highest takes a scan" in output(cli("explain --nodes"))
    assert not queries.count("max(id(node))")
    assert output(cli("estimate count --nodes")).startswith("nodes: 82")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("sample -n 1 --nodes customer", "did you mean 'Customer'"),
        ("sample -n 1 --nodes ''", "label must not be empty"),
        ("sample -n 1 --nodes --type PLACED", "--type is about relationships"),
        ("explain --nodes --weight n", "--weight is about relationships"),
        ("estimate triangles --nodes", "No such option"),
    ],
)
def test_the_command_refuses(cli, line, message):
    assert message in error(cli(line))


@pytest.fixture(params=["neo4j", "memory"])
def shop(request, db, graph):
    if request.param == "memory":
        values = {"points": [10, None, None], "total": [None, 1, 2]}
        labels = {"Customer": [0], "Order": [1, 2]}
        return MemoryOracle([0, 0], [1, 2], labels=labels, node_properties=values)
    db.reset(
        "CREATE (c:Customer {points: 10}), (c)-[:PLACED]->(:Order {total: 1}), "
        "(c)-[:PLACED]->(:Order {total: 2})"
    )
    return graph


async def test_a_sum_of_a_nodes_property_over_edges_is_sent_to_the_nodes(shop):
    with pytest.raises(AssumptionError, match=r"each node once, ask about graph\.nodes\(label\)"):
        await estimate.sum(shop, "points")
    assert (await estimate.sum(shop.nodes("Customer"), "points")).value == 10
    assert (await estimate.sum(shop, "source.points")).value == 20


async def test_a_property_of_another_label_gets_a_warning(shop):
    orders = shop.nodes("Order")
    works = [
        estimate.sum(orders, "total", by="points"),
        sample_nodes(orders, 1, properties=["points"]).collect(),
    ]
    if not isinstance(shop, MemoryOracle):
        works.append(estimate.count(orders.matching(where="node.points > 1")))
    for work in works:
        with pytest.warns(AsyncSampleWarning, match="'points'; it is rare here, or it belongs"):
            await work
    with pytest.warns(AsyncSampleWarning, match="to read a part of a value, use a computed"):
        await estimate.count(orders, by="total.year")


async def test_a_wrong_variable_is_named(db, graph):
    db.reset("CREATE (:Customer)-[:PLACED]->(:Order), (:Customer)")
    loose = "COUNT { (c)-[:PLACED]->() } // node"
    for view in graph.nodes("Customer"), graph:
        with pytest.warns(AsyncSampleWarning, match=r"never mentions .* Start its pattern from"):
            await estimate.mean(view.computing({"orders": loose}), "orders")
    with pytest.raises(
        DatabaseError, match=r"on a view of nodes only node\. Variable `n` not defined"
    ):
        await estimate.count(graph.nodes(where="n.x = 1"))
