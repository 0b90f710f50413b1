"""What a stream of nodes yields: single nodes, and batches of them as columns."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from asyncsample.arrays import NO_INTS, Ints, Objects, objects
from asyncsample.batches import NO_PROPERTIES, Columnar, marked_items, row_repr, rows_of
from asyncsample.convert.columns import Columns, Derived, prefixed
from asyncsample.convert.numbers import NumberColumns, Numbers
from asyncsample.convert.plain import plain
from asyncsample.convert.schema import Schema
from asyncsample.edges import Fields

_OWN = "id", "labels", "element_id"


class Node(NamedTuple):
    """One sampled node. Read its fields by name.

    `id` is Neo4j's integer id, and `labels` has all the node's labels in alphabetical order.
    `properties` holds those that `sample_nodes` was asked to read, with None for one that is
    missing. It is read-only. `element_id` is None unless it was asked for.

    Example:
        async for node in sample_nodes(graph.nodes("airport"), 10, properties=["code"]):
            print(node.id, node.labels, node.properties["code"])
    """

    id: int
    labels: tuple[str, ...] = ()
    properties: Mapping[str, Any] = NO_PROPERTIES
    element_id: str | None = None

    def to_dict(self) -> dict[str, Any]:
        """Returns the node as one flat dictionary, with values that strict JSON takes.

        The keys are the columns that `asyncsample sample --nodes` writes. A property whose name is
        taken by another column, such as "id", is under "node.id".

        Example:
            json.dumps(node.to_dict())
        """
        return {name: plain(value) for name, value in _flattened(*self).items()}

    def __hash__(self) -> int:
        return hash(self[:2])

    def __repr__(self) -> str:
        return row_repr(self)


@dataclass(frozen=True, eq=False, repr=False)
class NodeBatch(Columnar):
    """Sampled nodes, as columns of one length. Iterating over a batch gives `Node`s.

    `ids` is an int64 array. The other columns are object arrays: `labels` has a tuple for each
    node, and `properties` has an array for each property that was read, with None where it is
    missing.

    Example:
        batch = await sample_nodes(graph.nodes("airport"), 100, properties=["code"]).collect()
        print(batch.ids, batch.to_pandas())
    """

    _noun = "node"

    ids: Ints
    labels: Objects
    properties: Mapping[str, Objects] = field(default_factory=dict)
    element_ids: Objects | None = None

    def __len__(self) -> int:
        return len(self.ids)

    def __iter__(self) -> Iterator[Node]:
        return rows_of(self, Node)

    def _flat(self) -> Columns:
        labels = objects([list(each) for each in self.labels.tolist()])
        return _flattened(self.ids, labels, self.properties, self.element_ids)

    def _column(self, name: str) -> Numbers | NDArray[Any]:
        held = self.properties
        if isinstance(held, NumberColumns) and name in held and name == column_name(name):
            return held.as_held(name)
        return super()._column(name)

    @classmethod
    def _new_schema(cls) -> Schema:
        schema = Schema(fixed=("id", "element_id"))
        # The labels are lists of text, even in a table whose nodes have none.
        schema.types["labels"].observe([["label"]])
        return schema


def empty_nodes(fields: Fields) -> NodeBatch:
    """Returns a batch with no nodes, but with the columns that they would have."""
    none = np.empty(0, object)
    element_ids = none if fields.element_ids else None
    return NodeBatch(NO_INTS, none, dict.fromkeys(fields.properties, none), element_ids)


def _flattened(id_: Any, labels: Any, properties: Mapping[str, Any], element_id: Any) -> Columns:
    """Gives the flat columns, from the fields of a node or from those of a batch."""
    return {
        "id": id_,
        "labels": labels,
        **{column_name(name): value for name, value in marked_items(properties)},
        **({} if element_id is None else {"element_id": element_id}),
    }


def column_name(name: str) -> str:
    """Returns the name that a node's property has in a table."""
    if isinstance(name, Derived):
        return str(name)
    return prefixed("node", name) if name in _OWN or name.startswith("node.") else name
