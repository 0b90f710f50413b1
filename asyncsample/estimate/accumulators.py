"""Accumulators, which turn independent draws from any source into an estimate."""

from abc import ABC, abstractmethod
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from asyncsample.arrays import Floats
from asyncsample.estimate.intervals import Moments
from asyncsample.estimate.result import Estimate, Guarantee, Interval, Tolerance, fraction
from asyncsample.estimate.summaries.mean import mean_interval
from asyncsample.estimate.summaries.quantile import Histogram
from asyncsample.estimate.values import Bounds, as_numbers, checked_bounds, closed, within


class Accumulator(ABC):
    """What both accumulators share: `update`, `merge` and `estimate`.

    Users store pickles of accumulators. A pickle holds this module's path and the names of the
    attributes, so neither may change.
    """

    _bounds: Bounds | None = None
    _q: float | None = None
    _guarantee: Guarantee = "finite-sample"

    def __init__(self, confidence: float) -> None:
        self._risk = 1 - fraction("confidence", confidence)
        self._samples = 0

    def update(self, values: ArrayLike) -> None:
        """Add draws to the accumulator.

        The draws must be independent and from one distribution, as those of `sample_edges` with
        replacement are. If the call raises an error, none of its values is added.

        Args:
            values: A list or a one-dimensional array of numbers. None is skipped. If all the values
                are booleans, they count as 0 and 1.

        Raises:
            TypeError: If a value is not a number.
            ValueError: If a value is NaN, infinite or outside the `bounds`, or if `values` does not
                have one dimension.

        Example:
            accumulator.update([edge.properties["dist"] for edge in batch])
        """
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
        """Add all the draws of another accumulator to this one. The other is left unchanged.

        The two sets of draws must be independent. Streams whose seeds are different children of one
        `numpy.random.SeedSequence` are independent, and two streams with the same seed are not.

        Args:
            other: An accumulator of the same class, made with the same arguments.

        Raises:
            TypeError: If `other` is of another class.
            ValueError: If `other` was made with other arguments, or is this accumulator itself.

        Example:
            for part in accumulators_from_workers:
                total.merge(part)
        """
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
        """Return the `Estimate` from the draws so far. Before any draw, its value is NaN.

        You may call this after every update and stop whenever you like, because the confidence is
        for all the intervals together. The arguments only decide whether the result counts as
        `converged`. With both, meeting either is enough. With neither, `rel_error` is 0.05.

        Args:
            rel_error: The accepted distance from the value to each end, as a share of the value.
            abs_error: The accepted distance from the value to each end, in the values' own unit.

        Raises:
            TypeError: If an argument is not a number.
            ValueError: If an argument is not finite and above 0.

        Example:
            if accumulator.estimate(rel_error=0.01).converged:
                print("precise enough")
        """
        tolerance = Tolerance(rel_error, abs_error)
        return tolerance.judge(self._interval(), self._samples, self._guarantee)

    @abstractmethod
    def _add(self, values: Floats) -> None: ...

    @abstractmethod
    def _absorb(self, other: Self) -> None: ...

    @abstractmethod
    def _interval(self) -> Interval: ...


class MeanAccumulator(Accumulator):
    """Estimates a mean from draws that you supply, in constant memory.

    Call `update` with each batch of values, and `estimate` for the result so far. An accumulator
    can be pickled, and `merge` combines those of several workers.

    Args:
        bounds: Your promise of the lowest and the highest possible value. One end may be infinite.
            With two finite ends, the interval is "finite-sample". Otherwise it is "asymptotic", and
            can be wrong if the draws missed a rare, very large value.
        confidence: The probability that the intervals hold the true mean.

    Raises:
        TypeError: If `bounds` is not a pair of numbers, or `confidence` is not a number.
        ValueError: If the bounds are out of order or both infinite, or if `confidence` is not
            between 0 and 1.

    Example:
        mean = MeanAccumulator(bounds=(0, 5))
        mean.update([4, 5, 3, None, 4])
        print(mean.estimate().value)
    """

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
    """Estimates a quantile from draws that you supply.

    The quantile is the smallest value that has a share `q` of all values at or below it. Its
    interval is "finite-sample" for any distribution. The accumulator keeps each distinct value that
    it has seen, so its memory grows with their number.

    Call `update` with each batch of values, and `estimate` for the result so far. An accumulator
    can be pickled, and `merge` combines those of several workers.

    Args:
        q: Which quantile to estimate. 0.5 gives the median.
        confidence: The probability that the intervals hold the true quantile.

    Raises:
        TypeError: If `q` or `confidence` is not a number.
        ValueError: If `q` or `confidence` is not strictly between 0 and 1.

    Example:
        median = QuantileAccumulator(0.5)
        median.update([120, 80, 3000, 95, 110])
        print(median.estimate().value)
    """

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
