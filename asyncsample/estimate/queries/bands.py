"""Values with their intervals, for many groups at once, and arithmetic that keeps them true."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from asyncsample.arrays import Bools, Floats


class Band(NamedTuple):
    """If each operand's interval holds its true value, so does the interval of a result."""

    value: Floats
    low: Floats
    high: Floats
    whole: Bools
    """Whether Cypher's value is an integer. It divides two integers without the remainder."""

    def rising(self, function: Callable[[Floats], Floats]) -> "Band":
        """Applies a function that never falls."""
        return Band(function(self.value), function(self.low), function(self.high), self.whole)


def applied(operator: str, first: Band, second: Band | None = None) -> Band:
    """Applies an operator or a function, as `cypher.outputs` names it."""
    if operator == "coalesce":
        return first
    if operator == "tointeger":
        return first.rising(np.trunc)._replace(whole=np.ones_like(first.whole))
    if operator == "abs":
        low = np.maximum(0, np.maximum(first.low, -first.high))
        return Band(abs(first.value), low, np.maximum(-first.low, first.high), first.whole)
    if operator in ("tofloat", "round"):
        unit = 10.0 ** (0 if second is None else second.value)
        if operator == "round":
            first = first.rising(lambda each: np.floor(each * unit + 0.5) / unit)
        return first._replace(whole=np.zeros_like(first.whole))
    assert second is not None
    whole = first.whole & second.whole
    if operator == "+":
        return Band(
            first.value + second.value, first.low + second.low, first.high + second.high, whole
        )
    if operator == "-":
        return Band(
            first.value - second.value, first.low - second.high, first.high - second.low, whole
        )
    function = np.multiply if operator == "*" else np.divide
    corners = [function(one, other) for one in first[1:3] for other in second[1:3]]
    # 0 × ∞ and ∞ / ∞ are NaN. The corners next to such a one already reach as far as it could.
    low, high = np.fmin.reduce(corners), np.fmax.reduce(corners)
    unbounded = np.isnan(low) | ((operator == "/") & (second.low <= 0) & (second.high >= 0))
    low, high = np.where(unbounded, -np.inf, low), np.where(unbounded, np.inf, high)
    found = Band(function(first.value, second.value), low, high, whole)
    return without_remainder(found) if operator == "/" else found


def without_remainder(quotient: Band) -> Band:
    return quotient.rising(lambda each: np.where(quotient.whole, np.trunc(each), each))
