"""An estimate, and when it is good enough."""

import copy
import math
from dataclasses import dataclass, fields
from typing import Any, Literal, NamedTuple, TypeAlias, TypedDict, TypeVar

from asyncsample import checks
from asyncsample.convert import notebook
from asyncsample.convert.plain import plain
from asyncsample.runtime.dice import Seed

Guarantee: TypeAlias = Literal["exact", "finite-sample", "asymptotic"]

_DEFAULT_REL_ERROR = 0.05
# A float holds 15 digits, and adding up many floats spoils the last three or so.
_FLOAT_DIGITS, _SOUND_DIGITS = 15, 12


class Dated:
    """A result that knows how old its data can be. That is no field, so that results from one
    seed are equal, and `vars` and `astuple` give what they always have."""

    __slots__ = ("_age",)

    @property
    def age(self) -> float | None:
        """How many seconds old the data could be when this result was made. The result reflects
        every write from before then, and may miss later ones. It is None for a result that read
        no graph, such as an accumulator's."""
        return getattr(self, "_age", None)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_age": self.age}

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name, value in state.items():
            object.__setattr__(self, name, value)


R = TypeVar("R")


def dated(result: R, age: float | None) -> R:
    """A copy of the result, with its age."""
    result = copy.copy(result)
    object.__setattr__(result, "_age", age)
    return result


@dataclass(frozen=True)
class Estimate(Dated):
    """A value, and an interval that holds the truth with the confidence that was asked for."""

    value: float
    low: float
    high: float
    samples: int
    """How many draws it rests on; if it is exact, how many came before the exact query."""
    converged: bool
    """Whether the interval is as narrow as was asked."""
    guarantee: Guarantee

    def to_dict(self) -> dict[str, Any]:
        """Return the six fields as a dictionary that strict JSON takes.

        The keys are `value`, `low`, `high`, `samples`, `converged` and `guarantee`. JSON has no NaN
        and no infinity, so a value that is not known yet is None, and so is an unbounded end.

        Example:
            json.dumps(found.to_dict(), allow_nan=False)
        """
        return {
            "value": _finite(self.value),
            "low": _finite(self.low),
            "high": _finite(self.high),
            "samples": int(self.samples),
            "converged": bool(self.converged),
            "guarantee": self.guarantee,
        }

    def _repr_html_(self) -> str:
        row = [*rounded(self), f"{self.samples:,}", str(self.converged), self.guarantee]
        shown = notebook.rows([field.name for field in fields(self)], [row])
        return shown + "".join(map(notebook.note, filter(None, [caveat(self)])))


def _finite(number: float) -> float | None:
    return plain(number) if math.isfinite(number) else None


def caveat(estimate: Estimate, confidence: float = 0.95, among: str = "edges") -> str:
    """In words, what an asymptotic interval assumes. There is nothing to say of any other."""
    if estimate.guarantee != "asymptotic":
        return ""
    # A sample misses all the edges of a larger share less often than the confidence allows.
    rarity = max(1, float(f"{estimate.samples / -math.log1p(-confidence):.2g}"))
    return (
        "An asymptotic interval assumes that there are no rare values far beyond those that were "
        f"drawn. The draws may have missed a value that fewer than 1 in {rarity:,.0f} "
        f"{among} have, and if it is large the interval is wrong. To rule that out, give both ends "
        "of the values' range: bounds=(low, high)."
    )


def exact(value: float, samples: int) -> Estimate:
    return Estimate(value, value, value, samples, True, "exact")


class Interval(NamedTuple):
    value: float
    low: float
    high: float

    @property
    def error(self) -> float:
        return max(self.value - self.low, self.high - self.value)


UNKNOWN = Interval(math.nan, -math.inf, math.inf)


class Tolerance:
    def __init__(self, rel_error: float | None, abs_error: float | None) -> None:
        if rel_error is None and abs_error is None:
            rel_error = _DEFAULT_REL_ERROR
        self._relative = 0.0 if rel_error is None else checks.positive("rel_error", rel_error)
        self._absolute = 0.0 if abs_error is None else checks.positive("abs_error", abs_error)

    def at(self, value: float) -> float:
        """The error allowed around a value."""
        return max(self._absolute, self._relative * abs(value))

    def judge(self, interval: Interval, samples: int, guarantee: Guarantee) -> Estimate:
        converged = math.isfinite(interval.error) and interval.error <= self.at(interval.value)
        return Estimate(*interval, samples, converged, guarantee)


class Aim(Tolerance):
    def __init__(self, confidence: float, rel_error: float | None, abs_error: float | None) -> None:
        self.risk = 1 - fraction("confidence", confidence)
        super().__init__(rel_error, abs_error)


class EstimateOptions(TypedDict, total=False):
    """What the estimators that take `by` have in common, for type checkers."""

    rel_error: float | None
    abs_error: float | None
    confidence: float
    max_samples: int | None
    max_seconds: float | None
    seed: Seed
    min_share: float


def rounded(estimate: Estimate) -> tuple[str, str, str]:
    """Its value and its ends, to three digits of its width: further ones are noise."""
    width = estimate.high - estimate.low

    def text(number: float) -> str:
        if not 0 < width < math.inf:
            return _without_noise(number)
        return f"{number:,.{max(0, 2 - math.floor(math.log10(width)))}f}"

    return text(estimate.value), text(estimate.low), text(estimate.high)


def _without_noise(number: float) -> str:
    """Format a whole number in full, and any other without the digits that rounding has spoilt."""
    if not math.isfinite(number) or abs(number) > 2**63:
        return f"{number:,}" if isinstance(number, int) else f"{number:.{_SOUND_DIGITS}g}"
    whole_digits = len(str(abs(int(number))))
    if number == int(number) or whole_digits >= _FLOAT_DIGITS:
        return f"{round(number):,}"
    # A large total keeps three decimals while a float has them, so that money keeps its cents.
    return f"{number:,.{min(max(_SOUND_DIGITS, whole_digits + 3), _FLOAT_DIGITS)}g}"


def fraction(name: str, value: object) -> float:
    number = checks.positive(name, value)
    if number >= 1:
        raise ValueError(f"{name} must be between 0 and 1, not {value}")
    return number
