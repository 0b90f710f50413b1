"""Dates and times, the driver's or Python's, as text and as numbers. No nanosecond is lost."""

import datetime as dt
from typing import Any, TypeAlias

import neo4j.time
import numpy as np

Date: TypeAlias = neo4j.time.Date | dt.date
DateTime: TypeAlias = neo4j.time.DateTime | dt.datetime
Time: TypeAlias = neo4j.time.Time | dt.time

_EPOCH = dt.datetime(1970, 1, 1)


def iso(value: DateTime | Time) -> str:
    # The driver's own format turns the offset of America/St_Johns, -03:30, into -04:30.
    native = value if isinstance(value, dt.datetime | dt.time) else value.to_native()
    clock, _, rest = native.isoformat(timespec="microseconds").partition(".")
    fraction = f".{_fraction(value):09d}".removesuffix("000").removesuffix("000")
    return clock + fraction.removesuffix(".000") + rest[6:]


def from_numpy(value: Any) -> Any:
    """A datetime64 or a timedelta64 in Python's class, or in the driver's if that is too coarse."""
    if not isinstance(native := value.tolist(), int):
        return native
    unit, step = np.datetime_data(value.dtype)
    if value.dtype.kind == "m" and unit in "YM":
        return neo4j.time.Duration(months=native * step * (12 if unit == "Y" else 1))
    if unit not in ("ns", "ps", "fs", "as"):
        raise ValueError(f"a time that Python has no value for: {value}")
    ticks = int(value.astype(f"{value.dtype.kind}8[ns]").astype(np.int64))
    if value.dtype.kind == "m":
        return neo4j.time.Duration(nanoseconds=ticks)
    moment = _EPOCH + dt.timedelta(seconds=ticks // 10**9)
    return neo4j.time.DateTime(*moment.timetuple()[:6], ticks % 10**9)


def as_native(value: Any) -> Any:
    """A date, a time or a duration in Python's own class, if that holds it. Else the same value."""
    if isinstance(value, np.datetime64 | np.timedelta64):
        return from_numpy(value)
    if isinstance(value, neo4j.time.Duration):
        exact = not value.months and not value.nanoseconds % 1000 and abs(value.days) < 10**8
        rest = {"seconds": value.seconds, "microseconds": value.nanoseconds // 1000}
        return dt.timedelta(value.days, **rest) if exact and abs(value.seconds) < 10**13 else value
    if isinstance(value, neo4j.time.DateTime | neo4j.time.Time):
        return value if value.nanosecond % 1000 else value.to_native()
    return value.to_native() if isinstance(value, neo4j.time.Date) else value


def days(value: Date) -> int:
    """Since 1970."""
    return dt.date(value.year, value.month, value.day).toordinal() - _EPOCH.toordinal()


def nanoseconds(value: DateTime | Time) -> int:
    """Since midnight for a time. Since 1970 for a datetime, in UTC if it has a zone."""
    seconds = 3600 * value.hour + 60 * value.minute + value.second
    if isinstance(value, DateTime):
        native = value if isinstance(value, dt.datetime) else value.to_native()
        offset = native.utcoffset() or dt.timedelta()
        seconds += 86400 * days(native) - int(offset.total_seconds())
    return seconds * 10**9 + _fraction(value)


def _fraction(value: DateTime | Time) -> int:
    if isinstance(value, dt.datetime | dt.time):
        return 1000 * value.microsecond + int(getattr(value, "nanosecond", 0))
    return value.nanosecond
