"""Every method gives each row exactly the same chance, on multigraphs with loops."""

import os
import random
from fractions import Fraction

import numpy as np
import pytest

import asyncsample
from asyncsample.cypher.parsed import parse_rows
from asyncsample.populations.matches import lists, tickets
from asyncsample.populations.matches.degree_bound import DegreeBound
from asyncsample.populations.matches.weights import MatchWeights
from asyncsample.runtime.dice import Dice
from tests.matches.enumerating import assert_exact, small_multigraph
from tests.queries.generated import PARAMETERS, Writer

pytestmark = pytest.mark.usefixtures("rejecting")

ALL = ["row-list", "degree-bound", "match-weights", "anchor-counts"]
BY_WEIGHTS, UNBOUNDED = [ALL[0], *ALL[2:]], [ALL[0], ALL[3]]
PATH = "MATCH (a)-[r]-(b)-[s:A]-(c:X) RETURN id(a), id(r), id(s)"
CYCLE = "MATCH (a)-[r]-(b)-[s]->(c)-[t:A]-(a) RETURN id(r), id(s), id(t), id(b)"


def long(*cases):
    return [pytest.param(*each, marks=pytest.mark.long) for each in cases]


@pytest.mark.parametrize(
    ("text", "methods"),
    [
        (PATH, ALL),
        (CYCLE, BY_WEIGHTS),
        ("MATCH (a)-[:B]-(b) OPTIONAL MATCH (b)-[r:C]->(c) RETURN a.name, c.k", UNBOUNDED),
        *long(
            ("MATCH (a:X)-[r:C]-() WITH *, a{.k} RETURN DISTINCT *", UNBOUNDED),
            ("MATCH (a:X) RETURN a{.k}, COUNT { MATCH (a)--(b) RETURN max(b.k) }", ALL),
            ("UNWIND [0, 1, 1] AS x WITH DISTINCT x MATCH (a {k: x}) RETURN a", UNBOUNDED),
            ("MATCH (a)-[r]-() WITH a, r.w AS w RETURN *, count(*) AS n", UNBOUNDED),
            ("MATCH p = (a {k: $least})<-[r]-(b)-->(c) WHERE r.w > b.k RETURN p, c.k", ALL),
            ("MATCH (a)-[r]-(a), (b:Y) RETURN *", BY_WEIGHTS),
            ("MATCH (a)-[:A*1..2]->(b) RETURN DISTINCT a, b.k", UNBOUNDED),
            ("MATCH (a:X)-[r]-() RETURN a, count(r.w) AS n ORDER BY n", UNBOUNDED),
            ("UNWIND $list AS x RETURN x", ALL[:1]),
        ),
    ],
)
async def test_each_row_has_the_same_chance(db, graph, text, methods):
    # Another graph needs no new plans, so it costs little.
    for seed in range(2):
        db.load(small_multigraph(seed))
        assert await assert_exact(graph, db, text, PARAMETERS) == methods


@pytest.mark.parametrize("more", ["", *long(("OPTIONAL MATCH (a)-[:C]->(d)",))])
async def test_a_condition_that_fails_on_a_node_which_is_in_no_match(db, graph, more):
    db.load(small_multigraph(0))
    db.write("CREATE ({name: 101})")
    text = f"MATCH (a)-[:B]->(b) WHERE toUpper(b.name) <> 'N1' {more} RETURN a.k, b.name"
    assert await assert_exact(graph, db, text) == (UNBOUNDED if more else ALL)


async def test_a_walk_from_a_node_where_ids_cannot_be_probed(db, server):
    db.load(small_multigraph(0))
    async with asyncsample.connect(server.uri, auth=server.auth, probe_ids=False) as graph:
        assert await assert_exact(graph, db, "MATCH (a)-[r]-(b) RETURN a, r", None, [DegreeBound])


async def test_tickets_that_are_rounded_and_lists_that_are_cut_up(db, graph, monkeypatch):
    monkeypatch.setattr(tickets, "BITS", 7)
    monkeypatch.setattr(lists, "_SLOTS_AT_ONCE", 8)
    shifts, times = [], tickets._times
    monkeypatch.setattr(
        tickets, "_times", lambda *given: shifts.append(times(*given)) or shifts[-1]
    )
    db.load(small_multigraph(0))
    assert await assert_exact(graph, db, PATH, None, [MatchWeights])
    assert any(shift for _, shift in shifts)


def test_rounded_tickets_are_never_below_the_product():
    one, other = np.random.default_rng(1).integers(2**61, size=(2, 1000)) >> [[0], [3]]
    one[:2] = 0, 1
    found, shift = tickets._times(one, other, 40)
    for each, a, b in zip(found.tolist(), one.tolist(), other.tolist(), strict=True):
        assert a * b <= each << shift <= (a * b and a * b * (1 + Fraction(1, 2**40)) + (1 << shift))


async def test_the_enumeration_catches_a_cycle_that_ignores_parallel_edges(db, graph, monkeypatch):
    most = lists.HopLists.most_parallel
    monkeypatch.setattr(lists.HopLists, "most_parallel", lambda *given: np.sign(most(*given)))
    db.load(small_multigraph(0))
    with pytest.raises(AssertionError, match="match-weights"):
        await assert_exact(graph, db, CYCLE, None, [MatchWeights])


def test_dice_with_a_bound_for_each_trial_are_the_dice_with_one_bound():
    # A quarter of the words are past the last multiple of this bound.
    dice, trials = Dice.from_seed(1), range(7, 207)
    for bound in 1, 6, 3 * 2**61:
        each = dice.below_each("x", np.full(len(trials), bound), trials)
        assert (each == dice.below("x", bound, trials)).all()


@pytest.mark.long
@pytest.mark.parametrize("seed", range(int(os.environ.get("ASYNCSAMPLE_TEST_QUERIES", 3))))
async def test_generated_queries(db, graph, seed):
    db.load(small_multigraph(seed // 10))
    head = Writer(random.Random(seed)).query().rpartition("RETURN")[0]
    text = f"{head}WITH *, 1 AS one RETURN *"
    assert await assert_exact(graph, db, text, PARAMETERS, late=seed % 3 == 2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("MATCH (a) RETURN a ORDER BY rand() LIMIT 100", r"leave out ORDER BY rand\(\)"),
        ("MATCH (a) RETURN a LIMIT 100", "as the count"),
        ("MATCH (a) WITH a LIMIT 5 RETURN a", "chooses among all the rows"),
        ("MATCH (a) WHERE rand() < 0.5 RETURN a", "no one answer"),
        ("MATCH (a) RETURN a.k, count(*)", "use estimate.query"),
        ("MATCH (a) RETURN DISTINCT a.k", "DISTINCT must go by a node"),
        ("MATCH (a) WITH *, a{.k} WITH DISTINCT a RETURN a.k", "DISTINCT must go by a node"),
        ("MATCH (a) RETURN a.k AS x, a.name AS x", "the same name"),
        ("MATCH (a) RETURN $absent", "no value"),
        ("MATCH (a) SET a.k = 1 RETURN a", "only reads"),
        ("MATCH (a) WITH a RETURN a UNION MATCH (a) RETURN a", "several queries"),
        ("MATCH () RETURN *", "no variable"),
    ],
)
def test_what_is_refused(text, message):
    with pytest.raises(ValueError, match=message):
        parse_rows(text, {})
