"""Which phase of a population's route comes next."""

import itertools
from dataclasses import dataclass, replace
from typing import Self

from asyncsample.oracles.survey import Survey
from asyncsample.reading.freshness import Freshness
from asyncsample.trials.method import Method
from asyncsample.trials.population import Population
from asyncsample.trials.route import FREE_TRIALS, Phase

_NEVER = 1e15


@dataclass(frozen=True)
class Chooser:
    """What was asked for, and which methods are already behind us."""

    population: Population
    seeded: bool = True
    count: int | None = None
    """How many hits are wanted, if that is known."""
    spent: tuple[type[Method], ...] = ()
    too_large: frozenset[type[Method]] = frozenset()
    lists_pay: bool = True
    """Whether wasted trials should lead to a list of all the items. An estimate has no use for one
    if its exact answer is cheaper."""

    def route(self, survey: Survey) -> list[Phase]:
        route = self.population.route(survey, self.too_large)
        for number, following in enumerate(() if self.lists_pay else route[1:]):
            if following.method.lists_all:
                route[number] = route[number]._replace(budget=_NEVER, most=_NEVER)
        return route

    def choose(self, survey: Survey) -> Phase | None:
        """Returns the phase to be in, or None if every method's table has proved too large."""
        route = self.route(survey)
        return next((p for p in route if p.method not in self.spent or p is route[-1]), None)

    def spending(self, method: type[Method]) -> Self:
        return self if method in self.spent else replace(self, spent=(*self.spent, method))

    def ruling_out(self, method: type[Method]) -> Self:
        """Leaves a method out. The one before it goes on, with the budget of the one after it."""
        return replace(self, too_large=self.too_large | {method}, spent=self.spent[:-1])

    def skipping_to_tables(self, survey: Survey, freshness: Freshness) -> Self:
        """Skips ahead to a table that is already there, or that the count is sure to call for.

        A seed must give the same draws whatever the tables and the count, so it never skips.
        """
        chooser = self
        for phase, following in itertools.pairwise(() if self.seeded else self.route(survey)):
            wasteful = survey.filtered or max(phase.trials_a_hit, phase.free) > FREE_TRIALS
            there = wasteful and freshness.has(following.method.table(self.population))
            if there or phase.outlasted(self.count):
                chooser = chooser.spending(phase.method)
        return chooser
