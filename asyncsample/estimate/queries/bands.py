"""Values with their intervals, for many groups at once, and arithmetic that keeps them true."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from asyncsample.arrays import Floats, Ints

FLOAT, SEEMS_WHOLE, WHOLE = range(3)
"""What Cypher's value is. A sum seems whole until a draw meets a float."""

_RISING = {"tointeger": np.trunc, "floor": np.floor, "ceil": np.ceil, "tofloat": np.positive}
_COMPARISONS = {
    "=": np.equal,
    "<>": np.not_equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
}


class Band(NamedTuple):
    """If each operand's interval holds its true value, so does the interval of a result."""

    value: Floats
    low: Floats
    high: Floats
    kind: Ints

    def rising(self, function: Callable[[Floats], Floats], kind: int = FLOAT) -> "Band":
        """Applies a function that never falls."""
        value, low, high = map(function, self[:3])
        return Band(value, low, high, np.full(len(value), kind))


def applied(operator: str, first: Band, *others: Band) -> Band:
    """Applies an operator or a function, as `cypher.outputs` names it."""
    if operator in _RISING:
        return first.rising(_RISING[operator], WHOLE if operator == "tointeger" else FLOAT)
    if operator in _COMPARISONS:
        return _chosen(operator, first, *others)
    if operator == "round":
        unit = 10.0 ** (others[0].value if others else 0)
        return first.rising(lambda each: np.floor(each * unit + 0.5) / unit)
    if operator == "sqrt":
        return first._replace(low=np.maximum(first.low, 0)).rising(np.sqrt)
    if operator == "abs":
        low = np.maximum(0, np.maximum(first.low, -first.high))
        return Band(abs(first.value), low, np.maximum(-first.low, first.high), first.kind)
    if operator == "coalesce":
        return first
    [second] = others
    if operator == "nullif":
        null = (first.low <= second.high) & (second.low <= first.high)
        return first._replace(
            low=np.where(null, -np.inf, first.low), high=np.where(null, np.inf, first.high)
        )
    return _arithmetic(operator, first, second)


def _arithmetic(operator: str, first: Band, second: Band) -> Band:
    kind = np.minimum(first.kind, second.kind)
    if operator == "+":
        return Band(
            first.value + second.value, first.low + second.low, first.high + second.high, kind
        )
    if operator == "-":
        return Band(
            first.value - second.value, first.low - second.high, first.high - second.low, kind
        )
    function = np.multiply if operator == "*" else np.divide
    corners = [function(one, other) for one in first[1:3] for other in second[1:3]]
    # 0 × ∞ and ∞ / ∞ are NaN. The corners next to such a one already reach as far as it could.
    low, high = np.fmin.reduce(corners), np.fmax.reduce(corners)
    unbounded = np.isnan(low) | ((operator == "/") & (second.low <= 0) & (second.high >= 0))
    low, high = np.where(unbounded, -np.inf, low), np.where(unbounded, np.inf, high)
    found = Band(function(first.value, second.value), low, high, kind)
    return without_remainder(found) if operator == "/" else found


def without_remainder(quotient: Band) -> Band:
    """Cypher divides two integers without the remainder. But one unseen float makes a whole sum a
    float, so the interval of what only seems whole must hold both results."""
    value, low, high = (np.where(quotient.kind, np.trunc(each), each) for each in quotient[:3])
    unsure = quotient.kind == SEEMS_WHOLE
    low = np.where(unsure, np.minimum(low, quotient.low), low)
    return Band(value, low, np.where(unsure, np.maximum(high, quotient.high), high), quotient.kind)


def _chosen(operator: str, first: Band, second: Band, then: Band, otherwise: Band) -> Band:
    """Where the intervals do not settle the comparison, the result must hold both branches."""
    holds = _COMPARISONS[operator](first.value, second.value)
    settled = (first.high < second.low) | (second.high < first.low)
    settled |= (first.low == first.high) & (second.low == second.high)
    value, low, high, kind = (np.where(holds, *pair) for pair in zip(then, otherwise, strict=True))
    low = np.where(settled, low, np.minimum(then.low, otherwise.low))
    high = np.where(settled, high, np.maximum(then.high, otherwise.high))
    unsure = ~settled & (then.kind != otherwise.kind)
    return Band(value, low, high, np.where(unsure, SEEMS_WHOLE, kind))
