"""Argument checks, so that a bad argument fails at the call and names itself."""

import math
import numbers
from collections.abc import Iterable, Iterator, Mapping, Set

import numpy as np

from asyncsample.arrays import Ints


def integer(name: str, value: object, low: int, high: int | None = None) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, not {type(value).__name__}")
    number = int(value)
    if number < low:
        raise ValueError(f"{name} must be at least {low:,}, not {number:,}")
    if high is not None and number > high:
        raise ValueError(f"{name} must be at most {high:,}, not {number:,}")
    return number


def positive(name: str, value: object, *, zero: bool = False, infinite: bool = False) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {type(value).__name__}")
    number = float(value)
    if not (number >= 0 if zero else number > 0):
        raise ValueError(f"{name} must be {'0 or more' if zero else 'above 0'}, not {value}")
    if math.isinf(number) and not infinite:
        raise ValueError(f"{name} must be finite")
    return number


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool):
        raise TypeError(f"{name} must be True or False, not {type(value).__name__}")
    return value


def text(name: str, value: object) -> str:
    if not isinstance(value, str):
        raise TypeError(f"{name} must be a string, not {type(value).__name__}")
    if not value:
        raise ValueError(f"{name} must not be empty")
    if any(letter == "\0" or "\ud800" <= letter <= "\udfff" for letter in value):
        raise ValueError(f"{name} must not hold a NUL or a lone surrogate: {value!r}")
    return str.__str__(value)


def properties(name: str, values: object) -> tuple[str, ...]:
    """Returns the names of the properties to read. "*" alone is short for ["*"]."""
    return names(name, ["*"] if isinstance(values, str) and values == "*" else values)


def names(name: str, values: object) -> tuple[str, ...]:
    """Returns the distinct names in a collection, in the order given."""
    if isinstance(values, str):
        raise TypeError(f"{name} must be a list of names, not one string: write [{values!r}]")
    if isinstance(values, bytes | Mapping) or not isinstance(values, Iterable):
        raise TypeError(f"{name} must be a list of names, not {type(values).__name__}")
    return tuple(dict.fromkeys(text(f"each name in {name}", value) for value in values))


def widths(name: str, values: object) -> dict[str, int | None]:
    """Returns the names in a collection, each with its length if the collection maps it to one."""
    if not isinstance(values, Mapping):
        return dict.fromkeys(names(name, values))
    return {
        key: None if width is None else integer(f"the length of {key!r}", width, 0)
        for key, width in zip(names(name, list(values)), values.values(), strict=True)
    }


def ids(name: str, values: object) -> Ints:
    """Returns a copy of a sequence of ids. A tensor will do."""
    if isinstance(values, Set | Iterator):
        values = list(values)
    array = np.asarray(values)
    if not array.ndim or (array.size and array.dtype.kind not in "iu"):
        given = f"values of the type {array.dtype}" if array.ndim else f"a {type(values).__name__}"
        raise TypeError(f"{name} must be a sequence of integer ids, not {given}")
    if array.ndim != 1:
        raise ValueError(f"{name} must have one dimension, not {array.ndim}")
    if (found := array.astype(np.int64)).min(initial=0) < 0:
        raise ValueError(f"{name} must hold ids from 0 to 2**63 - 1")
    return found


def one_of(name: str, value: object, *choices: str) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")
    return value
