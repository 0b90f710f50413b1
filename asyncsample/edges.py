"""What a stream yields: single edges, and batches of them as columns."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from itertools import repeat
from typing import TYPE_CHECKING, Any, NamedTuple, NoReturn
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from asyncsample.arrays import NO_INTS, Ints, Objects
from asyncsample.convert.columns import ELEMENT_IDS, OWN, Columns, property_name
from asyncsample.convert.schema import Schema

if TYPE_CHECKING:
    import pandas
    import pyarrow


class _Properties(dict[str, Any]):
    """Read-only like a MappingProxyType, which can be neither pickled nor written as JSON."""

    __slots__ = ()

    def _refuse(self, *args: object, **kwargs: object) -> NoReturn:
        raise TypeError("an edge's properties are read-only: copy them with dict()")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[type, tuple[dict[str, Any]]]:
        return _Properties, (dict(self),)


_NO_PROPERTIES = _Properties()


class Edge(NamedTuple):
    """One relationship, in its stored direction. Read the fields by name."""

    id: int
    source: int
    target: int
    type: str
    properties: Mapping[str, Any] = _NO_PROPERTIES
    source_properties: Mapping[str, Any] = _NO_PROPERTIES
    target_properties: Mapping[str, Any] = _NO_PROPERTIES
    element_id: str | None = None
    source_element_id: str | None = None
    target_element_id: str | None = None

    def to_dict(self) -> dict[str, Any]:
        """The columns of a line of JSON Lines, as values that JSON has."""
        from asyncsample.convert.plain import plain

        return {name: plain(value) for name, value in _flattened(*self).items()}

    def __hash__(self) -> int:
        return hash(self[:4])

    def __repr__(self) -> str:
        asked = [
            f"{name}={value!r}"
            for name, value in zip(self._fields, self, strict=True)
            if value is not None and value != {}
        ]
        return f"Edge({', '.join(asked)})"


@dataclass(frozen=True)
class Fields:
    """What to read about each edge besides its id, ends and type."""

    properties: tuple[str, ...] = ()
    source_properties: tuple[str, ...] = ()
    target_properties: tuple[str, ...] = ()
    element_ids: bool = False


@dataclass(frozen=True, eq=False, repr=False)
class EdgeBatch:
    """Edges as columns of one length. Iterating gives `Edge`s.

    `ids`, `sources` and `targets` are int64 arrays. The other columns are object arrays, with
    None for a missing property.
    """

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
        # The columns come in the order of Edge's fields, so no Python code runs per edge.
        rows = zip(*map(_cells, _columns(self)), strict=False)
        return map(tuple.__new__, repeat(Edge), rows)

    def __repr__(self) -> str:
        return f"<EdgeBatch of {len(self):,} edges>"

    def to_arrow(self) -> "pyarrow.Table":
        """A table with a column for each field and property. Needs the `arrow` extra."""
        from asyncsample.convert.arrow import to_arrow

        return to_arrow(*self._typed())

    def to_pandas(self) -> "pandas.DataFrame":
        """A frame with a column for each field and property. Needs the `pandas` extra."""
        from asyncsample.convert.frames import to_pandas

        return to_pandas(*self._typed())

    def _repr_html_(self) -> str:
        from asyncsample.convert.notebook import to_html

        return to_html(flat_columns(self))

    def _typed(self) -> tuple[Columns, Schema]:
        # Observed each time, since a caller may have written into the columns.
        columns, schema = flat_columns(self), _schemas.get(self) or Schema()
        schema.observe(columns)
        return columns, schema


# Not a field, so that it is no part of a batch's signature or of its pickle.
_schemas: WeakKeyDictionary[EdgeBatch, Schema] = WeakKeyDictionary()


def share_types(batch: EdgeBatch, schema: Schema) -> None:
    """Have the batch's tables use the types that its stream has shown."""
    _schemas[batch] = schema


def flat_columns(batch: EdgeBatch) -> Columns:
    return _flattened(*_columns(batch))


def _flattened(*parts: Any) -> dict[str, Any]:
    """From the fields of an edge, or those of a batch."""
    *own, properties, of_source, of_target = parts[:7]
    elements = zip(ELEMENT_IDS, parts[7:], strict=True)
    return {
        **dict(zip(OWN, own, strict=True)),
        **{property_name(name): value for name, value in properties.items()},
        **{f"source.{name}": value for name, value in of_source.items()},
        **{f"target.{name}": value for name, value in of_target.items()},
        **{name: value for name, value in elements if value is not None},
    }


def empty_batch(fields: Fields) -> EdgeBatch:
    """No edges, but the columns that they would have."""
    none = np.empty(0, object)
    named = fields.properties, fields.source_properties, fields.target_properties
    columns: list[Any] = [NO_INTS] * 3 + [none] + [dict.fromkeys(names, none) for names in named]
    return EdgeBatch(*columns, *[none] * 3 * fields.element_ids)


def take(batch: EdgeBatch, rows: slice | NDArray[Any]) -> EdgeBatch:
    return _combine([batch], lambda columns: columns[0][rows])


def concatenate(batches: Sequence[EdgeBatch]) -> EdgeBatch:
    return batches[0] if len(batches) == 1 else _combine(batches, np.concatenate)


def _columns(batch: EdgeBatch) -> list[Any]:
    return [getattr(batch, name) for name in _COLUMN_NAMES]


_COLUMN_NAMES = [column.name for column in fields(EdgeBatch)]


def _cells(column: Any) -> Iterable[Any]:
    if column is None:
        return repeat(None)
    if not isinstance(column, Mapping):
        return column.tolist()  # type: ignore[no-any-return]
    if not column:
        return repeat(_NO_PROPERTIES)
    rows = zip(*(values.tolist() for values in column.values()), strict=True)
    return (_Properties(zip(column, row, strict=True)) for row in rows)


def _combine(batches: Sequence[EdgeBatch], join: Callable[[Sequence[Any]], Any]) -> EdgeBatch:
    def combined(parts: Sequence[Any]) -> Any:
        if parts[0] is None:
            return None
        if isinstance(parts[0], np.ndarray) or not isinstance(parts[0], Mapping):
            return join(parts)
        return {name: join([part[name] for part in parts]) for name in parts[0]}

    return EdgeBatch(*map(combined, zip(*map(_columns, batches), strict=True)))
