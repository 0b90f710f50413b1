"""Never run. CI gives it to mypy, to show that it understands both ways of use."""

from typing import assert_type

import asyncsample
from asyncsample import Edge, EdgeBatch, Estimate, estimate, sample_edges, sample_non_edges
from asyncsample.arrays import Ints


def blocking() -> None:
    with asyncsample.connect() as graph:
        train = graph.split({"train": 1}, seed=1)["train"].matching(types=["A"])
        for edge in sample_edges(train):
            assert_type(edge, Edge)
        for batch in sample_non_edges(train).batches(1):
            assert_type(batch.sources, Ints)
        for result in estimate.count(graph):
            assert_type(result, Estimate)
        assert_type(sample_edges(graph, 1).collect().result(), EdgeBatch)
        assert_type(estimate.count(graph, by="kind").result(), estimate.Groups)
        assert_type(graph.matching(types=["A"]).node_bound().result(), int)
    asyncsample.connect().result().matching(types=["A"]).close()


async def awaiting() -> None:
    async with asyncsample.connect() as graph:
        async for edge in sample_edges(graph):
            assert_type(edge, Edge)
        async for pair in sample_non_edges(graph):
            assert_type(pair.source, int)
        assert_type(await sample_edges(graph, 1).collect(), EdgeBatch)
        assert_type(await estimate.count(graph), Estimate)
        around = await asyncsample.sample_neighbours(graph, [1, 2], [10, 10])
        assert_type(around.edge_index, Ints)
        assert_type(await asyncsample.sample_negatives(graph, around.nodes, 4), Ints)
        assert_type((await asyncsample.read_nodes(graph, around.nodes, ["x"])).ids, Ints)
        assert_type(await estimate.query(graph, "MATCH () RETURN count(*)"), estimate.Answer)
    assert_type(graph := await asyncsample.connect(), asyncsample.Neo4jOracle)
    await graph.aclose()
