"""Turns the ledger into an answer, and says how far that is from being precise enough.

The risk is shared among the groups in the order in which they were met, as `Grouped` does, and then
equally among a group's figures. All the intervals of an answer therefore hold together.
"""

import math
from typing import Any

import numpy as np

from asyncsample.arrays import Floats, Ints, ints
from asyncsample.cypher.outputs import Cut, Formula, Known, Sort
from asyncsample.estimate import intervals
from asyncsample.estimate.intervals import FEWEST_DRAWS, FEWEST_TO_CONVERGE, FOR_UNSEEN
from asyncsample.estimate.queries.answer import Answer
from asyncsample.estimate.queries.draws import Reach
from asyncsample.estimate.queries.figures import Basis, Linear, Proof
from asyncsample.estimate.queries.formulas import Calculator, estimands
from asyncsample.estimate.queries.ledger import Ledger
from asyncsample.estimate.result import Aim, Estimate
from asyncsample.ordering import rank

FIRST_ROUND = FEWEST_DRAWS // 4
# The forecast looks at so many of the rows that are furthest from their goal.
_LOOKED_AT = 4
_MOST_GROWTH = 2.0**16


class Verdict:
    @np.errstate(all="ignore")
    def __init__(
        self,
        ledger: Ledger,
        reach: Reach,
        draws: int,
        aim: Aim,
        min_share: float,
        proof: Proof | None = None,
    ) -> None:
        self._ledger, self._aim, outputs = ledger, aim, ledger.outputs
        self._risk = aim.risk * (proof.share if proof else 1)
        # A proved interval needs no number of draws to guard it.
        self._fewest = (0, 0) if proof else (FEWEST_DRAWS, FEWEST_TO_CONVERGE)
        guarantee = "finite-sample" if proof else "asymptotic"
        self._columns = {n: f for n, f in outputs.columns.items() if not isinstance(f, Known)}
        formulas = self._columns.values()
        wanted = dict.fromkeys(each for f in formulas for each in estimands(f, bool(proof)))
        risks = np.full(len(ledger.known), self._risk / max(1, len(wanted)))
        if outputs.keys:
            risks *= (1 - FOR_UNSEEN) * np.array([*map(intervals.risk_part, range(len(risks)))])
        self._calculator = calculator = Calculator(Basis(ledger, reach, aim, risks, proof))
        rows = calculator.figure(Linear(((0, 1),)))
        self.matches = float(rows.values.sum())
        """About how many rows the query adds up."""
        shown, cut = self._shown(rows.values)

        # A LIMIT says which rows matter. Without one, those matter that are not too small.
        large = min(min_share * self.matches, rows.values[shown].max(initial=0))
        needed = np.ones(len(shown), bool) if cut else ~(rows.values[shown] < large)
        supports = [calculator.figure(each).support[shown] for each in wanted] or [
            rows.support[shown]
        ]
        shortages = np.fmax(
            self._fewest[1] / np.fmax(np.min(supports, 0), 1), self._fewest[0] / max(draws, 1)
        )
        bands = {name: calculator.band(f, shown, 1) for name, f in self._columns.items()}
        lags = {name: self._lags(*band[:3]) for name, band in bands.items()}
        worst = np.max([np.zeros(len(shown)), *lags.values()], 0)
        self._shortage = max(shortages[needed].max(initial=0), self._to_meet_all(draws, min_share))
        behind = np.flatnonzero(needed & (worst > 1))
        self._behind = shown[behind[np.argsort(-worst[behind], kind="stable")[:_LOOKED_AT]]]

        columns: dict[str, list[Any]] = {}
        for name, formula in outputs.columns.items():
            if isinstance(formula, Known):
                columns[name] = self._ledger.values_of(formula, shown)
                continue
            value, low, high, _ = bands[name]
            done = (lags[name] <= 1) & (shortages <= 1)
            low, high = np.fmax(low, -math.inf), np.fmin(high, math.inf)
            fields = (
                each.tolist() for each in (value, low, high, rows.support[shown].astype(int), done)
            )
            columns[name] = [Estimate(*each, guarantee) for each in zip(*fields, strict=True)]  # type: ignore[call-arg]
        converged = bool(self._shortage <= 1 and not len(behind))
        unseen = self._unseen(draws) if outputs.keys else 0.0
        cells = zip(*columns.values(), strict=True)
        estimated = {name: name in bands for name in columns}
        self.answer = Answer(estimated, cells, draws, converged, unseen, guarantee)

    @np.errstate(all="ignore")
    def growth(self) -> float:
        """Returns by about what factor the sample must grow for the answer to converge."""

        def enough(growth: float) -> bool:
            bands = (self._calculator.band(f, self._behind, growth) for f in self._columns.values())
            return all((self._lags(*band[:3]) <= 1).all() for band in bands)

        low, high = 1.0, _MOST_GROWTH if len(self._behind) else 1.0
        while high > 1.02 * low:
            middle = math.sqrt(low * high)
            low, high = (low, middle) if enough(middle) else (middle, high)
        return float(max(high, self._shortage))

    def _lags(self, values: Floats, low: Floats, high: Floats) -> Floats:
        """Returns each error as a multiple of the error that is allowed."""
        errors = np.maximum(values - low, high - values)
        allowed = np.array([self._aim.at(value) for value in values.tolist()])
        return np.where(
            errors == 0, 0, np.nan_to_num(errors / allowed, nan=math.inf, posinf=math.inf)
        )

    def _shown(self, sizes: Floats) -> tuple[Ints, bool]:
        """Returns the groups that are the answer's rows, and whether a LIMIT chose them."""
        groups, cut = np.argsort(-sizes, kind="stable"), False
        for step in self._ledger.outputs.steps:
            if isinstance(step, Cut):
                groups, cut = groups[step.rows], cut or step.rows.stop is not None
            elif isinstance(step, Sort):
                for formula, descends in reversed(step.keys):
                    ranks = self._ranks(formula, groups)
                    order = sorted(range(len(groups)), key=ranks.__getitem__, reverse=descends)
                    groups = groups[ints(order)]
            else:
                passed = [each is True for each in self._ledger.values_of(step.test, groups)]
                groups = groups[np.array(passed, bool)]
        return groups, cut

    def _ranks(self, formula: Formula, groups: Ints) -> list[Any]:
        if isinstance(formula, Known):
            return [*map(rank, self._ledger.values_of(formula, groups))]
        return [*map(rank, self._calculator.band(formula, groups, None).value.tolist())]

    def _to_meet_all(self, draws: int, min_share: float) -> float:
        """Returns the factor by which the sample must grow to miss no group that matters."""
        share = min_share if self._ledger.outputs.keys and min_share else 1
        to_meet = intervals.draws_to_meet(share, FOR_UNSEEN * self._risk)
        fewest = max(self._fewest[1], to_meet * bool(self._ledger.outputs.keys))
        with_rows = int(np.count_nonzero(np.bincount(self._ledger.drawn.draws)))
        return max(fewest / max(with_rows, 1), self._fewest[0] / max(draws, 1))

    def _unseen(self, draws: int) -> float:
        """Returns a bound on the share of the rows that are in groups which no draw has met."""
        groups, numbers, sums, _ = self._ledger.drawn
        if not len(groups):
            return 1.0
        first = np.flatnonzero(np.diff(groups, prepend=-1))
        first = first[~np.isin(groups[first], self._ledger.heavy.groups)]
        rows = np.bincount(numbers, sums[:, 0], draws)
        novel = np.bincount(numbers[first], sums[first, 0], draws)
        # The rows are counted in units of the draw that a typical row is in. Each draw then takes
        # the places of as many units as it has, in a sequence for which there is a bound.
        unit = np.square(rows).sum() / rows.sum()
        places, so_far = np.cumsum(rows) / unit, np.ceil(np.cumsum(novel) / unit - 1e-9)
        positions = (
            np.ceil(places - 1).astype(np.int64).repeat(np.diff(so_far, prepend=0).astype(int))
        )
        return intervals.unseen_share(positions, round(places[-1]), FOR_UNSEEN * self._risk)
