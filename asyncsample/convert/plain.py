"""Converts property values to JSON and to text."""

import base64
import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from neo4j.spatial import Point
from neo4j.time import Duration

from asyncsample.convert import temporal

_encode = json.JSONEncoder(ensure_ascii=False, allow_nan=False, separators=(",", ":")).encode


def plain(value: Any) -> Any:
    """Converts a value to the types that JSON has."""
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, float):
        return value if math.isfinite(value) else json.dumps(value)
    if isinstance(value, bytes | bytearray):
        return base64.b64encode(value).decode()
    if isinstance(value, temporal.DateTime | temporal.Time):
        return temporal.iso(value)
    # Durations, points, nodes and edges are subclasses of tuple, so they are tested before tuples.
    if isinstance(value, Duration):
        return value.iso_format()
    if isinstance(value, Point):
        return plain(point_fields(value))
    if isinstance(value, tuple) and hasattr(value, "to_dict"):
        return value.to_dict()
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, np.datetime64 | np.timedelta64):
        return plain(temporal.from_numpy(value))
    if isinstance(value, np.generic | np.ndarray):
        return plain(value.tolist())
    # The driver's vectors and dates have `to_native`.
    return plain(value.to_native()) if hasattr(value, "to_native") else str(value)


def point_fields(point: Point) -> dict[str, Any]:
    return {"srid": point.srid, **dict(zip("xyz", point, strict=False))}


def as_json(value: Any) -> str:
    return _encode(plain(value))


def as_text(value: Any) -> str:
    """Formats a value for a table's cell.

    Text stays as it is, a missing value becomes empty text, and anything else becomes JSON.
    """
    value = plain(value)
    return value if isinstance(value, str) else "" if value is None else _encode(value)


def as_shown(value: Any) -> str:
    """Formats a value for people. Empty text is quoted, to tell it from a missing value."""
    return as_text(value) or ("" if value is None else '""')
