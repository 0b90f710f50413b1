"""Estimates from any independent draws: `update`, then `estimate`. They pickle and merge."""

import math
from abc import ABC, abstractmethod
from fractions import Fraction
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from asyncsample.edges import Ints
from asyncsample.estimate import intervals
from asyncsample.estimate.intervals import Moments
from asyncsample.estimate.result import UNKNOWN, Estimate, Guarantee, Interval, Tolerance, fraction
from asyncsample.estimate.values import Bounds, as_numbers, checked_bounds, within
from asyncsample.oracles.questions.general import Floats


class Accumulator(ABC):
    """State is replaced, never changed in place, so a shallow copy is a snapshot."""

    _bounds: Bounds | None = None
    _guarantee: Guarantee = "finite-sample"

    def __init__(self, confidence: float) -> None:
        self._risk = 1 - fraction("confidence", confidence)
        self._samples = 0

    def update(self, values: ArrayLike) -> None:
        """Add a sequence of draws. None is skipped, and an array of booleans is 0s and 1s."""
        array = np.asarray(values)
        if array.ndim != 1:
            raise ValueError(f"values must have one dimension, not {array.ndim}")
        if array.dtype.kind in "biuf":
            numbers = within("values", array.astype(np.float64), self._bounds)
        else:
            numbers = as_numbers("values", array.tolist(), self._bounds)
        self._add(numbers)
        self._samples += len(numbers)

    def merge(self, other: Self) -> None:
        """Add the draws of an accumulator with the same settings. They must be independent of
        these, as those from the children of one `SeedSequence` are."""
        if type(other) is not type(self):
            raise TypeError(f"cannot merge a {type(other).__name__} into a {type(self).__name__}")
        if other is self:
            raise ValueError("cannot merge an accumulator into itself")
        if other._settings() != self._settings():
            raise ValueError("cannot merge accumulators that were made with different settings")
        self._absorb(other)
        self._samples += other._samples

    def estimate(
        self, *, rel_error: float | None = None, abs_error: float | None = None
    ) -> Estimate:
        """The estimate so far; its value is NaN before any draw. The errors set `converged`."""
        tolerance = Tolerance(rel_error, abs_error)
        return tolerance.judge(self._interval(), self._samples, self._guarantee)

    @abstractmethod
    def _settings(self) -> object: ...

    @abstractmethod
    def _add(self, values: Floats) -> None: ...

    @abstractmethod
    def _absorb(self, other: Self) -> None: ...

    @abstractmethod
    def _interval(self, growth: float = 1) -> Interval:
        """With `growth`, what it would be after so many times as many draws like these."""


class MeanAccumulator(Accumulator):
    """A mean, in constant memory. Finite-sample with `bounds`, and asymptotic without."""

    def __init__(
        self, *, bounds: tuple[float, float] | None = None, confidence: float = 0.95
    ) -> None:
        super().__init__(confidence)
        self._bounds = checked_bounds(bounds)
        self._guarantee = "finite-sample" if self._bounds else "asymptotic"
        self._moments = Moments()

    def _settings(self) -> object:
        return self._risk, self._bounds

    def _add(self, values: Floats) -> None:
        self._moments = self._moments.plus(Moments.of(values))

    def _absorb(self, other: Self) -> None:
        self._moments = self._moments.plus(other._moments)

    def _interval(self, growth: float = 1) -> Interval:
        moments = self._moments.times(growth)
        if not moments.size:
            return Interval(math.nan, *self._bounds) if self._bounds else UNKNOWN
        if self._bounds is None:
            error = intervals.unbounded_error(moments, self._risk)
            return Interval(moments.mean, moments.mean - error, moments.mean + error)
        ends = (intervals.bounded_end(moments, bound, self._risk / 2) for bound in self._bounds)
        return Interval(moments.mean, *ends)


class QuantileAccumulator(Accumulator):
    """The smallest value with a share `q` of all values at or below it. Finite-sample for any
    distribution. It keeps each distinct value that it has seen."""

    def __init__(self, q: float, *, confidence: float = 0.95) -> None:
        super().__init__(confidence)
        self._q = fraction("q", q)
        self._values: Floats = np.empty(0)
        self._counts: Ints = np.empty(0, np.int64)

    def _settings(self) -> object:
        return self._risk, self._q

    def _add(self, values: Floats) -> None:
        self._include(*np.unique(values, return_counts=True))

    def _absorb(self, other: Self) -> None:
        self._include(other._values, other._counts)

    def _include(self, values: Floats, counts: Ints) -> None:
        merged = np.union1d(self._values, values)
        totals = np.zeros(len(merged), np.int64)
        totals[merged.searchsorted(self._values)] = self._counts
        totals[merged.searchsorted(values)] += counts
        self._values, self._counts = merged, totals

    def _interval(self, growth: float = 1) -> Interval:
        if not self._samples:
            return UNKNOWN
        size, risk = round(self._samples * growth), self._risk / 2
        low = intervals.surely_below(size, self._q, risk)
        high = size + 1 - intervals.surely_below(size, min(1 - self._q, 1 - 2**-53), risk)
        ranks = np.array([rank(self._q, self._samples), low / growth, high / growth])
        rows = np.append(0, self._counts.cumsum()).searchsorted(ranks)
        return Interval(*np.concatenate([[-np.inf], self._values, [np.inf]])[rows].tolist())


def rank(q: float, size: int) -> int:
    """Which of so many sorted values is the quantile, counting from 1."""
    # As the decimal that was written: in floats, 0.07 × 100 is above 7.
    return math.ceil(Fraction(repr(q)) * size)
