"""Names for the kinds of array in use, and a few steps that NumPy lacks."""

from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Ints: TypeAlias = NDArray[np.int64]
Words: TypeAlias = NDArray[np.uint64]
Floats: TypeAlias = NDArray[np.float64]
Bools: TypeAlias = NDArray[np.bool_]
Objects: TypeAlias = NDArray[np.object_]

NO_INTS: Ints = np.empty(0, np.int64)


def ints(values: Sequence[int]) -> Ints:
    if isinstance(values, range):
        return np.arange(values.start, values.stop, values.step)
    return np.fromiter(values, np.int64, len(values))


def objects(values: Sequence[Any]) -> Objects:
    """A one-dimensional array of the values, even when they are lists themselves."""
    return np.fromiter(values, dtype=object, count=len(values))


def distinct(values: Ints, *, in_place: bool = False) -> Ints:
    """Returns the distinct values in ascending order. Sorting `in_place` saves a copy.

    From NumPy 2.3 on, a bare `unique` hashes, which is 50 times slower on millions of values.
    """
    values = values if in_place else values.copy()
    values.sort()
    return values[np.append(True, values[1:] != values[:-1])] if len(values) else values


def among(values: Ints, ascending: Ints) -> Bools:
    """Does what `np.isin` does, but far sooner, since the second array is sorted already."""
    if not len(ascending):
        return np.full(len(values), False)
    return np.asarray(ascending.take(ascending.searchsorted(values), mode="clip") == values)


def stretches(whole: range, size: int) -> list[range]:
    return [whole[at : at + size] for at in range(0, len(whole), size)]


def packs(costs: Ints, limit: int) -> Iterator[slice]:
    """Cuts items into runs that cost at most the limit, unless one item costs more."""
    ends, first = costs.cumsum(), 0
    while first < len(costs):
        last = max(first + 1, int(ends.searchsorted(ends[first] - costs[first] + limit, "right")))
        yield slice(first, last)
        first = last


def positions(lengths: Ints) -> Ints:
    """0, 1, … up to each length in turn."""
    starts = lengths.cumsum() - lengths
    return np.asarray(np.arange(lengths.sum()) - starts.repeat(lengths))


def all_missing(values: Objects) -> bool:
    return all(value is None for value in values)
