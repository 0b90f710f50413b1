"""The stream of nodes."""

from collections.abc import Iterable

import numpy as np

from asyncsample import checks
from asyncsample.edges import Fields
from asyncsample.nodes import Node, NodeBatch
from asyncsample.oracles.backend.base import backend_of
from asyncsample.oracles.node_view import NodeView
from asyncsample.populations.nodes.population import Nodes
from asyncsample.populations.shards import shard_of
from asyncsample.stream.engine import Engine
from asyncsample.stream.iterators import Stream


class NodeStream(Stream[Node, NodeBatch]):
    """An iterator of random nodes, as `sample_nodes` returns it. It is used as an `EdgeStream` is.

    stream = sample_nodes(graph.nodes("airport"), 100)
    first = await anext(stream)
    rest = await stream.collect()
    """


def sample_nodes(
    nodes: NodeView,
    count: int | None = None,
    *,
    seed: int | np.random.SeedSequence | None = None,
    replace: bool = True,
    properties: Iterable[str] = (),
    element_ids: bool = False,
    shard: tuple[int, int] | None = None,
) -> NodeStream:
    """Returns a stream of independent, exactly uniform random nodes.

    Every node of the view is equally likely, however many relationships it has.

    - `nodes` is a view from `graph.nodes(...)`.
    - `count` is how many nodes to draw. Without it, the stream is endless.
    - `seed` repeats the draws. On an unchanged graph it gives the same nodes, whatever the count
      or the timing.
    - `replace=False` gives no node twice. With no count, the stream then ends after the last node.
    - `shard=(i, n)` gives the i-th of n disjoint shares of one shuffled pass, as for edges.
    - `properties` names the stored or computed properties to read. "*" reads them all.
    - `element_ids` reads each node's element id too.

    This call does no I/O, and a bad argument raises `TypeError` or `ValueError` at once. Reading
    the stream raises `NoEdgesError` if too few nodes match, and `DatabaseError` if a query fails
    for good.

    Example:
        async for node in sample_nodes(graph.nodes("airport"), 10, properties=["code"]):
            print(node.id, node.properties["code"])
    """
    if not isinstance(nodes, NodeView):
        raise TypeError(
            "nodes must be a view of nodes, such as graph.nodes() or graph.nodes('Customer') "
            f"gives, not {type(nodes).__name__}"
        )
    names = checks.properties("properties", properties)
    fields = Fields(names, element_ids=checks.flag("element_ids", element_ids))
    replace = checks.flag("replace", replace)
    population = shard_of(Nodes(backend_of(nodes), fields), shard, replace, seed)
    return NodeStream(Engine(population, count, seed, replace=replace))
