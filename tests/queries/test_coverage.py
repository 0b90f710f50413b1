"""The intervals of `estimate.query` hold as often as they say, on skewed graphs and with hubs."""

import numpy as np
import pytest
from scipy import stats

import asyncsample
from asyncsample import estimate
from asyncsample.cypher.anchors import anchor_at
from asyncsample.cypher.itinerary import itinerary
from asyncsample.estimate.queries import job
from asyncsample.estimate.queries.call import inquiry_of
from asyncsample.estimate.queries.draws import Reach
from asyncsample.estimate.queries.hubs import Heavy
from asyncsample.estimate.queries.ledger import Ledger
from asyncsample.estimate.queries.verdict import Verdict
from asyncsample.oracles.backend.matcher import Trip
from tests.queries.shop import FIGURES, PAIRS, misses, shop
from tests.queries.summing import AIM, neo4j_rows
from tests.support.graphs import Graph

pytestmark = pytest.mark.long


def allowed(runs, risk=0.05):
    """An honest method misses in more runs than this once in a thousand times."""
    return stats.binom.ppf(0.999, runs, risk)


async def replayed(db, graph, text, name):
    """Returns a function that gives the answers of a seed at three sizes of its sample. The server
    finds each anchor's rows once, so that many seeds cost little."""
    inquiry = inquiry_of(graph, text, None, AIM)
    parsed, sizes = inquiry.parsed, await inquiry.matcher.sizes(inquiry.parsed)
    way = itinerary(parsed, sizes, anchor_at(parsed, sizes, name))
    every = "()-[x:BOUGHT]->()" if way.anchor.hop else "(x:Customer)"
    ids = np.array(db.read(f"MATCH {every} RETURN collect(id(x))")[0][0])
    groups = await inquiry.matcher.complete(parsed, Trip(way, ids, 0 * ids, walks=False))

    def rows_of(group, drawn):
        places = np.full(len(ids), -1)
        places[group.draws] = range(len(group.draws))
        draws = np.flatnonzero(places[drawn] >= 0)
        at = places[drawn][draws].tolist()
        tallies = [[column[each] for each in at] for column in group.tallies]
        return group._replace(draws=draws.tolist(), tallies=tallies)

    def answers(seed):
        random, ledger, size = np.random.default_rng(seed), Ledger(parsed.outputs), 0
        for more in 200, 1000, 4000:
            drawn = random.integers(len(ids), size=more)
            met = [rows for group in groups if (rows := rows_of(group, drawn)).draws]
            ledger = ledger.plus([(size + np.arange(more), met)])
            size += more
            yield Verdict(ledger, Reach(size, len(ids)), size, AIM, 0.01).answer

    return answers


RUNS = 100
GROUPED = "MATCH (c:Customer)-[b:BOUGHT]->(p:Product)-[:TAGGED]->() RETURN p.kind AS kind, "


@pytest.mark.parametrize(
    ("text", "anchor"),
    [
        (PAIRS, "a"),
        (GROUPED + "sum(b.price) - 10 * count(*) AS margin", "c"),
        (GROUPED + "avg(b.price) AS mean", "c"),
        (GROUPED + "1.0 * count(c.vip) / count(*) AS share", "b"),
        (GROUPED + "percentileCont(b.price, 0.7) AS high", "b"),
    ],
    ids=["count", "difference", "mean", "share", "percentile"],
)
async def test_all_intervals_hold_at_every_look(db, graph, text, anchor):
    db.load(shop())
    truths, answers = neo4j_rows(db, text), await replayed(db, graph, text, anchor)
    wrong = np.zeros(2)
    for looks in (list(answers(seed)) for seed in range(RUNS)):
        wrong += [any(misses(each, truths, narrowed) for each in looks) for narrowed in (1, 12)]
        assert all(np.isfinite([*row.values()][-1].high) for row in looks[-1])
    assert wrong[0] <= allowed(RUNS) < wrong[1]


async def test_the_bound_on_unseen_groups_holds(db, graph):
    db.load(shop())
    text = "MATCH (c:Customer)-[b:BOUGHT]->()-[:TAGGED]->() RETURN c.number AS c, count(*) AS n"
    sizes = {row["c"]: row["n"] for row in neo4j_rows(db, text)}
    answers, used = await replayed(db, graph, text, "b"), []
    for answer in (each for seed in range(30) for each in answers(seed)):
        unmet = 1 - sum(sizes[row["c"]] for row in answer) / sum(sizes.values())
        used.append(unmet / answer.unseen)
    assert 0.25 < max(used) <= 1


@pytest.mark.parametrize("probe_ids", [None, False])
async def test_whole_runs_hold(db, server, sampling, probe_ids):
    db.load(shop())
    truths = neo4j_rows(db, FIGURES)
    async with asyncsample.connect(server.uri, auth=server.auth, probe_ids=probe_ids) as graph:
        found = [await estimate.query(graph, FIGURES, max_samples=3000, seed=s) for s in range(12)]
    assert all(answer.samples == 3000 and len(answer) == 3 for answer in found)
    wrong = [sum(misses(each, truths, narrowed) > 0 for each in found) for narrowed in (1, 24)]
    assert wrong[0] <= allowed(12) < wrong[1]


def joined_hubs(leaves=600, edges=60_000):
    """Two joined hubs among random edges. More than half of the 3-paths cross the edge between."""
    random, nodes = np.random.default_rng(0), edges // 2 + 15_000
    pairs = np.unique(np.sort(random.integers(nodes, size=(edges, 2))), axis=0)
    pairs = pairs[pairs[:, 0] < pairs[:, 1]]
    spokes = [np.repeat([nodes, nodes + 1], leaves), nodes + 2 + np.arange(2 * leaves)]
    return Graph(*np.hstack([pairs.T, spokes, [[nodes], [nodes + 1]]]))


HUBS = joined_hubs()


@pytest.mark.wearing
@pytest.mark.parametrize("probe_ids", [None, False])
@pytest.mark.parametrize(
    "text",
    [
        "MATCH (a)--(b)--(c)--(d) RETURN count(*) AS n",
        "MATCH (b)--(c) RETURN sum((COUNT { (b)--() } - 1) * (COUNT { (c)--() } - 1)) AS n",
    ],
    ids=["path", "degrees"],
)
async def test_two_joined_hubs(db, server, sampling, monkeypatch, text, probe_ids):
    db.load(HUBS)
    ends = HUBS.degrees[[HUBS.sources, HUBS.targets]] - 1
    truth = [{"n": 2 * int(ends.prod(axis=0).sum())}]

    async def wrong_runs():
        options = {"max_samples": 2000, "rel_error": 0.1}
        found = [await estimate.query(graph, text, seed=seed, **options) for seed in range(8)]
        assert all(answer[0]["n"].guarantee == "asymptotic" for answer in found)
        return sum(misses(answer, truth) for answer in found)

    async def no_hubs(*_):
        return Heavy()

    async with asyncsample.connect(server.uri, auth=server.auth, probe_ids=probe_ids) as graph:
        assert await wrong_runs() <= allowed(8)
        if "COUNT" in text:
            # The anchor can only be in the middle here, so without the search the hubs are missed.
            monkeypatch.setattr(job, "find_heavy", no_hubs)
            assert await wrong_runs() > allowed(8)


def one_busy_account(customers=20_000):
    """Each customer has an account, and each account one payment. One account has as many again."""
    owners, accounts, payments = (np.arange(customers) + each * customers for each in range(3))
    sources = np.concatenate([owners, accounts, np.full(customers, accounts[0])])
    targets = np.concatenate([accounts, payments, payments])
    types = np.repeat(["OWNS", "PAID", "PAID"], customers)
    return Graph(sources, targets, types, labels={"Customer": owners, "Account": accounts})


BUSY = one_busy_account()


@pytest.mark.wearing
@pytest.mark.parametrize("probe_ids", [None, False])
@pytest.mark.parametrize(
    "text",
    [
        "MATCH (a:Account)-[:PAID*1..2]->() WITH a, count(*) AS k RETURN sum(k) AS n",
        "MATCH (a:Account) (()-[:PAID]->()){1,2} () WITH a, count(*) AS k RETURN sum(k) AS n",
        "MATCH (a:Account) WITH a AS b MATCH (b)-[:PAID]->(p) RETURN count(p) AS n",
        "MATCH (c:Customer)-[:OWNS]->()-[:PAID]->() WITH c, count(*) AS k RETURN sum(k) AS n",
    ],
    ids=["variable length", "quantified", "renamed", "two hops away"],
)
async def test_a_hub_is_found_however_the_query_reaches_it(db, server, sampling, text, probe_ids):
    db.load(BUSY)
    async with asyncsample.connect(server.uri, auth=server.auth, probe_ids=probe_ids) as graph:
        [row] = await estimate.query(graph, text, max_samples=1000, seed=2)
    assert row["n"].guarantee == "asymptotic"
    assert row["n"].low <= 40_000 <= row["n"].high < 45_000
