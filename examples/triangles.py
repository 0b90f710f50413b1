"""Exactly uniform triangles, from uniform edges by rejection.

    NEO4J_URI=... NEO4J_PASSWORD=... python examples/triangles.py

Rank the nodes by degree, then by id. If h neighbours rank above a node, each has degree h or more,
so h² ≤ 2m. A trial draws an edge, and a number j below √(2m). Let a be the edge's lower end and b
its higher. If a has a j-th higher neighbour c, and that is a higher neighbour of b too, the trial
gives the triangle (a, b, c).

Each triangle comes from exactly one edge and one j: of parallel edges, only the one with the lowest
id counts. So each has the same chance in a trial, whatever hubs there are.

With T triangles that takes m·√(2m) / T trials for each, which suits graphs that are rich in them.
The graph must not change meanwhile, since the lists that were read are kept.
"""

import asyncio
import math
from collections.abc import AsyncIterator, Iterable

import numpy as np

import asyncsample

Higher = dict[int, dict[int, int]]
"""For each node: its higher neighbours, each with the lowest id of an edge to it."""


async def read_higher(graph: asyncsample.Oracle, wanted: Iterable[int]) -> Higher:
    nodes = np.fromiter(wanted, np.int64)
    slots = []
    for outgoing, lengths in zip((True, False), await graph.degrees(nodes), strict=True):
        near = nodes.repeat(lengths)
        indices = np.arange(len(near)) - (lengths.cumsum() - lengths).repeat(lengths)
        ids, far = await graph.neighbours(near, indices, outgoing)
        slots += zip(ids.tolist(), near.tolist(), far.tolist(), strict=True)
    seen = np.array([*{node for _, *ends in slots for node in ends}], np.int64)
    degree = dict(zip(seen.tolist(), sum(await graph.degrees(seen)).tolist(), strict=True))
    higher: Higher = {node: {} for node in nodes.tolist()}
    for id_, u, v in sorted(slots):
        if (degree[u], u) < (degree[v], v):
            higher[u].setdefault(v, id_)
    return higher


async def sample_triangles(
    graph: asyncsample.Oracle, seed: int | None = None
) -> AsyncIterator[tuple[int, int, int]]:
    survey = await graph.survey()
    if survey.filtered or survey.edge_count is None:
        raise ValueError("this needs a graph that counts its edges, narrowed by types at most")
    # No number of misses could show that there is nothing to find.
    if not (await asyncsample.estimate.triangles(graph, rel_error=1, seed=seed)).value:
        raise asyncsample.NoEdgesError("the graph has no triangles")

    for_edges, for_numbers = np.random.SeedSequence(seed).spawn(2)
    random, bound = np.random.default_rng(for_numbers), math.isqrt(2 * survey.edge_count)
    higher: Higher = {}
    async for batch in asyncsample.sample_edges(graph, seed=for_edges).batches(1_000):
        if unread := {*batch.sources.tolist(), *batch.targets.tolist()} - higher.keys():
            higher |= await read_higher(graph, unread)
        for edge, j in zip(batch, random.integers(bound, size=len(batch)), strict=True):
            a, b = edge.source, edge.target
            a, b = (a, b) if b in higher[a] else (b, a)
            if higher[a].get(b) == edge.id and j < len(higher[a]):
                c = list(higher[a])[j]
                if c in higher[b]:
                    yield a, b, c


async def main() -> None:
    async with asyncsample.connect() as graph:
        triangles = sample_triangles(graph)
        for _ in range(10):
            print(*await anext(triangles))
        await triangles.aclose()


if __name__ == "__main__":
    asyncio.run(main())
