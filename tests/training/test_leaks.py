"""Negatives give away nothing of a test set, and a call that would is warned of."""

import warnings

import numpy as np
import pytest

from asyncsample import AsyncSampleWarning, MemoryOracle, sample_edges, sample_non_edges
from tests.cli.running import log_in, run
from tests.support import graphs
from tests.support.scores import auc

SHARES = {"train": 0.8, "test": 0.2}
SHOP = """
UNWIND range(1, 12) AS i
CREATE (p:Person:Entity)-[:BOUGHT {year: 2020 + i % 2}]->(q:Product:Entity:Listed),
       (p)-[:KNOWS]->(:Person:Entity), (p)-[:LIKES]->(q), (:Shop:Entity)-[:LIKES]->(q),
       (:Listed:Entity)
"""


async def drawn(view, count, seed=1, **options):
    return await sample_non_edges(view, count, seed=seed, **options).collect()


@pytest.mark.parametrize("by_degree", [False, True])
async def test_a_model_that_memorises_pairs_learns_nothing_from_noise(by_degree):
    size = 150
    graph = MemoryOracle(*np.random.default_rng(0).integers(size, size=(2, 2500)))
    parts = graph.split(SHARES, seed=1)

    async def auc_after_training(avoid):
        # The model has a score for each pair, which each negative pushes down.
        scores = np.zeros((size, size))
        negatives = await drawn(parts["train"], 100_000, by_degree=by_degree, avoid=avoid)
        np.subtract.at(scores, (negatives.sources, negatives.targets), 1)
        true = await sample_edges(parts["test"], replace=False).collect()
        false = await drawn(parts["test"], 5000, avoid=graph)
        return auc(*(scores[each.sources, each.targets] for each in (true, false)))

    # With 500 test edges, chance moves the AUC by 0.014.
    assert abs(await auc_after_training(parts["train"]) - 0.5) < 0.07
    assert await auc_after_training(graph) > 0.9


async def test_a_part_with_no_avoid_draws_as_for_evaluation_and_shows_both_lines():
    graph = graphs.village().in_memory()
    part = graph.split(SHARES, seed=1)["train"]
    with pytest.warns(AsyncSampleWarning) as caught:
        found = await drawn(part, 200)
    assert list(found) == list(await drawn(part, 200, avoid=graph))
    [warning] = caught
    assert warning.filename == __file__
    assert 'sample_non_edges(parts["train"], avoid=parts["train"])' in str(warning.message)
    assert 'sample_non_edges(parts["test"], avoid=graph)' in str(warning.message)


async def test_the_edges_that_a_where_leaves_out(db, graph):
    db.reset(SHOP)
    bought = graph.matching(types=["BOUGHT"], source_label="Person", target_label="Product")
    later = bought.matching(where="edge.year > 2020")
    edges = {(edge.source, edge.target) async for edge in sample_edges(bought, replace=False)}
    with pytest.warns(AsyncSampleWarning, match="a where does not restrict"):
        assert len(edges & set(await drawn(later, 5000))) == 6
    assert not edges & set(await drawn(later, 5000, avoid=bought))


@pytest.mark.parametrize("by_degree", [False, True])
async def test_views_with_one_seed_share_pairs_only_by_chance(db, graph, by_degree):
    db.reset("UNWIND range(1, 300) AS i CREATE (:A:B)-[:T {year: i % 100}]->(:A:B)")
    template = graph.matching(where="edge.year < $end")
    early, late = (template.matching(parameters={"end": end}) for end in (98, 99))
    calls = [(graph, graph), (graph, early), (early, graph), (late, graph), (late, late)]
    calls += [(graph.matching(source_label=label), graph) for label in "AB"]
    found = [set(await drawn(view, 100, by_degree=by_degree, avoid=a)) for view, a in calls]
    # Of 700 pairs among 360,000, fewer than one repeats on average.
    assert len(set().union(*found)) > 690


@pytest.mark.parametrize(
    ("view", "by_degree", "advice"),
    [
        ({"types": ["BOUGHT"]}, False, "source_label='Person' and target_label='Product'"),
        ({"types": ["BOUGHT"]}, True, "source_label='Person' and target_label='Product'"),
        ({"types": ["BOUGHT"], "source_label": "Person"}, False, "with target_label='Product'"),
        ({"types": ["LIKES"]}, False, "source_label='Person' or 'Shop' and"),
        ({"types": ["KNOWS"]}, False, "source_label='Person' and target_label='Person'"),
        ({"types": ["KNOWS"]}, True, None),
        ({"types": ["BOUGHT"], "source_label": "Person", "target_label": "Product"}, False, None),
        ({}, False, None),
    ],
    ids=str,
)
async def test_types_that_join_only_some_labels(db, graph, view, by_degree, advice):
    db.reset(SHOP)
    edges = np.array(db.read("MATCH (a)-[r]->(b) RETURN id(a), id(b), type(r)"), object)
    labels = dict(db.read("MATCH (n) UNWIND labels(n) AS l RETURN l, collect(id(n))"))
    number = np.sort(labels["Entity"]).searchsorted
    in_memory = MemoryOracle(
        *(number(ends.astype(int)) for ends in edges.T[:2]),
        types=edges.T[2],
        labels={label: number(ids) for label, ids in sorted(labels.items())},
    )
    for oracle in graph, in_memory:
        with warnings.catch_warnings(record=True, action="always") as caught:
            await drawn(oracle.matching(**view), 5, by_degree=by_degree)
        assert [advice in str(each.message) for each in caught] == ([True] if advice else [])


async def test_a_bad_avoid(db, graph):
    village = graphs.village().in_memory()
    for view, other in (graph, village), (village, MemoryOracle([0], [1])):
        with pytest.raises(ValueError, match="of the same graph"):
            sample_non_edges(view, avoid=other)
    with pytest.raises(TypeError, match="avoid must be a view or a part of the graph, not str"):
        sample_non_edges(village, avoid="train")
    with pytest.warns(AsyncSampleWarning, match="did you mean 'A'"):
        await drawn(village, 1, avoid=village.matching(types=["a"]))


@pytest.mark.parametrize(
    ("where", "hint"),
    [("edge.year < '2021'", "holds text, but edge.year"), ("source.year < 2021", "in edge.year")],
)
async def test_a_slip_that_leaves_nothing_to_avoid(db, graph, where, hint):
    db.reset(SHOP)
    bought = graph.matching(types=["BOUGHT"], source_label="Person", target_label="Product")
    with pytest.warns(AsyncSampleWarning, match=hint):
        await drawn(bought, 1, avoid=bought.matching(where=where))


async def test_the_order_of_a_map_or_a_set_changes_no_draw(db, graph):
    db.reset(SHOP)
    first, second = (
        graph.matching(where="edge.year IN $in.years", parameters={"in": given})
        for given in ({"years": {2020, 2028}, "a": 1}, {"a": 1, "years": {2028, 2020}})
    )
    assert list(await drawn(graph, 9, avoid=first)) == list(await drawn(graph, 9, avoid=second))


def test_the_command_warns_in_its_own_words(db, server, monkeypatch):
    db.reset(SHOP)
    log_in(monkeypatch, server)
    line = "sample -n 1 --non-edges --type BOUGHT --split a=.5,b=.5 --split-seed 1 --part a"
    warned = run(f"{line} --where 'edge.year > 0'").stderr
    for advice in "--avoid train", "--avoid all", "--avoid view", "--source-label 'Person'":
        assert advice in warned
    assert "ambiguous" in run(f"{line.replace('b=', 'all=')} --avoid all").stderr
