"""The three things that a sample estimates directly: a total, a ratio of two, and a percentile.

The rows of one draw are not independent, but the draws are. So each interval comes from the totals
of the draws, by `intervals.unbounded_error`, and is asymptotic. Only `ProvedFigure` is not.

- A *total* is the mean over the draws, scaled up, plus the exact part from the anchors at hubs.
- For a *ratio* t of two totals, we bound the total of (numerator − t × denominator), which is about
  0, and divide that bound by the least that the denominator can be.
- For the *percentile* q, we bound the share of the weight that lies below the estimate, which is a
  ratio. The interval runs between the values at q minus that error and q plus that error.
"""

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple

import numpy as np

from asyncsample.arrays import Floats, Ints
from asyncsample.cypher.outputs import Percentile
from asyncsample.estimate import intervals
from asyncsample.estimate.intervals import FEWEST_TO_BOUND, Moments
from asyncsample.estimate.outliers import Outliers
from asyncsample.estimate.queries.bands import Band
from asyncsample.estimate.queries.draws import Reach
from asyncsample.estimate.queries.ledger import Entries, Ledger
from asyncsample.estimate.result import Tolerance

# The part of a ratio's risk that is for its denominator.
_DENOMINATOR = 0.1


class Linear(NamedTuple):
    """A sum of multiples of tallies, and of a constant."""

    terms: tuple[tuple[int, float], ...]
    constant: float = 0
    fractional: bool = False
    """Whether Cypher's value is a float, whatever the tallies are."""

    def of(self, entries: Entries) -> Floats:
        return sum((f * entries.sums[:, t] for t, f in self.terms), np.zeros(len(entries.groups)))


class Proof(NamedTuple):
    """Says that each draw is one uniform row, which a trial gave with the chance 1 / scale."""

    trials: Ints
    """The number of the trial that gave each draw."""
    share: float
    """The part of the risk that these draws may take."""


class Basis(NamedTuple):
    """What all the figures of one answer are made from."""

    ledger: Ledger
    reach: Reach
    tolerance: Tolerance
    risks: Floats
    """The risk that each figure may take, for each group."""
    proof: Proof | None = None

    def totals(self, entries: Entries, amounts: Floats) -> Floats:
        return np.bincount(entries.groups, amounts, len(self.ledger.known)).astype(float)


class _Spread:
    """One amount for each entry of the ledger, and the error in each group's total of them."""

    def __init__(self, basis: Basis, drawn: Floats, heavy: Floats) -> None:
        self._basis, ledger = basis, basis.ledger
        self.exact = basis.totals(ledger.heavy, heavy)
        self._sums = basis.totals(ledger.drawn, drawn)
        self._squares = basis.totals(ledger.drawn, drawn * drawn)
        self.draws = basis.totals(ledger.drawn, np.ones(len(drawn)))
        self._least, self._most = _extremes(ledger.drawn.groups, drawn, len(self.draws))
        examples = np.isin(ledger.heavy.draws, ledger.examples)
        least, most = _extremes(ledger.heavy.groups[examples], heavy[examples], len(self.draws))
        self.spans = np.fmax(np.fmax(self._most, most), 0) - np.fmin(np.fmin(self._least, least), 0)
        """How far apart two draws' amounts are known to be. A draw may add nothing to a group."""

    @property
    def totals(self) -> Floats:
        size, scale = self._basis.reach
        return self.exact + (scale * self._sums / size if size else math.nan)

    def allow_for_outliers(self, units: Floats, middles: Floats) -> None:
        """Widens each group's span for the outliers that other groups have met. An amount stands
        for the value middle + amount / unit."""
        groups, moments = np.flatnonzero((self.draws >= FEWEST_TO_BOUND) & (units > 0)), []
        for group in groups.tolist() if len(groups) > 1 else ():
            size, unit, middle = self.draws[group], units[group], middles[group]
            mean = self._sums[group] / size
            squares = max(self._squares[group] - size * mean * mean, 0) / unit**2
            ends = (middle + each[group] / unit for each in (self._least, self._most))
            moments.append(Moments(size, middle + mean / unit, squares, *ends))
        outliers = Outliers(moments)
        for group, own in zip(groups.tolist(), map(outliers.allowed_for, moments), strict=False):
            self.spans[group] = max(self.spans[group], (own.most - own.least) * units[group])

    def errors(self, groups: Ints, growth: float, wanted: Floats, share: float = 1) -> Floats:
        """Returns the errors as they would be with `growth` times as many such draws. They are
        tuned to be `wanted`, and take this `share` of the risk."""
        (size, scale), found = self._basis.reach, np.full(len(groups), math.inf)
        for at in np.flatnonzero(self.draws[groups] * growth >= FEWEST_TO_BOUND).tolist():
            group = groups[at]
            mean, span = self._sums[group] / size, self.spans[group]
            # Draws that are all equal would say nothing, so one that is a span away is added.
            squares = max(self._squares[group] - size * mean * mean, 0) * growth + span * span
            moments, risk = Moments(size * growth, mean, squares, 0, span), self._basis.risks[group]
            found[at] = scale * intervals.unbounded_error(moments, share * risk, wanted[at] / scale)
        return found


def _extremes(groups: Ints, amounts: Floats, size: int) -> Floats:
    """Returns each group's least amount and its largest, or NaN. The `groups` are sorted."""
    found, firsts = np.full((2, size), math.nan), np.flatnonzero(np.diff(groups, prepend=-1))
    if len(firsts):
        found[:, groups[firsts]] = [
            each.reduceat(amounts, firsts) for each in (np.minimum, np.maximum)
        ]
    return found


class Figure(ABC):
    values: Floats
    kinds: Ints
    support: Floats
    """For each group, how many draws the figure rests on."""

    def __init__(self, basis: Basis) -> None:
        self._basis = basis

    @abstractmethod
    def ends(self, groups: Ints, growth: float) -> tuple[Floats, Floats]:
        """Returns the intervals, as they would be with `growth` times as many such draws."""

    def band(self, groups: Ints, growth: float | None) -> Band:
        """With no `growth`, only the values are worked out."""
        values = self.values[groups]
        ends = (values, values) if growth is None else self.ends(groups, growth)
        return Band(values, *ends, self.kinds[groups])

    def _wanted(self, groups: Ints) -> Floats:
        return np.array([self._basis.tolerance.at(each) for each in self.values[groups].tolist()])


class TotalFigure(Figure):
    def __init__(self, basis: Basis, linear: Linear) -> None:
        super().__init__(basis)
        ledger = basis.ledger
        self.drawn, self.heavy = linear.of(ledger.drawn), linear.of(ledger.heavy)
        self.spread = _Spread(basis, self.drawn, self.heavy)
        self.values, self.support = self.spread.totals + linear.constant, self.spread.draws
        self.kinds = ledger.kinds(tally for tally, _ in linear.terms) * (not linear.fractional)
        counts = all(ledger.outputs.tallies[tally].kind != "sum" for tally, _ in linear.terms)
        self.floors = np.full(len(self.values), -math.inf)
        if counts and all(factor >= 0 for _, factor in linear.terms):
            self.floors = self.spread.exact + linear.constant
        if counts:
            # A count that is still 0 could be as large as the number of rows, in the next draw.
            rows = _extremes(ledger.drawn.groups, ledger.drawn.sums[:, 0], len(self.values))[1]
            possible = np.nan_to_num(rows) * sum(abs(factor) for _, factor in linear.terms)
            self.spread.spans = np.where(self.spread.spans > 0, self.spread.spans, possible)
        self.spread.allow_for_outliers(np.ones(len(self.values)), np.zeros(len(self.values)))

    def ends(self, groups: Ints, growth: float) -> tuple[Floats, Floats]:
        values, errors = (
            self.values[groups],
            self.spread.errors(groups, growth, self._wanted(groups)),
        )
        return _around(values, errors, self.floors[groups])

    def surely_beyond(self, groups: Ints, growth: float) -> Floats:
        """Returns how far from 0 the totals are sure to be."""
        sizes = abs(self.values[groups])
        return np.fmax(sizes - self.spread.errors(groups, growth, 0 * sizes, _DENOMINATOR), 0)


class ProvedFigure(Figure):
    """A count with a finite-sample interval, from trials that each give one uniform row or none.

    Whether a trial gives a row that counts is a coin, whose chance is the count divided by the
    scale. `intervals.share_ends` bounds that chance for any number of trials. A group's risk
    depends on when it was first met, so its interval rests only on the trials after that one.
    """

    def __init__(self, basis: Basis, tally: int) -> None:
        super().__init__(basis)
        assert basis.proof is not None
        ledger, (size, scale) = basis.ledger, basis.reach
        groups, draws, sums, _ = ledger.drawn
        self.support = basis.totals(ledger.drawn, sums[:, tally])
        self.values = scale * self.support / size if size else self.support * math.nan
        self.kinds = ledger.kinds([tally])
        self._hits, self._trials = self.support.copy(), np.full(len(self.values), float(size))
        if ledger.outputs.keys:
            firsts = np.flatnonzero(np.diff(groups, prepend=-1))
            self._hits -= sums[firsts, tally]
            self._trials -= basis.proof.trials[draws[firsts]] + 1

    def ends(self, groups: Ints, growth: float) -> tuple[Floats, Floats]:
        (size, scale), values = self._basis.reach, self.values[groups]
        if not size:
            return np.zeros(len(groups)), np.full(len(groups), math.inf)
        hits = self._hits[groups] + (growth - 1) * self.support[groups]
        trials = self._trials[groups] + (growth - 1) * size
        low, high = intervals.share_ends(hits, trials, self._basis.risks[groups])
        return np.minimum(scale * low, values), np.maximum(scale * high, values)


def _around(values: Floats, errors: Floats, floors: Floats) -> tuple[Floats, Floats]:
    return np.fmax(values - errors, floors), np.fmin(values + errors, math.inf)


class RatioFigure(Figure):
    def __init__(self, basis: Basis, numerator: Linear, denominator: Linear) -> None:
        super().__init__(basis)
        above, below = TotalFigure(basis, numerator), TotalFigure(basis, denominator)
        self._below, ledger = below, basis.ledger
        self.values = np.where(below.values != 0, above.values / below.values, math.nan)
        self.kinds = np.minimum(above.kinds, below.kinds)
        self.support = basis.totals(ledger.drawn, (below.drawn != 0) * 1.0)
        self._floors = np.where((above.floors >= 0) & (below.floors >= 0), 0, -math.inf)
        ratios = np.nan_to_num(self.values)
        self._spread = spread = _Spread(
            basis,
            above.drawn - ratios[ledger.drawn.groups] * below.drawn,
            above.heavy - ratios[ledger.heavy.groups] * below.heavy,
        )
        # If every draw has the same ratio, the next may still have none of the numerator.
        alike = spread.spans <= 1e-9 * above.spread.spans
        spread.spans = np.where(alike, above.spread.spans, spread.spans)
        spread.allow_for_outliers(
            basis.totals(ledger.drawn, abs(below.drawn)) / spread.draws, ratios
        )

    def ends(self, groups: Ints, growth: float) -> tuple[Floats, Floats]:
        least = self._below.surely_beyond(groups, growth)
        errors = self._spread.errors(groups, growth, self._wanted(groups) * least, 1 - _DENOMINATOR)
        return _around(self.values[groups], errors / least, self._floors[groups])


class PercentileFigure(Figure):
    def __init__(self, basis: Basis, percentile: Percentile) -> None:
        super().__init__(basis)
        ledger, (tally, self._share, continuous) = basis.ledger, percentile
        self._tally, (size, scale) = tally, basis.reach
        self._all = TotalFigure(basis, Linear(((tally, 1),)))
        self.kinds = ledger.kinds([tally]) * (not continuous)
        self.support = basis.totals(ledger.drawn, (self._all.drawn != 0) * 1.0)
        drawn, heavy = ledger.drawn.values[tally], ledger.heavy.values[tally]
        groups, values = (
            np.append(drawn.groups, heavy.groups),
            np.append(drawn.values, heavy.values),
        )
        order = np.lexsort((values, groups))
        weights = np.append(drawn.weights * (scale / max(size, 1)), heavy.weights)[order]
        self._sorted, self._before = values[order], np.append(0, weights.cumsum())
        self._starts = groups[order].searchsorted(np.arange(len(ledger.known) + 1))
        self.values = self._at(np.arange(len(ledger.known)), np.array(self._share))

    def _at(self, groups: Ints, shares: Floats) -> Floats:
        """Returns each group's least value that has this share of the weight at or below it."""
        first, stop = self._starts[groups], self._starts[groups + 1]
        weight = self._before[first] + shares * (self._before[stop] - self._before[first])
        rows = np.clip(self._before.searchsorted(weight) - 1, first, stop - 1)
        return np.where(first < stop, np.append(self._sorted, math.nan)[rows], math.nan)

    @cached_property
    def _spreads(self) -> list[_Spread]:
        """The weight below the estimate less its expected share, without its ties and with them."""

        def excess(entries: Entries, all_weights: Floats, below: np.ufunc) -> Floats:
            groups, draws, values, weights = entries.values[self._tally]
            step = int(entries.draws.max(initial=0)) + 1
            rows = (entries.groups * step + entries.draws).searchsorted(groups * step + draws)
            lower = np.bincount(
                rows, weights * below(values, self.values[groups]), len(all_weights)
            )
            return lower - self._share * all_weights

        ledger, every, found = self._basis.ledger, self._all, []
        for below in np.less, np.less_equal:
            drawn = excess(ledger.drawn, every.drawn, below)
            found.append(_Spread(self._basis, drawn, excess(ledger.heavy, every.heavy, below)))
            # The heaviest draw could have been on either side.
            found[-1].spans = np.fmax(found[-1].spans, every.spread.spans)
        return found

    def ends(self, groups: Ints, growth: float) -> tuple[Floats, Floats]:
        least, share = self._all.surely_beyond(groups, growth), (1 - _DENOMINATOR) / 2
        each = (spread.errors(groups, growth, 0 * least, share) for spread in self._spreads)
        errors = np.maximum(*each) / least
        low, high = self._share - errors, self._share + errors
        return (
            np.where(low > 0, self._at(groups, np.fmax(low, 0)), -math.inf),
            np.where(high < 1, self._at(groups, np.fmin(high, 1)), math.inf),
        )
