"""An estimate, the rule that says when it is precise enough, and how its numbers are shown."""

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
    """The base class of results that know how old their data can be.

    The age is kept in a slot and not in a dataclass field. Two results from one seed are therefore
    equal, and `vars` and `astuple` do not list the age.
    """

    __slots__ = ("_age",)

    @property
    def age(self) -> float | None:
        """How many seconds old the data could be when this result was made.

        The result reflects every write that is older than that, and may miss newer ones. The age is
        None for a result that read no graph, such as an accumulator's.
        """
        return getattr(self, "_age", None)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_age": self.age}

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name, value in state.items():
            object.__setattr__(self, name, value)


R = TypeVar("R")


def dated(result: R, age: float | None) -> R:
    """Return a copy of the result that has the given age."""
    result = copy.copy(result)
    object.__setattr__(result, "_age", age)
    return result


@dataclass(frozen=True)
class Estimate(Dated):
    """An estimated value, with an interval that holds the true value at the requested confidence.

    Estimators such as `estimate.mean` return it, and so do the accumulators. It cannot be changed,
    and it can be pickled. Use `to_dict()` for JSON.

    Args:
        value: The best estimate. It is NaN if nothing is known yet.
        low: The interval's lower end, which may be minus infinity.
        high: The interval's upper end, which may be infinity.
        samples: How many draws the estimate rests on. For an exact answer, how many draws came
            before the exact query.
        converged: Whether the interval is as narrow as `rel_error` or `abs_error` asked.
        guarantee: How far the interval can be trusted. "exact" means that the value was computed
            from all the data. "finite-sample" means that the confidence holds on any graph, however
            few the draws. "asymptotic" means that it holds only if the draws missed no rare, very
            large value.

    Example:
        found = await estimate.mean(graph, "dist", rel_error=0.02)
        print(f"{found.value:.0f}, between {found.low:.0f} and {found.high:.0f}")
    """

    value: float
    low: float
    high: float
    samples: int
    """How many draws the estimate rests on, or how many came before an exact query."""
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


def caveat(estimate: Estimate, confidence: float = 0.95, among: str = "edges or nodes") -> str:
    """Say in words what an asymptotic interval assumes. For any other interval, return ""."""
    if estimate.guarantee != "asymptotic":
        return ""
    # If more than 1 edge in `rarity` has some value, the draws include it with this confidence.
    rarity = max(1, float(f"{estimate.samples / -math.log1p(-confidence):.2g}"))
    return (
        "An asymptotic interval assumes that there are no rare values far beyond those that were "
        f"drawn. The draws may have missed a value that fewer than 1 in {rarity:,.0f} "
        f"{among} have, and if it is large the interval is wrong. To rule that out, give both ends "
        "of the values' range: bounds=(low, high)."
    )


def exact(value: float, samples: int) -> Estimate:
    """Return the estimate for a value that is known exactly, after so many draws."""
    return Estimate(value, value, value, samples, True, "exact")


class Interval(NamedTuple):
    """A value and its interval's two ends, before they are judged against a `Tolerance`."""

    value: float
    low: float
    high: float

    @property
    def error(self) -> float:
        """The distance from the value to the farther end."""
        return max(self.value - self.low, self.high - self.value)


UNKNOWN = Interval(math.nan, -math.inf, math.inf)


class Tolerance:
    """The error that the caller accepts. If both kinds are given, meeting either is enough."""

    def __init__(self, rel_error: float | None, abs_error: float | None) -> None:
        if rel_error is None and abs_error is None:
            rel_error = _DEFAULT_REL_ERROR
        self.relative = 0.0 if rel_error is None else checks.positive("rel_error", rel_error)
        self._absolute = 0.0 if abs_error is None else checks.positive("abs_error", abs_error)

    def at(self, value: float) -> float:
        """Return the largest error that is accepted around this value."""
        return max(self._absolute, self.relative * abs(value))

    def judge(self, interval: Interval, samples: int, guarantee: Guarantee) -> Estimate:
        """Make an estimate of the interval, which has converged if its error is accepted."""
        converged = math.isfinite(interval.error) and interval.error <= self.at(interval.value)
        return Estimate(*interval, samples, converged, guarantee)


class Aim(Tolerance):
    """A tolerance together with a `risk`, the accepted chance that an interval is wrong."""

    def __init__(self, confidence: float, rel_error: float | None, abs_error: float | None) -> None:
        self.risk = 1 - fraction("confidence", confidence)
        super().__init__(rel_error, abs_error)


class EstimateOptions(TypedDict, total=False):
    """The keyword arguments that all estimators with `by` share. Only type checkers use this."""

    rel_error: float | None
    abs_error: float | None
    confidence: float
    max_samples: int | None
    max_seconds: float | None
    seed: Seed
    min_share: float


def rounded(estimate: Estimate) -> tuple[str, str, str]:
    """Format an estimate's value, low end and high end for a person.

    The numbers get enough decimals to show three digits of the interval's width, because further
    digits mean nothing. An exact value has no width, so it only loses the noise of float
    arithmetic.
    """
    width = estimate.high - estimate.low

    def text(number: float) -> str:
        if not 0 < width < math.inf:
            return _without_noise(number)
        return f"{number:,.{max(0, 2 - math.floor(math.log10(width)))}f}"

    return text(estimate.value), text(estimate.low), text(estimate.high)


def in_brief(estimate: Estimate) -> str:
    """Format an estimate as its value, with its interval in brackets unless it is exact."""
    value, low, high = rounded(estimate)
    return value if estimate.guarantee == "exact" else f"{value} ({low} to {high})"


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
    """Return the argument called `name` as a float, if it lies strictly between 0 and 1."""
    number = checks.positive(name, value)
    if number >= 1:
        raise ValueError(f"{name} must be between 0 and 1, not {value}")
    return number


def checked_share(min_share: object) -> float:
    if (share := checks.positive("min_share", min_share, zero=True)) > 1:
        raise ValueError(f"min_share must be from 0 to 1, not {min_share}")
    return share
