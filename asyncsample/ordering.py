"""Cypher's order on values of any type. Two values have the same rank if Cypher groups them."""

import math
from collections.abc import Mapping
from typing import Any

from asyncsample.convert import temporal
from asyncsample.convert.plain import as_json
from asyncsample.edges import Edge
from asyncsample.nodes import Node

_MAP, _NODE, _EDGE, _LIST, _OTHER, _POINT, _ZONED, _LOCAL, _DATE, _ZONED_TIME = range(10)
_TIME, _DURATION, _TEXT, _BOOLEAN, _NUMBER, _NAN, _NULL = range(10, 17)
_SECONDS_A_MONTH = 2_629_746


def rank(value: Any) -> tuple[Any, ...]:
    """Returns a key for sorting and for hashing."""
    if isinstance(value, str):
        return _TEXT, value
    if isinstance(value, bool):
        return _BOOLEAN, value
    if isinstance(value, int | float):
        return (_NAN,) if math.isnan(value) else (_NUMBER, value)
    if value is None:
        return (_NULL,)
    if isinstance(value, Node | Edge):
        return _NODE if isinstance(value, Node) else _EDGE, value.id
    if isinstance(value, list | bytes | bytearray):
        return _LIST, tuple(map(rank, value))
    if isinstance(value, Mapping):
        keys = tuple(sorted(value))
        return _MAP, len(keys), keys, tuple(rank(value[key]) for key in keys)
    return _temporal_rank(value) or _other_rank(value)


def _temporal_rank(value: Any) -> tuple[Any, ...] | None:
    if isinstance(value, temporal.DateTime | temporal.Time):
        moment, is_time = temporal.nanoseconds(value), isinstance(value, temporal.Time)
        if value.tzinfo is None:
            return _TIME if is_time else _LOCAL, moment
        # One instant in two zones is two values.
        native = value.to_native() if hasattr(value, "to_native") else value
        offset = int(native.utcoffset().total_seconds())  # type: ignore[union-attr]
        if is_time:
            return _ZONED_TIME, moment - offset * 10**9, offset
        return _ZONED, moment, offset, repr(type(value.tzinfo)), str(value.tzinfo)
    return (_DATE, temporal.days(value)) if isinstance(value, temporal.Date) else None


def _other_rank(value: Any) -> tuple[Any, ...]:
    if hasattr(value, "months"):
        seconds = _SECONDS_A_MONTH * value.months + 86_400 * value.days + value.seconds
        return _DURATION, seconds, value.nanoseconds, value.months, value.days
    return (_POINT, value.srid, *value) if hasattr(value, "srid") else (_OTHER, as_json(value))
