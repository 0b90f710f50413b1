"""Turns property values into numbers, or raises an error that names a value which is not one."""

import math
import numbers
import reprlib
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from asyncsample.arrays import Floats
from asyncsample.convert.kinds import ColumnType, Kind

Bounds: TypeAlias = tuple[float, float]
UNBOUNDED: Bounds = -math.inf, math.inf

_SECONDS_OF_DAY = "seconds since midnight", "3600 * {0}.hour + 60 * {0}.minute + {0}.second"
_AS_NUMBER = {
    Kind.BOOLEAN: ("1 or 0", "toInteger({0})"),
    Kind.DATE: ("days since 1970", "duration.inDays(date('1970-01-01'), {0}).days"),
    Kind.ZONED_DATETIME: ("seconds since 1970", "{0}.epochSeconds"),
    Kind.LOCAL_DATETIME: (
        "seconds since 1970",
        "datetime({{datetime: {0}, timezone: 'UTC'}}).epochSeconds",
    ),
    Kind.LOCAL_TIME: _SECONDS_OF_DAY,
    Kind.ZONED_TIME: _SECONDS_OF_DAY,
    Kind.DURATION: (
        "seconds, with months of 30.44 days",
        "2629746.0 * {0}.months + 86400.0 * {0}.days + {0}.seconds + {0}.nanosecondsOfSecond / 1e9",
    ),
    Kind.TEXT: ("the number that it spells, if any", "toFloat({0})"),
}


def checked_bounds(bounds: object) -> Bounds | None:
    if bounds is None:
        return None
    if not isinstance(bounds, tuple | list) or len(bounds) != 2 or not all(map(_real, bounds)):
        raise TypeError(f"bounds must be two numbers, (low, high), not {bounds!r}")
    low, high = map(float, bounds)
    if not low < high or (math.isinf(high - low) and math.isinf(low) == math.isinf(high)):
        raise ValueError(
            f"bounds must be finite on at least one side, the lower one first, not {bounds!r}"
        )
    return low, high


def closed(bounds: Bounds | None) -> bool:
    """Returns whether both bounds are finite, which makes an interval finite-sample."""
    return bounds is not None and all(map(math.isfinite, bounds))


def as_numbers(
    owner: str, values: Sequence[Any], bounds: Bounds | None, cypher: str | None = None
) -> Floats:
    """Returns the values that are not None as floats, and checks them against `bounds`.

    An error refers to the values as `owner`. If `cypher` is the expression that gave them, the
    error also suggests how to convert it to a number.
    """
    if not set(map(type, values)) <= {int, float}:
        values = [value for value in values if value is not None]
        for value in {type(value): value for value in values}.values():
            if not _real(value):
                found = f"the {type(value).__name__} {reprlib.repr(value)}"
                raise TypeError(f"{owner} must hold numbers, not {found}{_advice(value, cypher)}")
    return within(owner, np.array(values, np.float64), bounds)


def within(owner: str, values: Floats, bounds: Bounds | None) -> Floats:
    if len(odd := values[~np.isfinite(values)]):
        shown = "NaN" if math.isnan(odd[0]) else odd[0]
        raise ValueError(f"{owner} must hold finite numbers, not {shown}")
    if bounds and len(odd := values[(values < bounds[0]) | (values > bounds[1])]):
        raise ValueError(f"{owner} holds {odd[0]}, which is outside the bounds {bounds}")
    return values


def _advice(value: object, cypher: str | None) -> str:
    meaning, expression = _AS_NUMBER.get(ColumnType([value]).kind, ("", ""))
    return f". For {meaning}, compute: {expression.format(cypher)}" if cypher and meaning else ""


def _real(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)
