"""Works out a column's formula from as few figures as it can.

The difference of two counts from one sample is far more precise than their two intervals suggest,
and so is a share. So sums and multiples of aggregates are taken draw by draw, and so is the ratio
of two such sums. Only what is left is done by arithmetic on intervals.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from asyncsample.arrays import Ints, ints
from asyncsample.cypher.outputs import Constant, Formula, Known, Operation, Percentile, Total
from asyncsample.estimate.queries.bands import WHOLE, Band, applied, without_remainder
from asyncsample.estimate.queries.figures import (
    Basis,
    Figure,
    Linear,
    PercentileFigure,
    ProvedFigure,
    RatioFigure,
    TotalFigure,
)
from asyncsample.estimate.queries.ledger import not_a_number


class _Ratio(NamedTuple):
    numerator: Linear
    denominator: Linear


Estimand: TypeAlias = Linear | _Ratio | Percentile


def estimands(formula: Formula, proved: bool) -> Iterator[Estimand]:
    """Yields what the formula needs from the sample. Only single counts can be `proved`."""
    if (found := _estimand(formula, proved)) is not None:
        yield found
    elif isinstance(formula, Operation):
        for operand in formula.operands:
            yield from estimands(operand, proved)


def _estimand(formula: Formula, proved: bool) -> Estimand | None:
    if proved and not isinstance(formula, Total):
        return None
    if isinstance(formula, Percentile):
        return formula
    if (linear := _linear(formula)) is not None:
        return linear if linear.terms else None
    if isinstance(formula, Operation) and formula.operator == "/":
        numerator, denominator = map(_linear, formula.operands)
        if numerator and denominator and numerator.terms and denominator.terms:
            return _Ratio(numerator, denominator)
    return None


def _linear(formula: Formula) -> Linear | None:
    if isinstance(formula, Total):
        return Linear(((formula.tally, 1),))
    if isinstance(formula, Constant):
        return Linear((), formula.number, isinstance(formula.number, float))
    if not isinstance(formula, Operation):
        return None
    parts = [each for each in map(_linear, formula.operands) if each is not None]
    if len(parts) < len(formula.operands):
        return None
    first, last, operator = parts[0], parts[-1], formula.operator
    fractional = first.fractional or last.fractional or operator == "tofloat"
    if operator in ("tofloat", "coalesce"):
        return first._replace(fractional=first.fractional or operator == "tofloat")
    if operator in ("+", "-"):
        return _combined([(first, 1), (last, 1 if operator == "+" else -1)], fractional)
    if operator == "*" and not (first.terms and last.terms):
        factor, other = (last, first) if first.terms else (first, last)
        return _combined([(other, factor.constant)], fractional)
    if operator == "/" and fractional and last.constant and not last.terms:
        return _combined([(first, 1 / last.constant)], fractional)
    return None


def _combined(parts: list[tuple[Linear, float]], fractional: bool) -> Linear:
    terms: dict[int, float] = {}
    for linear, factor in parts:
        for tally, own in linear.terms:
            terms[tally] = terms.get(tally, 0) + factor * own
    constant = sum(factor * linear.constant for linear, factor in parts)
    return Linear(tuple(sorted(terms.items())), constant, fractional)


class Calculator:
    """Gives the bands of formulas, from one state of the ledger."""

    def __init__(self, basis: Basis) -> None:
        self._basis = basis
        self._figures: dict[Estimand, Figure] = {}

    def figure(self, wanted: Estimand) -> Figure:
        if wanted not in self._figures:
            if isinstance(wanted, Linear) and self._basis.proof:
                self._figures[wanted] = ProvedFigure(self._basis, wanted.terms[0][0])
            elif isinstance(wanted, Linear):
                self._figures[wanted] = TotalFigure(self._basis, wanted)
            elif isinstance(wanted, _Ratio):
                self._figures[wanted] = RatioFigure(self._basis, *wanted)
            else:
                self._figures[wanted] = PercentileFigure(self._basis, wanted)
        return self._figures[wanted]

    def band(self, formula: Formula, groups: Ints, growth: float | None) -> Band:
        """`growth` is as for `Figure.band`."""
        if (wanted := _estimand(formula, bool(self._basis.proof))) is not None:
            found = self.figure(wanted).band(groups, growth)
            return without_remainder(found) if isinstance(wanted, _Ratio) else found
        if isinstance(formula, Operation):
            operands = (self.band(each, groups, growth) for each in formula.operands)
            return applied(formula.operator, *operands)
        if isinstance(formula, Known):
            given = self._basis.ledger.values_of(formula, groups)
        else:
            assert isinstance(formula, Constant)
            given = [formula.number] * len(groups)
        for each in (each for each in given if type(each) not in (int, float, type(None))):
            raise not_a_number(each)
        values = np.array([math.nan if each is None else each for each in given], float)
        return Band(values, values, values, ints([WHOLE * (type(each) is int) for each in given]))
