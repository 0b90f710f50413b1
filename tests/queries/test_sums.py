"""Over all anchors, and all outcomes of the walks, the rows add up to Neo4j's own answer."""

import csv
import os
import random
import re

import numpy as np
import pytest

from asyncsample import estimate
from asyncsample.cypher import itinerary
from asyncsample.cypher.anchors import promising_anchors
from asyncsample.cypher.core import Core
from asyncsample.cypher.itinerary import Multiply
from asyncsample.oracles.neo4j.queries import completion
from tests.queries.generated import PARAMETERS, Writer, multigraph
from tests.queries.summing import assert_same_rows, assert_sums_up, neo4j_rows, values
from tests.support.database import VERSION
from tests.support.datasets import data_file
from tests.support.graphs import Graph
from tests.support.lsqb import QUERIES

# The server takes a quarter of a second to plan the query for each anchor.
GENERATED = int(os.environ.get("ASYNCSAMPLE_TEST_QUERIES", 7))
GRAPH = multigraph(0)
PATHS = "MATCH (:X)-[:A]-(:X)-[:A]-(:X)-[:A]-() RETURN count(*) AS n"


def first_and_last(parsed, sizes):
    return dict.fromkeys([parsed.anchors[0], parsed.anchors[-1]])


def long(*values):
    return [pytest.param(value, marks=pytest.mark.long) for value in values]


@pytest.mark.parametrize("seed", [0, *long(*range(1, GENERATED))])
async def test_generated_queries(db, graph, seed):
    db.load(multigraph(seed // 10))
    assert await assert_sums_up(graph, db, Writer(random.Random(seed)).query(), PARAMETERS)


@pytest.mark.parametrize(
    "text",
    [
        "MATCH (a)-[r]-(a) RETURN count(*), sum(r.w)",
        "MATCH (c) OPTIONAL MATCH (c)-[o:B]->() WITH c, count(o) AS n RETURN n, count(*), avg(n)",
        "MATCH (a)-[r:A]->(b) WITH a, count(*) AS n, sum(r.w) AS w WHERE a.k <> 1 "
        "RETURN a.name AS who, round(w / n, 2) AS mean, n * a.k ORDER BY n DESC, who LIMIT 3",
        *long(
            "MATCH (a)-[:A|:B]->(b)-[:C*0..2]-() RETURN count(*)",
            "MATCH (a) WHERE EXISTS { (a)-[:B]->(b) } MATCH (a)-[:A]->(b) RETURN count(*)",
            "MATCH (a)-[r:B]->(b) WITH b MATCH (a)-[r:C]->(b) RETURN count(*)",
            "MATCH ()-[r:B]->() MATCH (a)-[r]-(b) RETURN count(*), count(a.k)",
            "MATCH (a)-[r:B]->(b) WITH a AS b, b AS a RETURN b.k, count(DISTINCT a)",
            "MATCH (a:X:Y)-[:A]-(b) MATCH (a:X|Y) WHERE NOT (b IS NULL) RETURN count(*)",
            "MATCH (least)-[:A]->() RETURN least, $least AS given, count(*)",
            "MATCH (a)-[:A]->(b) WITH a.k AS k, count(*) AS n WHERE EXISTS { (a)-[:C]->() } "
            "RETURN k, n",
            "MATCH (a)-[:A]->(b) RETURN a.k AS k, count(*) AS n ORDER BY COUNT { (b)--() }, k",
            "MATCH (a)-[:A]->() WHERE a.k = 9 WITH count(*) AS n RETURN 'all' AS label, n + -1",
            "MATCH (a)-[r:A]->() RETURN a.k, floor(sqrt(sum(r.w))), ceil(avg(r.w)), "
            "CASE WHEN count(r.w) <= 2 * 4 THEN 0 ELSE sum(r.w) / nullIf(count(r.w), 0) END AS x",
            "MATCH (a:X), (b:Y) WHERE a.k = b.k RETURN count(*)",
            "match (`a`)-[:A]->(b) // RETURN\n return `a`, b.k  +  1, COUNT( * ) /* , */ ;",
            "MATCH p = (a)-[:C]->(b) RETURN p, [a.k, {b: b}] AS list, count(*) AS n",
            "MATCH (a:X)-[r]->(b) USING SCAN a:X RETURN type(r), count(*) "
            "ORDER BY toLower(type(r))",
            "MATCH (a)-[r:Absent]->(b) RETURN a.k, count(*)",
            "MATCH (a)-[r:A]->(b) WHERE r.w > 9 RETURN count(*), sum(r.w), avg(r.w)",
            "MATCH (a)-[r:A]->() RETURN a.k AS k, sum(r.w) / count(*) AS x, abs(1 - count(r.w))",
            "CYPHER 5 runtime=slotted MATCH (a)-[:A]->()-[:B]->() WHERE a.k > 0 RETURN count(*)",
            "MATCH (a)-[r:A]->() UNWIND [1, 1.0, true, 'a', null, [2], date('2020-01-01'), "
            "duration('P1D'), point({x: 1, y: 2}), datetime('2020-01-01T01:00+01:00'), {k: 1}, "
            "datetime('2020-01-01T00:00Z'), localtime('10:00'), time('10:00+02:00'), a, r] "
            "AS x RETURN x, count(*) AS n ORDER BY x",
        ),
    ],
)
async def test_the_corners_of_cypher(db, graph, text):
    db.load(GRAPH)
    assert await assert_sums_up(graph, db, text, PARAMETERS, first_and_last)


@pytest.mark.skipif(VERSION.startswith("5."), reason="Cypher 25 needs a newer server")
@pytest.mark.parametrize(
    "text",
    [
        "MATCH (a)-[r:A]->(b) LET w = r.w * 2 FILTER w > 1 RETURN ALL a.k, sum(w) OFFSET 0",
        "MATCH (a)-[r:A]->(b) FILTER WHERE a.k > 0 MATCH (b)-[:B]-() RETURN count(*)",
        "MATCH REPEATABLE ELEMENTS (a)-[:B]-()-[:B]-() RETURN count(*)",
        "MATCH DIFFERENT RELATIONSHIPS (a)-[:B]-()-[:B]-() RETURN count(*)",
        "MATCH (a:$('X'))-[:$('A')]->(b)-[:B]-() RETURN count(*)",
    ],
)
async def test_cypher_25(db, graph, text):
    db.load(GRAPH)
    assert await assert_sums_up(graph, db, f"CYPHER 25 {text}")


async def test_walks_and_degrees_are_used_and_stay_exact(db, graph):
    db.load(GRAPH)
    [way] = await assert_sums_up(graph, db, PATHS, anchors=lambda parsed, _: parsed.anchors[:1])
    assert way.walks
    assert any(isinstance(step, Multiply) for step in way.steps)


@pytest.mark.parametrize("fault", long("uniqueness", "stride"))
async def test_the_check_rejects_a_query_that_is_wrong_on_purpose(
    db, graph, queries, monkeypatch, fault
):
    db.load(GRAPH)
    if fault == "uniqueness":
        monkeypatch.setattr(Core, "rivals", lambda core, hop: [])
    else:
        queries.replacements["THEN 2 "] = "THEN 3 "
    with pytest.raises(AssertionError):
        await assert_sums_up(graph, db, PATHS, anchors=lambda parsed, _: parsed.anchors[:1])


@pytest.mark.long
async def test_two_walks_in_one_draw_are_independent(db, graph, monkeypatch):
    db.load(GRAPH)
    monkeypatch.setattr(completion, "_FOLLOWED", 1)
    monkeypatch.setattr(itinerary, "_WORTH_A_WALK", 0)
    text = "MATCH (a)-[:A]-()-[:A]-()-[r:A]-(d) RETURN d.k, sum(r.w), percentileDisc(r.w, 0.41)"
    assert all(way.walks for way in await assert_sums_up(graph, db, text, anchors=first_and_last))


async def test_an_exact_answer_has_cyphers_nulls_and_names(db, graph):
    db.load(GRAPH)
    text = "MATCH (a)-[r:B]->() WHERE r.w > 9 RETURN count(*),  avg( r.w ), sum(r.w) AS `all`"
    [row] = answer = await estimate.query(graph, text)
    assert_same_rows(values(answer), neo4j_rows(db, text), ordered=True)
    assert row["avg( r.w )"] is None
    assert (row["all"].guarantee, answer.converged, answer.unseen) == ("exact", True, 0)


def lsqb(folder):
    """Reads LSQB's files. A relationship's type is its file's middle name in capitals."""
    numbers, labels, ends, types = {}, {}, [], []
    files = sorted(data_file(folder).glob("*.csv"), key=lambda path: "_" in path.name)
    for path in files:
        _, *rows = csv.reader(path.read_text().splitlines(), delimiter="|")
        source, *rest = path.stem.split("_")
        for row in rows:
            if rest:
                ends.append((numbers[source, row[0]], numbers[rest[1], row[1]]))
                types.append(re.sub("([A-Z])", r"_\1", rest[0]).upper())
            else:
                labels.setdefault(source, []).append(
                    numbers.setdefault((source, row[0]), len(numbers))
                )
    labels["Message"] = labels.get("Post", []) + labels.get("Comment", [])
    return Graph(*np.array(ends).T, np.array(types), labels=labels, node_count=len(numbers))


@pytest.mark.long
async def test_the_published_answers_on_the_lsqb_example(db, graph):
    db.load(lsqb("lsqb-example"))
    for text, published in zip(QUERIES.values(), [8, 3, 6, 8, 3, 8, 11, 2, 4], strict=True):
        assert (await estimate.query(graph, text))[0]["n"].value == published
        assert await assert_sums_up(
            graph, db, text, anchors=lambda *given: [a.name for a in promising_anchors(*given)]
        )


@pytest.mark.long
@pytest.mark.wearing
async def test_the_published_answers_on_lsqb_at_scale_one_tenth(db, graph, sampling):
    db.load(lsqb("lsqb-sf0.1"))
    for number, published in (3, 30_456), (6, 55_607_896), (9, 51_009_398):
        found = (await estimate.query(graph, QUERIES[number], confidence=0.999, seed=1))[0]["n"]
        assert (found.guarantee, found.converged) == ("asymptotic", True)
        assert found.low <= published <= found.high
