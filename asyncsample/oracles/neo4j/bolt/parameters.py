"""Checking and converting users' parameters early, so that the driver cannot fail on them later."""

import datetime as dt
import re
import sys
import uuid
from collections.abc import Collection, Mapping, Set
from dataclasses import dataclass
from operator import itemgetter
from typing import Any

import neo4j.time
import numpy as np

from asyncsample.convert.temporal import from_numpy

_PLAIN = (type(None), float, str, bytes, dt.date, dt.timedelta, uuid.UUID)
_YEARS = np.datetime64("0001", "Y"), np.datetime64("9999", "Y")
_DATE_UNITS = ("Y", "M", "W", "D")


def sendable(name: str, value: Any) -> Any:
    """Return a copy of a parameter's value in types that the driver can send.

    Later changes to the caller's value do not affect the copy. A value that Cypher cannot hold
    raises TypeError or ValueError, with the parameter's `name` in the message.
    """
    try:
        return _sendable(value)
    except (TypeError, ValueError) as error:
        kind = TypeError if isinstance(error, TypeError) else ValueError
        raise kind(f"the parameter {name!r} holds {error}") from None


def _sendable(value: Any) -> Any:
    """Convert one value. Maps and sets are sorted, because the parameters go into the seed of
    non-edges, which must not depend on their order."""
    if isinstance(value, np.ndarray | np.generic):
        return _from_numpy(value)
    if isinstance(value, int):
        if not -(2**63) <= value < 2**63:
            raise ValueError("an integer of more than 64 bits")
        return value
    if pandas := sys.modules.get("pandas"):
        if value is pandas.NA or value is pandas.NaT:
            return None
        if isinstance(value, pandas.DataFrame):
            value = dict(value.items())
    if isinstance(value, dt.datetime | neo4j.time.DateTime):
        return _datetime(value)
    if isinstance(value, dt.time) and value.tzinfo and value.utcoffset() is None:
        raise ValueError("a time of day in a zone whose offset varies. Give it a fixed offset.")
    if isinstance(value, neo4j.time.Time) and isinstance(value.tzinfo, dt.timezone):
        # The driver asks the zone about its own class of time, which Python's zones refuse.
        return value.replace(tzinfo=_Zone(value.tzinfo.utcoffset(None), None))
    if isinstance(value, (*_PLAIN, dt.time)) or type(value).__module__.startswith("neo4j."):
        return value
    if isinstance(value, bytearray):
        return bytes(value)
    if hasattr(value, "to_pylist"):
        return _sendable(value.to_pylist())
    if isinstance(value, Mapping):
        if all(isinstance(key, str) for key in value):
            return {key: _sendable(item) for key, item in sorted(value.items(), key=itemgetter(0))}
    elif isinstance(value, Set):
        return sorted(map(_sendable, value), key=repr)
    elif isinstance(value, Collection):
        return [_sendable(item) for item in value]
    raise TypeError(
        f"a {type(value).__name__}, which Cypher has no value for. "
        "Use numbers, text, dates, points, lists, and maps with text keys."
    )


def _from_numpy(value: Any) -> Any:
    """Convert a NumPy array or scalar. Times are converted one by one, because `tolist` would turn
    those in nanoseconds into plain integers."""
    kind = value.dtype.kind
    if kind not in "mM":
        return _sendable(value.astype(float).tolist() if kind == "f" else value.tolist())
    if kind == "M":
        years = np.asarray(value.astype("datetime64[Y]"))
        if ((years < _YEARS[0]) | (years > _YEARS[1])).any():
            raise ValueError("a date outside the years 1 to 9999, which the driver cannot send")
    if isinstance(value, np.generic):
        # The driver takes a timedelta64 for an integer, and fails.
        return from_numpy(value) if kind == "m" or np.isnat(value) else value
    if kind == "M" and np.datetime_data(value.dtype)[0] in _DATE_UNITS:
        return value.tolist()
    return [_from_numpy(item) for item in value] if value.ndim else _from_numpy(value[()])


@dataclass(frozen=True)
class _Zone(dt.tzinfo):
    """A time zone with the fixed offset that it has at one moment.

    If it has a `key`, the driver sends that as the zone's name.
    """

    offset: dt.timedelta
    key: str | None

    def utcoffset(self, moment: object) -> dt.timedelta:
        return self.offset

    def dst(self, moment: object) -> dt.timedelta:
        return dt.timedelta()

    def tzname(self, moment: object) -> str | None:
        return self.key


def _datetime(value: dt.datetime | neo4j.time.DateTime) -> neo4j.time.DateTime:
    """Convert a datetime to the driver's class, with its zone's offset already worked out.

    The driver would pass its own class of datetime to the zone. A zone from dateutil then fails,
    and one from zoneinfo can be an hour off. So we ask the zone here, with Python's class.
    """
    if isinstance(value, dt.datetime):
        native, nanosecond = value, 1000 * value.microsecond + getattr(value, "nanosecond", 0)
    else:
        native, nanosecond = value.to_native(), value.nanosecond
    offset = native.utcoffset()
    zone = None if offset is None else _Zone(offset, _zone_name(native.tzinfo))
    return neo4j.time.DateTime(*native.timetuple()[:6], nanosecond, zone)


def _zone_name(zone: dt.tzinfo | None) -> str | None:
    """Return the zone's name, if it has one. Cypher finds two datetimes equal only if their zones
    have the same name, so the name must not be lost."""
    in_dateutil = re.fullmatch(r"tzfile\('(?:.*/zoneinfo/)?(\w[\w/+-]*)'\)", repr(zone))
    return in_dateutil[1] if in_dateutil else getattr(zone, "key", getattr(zone, "zone", None))
