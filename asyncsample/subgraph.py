"""Turning sampled edges, nodes and rows into a NetworkX graph."""

from collections.abc import AsyncIterable, Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

from asyncsample.batches import Columnar, ReadOnly, marked_items
from asyncsample.convert.columns import property_name
from asyncsample.edges import Edge
from asyncsample.extras import needs
from asyncsample.nodes import Node

if TYPE_CHECKING:
    import networkx


Drawn: TypeAlias = Edge | Node | Mapping[str, Any] | Columnar


def to_networkx(edges: Iterable[Drawn]) -> "networkx.MultiDiGraph":
    """Return the sampled edges and their nodes as a `networkx.MultiDiGraph`.

    Nodes are Neo4j's node ids, and each edge's key is its relationship's id. A relationship that
    was drawn several times becomes one edge, whose attribute `draws` says how often. An edge also
    has the attribute `type`. Edges and nodes get the properties and element ids that the stream
    read, except for missing values. A node from `sample_nodes` also has `labels` and `draws`.
    A row from `sample_matches` adds the nodes and relationships in its columns, lists and paths.

    Args:
        edges: A batch, or any iterable of edges, nodes, rows or batches.

    Raises:
        TypeError: If `edges` is a stream, which must be collected first, or if it holds anything
            but edges, nodes, rows and batches.
        ValueError: If there are rows, but none of them holds a node or a relationship.
        ModuleNotFoundError: If the `networkx` extra is not installed.

    Example:
        batch = await sample_edges(graph, 1000, properties=["dist"]).collect()
        print(to_networkx(batch).number_of_nodes())
    """
    if isinstance(edges, AsyncIterable):
        raise TypeError(
            "collect the stream first: to_networkx(await stream.collect()), or in "
            "blocking code to_networkx(stream.collect().result())"
        )
    with needs("networkx"):
        import networkx

    graph = networkx.MultiDiGraph()
    for edge in _each(edges):
        if isinstance(edge, Node):
            graph.add_node(edge.id)
            _add_node(graph.nodes[edge.id], edge)
            continue
        graph.add_edge(edge.source, edge.target, edge.id, type=edge.type)
        attributes = graph.edges[edge.source, edge.target, edge.id]
        attributes["draws"] = attributes.get("draws", 0) + 1
        named = {
            property_name(name, ["draws"]): value for name, value in marked_items(edge.properties)
        }
        for owner, element_id, properties in (
            (attributes, edge.element_id, named),
            (graph.nodes[edge.source], edge.source_element_id, edge.source_properties),
            (graph.nodes[edge.target], edge.target_element_id, edge.target_properties),
        ):
            owner.update(_present({"element_id": element_id}) | _present(properties))
    return graph


def _add_node(attributes: dict[str, Any], node: Node) -> None:
    own = {"labels": node.labels, "draws": attributes.get("draws", 0) + 1}
    own |= {"element_id": node.element_id}
    named = {f"node.{k}" if k in own else k: value for k, value in node.properties.items()}
    attributes.update(_present(own | named))


def _each(items: Iterable[Drawn]) -> Iterator[Edge | Node]:
    rows = found = 0
    for item in items:
        for one in item if isinstance(item, Columnar) else [item]:
            if not isinstance(one, Edge | Node | ReadOnly):
                raise TypeError(
                    f"to_networkx takes edges, nodes or batches, not {type(item).__name__}"
                )
            rows, found = rows + 1, found + len(inside := list(_within(one)))
            yield from inside
    if rows and not found:
        raise ValueError(
            "these rows hold no node or relationship. Have the query return them whole, as in "
            "MATCH path = (a)-->(b) RETURN path."
        )


def _within(value: object) -> Iterator[Edge | Node]:
    if isinstance(value, Edge | Node):
        yield value
    elif isinstance(value, Mapping | list):
        for each in value.values() if isinstance(value, Mapping) else value:
            yield from _within(each)


def _present(values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}
