"""Estimates from any independent draws: `update`, then `estimate`. They pickle and merge."""

from abc import ABC, abstractmethod
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from asyncsample.arrays import Floats
from asyncsample.estimate.intervals import Moments
from asyncsample.estimate.result import Estimate, Guarantee, Interval, Tolerance, fraction
from asyncsample.estimate.statistics.mean import mean_interval
from asyncsample.estimate.statistics.quantile import Histogram
from asyncsample.estimate.values import Bounds, as_numbers, checked_bounds, closed, within


class Accumulator(ABC):
    """Users store its pickles, which hold this module's path and the attributes' names."""

    _bounds: Bounds | None = None
    _q: float | None = None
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
        if (other._risk, other._bounds, other._q) != (self._risk, self._bounds, self._q):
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
    def _add(self, values: Floats) -> None: ...

    @abstractmethod
    def _absorb(self, other: Self) -> None: ...

    @abstractmethod
    def _interval(self) -> Interval: ...


class MeanAccumulator(Accumulator):
    """A mean, in constant memory. Finite-sample with two finite `bounds`, else asymptotic."""

    def __init__(
        self, *, bounds: tuple[float, float] | None = None, confidence: float = 0.95
    ) -> None:
        super().__init__(confidence)
        self._bounds = checked_bounds(bounds)
        self._guarantee = "finite-sample" if closed(self._bounds) else "asymptotic"
        self._moments = Moments()

    def _add(self, values: Floats) -> None:
        self._moments = self._moments.plus(Moments.of(values))

    def _absorb(self, other: Self) -> None:
        self._moments = self._moments.plus(other._moments)

    def _interval(self) -> Interval:
        return mean_interval(self._moments, self._bounds, self._risk)


class QuantileAccumulator(Accumulator):
    """The smallest value with a share `q` of all values at or below it. Finite-sample for any
    distribution. It keeps each distinct value that it has seen."""

    def __init__(self, q: float, *, confidence: float = 0.95) -> None:
        super().__init__(confidence)
        self._q: float = fraction("q", q)
        self._values, self._counts = Histogram()

    def _add(self, values: Floats) -> None:
        self._values, self._counts = self._seen().plus(Histogram.of(values))

    def _absorb(self, other: Self) -> None:
        self._values, self._counts = self._seen().plus(other._seen())

    def _interval(self) -> Interval:
        return self._seen().interval(self._q, self._risk)

    def _seen(self) -> Histogram:
        return Histogram(self._values, self._counts)
