"""The mean of a property, from Dask workers that each sample on their own.

    pip install distributed
    NEO4J_URI=... NEO4J_PASSWORD=... python examples/dask_workers.py PROPERTY

Each task gets a child of one seed, which makes their draws independent, so their accumulators can
be merged. Workers log in from their own environment: no password passes through the scheduler.
"""

import asyncio
import sys

import numpy as np
from distributed import Client, LocalCluster

import asyncsample
from asyncsample.estimate import MeanAccumulator

TASKS = 4
EDGES_A_TASK = 10_000


def sample(seed: np.random.SeedSequence, name: str) -> MeanAccumulator:
    async def accumulate() -> MeanAccumulator:
        mean = MeanAccumulator()
        async with asyncsample.connect() as graph:
            stream = asyncsample.sample_edges(graph, EDGES_A_TASK, seed=seed, properties=[name])
            async for batch in stream.batches(5_000):
                mean.update(batch.properties[name])
        return mean

    return asyncio.run(accumulate())


def main(name: str) -> None:
    # Even with no dashboard, the scheduler serves health checks over HTTP: keep that on loopback.
    with (
        LocalCluster(  # type: ignore[no-untyped-call]
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        Client(cluster) as client,  # type: ignore[no-untyped-call]
    ):
        seeds = np.random.SeedSequence(7).spawn(TASKS)
        parts = client.gather(client.map(sample, seeds, name=name))
    total = MeanAccumulator()
    for number, part in enumerate(parts):
        print(f"task {number}: {part.estimate()}")
        total.merge(part)
    print(f"merged: {total.estimate()}")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(sys.argv[1])
