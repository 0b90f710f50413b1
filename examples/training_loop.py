"""Node embeddings by stochastic gradient descent, fed with batches straight from the database.

    NEO4J_URI=... NEO4J_PASSWORD=... python examples/training_loop.py

The loss is a mean over all edges, so only uniform batches give unbiased gradients of it.
"""

import asyncio

import numpy as np
from numpy.typing import NDArray

import asyncsample

DIMENSIONS = 16
BATCH = 1024
STEPS = 100
LEARNING_RATE = 0.05


def step(
    vectors: NDArray[np.float64], left: NDArray[np.int64], right: NDArray[np.int64], sign: int
) -> float:
    """Pull the pairs together (sign 1) or push them apart (-1). Returns their logistic loss."""
    u, v = vectors[left], vectors[right]
    margins = sign * (u * v).sum(axis=1)
    pull = LEARNING_RATE * sign * np.exp(-np.logaddexp(0, margins))[:, None]
    np.add.at(vectors, left, pull * v)
    np.add.at(vectors, right, pull * u)
    return float(np.logaddexp(0, -margins).mean())


async def main() -> None:
    random = np.random.default_rng(0)
    async with asyncsample.connect() as graph:
        # A row for every node id. If nodes may be created meanwhile, leave room for more.
        vectors = random.normal(0, 0.1, (await graph.node_bound(), DIMENSIONS))
        stream = asyncsample.sample_edges(graph, STEPS * BATCH, seed=0)
        negatives = asyncsample.sample_non_edges(graph, seed=0, by_degree=True).batches(BATCH)
        async for batch in stream.batches(BATCH):
            loss = step(vectors, batch.sources, batch.targets, 1)
            pairs = await anext(negatives)
            loss += step(vectors, pairs.sources, pairs.targets, -1)
            if stream.stats.edges % (10 * BATCH) == 0:
                print(f"{stream.stats.edges:>7} edges, loss {loss:.3f}")


if __name__ == "__main__":
    asyncio.run(main())
