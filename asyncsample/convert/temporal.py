"""Converts the driver's and Python's dates and times to text and numbers, to the nanosecond."""

import datetime as dt
from typing import Any, TypeAlias

import neo4j.time
import numpy as np

Date: TypeAlias = neo4j.time.Date | dt.date
DateTime: TypeAlias = neo4j.time.DateTime | dt.datetime
Time: TypeAlias = neo4j.time.Time | dt.time

_EPOCH = dt.datetime(1970, 1, 1)


def iso(value: DateTime | Time) -> str:
    # Python formats the value, since the driver turns America/St_Johns' offset -03:30 into -04:30.
    native = value if isinstance(value, dt.datetime | dt.time) else value.to_native()
    clock, _, rest = native.isoformat(timespec="microseconds").partition(".")
    fraction = f".{_fraction(value):09d}".removesuffix("000").removesuffix("000")
    return clock + fraction.removesuffix(".000") + rest[6:]


def from_numpy(value: Any) -> Any:
    """Converts a datetime64 or a timedelta64 to Python's class for it.

    If Python's class cannot hold the value's unit, such as nanoseconds, the driver's class is used.
    """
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
    """Converts a date, a time or a duration to Python's own class, if that holds it exactly.

    Any other value is returned unchanged.
    """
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
    """Returns the number of days since 1 January 1970."""
    return dt.date(value.year, value.month, value.day).toordinal() - _EPOCH.toordinal()


def nanoseconds(value: DateTime | Time) -> int:
    """Returns the nanoseconds since midnight for a time, and since 1970 for a datetime.

    A datetime that has a zone is counted in UTC.
    """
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
