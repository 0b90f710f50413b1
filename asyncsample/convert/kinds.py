"""Finds the one type that holds all of a column's values. In Neo4j, each value has its own type."""

from collections.abc import Collection
from enum import Enum, auto
from itertools import chain
from numbers import Integral
from typing import Any, Literal
from uuid import UUID

import numpy as np
from neo4j.spatial import Point
from neo4j.time import Duration

from asyncsample.convert import temporal


class Kind(Enum):
    NULL = auto()
    BOOLEAN = auto()
    INTEGER = auto()
    FLOAT = auto()
    TEXT = auto()
    BYTES = auto()
    DATE = auto()
    LOCAL_TIME = auto()
    ZONED_TIME = auto()
    LOCAL_DATETIME = auto()
    ZONED_DATETIME = auto()
    DURATION = auto()
    POINT = auto()
    LIST = auto()
    MIXED = auto()
    """No single type holds all the values without loss."""


# A subclass comes before its base class, since a bool is also an int, and a datetime also a date.
_KINDS: list[tuple[Any, Kind]] = [
    (str | UUID, Kind.TEXT),
    (bool | np.bool_, Kind.BOOLEAN),
    (int | Integral, Kind.INTEGER),
    (float | np.floating, Kind.FLOAT),
    (list, Kind.LIST),
    (bytes | bytearray, Kind.BYTES),
    (temporal.DateTime, Kind.LOCAL_DATETIME),
    (temporal.Date, Kind.DATE),
    (temporal.Time, Kind.LOCAL_TIME),
    (Duration, Kind.DURATION),
    (Point, Kind.POINT),
]
_ZONED = {Kind.LOCAL_DATETIME: Kind.ZONED_DATETIME, Kind.LOCAL_TIME: Kind.ZONED_TIME}


_SETTLED = {type(None): set(), str: {Kind.TEXT}, float: {Kind.FLOAT}, bool: {Kind.BOOLEAN}}
_IN_CYPHER = {Kind.TEXT: "STRING", Kind.BYTES: "LIST<INTEGER>", Kind.MIXED: "ANY"}
_COMMON = {int: "INTEGER", float: "FLOAT", str: "STRING", bool: "BOOLEAN", type(None): "NULL"}


def cypher_type(value: Any) -> str:
    """Returns the value's type as Cypher's `valueType()` would name it, without NOT NULL."""
    if type(value) in _COMMON:
        return _COMMON[type(value)]
    if type(value) in (list, tuple, np.ndarray):
        return f"LIST<{' | '.join(sorted(set(map(cypher_type, value)))) or 'NOTHING'}>"
    kind = ColumnType([value]).kind
    return _IN_CYPHER.get(kind, kind.name.replace("_", " "))


def is_vector(kind: type) -> bool:
    """Returns whether this is the driver's `Vector`. It goes by name, since driver 5 has none."""
    return kind.__name__ == "Vector" and kind.__module__.startswith("neo4j.")


def unwrapped(value: Any) -> Any:
    """Returns a vector as a list of numbers, a UUID as text, and any other value unchanged."""
    if is_vector(type(value)):
        return value.to_native()
    if type(value) is list and value and isinstance(value[0], UUID):
        return list(map(unwrapped, value))
    return str(value) if isinstance(value, UUID) else value


class ColumnType:
    """Learns a column's type from its values, which may come a batch at a time."""

    def __init__(self, values: Collection[Any] = ()) -> None:
        self._seen: set[Kind] = set()
        self._items: ColumnType | None = None
        self._beyond_floats = self._beyond_nanoseconds = self._has_nanoseconds = False
        self.observe(values)

    def observe(self, values: Collection[Any]) -> None:
        """Takes these values into account.

        Every value of a stream passes through here, so the common classes are handled in bulk.
        """
        for kind in (kinds := set(map(type, values))):
            if kind in _SETTLED:
                self._seen |= _SETTLED[kind]
                continue
            some: Any = [v for v in values if type(v) is kind] if len(kinds) > 1 else values
            if kind is int:
                some = [min(some), max(some)]
            elif kind is list:
                some = [list(chain.from_iterable(some))]
            elif is_vector(kind):
                ends = (value.to_numpy() for value in some)
                some = [[end.item() for each in ends for end in (each.min(), each.max())]]
            self._seen.update(map(self._note, some))

    @property
    def kind(self) -> Kind:
        if self._seen == {Kind.INTEGER, Kind.FLOAT} and not self._beyond_floats:
            return Kind.FLOAT
        if len(self._seen) > 1 or (self._beyond_nanoseconds and self._has_nanoseconds):
            return Kind.MIXED
        return next(iter(self._seen), Kind.NULL)

    @property
    def items(self) -> "ColumnType":
        """The type of the items in the column's lists."""
        self._items = self._items or ColumnType()
        return self._items

    @property
    def unit(self) -> Literal["ns", "us"]:
        """The unit for the column's datetimes.

        It is nanoseconds unless a value is outside the years 1677 to 2262, which is as far as 64
        bits of nanoseconds reach.
        """
        return "us" if self._beyond_nanoseconds else "ns"

    @property
    def shape(self) -> tuple[object, ...]:
        """A value that is equal for two columns if their values are written in the same way."""
        if self.kind is Kind.LIST:
            return (Kind.LIST, *self.items.shape)
        timed = self.kind in (Kind.LOCAL_DATETIME, Kind.ZONED_DATETIME)
        return (self.kind, self.unit) if timed else (self.kind,)

    def ticks(self, value: temporal.DateTime) -> int:
        return temporal.nanoseconds(value) // (1000 if self._beyond_nanoseconds else 1)

    def _note(self, value: Any) -> Kind:
        kind = next((kind for types, kind in _KINDS if isinstance(value, types)), Kind.MIXED)
        if kind is Kind.INTEGER:
            self._beyond_floats |= abs(int(value)) > 2**53
            return kind if -(2**63) <= value < 2**63 else Kind.MIXED
        if kind is Kind.LIST:
            self.items.observe(value)
        elif kind is Kind.LOCAL_DATETIME and value != value:
            # This is pandas' NaT, which is an instance of datetime but holds no time.
            return Kind.MIXED
        elif kind is Kind.LOCAL_DATETIME:
            nanoseconds = temporal.nanoseconds(value)
            self._beyond_nanoseconds |= abs(nanoseconds) >= 2**63
            self._has_nanoseconds |= nanoseconds % 1000 != 0
        return _ZONED[kind] if kind in _ZONED and value.tzinfo is not None else kind
