"""Turns values into the keys of groups. Two keys are equal if Cypher would group them together."""

import math
import reprlib
from collections.abc import Hashable, Mapping
from enum import Enum
from typing import Any

import numpy as np

from asyncsample.arrays import Ints, ints
from asyncsample.convert import temporal
from asyncsample.errors import AssumptionError
from asyncsample.oracles.backend.base import DEEPEST_KEY, LONGEST_KEY, MOST_GROUPS


class _Boolean(Enum):
    """Stands in for a bool in a key, because True equals 1 in Python but not in Cypher."""

    FALSE = False
    TRUE = True


class Keys:
    """Numbers the distinct keys in the order in which they are first seen."""

    def __init__(self, name: str | tuple[str, ...]) -> None:
        """If `name` is a tuple of names, each key is a tuple with one part for each name."""
        self._name = name
        self._numbers: dict[Hashable, int] = {}
        self.shown: dict[Any, int] = {}
        """The number of each key, in the form of the key that callers see."""

    def copy(self) -> "Keys":
        other = Keys(self._name)
        other._numbers, other.shown = self._numbers.copy(), self.shown.copy()
        return other

    def joined(self, columns: list[list[Any]]) -> list[Any]:
        """Returns the keys, given one column of values for each name."""
        return columns[0] if isinstance(self._name, str) else list(zip(*columns, strict=True))

    def numbers(self, values: list[Any]) -> Ints:
        if not set(map(type, values)) <= {str, int, type(None)}:
            values = [self._hashable(value) for value in values]
        for key in dict.fromkeys(values):
            if key not in self._numbers:
                self._add(key)
        return ints([*map(self._numbers.__getitem__, values)])

    def _add(self, key: Hashable) -> None:
        shown = as_shown(key)
        parts: Any = [shown] if isinstance(self._name, str) else shown
        if max(map(_size, parts)) > LONGEST_KEY:
            raise self._refusal(
                f"holds a value of more than {LONGEST_KEY:,} characters or items, or with lists "
                f"nested more than {DEEPEST_KEY} deep"
            )
        if shown in self.shown:
            raise self._refusal("holds both booleans and the numbers that Python takes them for")
        if len(self.shown) == MOST_GROUPS:
            raise self._refusal(f"has more than {MOST_GROUPS:,} values")
        self._numbers[key] = self.shown[shown] = len(self.shown)

    def _hashable(self, value: Any) -> Hashable:
        if isinstance(value, np.generic | np.ndarray):
            value = value.tolist()
        if isinstance(value, bool):
            return _Boolean(value)
        if type(value) in (list, tuple):
            return tuple(map(self._hashable, value))
        if isinstance(value, bytearray):
            return bytes(value)
        if isinstance(value, Mapping) or not isinstance(value, Hashable):
            raise self._refusal(f"holds the {type(value).__name__} {reprlib.repr(value)}")
        return as_shown(value)

    def _refusal(self, reason: str) -> AssumptionError:
        return AssumptionError(
            f"cannot group by {self._name!r}, which {reason}. Compute a coarser key from it, such "
            "as a part of it, a range or its text."
        )


def as_shown(key: Any) -> Hashable:
    """Returns the form of a key that callers see.

    A list becomes a tuple. Every NaN becomes the same object, so that a dictionary can find it.
    """
    if type(key) in (list, tuple):
        return tuple(map(as_shown, key))
    if isinstance(key, _Boolean):
        return bool(key.value)
    return math.nan if isinstance(key, float) and math.isnan(key) else key


def as_sought(key: Any) -> Hashable:
    """Returns the form of a key that is used to look a group up.

    A date or a time has the same form whether it comes from the driver, Python, NumPy or pandas.
    """
    if type(key) in (list, tuple):
        return tuple(map(as_sought, key))
    if isinstance(key := temporal.as_native(key), temporal.DateTime) and key == key:
        return temporal.DateTime, key.tzinfo is None, temporal.nanoseconds(key)
    return as_shown(key)


def _size(key: object, depth: int = DEEPEST_KEY) -> int:
    if type(key) is tuple:
        return sum(max(1, _size(item, depth - 1)) for item in key) if depth else LONGEST_KEY + 1
    return len(key) if isinstance(key, str | bytes) else 1
