"""Negatives for given nodes, against a list of each node's valid ones."""

from collections import Counter

import numpy as np
import pytest

import asyncsample
from asyncsample import AssumptionError, MemoryOracle, NoEdgesError, sample_edges, sample_negatives
from asyncsample.learning import negatives
from tests.support import graphs
from tests.support.oracles import Passing
from tests.support.uniformity import LEVEL, in_proportion

VILLAGE = graphs.village()
EVERY = np.full(len(VILLAGE), True)
GIVEN = [0, 3, 5, 11]
# The power 0.75 and the power 1 differ by a sixth at the village's hub, which this many show.
DRAWS = 4_000


def chances(node, direction, power, view=EVERY, avoided=None, far=range(12)):
    avoided = view if avoided is None else avoided
    edges = set(zip(VILLAGE.sources[avoided], VILLAGE.targets[avoided], strict=True))
    degrees = Counter([*VILLAGE.sources[view], *VILLAGE.targets[view]])
    return {
        other: degrees[other] ** power
        for other in far
        if other != node
        and (direction == "in" or (node, other) not in edges)
        and (direction == "out" or (other, node) not in edges)
    }


async def rows(view, stored, given=GIVEN, draws=DRAWS, **options):
    found = await sample_negatives(view, stored.node_ids[given], draws, seed=1, **options)
    assert (found.shape, found.dtype) == ((len(given), draws), np.int64)
    number = {id_: node for node, id_ in enumerate(stored.node_ids.tolist())}
    return {
        node: [number[id_] for id_ in row] for node, row in zip(given, found.tolist(), strict=True)
    }


def least_p(drawn, *more, **named):
    return min(in_proportion(row, chances(node, *more, **named)) for node, row in drawn.items())


@pytest.mark.parametrize("store", ["memory", "neo4j", "not probing"])
async def test_each_valid_negative_has_its_chance(opened, store):
    graph, stored = opened(VILLAGE)
    for direction, power in ("out", 0), ("in", 1), ("both", 0.75), ("out", 2):
        drawn = await rows(graph, stored, direction=direction, by_degree=power)
        assert least_p(drawn, direction, power) > LEVEL
        assert least_p(drawn, direction, abs(power - 0.5)) < LEVEL
        # The reverse of a one-way edge comes just if the direction allows it.
        assert least_p(drawn, "out" if direction == "both" else "both", power) < LEVEL


@pytest.mark.parametrize("store", ["memory", "neo4j", "user's"])
@pytest.mark.parametrize("listing", [False, True])
async def test_a_part_goes_by_its_own_degrees(opened, store, listing, monkeypatch):
    graph, stored = opened(VILLAGE)
    if listing:
        monkeypatch.setattr(negatives, "LENIENT", -(10**6))
    part = graph.split({"a": 0.6, "b": 0.4}, seed=1, key="number")["a"]
    own = np.isin(stored.edge_ids, (await sample_edges(part, replace=False).collect()).ids)
    drawn = await rows(part, stored, by_degree=0.25)
    assert least_p(drawn, "out", 0.25, own) > LEVEL
    assert least_p(drawn, "out", 0.75, own) < LEVEL
    drawn = await rows(part, stored, direction="in", by_degree=0.5, avoid=graph)
    assert least_p(drawn, "in", 0.5, own, EVERY) > LEVEL
    assert least_p(drawn, "in", 0.5, EVERY) < LEVEL


@pytest.mark.parametrize("store", ["memory", "neo4j"])
@pytest.mark.parametrize("listing", [False, True])
async def test_labels(opened, store, listing, monkeypatch):
    graph, stored = opened(VILLAGE)
    if listing:
        monkeypatch.setattr(negatives, "LENIENT", -(10**6))
    small, even = VILLAGE.labels["Small"], VILLAGE.labels["Even"]
    view = graph.matching(source_label="Small", target_label="Even")
    own = np.isin(VILLAGE.sources, small) & np.isin(VILLAGE.targets, even)
    assert least_p(await rows(view, stored, draws=500), "out", 0, own, far=even) > LEVEL
    drawn = await rows(view, stored, [0, 4], 500, direction="in", by_degree=True)
    assert least_p(drawn, "in", 1, own, far=small) > LEVEL
    with pytest.raises(
        NoEdgesError, match=rf"'Small' has no node with the id {stored.node_ids[4]}"
    ):
        await rows(view, stored, [0, 4])


@pytest.mark.parametrize("store", ["memory", "neo4j"])
async def test_a_node_with_one_valid_negative_or_none(opened, store):
    pairs = [(0, v) for v in range(1, 300)] + [(1, v) for v in range(299)] + [(2, 3)]
    graph, stored = opened(graphs.from_pairs(pairs))
    for power in 0, 0.75:
        assert (await rows(graph, stored, [1, 2], 20, by_degree=power))[1] == [299] * 20
        with pytest.raises(NoEdgesError, match=f"the node {stored.node_ids[0]} has no valid"):
            await rows(graph, stored, [2, 0], 3, by_degree=power)


async def test_a_seed_repeats_in_blocking_code_and_with_warm_caches(db, server, graph):
    nodes = db.load(VILLAGE).node_ids[GIVEN]

    def drawing(whole, seed=1):
        part = whole.split({"a": 0.6, "b": 0.4}, seed=1, key="number")["a"]
        return sample_negatives(part, nodes, 50, by_degree=0.75, seed=seed)

    with asyncsample.connect(server.uri, auth=server.auth) as blocking:
        first = drawing(blocking).result().tolist()
    assert (await drawing(graph)).tolist() == (await drawing(graph)).tolist() == first
    assert (await drawing(graph, 2)).tolist() != first


def test_nothing_asked_and_bad_arguments():
    graph = MemoryOracle([0], [1], node_count=3)
    assert sample_negatives(graph, [], 3).result().shape == (0, 3)
    assert sample_negatives(graph, [0], 0).result().shape == (1, 0)
    with pytest.raises(NoEdgesError, match="the graph has no node with the id 3"):
        sample_negatives(graph, [3], 1).result()
    with pytest.raises(ValueError, match="by_degree must be 0 or more"):
        sample_negatives(graph, [0], 1, by_degree=-1)
    with pytest.raises(TypeError, match="a power such as"):
        sample_negatives(graph, [0], 1, by_degree="yes")
    with pytest.raises(ValueError, match="of the same graph"):
        sample_negatives(graph, [0], 1, avoid=MemoryOracle([0], [1]))
    with pytest.raises(AssumptionError, match="which a Passing does not tell"):
        sample_negatives(Passing(graph), [0], 1)
