"""MemoryOracle beside tools that have no oracle, no stream and no filters to pay for."""

import networkit
import numpy as np

from asyncsample import MemoryOracle
from scripts.benchmarks import stores
from scripts.benchmarks.timing import Row, batches, medians, span

DRAWS = 1_000_000


async def run() -> list[Row]:
    sources, targets = stores.power_law(stores.LARGE // 10, stores.LARGE)
    oracle = MemoryOracle(sources, targets)
    graph = networkit.Graph(stores.LARGE // 10, directed=True)
    graph.addEdges((sources.astype(np.uint64), targets.astype(np.uint64)))

    async def indexing() -> object:
        ids = np.random.default_rng().integers(len(sources), size=DRAWS)
        return sources[ids], targets[ids]

    async def random_edges() -> object:
        return networkit.graphtools.randomEdges(graph, DRAWS)

    ours, plain, theirs = await medians(5, lambda: batches(oracle, DRAWS), indexing, random_edges)
    return [
        ("1M edges by `MemoryOracle`, in batches", span(ours)),
        ("NumPy indexing", f"{span(plain)}: {plain / ours:.2f} times as long"),
        ("NetworKit's `randomEdges`", f"{span(theirs)}: {theirs / ours:.2f} times as long"),
    ]
