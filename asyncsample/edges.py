"""What a stream of edges yields: single edges, and batches of them as columns."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from asyncsample.arrays import NO_INTS, Ints, Objects
from asyncsample.batches import (
    NO_PROPERTIES,
    Columnar,
    ReadOnly,
    columns_of,
    marked_items,
    row_repr,
    rows_of,
)
from asyncsample.convert.columns import ELEMENT_IDS, OWN, Columns, prefixed, property_name
from asyncsample.convert.plain import plain

# Stored pickles of an edge look for the class of its properties under this name.
_Properties = ReadOnly


class Edge(NamedTuple):
    """One sampled relationship, in its stored direction. Read its fields by name.

    `id`, `source` and `target` are Neo4j's integer ids of the relationship and of its two nodes.
    The three mappings hold the properties that `sample_edges` was asked to read, with None for one
    that is missing. They are read-only. The element ids are None unless they were asked for.

    Example:
        async for edge in sample_edges(graph, 10, properties=["dist"]):
            print(edge.source, edge.type, edge.target, edge.properties["dist"])
    """

    id: int
    source: int
    target: int
    type: str
    properties: Mapping[str, Any] = NO_PROPERTIES
    source_properties: Mapping[str, Any] = NO_PROPERTIES
    target_properties: Mapping[str, Any] = NO_PROPERTIES
    element_id: str | None = None
    source_element_id: str | None = None
    target_element_id: str | None = None

    def to_dict(self) -> dict[str, Any]:
        """Returns the edge as one flat dictionary, with values that strict JSON takes.

        The keys are the columns that `asyncsample sample` writes, such as "id" and "source.code".

        Example:
            json.dumps(edge.to_dict())
        """
        return {name: plain(value) for name, value in _flattened(*self).items()}

    def __hash__(self) -> int:
        return hash(self[:4])

    def __repr__(self) -> str:
        return row_repr(self)


@dataclass(frozen=True)
class Fields:
    """What an `Oracle` is asked to read about each edge, besides its id, its ends and its type.

    The three tuples name properties of the relationship, of its source and of its target.
    `element_ids` asks for the element ids of all three. Only the author of an `Oracle` needs this.

    Example:
        batch = await oracle.edges(ids, Fields(properties=("dist",)))
    """

    properties: tuple[str, ...] = ()
    source_properties: tuple[str, ...] = ()
    target_properties: tuple[str, ...] = ()
    element_ids: bool = False


@dataclass(frozen=True, eq=False, repr=False)
class EdgeBatch(Columnar):
    """Sampled relationships, as columns of one length. Iterating over a batch gives `Edge`s.

    `ids`, `sources` and `targets` are int64 arrays. The other columns are object arrays, with None
    for a missing property, and the three mappings have one for each property that was read.
    Making a batch from columns of different lengths raises `ValueError`.

    Example:
        async for batch in sample_edges(graph, 10_000, properties=["dist"]).batches(1_000):
            print(batch.sources, batch.properties["dist"].mean())
    """

    _noun = "edge"

    ids: Ints
    sources: Ints
    targets: Ints
    types: Objects
    properties: Mapping[str, Objects] = field(default_factory=dict)
    source_properties: Mapping[str, Objects] = field(default_factory=dict)
    target_properties: Mapping[str, Objects] = field(default_factory=dict)
    element_ids: Objects | None = None
    source_element_ids: Objects | None = None
    target_element_ids: Objects | None = None

    def __post_init__(self) -> None:
        named = (self.properties, self.source_properties, self.target_properties)
        columns = [self.sources, self.targets, self.types, *(c for m in named for c in m.values())]
        elements = (self.element_ids, self.source_element_ids, self.target_element_ids)
        if any(c is not None and len(c) != len(self.ids) for c in (*columns, *elements)):
            raise ValueError("the columns of an EdgeBatch must have one length")

    def __len__(self) -> int:
        return len(self.ids)

    def __iter__(self) -> Iterator[Edge]:
        return rows_of(self, Edge)

    def _flat(self) -> Columns:
        return _flattened(*columns_of(self))


def _flattened(*parts: Any) -> dict[str, Any]:
    """Gives the flat columns, from the fields of an edge or from those of a batch."""
    *own, properties, of_source, of_target = parts[:7]
    elements = zip(ELEMENT_IDS, parts[7:], strict=True)
    return {
        **dict(zip(OWN, own, strict=True)),
        **{property_name(name): value for name, value in marked_items(properties)},
        **{prefixed("source", name): value for name, value in of_source.items()},
        **{prefixed("target", name): value for name, value in of_target.items()},
        **{name: value for name, value in elements if value is not None},
    }


def empty_batch(fields: Fields) -> EdgeBatch:
    """Returns a batch with no edges, but with the columns that they would have."""
    none = np.empty(0, object)
    named = fields.properties, fields.source_properties, fields.target_properties
    columns: list[Any] = [NO_INTS] * 3 + [none] + [dict.fromkeys(names, none) for names in named]
    return EdgeBatch(*columns, *[none] * 3 * fields.element_ids)


def all_names(fields: Fields) -> tuple[str, ...]:
    return fields.properties + fields.source_properties + fields.target_properties
