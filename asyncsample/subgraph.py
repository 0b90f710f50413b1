"""Samples as NetworkX graphs."""

from collections.abc import AsyncIterable, Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

from asyncsample.convert.columns import property_name
from asyncsample.edges import Edge, EdgeBatch
from asyncsample.extras import needs

if TYPE_CHECKING:
    import networkx


def to_networkx(edges: EdgeBatch | Iterable[Edge | EdgeBatch]) -> "networkx.MultiDiGraph":
    """The sampled subgraph, with each relationship keyed by its id. Needs the `networkx` extra.

    A relationship that was drawn several times is one edge, whose attribute `draws` says how
    often. The other attributes are `type` and the properties that were read and are present.
    """
    if isinstance(edges, AsyncIterable):
        raise TypeError("collect the stream first: to_networkx(await stream.collect())")
    with needs("networkx"):
        import networkx

    graph = networkx.MultiDiGraph()
    for edge in _each(edges):
        graph.add_edge(edge.source, edge.target, edge.id, type=edge.type)
        attributes = graph.edges[edge.source, edge.target, edge.id]
        attributes["draws"] = attributes.get("draws", 0) + 1
        named = {property_name(name, ["draws"]): value for name, value in edge.properties.items()}
        for owner, element_id, properties in (
            (attributes, edge.element_id, named),
            (graph.nodes[edge.source], edge.source_element_id, edge.source_properties),
            (graph.nodes[edge.target], edge.target_element_id, edge.target_properties),
        ):
            owner.update(_present({"element_id": element_id}) | _present(properties))
    return graph


def _each(items: Iterable[Edge | EdgeBatch]) -> Iterator[Edge]:
    for item in items:
        if not isinstance(item, Edge | EdgeBatch):
            raise TypeError(f"to_networkx takes edges or batches, not {type(item).__name__}")
        yield from [item] if isinstance(item, Edge) else item


def _present(values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}
