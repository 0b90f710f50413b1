"""Bias among relationships that nobody touches, while others at their nodes come and go."""

import time

import numpy as np
from scipy import stats

import asyncsample
from asyncsample.local import LocalServer
from scripts.benchmarks.timing import Row, connect
from tests.support import churn, database, graphs, uniformity

DRAWS = 1_500_000


def _heavy_hubs() -> graphs.Graph:
    """Three hubs with the same 180 leaves, far above the threshold for μ = 1."""
    return graphs.from_pairs(
        [(u, v) if (u + v) % 2 else (v, u) for u in range(3) for v in range(3, 183)]
    )


async def run() -> list[Row]:
    rows = []
    cases = [(f"`{name}`", name, graphs.joined_hubs(), 30) for name in uniformity.METHODS]
    cases.append(("`light-heavy`, with heavy nodes", "light-heavy", _heavy_hubs(), 1))
    with LocalServer() as server, database.Database(server) as db:
        for work, method, data, mu in cases:
            stored = db.load(data)
            db.write("RETURN 1")
            counts = np.zeros(len(stored.graph), int)
            async with connect(server) as graph:
                stream = asyncsample.sample_edges(graph, method=method, max_multiplicity=mu)
                began = time.monotonic()
                with churn.Churn(server, stored.node_ids, new_nodes=False) as writer:
                    # Several refreshes long, so that tables are seen at every age.
                    while counts.sum() < DRAWS or time.monotonic() < began + 20:
                        batch = await anext(stream.batches(5_000))
                        untouched = stored.rows(batch.ids[batch.types == "EDGE"])
                        counts += np.bincount(untouched, minlength=len(counts))
                writes = 400 * writer.rounds / (time.monotonic() - began)
            test = stats.chisquare(counts)
            # What is left of the spread of the edges' shares once sampling noise is taken out.
            bias = np.sqrt(max(0, test.statistic - (len(counts) - 1)) / counts.sum())
            floor = np.sqrt(2 * np.sqrt(2 * len(counts)) / counts.sum())
            measured = (
                f"{bias:.1%} (noise reaches {floor:.1%}; p = {test.pvalue:.2g}; "
                f"{counts.sum():,} draws, {round(writes, -2):,.0f} writes/s)"
            )
            rows.append((work, measured))
    return rows
