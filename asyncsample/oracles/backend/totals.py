"""Adding up values so that no whole number is lost, and no sum overflows.

Floats hold whole numbers only up to 2⁵³, and a running sum can pass that though no value does. So
each value's whole part is added as two halves of 32 bits, which 64-bit integers hold for up to 2³¹
values. Only the fractions, and floats too large for an integer, are added as floats.
"""

import math
import numbers
from fractions import Fraction
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from asyncsample.arrays import Floats, Ints, Objects, objects

Total: TypeAlias = int | Fraction

HALF, LARGEST_WHOLE = 2**32, 9e18
"""Whole parts below the second are added as integers, split at the first so that none overflows."""
NO_OVERFLOW = 2.0**-64
"""No sum of floats this much smaller overflows."""


class Aggregated(NamedTuple):
    """What a store has worked out for some groups. With no keys, all the items are one group."""

    keys: list[list[Any]]
    """A column for each part of the key."""
    sizes: Ints
    results: list[Any]
    """Each group's total, or its quantile."""


def rank_of(q: float, size: int) -> int:
    """Says which of so many sorted values is the quantile, counting from 1."""
    # q is taken as the decimal that was written, since in floats 0.07 × 100 is above 7.
    return math.ceil(Fraction(repr(q)) * size)


def by_group(
    groups: Ints, given: list[Any], floats: Floats, times: Ints
) -> tuple[Ints, Objects, Ints]:
    """The groups that are there, the total of each, and how many values that is of. Each value is
    there as it was `given` and among the `floats`, and counts so many `times`."""
    present, back = np.unique(groups, return_inverse=True)
    wholes = np.where(abs(floats) < LARGEST_WHOLE, floats, 0).astype(np.int64)
    rests = floats - wholes
    for row in np.flatnonzero(abs(floats) >= 2**53).tolist():
        if isinstance(value := given[row], numbers.Integral) and -(2**63) <= int(value) < 2**63:
            wholes[row], rests[row] = value, 0
    scale = NO_OVERFLOW if abs(rests).max(initial=0) >= LARGEST_WHOLE else 1
    sums = np.zeros((3, len(present)), np.int64)
    for row, column in enumerate([wholes // HALF * times, wholes % HALF * times, times]):
        np.add.at(sums[row], back, column)
    fractions = np.bincount(back, rests * scale * times, len(present))
    totals = [
        high * HALF + low + (Fraction(rest) / Fraction(scale) if rest else 0)
        for high, low, rest in zip(*sums[:2].tolist(), fractions.tolist(), strict=True)
    ]
    return present, objects(totals), sums[2]


def as_number(total: Total) -> float:
    """A float, unless that would round a whole number that Cypher's integers hold. Raises
    OverflowError for a total beyond the floats."""
    rounded = float(total)
    lost = total.denominator == 1 and -(2**63) <= total < 2**63 and rounded != total
    return int(total) if lost else rounded
