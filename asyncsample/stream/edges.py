"""The stream of edges."""

from collections.abc import Iterable

import numpy as np

from asyncsample import checks
from asyncsample.edges import Edge, EdgeBatch, Fields
from asyncsample.oracles.backend.base import edges_backend
from asyncsample.oracles.protocol import Oracle
from asyncsample.populations.edges.auto import edges_of
from asyncsample.populations.edges.weighted.weight import checked_weight
from asyncsample.populations.shards import shard_of
from asyncsample.stream.engine import Engine
from asyncsample.stream.iterators import Stream

MAX_CONCURRENCY = 256


class EdgeStream(Stream[Edge, EdgeBatch]):
    """An iterator of random edges, as `sample_edges` returns it.

    Read it by `async for`, or by a plain `for` on a blocking graph. `batches` and `collect` give
    the same draws as columns. The stream works only while it is waited for, so it needs no closing.
    After a cancellation or an error, the next call goes on with the same sequence.

    Example:
        stream = sample_edges(graph, 1_000)
        first = await anext(stream)
        rest = await stream.collect()
    """


def sample_edges(
    graph: Oracle,
    count: int | None = None,
    *,
    seed: int | np.random.SeedSequence | None = None,
    method: str = "auto",
    replace: bool = True,
    properties: Iterable[str] = (),
    source_properties: Iterable[str] = (),
    target_properties: Iterable[str] = (),
    element_ids: bool = False,
    max_multiplicity: int | None = None,
    concurrency: int = 4,
    weight: str | None = None,
    max_weight: float | None = None,
    shard: tuple[int, int] | None = None,
) -> EdgeStream:
    """Returns a stream of independent, exactly uniform random edges of `graph`.

    - `graph` is a connection, a view of one, or any other `Oracle`.
    - `count` is how many edges to draw. Without it, the stream is endless.
    - `seed` repeats the draws. On an unchanged graph it gives the same edges, whatever the count,
      the concurrency or the timing.
    - `replace=False` gives no edge twice. With no count, the stream then ends after the last edge.
    - `shard=(i, n)` gives the i-th of n disjoint shares of one shuffled pass, counting from 0. It
      needs `replace=False`, and the same `seed` in every worker.
    - `properties`, `source_properties` and `target_properties` name the properties to read of the
      edge and of its two nodes, and "*" reads them all. `properties` also takes names such as
      "source.country" and "labels(target)". `element_ids` reads the element ids of all three.
    - `weight` names a property to which an edge's chance is then in proportion. `max_weight` is
      your promise of its largest value, which saves a pass over the graph.
    - `method` is "auto", "id-probe", "id-list", "degree-table" or "light-heavy". All are exact, and
      they differ only in cost, so leave it to "auto" unless you are comparing them.
    - `max_multiplicity` is your promise of the most relationships between two nodes, where a
      self-loop counts twice. Only "light-heavy" relies on it.
    - `concurrency` is the most queries that run at once.

    This call does no I/O, and a bad argument raises `TypeError` or `ValueError` at once. Reading
    the stream raises `NoEdgesError` if too few edges match, `AssumptionError` if a promise is
    broken or the method cannot work here, and `DatabaseError` if a query fails for good.

    Example:
        async for edge in sample_edges(graph, 100, seed=7, properties=["dist"]):
            print(edge.source, edge.target, edge.properties["dist"])
    """
    fields = Fields(
        checks.properties("properties", properties),
        checks.properties("source_properties", source_properties),
        checks.properties("target_properties", target_properties),
        checks.flag("element_ids", element_ids),
    )
    weighting = checked_weight(weight, max_weight, method, checks.flag("replace", replace))
    edges = edges_of(edges_backend(graph), fields, method, max_multiplicity, weighting)
    concurrency = checks.integer("concurrency", concurrency, 1, MAX_CONCURRENCY)
    share = shard_of(edges, shard, replace, seed)
    return EdgeStream(Engine(share, count, seed, replace=replace, concurrency=concurrency))
