"""Argument checks, so that a bad argument fails at the call and names itself."""

import math
import numbers
from collections.abc import Iterable, Mapping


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
