"""Users' parameters, checked now so that the driver does not fail on them in mid-stream."""

import datetime
from collections.abc import Mapping
from typing import Any

import numpy as np

_SIMPLE = (
    type(None),
    float,
    str,
    bytes,
    bytearray,
    datetime.date,
    datetime.time,
    datetime.timedelta,
)


def sendable(name: str, value: Any) -> Any:
    """A copy of the value that Bolt can carry, which later changes by the caller cannot reach."""
    if isinstance(value, np.ndarray | np.number | np.bool_):
        value = value.tolist()
    if isinstance(value, int):
        if not -(2**63) <= value < 2**63:
            raise ValueError(f"the parameter {name!r} holds an integer of more than 64 bits")
        return value
    if isinstance(value, _SIMPLE) or type(value).__module__.startswith("neo4j."):
        return value
    if isinstance(value, list | tuple | range):
        return [sendable(name, item) for item in value]
    if isinstance(value, Mapping) and all(isinstance(key, str) for key in value):
        return {key: sendable(name, item) for key, item in value.items()}
    raise TypeError(
        f"the parameter {name!r} holds a {type(value).__name__}, which Cypher has no value for. "
        "Use numbers, text, dates, points, lists, and maps with text keys."
    )
