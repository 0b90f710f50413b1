"""Dates, times and durations as parameters, written as in Cypher: `date("2024-01-31")`.

Each gives the value that the same call gives on the server. Where the server would fill something
in from its own settings, such as a missing time zone, the text is refused.
"""

import datetime as dt
import re
from collections.abc import Callable
from decimal import Decimal
from zoneinfo import ZoneInfo

import click
import neo4j.time

EXAMPLES = {
    "date": 'date("2024-01-31")',
    "datetime": 'datetime("2024-01-31T12:00:00Z")',
    "localdatetime": 'localdatetime("2024-01-31T12:00:00")',
    "time": 'time("12:00:00Z")',
    "localtime": 'localtime("12:00:00")',
    "duration": 'duration("P1DT12H")',
}

_CALL = re.compile(rf"""({"|".join(EXAMPLES)})\(\s*(["'])(.*)\2\s*\)""", re.IGNORECASE)
_DAY = r"(?P<day>\d{4}-\d\d-\d\d)"
_CLOCK = r"(?P<hour>\d\d):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:\.(?P<fraction>\d{1,9}))?)?"
_OFFSET = r"(?P<offset>Z|[+-](?:(?:0\d|1[0-7])(?::?[0-5]\d)?|18(?::?00)?))?"
_MOMENT = rf"{_DAY}(?:T{_CLOCK})?"
_DURATION = (
    r"(?P<sign>-)?P(?=.)(?:(?P<years>-?\d+)Y)?(?:(?P<months>-?\d+)M)?(?:(?P<weeks>-?\d+)W)?"
    r"(?:(?P<days>-?\d+)D)?(?:T(?=.)(?:(?P<hours>-?\d+)H)?(?:(?P<minutes>-?\d+)M)?"
    r"(?:(?P<seconds>-?\d+(?:\.\d{1,9})?)S)?)?"
)


def parsed(text: str) -> object:
    """Return the value of a call such as `date("2024-01-31")`, or None for any other text."""
    call = _CALL.fullmatch(text)
    if call is None:
        return None
    function = call[1].lower()
    pattern, build = _FORMS[function]
    found = re.fullmatch(pattern, call[3], re.ASCII)
    if found is None:
        raise click.BadParameter(f"cannot read {text!r}. Write it like {EXAMPLES[function]}.")
    try:
        return build(found)
    except (ValueError, OverflowError) as error:
        raise click.BadParameter(f"cannot read {text!r}: {error}.") from None


def _date(found: re.Match[str]) -> dt.date:
    return dt.date.fromisoformat(found["day"])


def _clock(found: re.Match[str]) -> tuple[int, int, int, int]:
    """Return the hour, the minute, the second and the nanosecond."""
    hour, minute, second = (int(found[name] or 0) for name in ("hour", "minute", "second"))
    return hour, minute, second, int((found["fraction"] or "").ljust(9, "0"))


def _offset(found: re.Match[str], local: str) -> dt.tzinfo:
    if found["offset"] is None:
        raise ValueError(f"it has no time zone. Add Z or an offset such as +01:00, or use {local}")
    return dt.timezone(
        dt.time.fromisoformat("00:00" + found["offset"]).utcoffset() or dt.timedelta()
    )


def _local_datetime(found: re.Match[str]) -> neo4j.time.DateTime:
    day = _date(found)
    return neo4j.time.DateTime(day.year, day.month, day.day, *_clock(found))


def _datetime(found: re.Match[str]) -> neo4j.time.DateTime | dt.datetime:
    local = _local_datetime(found)
    if found["zone"] is None:
        return local.replace(tzinfo=_offset(found, "localdatetime"))
    try:
        zone = ZoneInfo(found["zone"])
    except (KeyError, ValueError, OSError):
        raise ValueError(f"there is no time zone named {found['zone']!r}") from None
    if local.nanosecond % 1000:
        raise ValueError("with a zone's name, the seconds can have at most six decimals")
    # Where the clocks go back, a time comes twice, and the offset says which of the two is meant.
    for fold in 0, 1:
        moment = local.to_native().replace(tzinfo=zone, fold=fold)
        if not found["offset"] or moment.utcoffset() == _offset(found, "").utcoffset(None):
            return moment
    raise ValueError(f"{zone} does not have the offset {found['offset']} at that time")


def _time(found: re.Match[str]) -> neo4j.time.Time:
    return neo4j.time.Time(*_clock(found), _offset(found, "localtime"))


def _duration(found: re.Match[str]) -> neo4j.time.Duration:
    sign = -1 if found["sign"] else 1
    units = "years", "months", "weeks", "days", "hours", "minutes"
    nanoseconds = int(Decimal(found["seconds"] or 0).scaleb(9))
    return neo4j.time.Duration(
        **{unit: sign * int(found[unit] or 0) for unit in units}, nanoseconds=sign * nanoseconds
    )


_FORMS: dict[str, tuple[str, Callable[[re.Match[str]], object]]] = {
    "date": (_DAY, _date),
    "datetime": (rf"{_MOMENT}{_OFFSET}(?:\[(?P<zone>[\w/+-]+)\])?", _datetime),
    "localdatetime": (_MOMENT, _local_datetime),
    "time": (_CLOCK + _OFFSET, _time),
    "localtime": (_CLOCK, lambda found: neo4j.time.Time(*_clock(found))),
    "duration": (_DURATION, _duration),
}
