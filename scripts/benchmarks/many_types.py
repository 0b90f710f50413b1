"""The first edge of a graph with many relationship types, planning included."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from asyncsample import estimate
from asyncsample.local import LocalServer
from scripts.benchmarks import stores, timing
from scripts.benchmarks.timing import Row, connect, edges, medians, span
from tests.support.queries import Queries


async def run() -> list[Row]:
    return [(f"The first edge, with {types:,} types", await _with(types)) for types in (100, 3000)]


async def _with(types: int) -> str:
    async def first_edge(**options: bool) -> None:
        async with connect(server, **options) as graph:
            await edges(graph, 1)

    nodes, server = stores.SMALL // 10, LocalServer(heap="2g")
    with tempfile.TemporaryDirectory() as folder:
        files = Path(folder, "nodes.csv"), Path(folder, "edges.csv")
        np.savetxt(files[0], np.arange(nodes), "%d,Node", header=":ID,:LABEL", comments="")
        rows = np.column_stack(
            [*stores.power_law(nodes, stores.SMALL), np.arange(stores.SMALL) % types]
        )
        np.savetxt(files[1], rows, "%d,%d,T%d", header=":START_ID,:END_ID,:TYPE", comments="")
        server.bulk_import(*files)
    with server:
        async with timing.driver(server) as driver, driver.session() as session:
            # So that the server's classes are loaded, but no query that names a type is planned.
            await first_edge(probe_ids=False)
            [scan] = await medians(9, partial(timing.order_by_rand, session, 1))
        with pytest.MonkeyPatch.context() as patch:
            queries = Queries(patch)
            [planning] = await medians(1, first_edge)
        [planned] = await medians(9, first_edge)
        async with connect(server) as graph:
            [profiled] = await medians(1, partial(estimate.profile, graph))
    return (
        f"{len(queries.sent)} queries; {span(planning)} the first time, then {span(planned)}, "
        f"against {span(scan)}. A first profile takes {span(profiled)}."
    )
