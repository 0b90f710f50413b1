"""`estimate.query` with `guarantee="finite-sample"`."""

import math

import anyio
import numpy as np
import pytest

from asyncsample import estimate
from asyncsample.arrays import ints
from asyncsample.cypher.parsed import parse_query
from asyncsample.estimate.queries import proved
from asyncsample.estimate.queries.draws import Reach
from asyncsample.estimate.queries.figures import Proof
from asyncsample.estimate.queries.ledger import Ledger
from asyncsample.estimate.queries.verdict import Verdict
from asyncsample.estimate.result import Aim
from asyncsample.oracles.backend.matcher import GroupRows
from asyncsample.populations.matches import degree_bound
from tests.queries.shop import PAIRS, misses, shop
from tests.queries.summing import neo4j_rows
from tests.support import graphs

PROVED = {"guarantee": "finite-sample", "confidence": 1 - 1e-6, "seed": 1}
PATHS = "MATCH (a)--(b)--(c)--(d) RETURN count(*) AS n"


@pytest.fixture
def never_exact(monkeypatch, sampling):
    """The query itself would be the cheaper way on graphs as small as these."""
    monkeypatch.setattr(proved.ProvedJob, "_costs_more", lambda *_: False)


def planted():
    """A ring has nearly all the relationships. Most 3-paths cross the one between two hubs, most
    3-stars are at those two nodes, and all the triangles are in one small clique."""
    ring = [(node, (node + 1) % 3000) for node in range(3000)]
    hubs = [(3000, 3001), *((3000 + leaf % 2, 3002 + leaf) for leaf in range(400))]
    clique = [(3402 + u, 3402 + v) for u in range(12) for v in range(u)]
    return graphs.from_pairs(ring + hubs + clique)


def true_counts(graph):
    degrees = graph.degrees
    return {
        PATHS: 2 * int(((degrees[graph.sources] - 1) * (degrees[graph.targets] - 1)).sum()),
        "MATCH (a)--(), (a)--(), (a)--() RETURN count(*) AS n": sum(
            math.perm(each, 3) for each in degrees.tolist()
        ),
        "MATCH (a)--()--()--(a) RETURN count(*) AS n": math.perm(12, 3),
    }


@pytest.mark.long
async def test_counts_hold_on_what_is_too_small_for_a_sample_to_meet(db, graph, never_exact):
    db.load(shape := planted())
    for text, truth in true_counts(shape).items():
        looks = [
            each[0]["n"] async for each in estimate.query(graph, text, rel_error=0.2, **PROVED)
        ]
        assert all(each.low <= truth <= each.high for each in looks), text
        assert (looks[-1].guarantee, looks[-1].converged) == ("finite-sample", True)
        assert looks[-1].high <= 1.2 * looks[-1].value
        # So few uniform relationships would nearly always miss the one between the hubs.
        [[few]] = map(dict.values, await estimate.query(graph, text, max_samples=30, **PROVED))
        assert (few.samples, few.low <= truth <= few.high < 10 * truth) == (30, True)


@pytest.mark.long
async def test_a_move_to_weights_keeps_the_intervals_and_the_seed(
    db, graph, never_exact, rejecting, monkeypatch
):
    monkeypatch.setattr(degree_bound, "_FIRST_TRIALS", 1500)
    monkeypatch.setattr(degree_bound, "_CRAWLING", 0)
    monkeypatch.setattr("asyncsample.populations.matches.population.LENIENT", 0)
    db.load(shape := planted())
    looks = [each async for each in estimate.query(graph, PATHS, **PROVED)]
    assert all(each[0]["n"].low <= true_counts(shape)[PATHS] <= each[0]["n"].high for each in looks)
    assert looks[0].samples < 20 < 500 < looks[-1].samples
    estimation, found, seconds = estimate.query(graph, PATHS, **PROVED), None, 0.001
    while found is None:
        with anyio.move_on_after(seconds := 1.3 * seconds):
            found = await estimation
    assert found == looks[-1]


async def test_groups_and_arithmetic_on_counts(db, graph, never_exact):
    db.load(shop())
    text = (
        "MATCH (a:Customer)-[:BOUGHT]->(p)<-[:BOUGHT]-(b) WHERE a.number % 20 = 0 "
        "RETURN p.kind AS kind, count(*) AS n, "
        "toFloat(count(CASE WHEN b.vip THEN 1 END)) / count(*) AS share ORDER BY kind"
    )
    answer = await estimate.query(graph, text, max_samples=3000, **PROVED)
    assert not misses(answer, neo4j_rows(db, text))
    assert {row["share"].guarantee for row in answer} == {"finite-sample"}
    assert max(row["n"].high / row["n"].low for row in answer) < 3
    assert (len(answer), answer.unseen < 0.05) == (3, True)
    assert "assume nothing about the graph" in answer._repr_html_()


@pytest.mark.parametrize(("told", "holds"), [(1, True), (1.25, False)])
def test_the_intervals_of_all_groups_hold_together_at_every_look(told, holds):
    """Trials are simulated. If the scale is `told` too high, the check must fail."""
    outputs = parse_query("MATCH (a) RETURN a.k, count(*)", {}).outputs
    shares, random, wrong = np.array([0.3, 0.05, 0.002, 0.001]), np.random.default_rng(1), 0
    for _ in range(60):
        outcomes, missed = shares.cumsum().searchsorted(random.random(4096)), False
        for size in 16, 256, 4096:
            trials = np.flatnonzero(outcomes[:size] < len(shares))
            each = {k: np.flatnonzero(outcomes[trials] == k).tolist() for k in range(len(shares))}
            found = [GroupRows([k], [k], at, [[1] * len(at)]) for k, at in each.items() if at]
            ledger = Ledger(outputs).plus([(np.arange(len(trials)), found)])
            reach, proof = Reach(size, told), Proof(ints(trials), 1)
            answer = Verdict(ledger, reach, len(trials), Aim(0.9, None, None), 0.01, proof).answer
            missed |= any(not n.low <= shares[k] <= n.high for k, n in map(dict.values, answer))
        wrong += missed
    # With a risk of 0.1, more than 20 of 60 miss less than once in a million runs.
    assert (wrong <= 20) == holds


async def test_a_query_without_a_bound_is_exact_or_an_error(db, graph, queries, sampling):
    db.load(shop())
    text = "MATCH (c:Customer) OPTIONAL MATCH (c)-[b:BOUGHT]->() RETURN count(b) AS n"
    [row] = await estimate.query(graph, text, **PROVED)
    assert (row["n"].value, row["n"].guarantee, queries.sent.count(text)) == (4000, "exact", 1)
    with pytest.raises(ValueError, match=r"only counts.*'b\.price'"):
        estimate.query(graph, "MATCH ()-[b]->() RETURN count(*), avg(b.price)", **PROVED)
    with pytest.raises(ValueError, match="None or 'finite-sample', not 'finite'"):
        estimate.query(graph, PAIRS, guarantee="finite")
    [early] = await estimate.query(graph, PAIRS, max_seconds=1e-9, **PROVED)
    assert {(each.guarantee, each.high) for each in early.values()} == {("finite-sample", math.inf)}


async def test_a_count_that_trials_can_hardly_find_ends_exact(db, graph, sampling):
    db.load(planted())
    text = "MATCH (a)--(b)--(c) WHERE id(a) = id(c) RETURN count(*) AS n"
    [row] = await estimate.query(graph, text, **PROVED)
    assert (row["n"].value, row["n"].guarantee) == (0, "exact")
