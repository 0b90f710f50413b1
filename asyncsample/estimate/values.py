"""Turning values into numbers, or saying which one is not."""

import math
import numbers
import reprlib
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from asyncsample.arrays import Floats

Bounds: TypeAlias = tuple[float, float]


def checked_bounds(bounds: object) -> Bounds | None:
    if bounds is None:
        return None
    if not isinstance(bounds, tuple | list) or len(bounds) != 2 or not all(map(_real, bounds)):
        raise TypeError(f"bounds must be two numbers, (low, high), not {bounds!r}")
    low, high = map(float, bounds)
    if not 0 < high - low < math.inf:
        raise ValueError(f"bounds must be finite, the lower one first, not {bounds!r}")
    return low, high


def as_numbers(owner: str, values: Sequence[Any], bounds: Bounds | None) -> Floats:
    """The values that are not None. `owner` is what an error calls them."""
    if not set(map(type, values)) <= {int, float}:
        values = [value for value in values if value is not None]
        for value in {type(value): value for value in values}.values():
            if not _real(value):
                kind = type(value).__name__
                raise TypeError(f"{owner} must hold numbers, not the {kind} {reprlib.repr(value)}")
    return within(owner, np.array(values, np.float64), bounds)


def within(owner: str, values: Floats, bounds: Bounds | None) -> Floats:
    if len(odd := values[~np.isfinite(values)]):
        shown = "NaN" if math.isnan(odd[0]) else odd[0]
        raise ValueError(f"{owner} must hold finite numbers, not {shown}")
    if bounds and len(odd := values[(values < bounds[0]) | (values > bounds[1])]):
        raise ValueError(f"{owner} holds {odd[0]}, which is outside the bounds {bounds}")
    return values


def _real(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)
