"""Reading weights, or saying which edge has one that cannot be used."""

import math
import numbers
import reprlib
import sys
from typing import Any, NamedTuple

import numpy as np

from asyncsample import checks
from asyncsample.arrays import Floats, Ints
from asyncsample.errors import AssumptionError


class Weight(NamedTuple):
    name: str
    most: float | None
    """The caller's promise of the largest weight, if there is one."""

    @property
    def why_empty(self) -> str:
        return f"no matching relationship has a weight above 0 in the property {self.name!r}"

    def parse(self, ids: Ints, values: list[Any]) -> Floats:
        """Returns the values as weights, with 0 for a missing one, or raises for a bad one."""
        most = sys.float_info.max if self.most is None else self.most
        present = [0 if value is None else value for value in values]
        if set(map(type, present)) <= {int, float}:
            try:
                weights = np.array(present, np.float64)
                if ((weights >= 0) & (weights <= most)).all():
                    return weights
            except OverflowError:
                pass
        for id_, value in zip(ids.tolist(), present, strict=True):
            if problem := self._problem(value):
                raise AssumptionError(
                    f"the relationship {id_} has {_shown(value)} in the property {self.name!r}, "
                    f"but {problem}."
                )
        return np.array(present, np.float64)

    def _problem(self, value: Any) -> str | None:
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            return "a weight must be a number"
        if value < 0:
            return "a weight must not be negative"
        if not (value <= sys.float_info.max if isinstance(value, int) else math.isfinite(value)):
            return "a weight must be finite"
        if self.most is not None and float(value) > self.most:
            return f"max_weight is {self.most:.17g}. Raise it, or leave it out"
        return None


def _shown(value: Any) -> str:
    if isinstance(value, float | np.floating):
        return "NaN" if math.isnan(value) else str(value)
    return ("" if type(value) is int else f"the {type(value).__name__} ") + reprlib.repr(value)


def checked_weight(name: object, most: object, method: str, replace: bool) -> Weight | None:
    if name is None:
        if most is not None:
            raise ValueError("max_weight bounds a weight, but no weight was named")
        return None
    if not replace:
        raise ValueError(
            "replace=False cannot be used with a weight, since distinct edges cannot all come in "
            "proportion to theirs. Draw with replacement, and skip the repeats if you must."
        )
    if most is None and method not in ("auto", "id-list"):
        raise ValueError(f"with a weight, the method {method!r} needs max_weight")
    bound = None if most is None else checks.positive("max_weight", most)
    return Weight(checks.text("weight", name), bound)
