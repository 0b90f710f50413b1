"""Too few edges is an error, and a rare edge is not."""

import itertools
from collections import Counter

import numpy as np
import pytest
from scipy import stats

from asyncsample import MemoryOracle, NoEdgesError, sample_edges
from tests.support import graphs
from tests.support.oracles import Bare, Passing
from tests.support.uniformity import LEVEL, METHODS, assert_even, draw, ids_of

every_method = pytest.mark.parametrize("method", [*METHODS, "auto"])


@every_method
@pytest.mark.parametrize("statement", [None, "UNWIND range(1, 50) AS i CREATE ()"])
async def test_no_relationships(db, graph, method, statement):
    db.reset(statement)
    with pytest.raises(NoEdgesError, match="no relationships"):
        await draw(graph, 1, method=method)


@pytest.mark.parametrize("method", [*METHODS[1:], "auto"])
@pytest.mark.parametrize("nodes", [0, 50])
async def test_no_edges_in_an_oracle_that_cannot_count(method, nodes):
    with pytest.raises(NoEdgesError):
        await draw(Bare(MemoryOracle([], [], node_count=nodes)), 1, method=method)


@every_method
@pytest.mark.parametrize(
    ("view", "message"),
    [
        ({"types": ["a"]}, "type 'a'. Types are case-sensitive; did you mean 'A'"),
        ({"source_label": "Smal", "target_label": "Even"}, "label 'Smal'. Did you mean 'Small'"),
        ({"where": "edge.weight < 0"}, "no relationship matches where='edge.weight < 0'"),
    ],
)
async def test_a_filter_that_matches_nothing(db, graph, method, view, message):
    db.load(graphs.tangle())
    for replace in True, False:
        with pytest.raises(NoEdgesError, match=message):
            await draw(graph.matching(**view), None, method=method, replace=replace)


async def test_views_that_share_no_type(db, graph):
    db.load(graphs.tangle())
    with pytest.raises(NoEdgesError, match="shares no type"):
        await draw(graph.matching(types=["A"]).matching(types=["B"]), 1)


@every_method
@pytest.mark.parametrize(("where", "size"), [(None, 121), ("edge.weight < 10", 8)])
async def test_all_edges_without_replacement_and_not_one_more(db, graph, method, where, size):
    db.load(graphs.tangle())
    view, options = graph.matching(where=where), {"method": method, "replace": False}
    for count in size, None:
        ids = await draw(view, count, **options)
        assert len(ids) == len(set(ids)) == size
    with pytest.raises(NoEdgesError, match=f"{size + 1} distinct edges: no more than"):
        await anext(sample_edges(view, size + 1, **options))


@every_method
async def test_without_replacement_every_order_is_as_likely(method):
    oracle = MemoryOracle([0, 0, 1, 3], [1, 1, 1, 0], labels={"L": [0, 1]}).matching(
        source_label="L"
    )
    options = {"method": method, "replace": False, "max_multiplicity": 2}
    orders = Counter([tuple(await draw(oracle, 3, seed=seed, **options)) for seed in range(400)])
    assert set(orders) == set(itertools.permutations(range(3)))
    assert stats.chisquare(list(orders.values())).pvalue > LEVEL


@every_method
async def test_a_rare_match_is_not_taken_for_none(method):
    size = 30_000
    oracle = MemoryOracle(np.arange(size), np.arange(size) % 7, labels={"Rare": [17]})
    view = oracle.matching(source_label="Rare")
    assert (await draw(view, 1, method=method, seed=1)).tolist() == [17]


async def test_a_rare_type_costs_no_rejection(db, graph):
    db.reset()
    rare = []
    for _ in range(5):
        rare += db.write("CREATE ()-[r:RARE]->() RETURN id(r)")[0]
        db.write("CREATE (a) WITH a UNWIND range(1, 2000) AS i CREATE (a)-[:EDGE]->(a)")
    stream = sample_edges(graph.matching(types=["RARE"]), 2000, seed=1)
    assert_even(np.array([edge.id async for edge in stream]), rare)
    assert stream.stats.trials < 2050
    assert stream.stats.queries < 20


async def test_a_rare_match_does_not_cost_a_pass_at_every_dry_spell():
    size = 1_000_000
    path = np.arange(size)
    view = MemoryOracle(path, path + 1, labels={"L": [size - 1]}).matching(source_label="L")
    oracle = Passing(view)
    assert (await draw(oracle, 3, method="id-probe", seed=1)).tolist() == 3 * [size - 1]
    asked = sum(len(question[1]) for question in oracle.answered if question[0] == "edges")
    trials = sample_edges(view, 3, method="id-probe", seed=1)
    await ids_of(trials)
    assert asked < 2 * trials.stats.trials + 1.1 * size
