"""Assigns each edge to one part of a split by time.

A store that has a language works out each edge's period itself, as a computed property. That is
quicker than sending its dates. For any other store, the same comparisons are made here.
"""

from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from asyncsample import checks
from asyncsample.arrays import Bools, Ints, ints
from asyncsample.convert.temporal import Date, DateTime, days, from_numpy, nanoseconds
from asyncsample.edges import EdgeBatch
from asyncsample.errors import AssumptionError


@dataclass(frozen=True)
class Period:
    """One part of a split. It holds the edges whose `time` has passed `number` of the `ends`."""

    name: str
    time: str
    ends: tuple[Any, ...]
    number: int

    def __str__(self) -> str:
        return f"{self.time!r} {self.ends!r} {self.number}"

    def holds(self, edges: EdgeBatch, numbers: Ints | None = None) -> Bools:
        """Returns a mask of the edges that are in this part. Unless the store has given the
        `numbers` of their periods, the batch must hold their times."""
        if numbers is None:
            numbers = self._numbers(edges.properties[self.time].tolist())
        if len(lost := edges.ids[numbers < 0]):
            raise AssumptionError(
                f"the relationship {lost[0]} is in no period, since its {self.time!r} is missing "
                f"or cannot be compared with the {_moment(self.ends[0]).kind} "
                f"{self.ends[0]}. Give ends of the kind that is stored, or "
                "narrow the view to the relationships that have such a value before you split it."
            )
        return np.asarray(numbers == self.number)

    def _numbers(self, times: list[Any]) -> Ints:
        kind, ends = _moment(self.ends[0]).kind, [_moment(end).value for end in self.ends]
        moments = map(_moment, times)
        return ints([bisect_right(ends, value) if its == kind else -1 for its, value in moments])


def periods(time: object, ends: object) -> list[Period]:
    """Checks the arguments of `split_at`, and returns the parts in the order of `ends`."""
    time = checks.text("name", time)
    if not isinstance(ends, Mapping):
        raise TypeError(
            "ends must map each part's name to the time at which it ends, as {'train': 2024, "
            f"'test': None}} does, not be a {type(ends).__name__}"
        )
    names = [checks.text("each name in ends", name) for name in ends]
    cuts = [_plain(end) for end in ends.values()]
    # A NaT has become None too, but it is a slip and not an open end.
    cuts = cuts[:-1] if names and ends[names[-1]] is None else cuts
    if not cuts:
        raise ValueError("ends must have a time at which to split")
    for name, end in zip(names, cuts, strict=False):
        if end is None:
            raise ValueError(f"only the last part can have no end, but {name!r} has none")
        if _moment(end).kind is None:
            raise TypeError(f"the end of {name!r} must be a number, a date or text, not {end!r}")
    for (one, early), (other, late) in pairwise(zip(names, map(_moment, cuts), strict=False)):
        if early.kind != late.kind:
            raise TypeError(f"{one!r} ends at a {early.kind}, but {other!r} at a {late.kind}")
        if early.value >= late.value:
            raise ValueError(f"the ends must rise, but {other!r} does not end after {one!r}")
    return [Period(name, time, tuple(cuts), number) for number, name in enumerate(names)]


class _Moment(NamedTuple):
    kind: str | None
    """Cypher compares two values only if they are of the same kind. None is no kind of time."""
    value: Any = None


def _moment(time: Any) -> _Moment:
    if not isinstance(time := _plain(time), Real | str | Date | DateTime) or time != time:
        return _Moment(None)
    if isinstance(time, DateTime):
        zone = "no zone" if time.tzinfo is None else "a zone"
        return _Moment(f"datetime with {zone}", nanoseconds(time))
    if isinstance(time, Date):
        return _Moment("date", days(time))
    return _Moment(
        None if isinstance(time, bool) else "text" if isinstance(time, str) else "number", time
    )


def _plain(value: Any) -> Any:
    if not isinstance(value, np.generic):
        return value
    return from_numpy(value) if value.dtype.kind == "M" else value.item()
