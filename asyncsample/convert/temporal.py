"""Dates and times, the driver's or Python's, as text and as numbers. No nanosecond is lost."""

import datetime as dt
from typing import TypeAlias

import neo4j.time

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
