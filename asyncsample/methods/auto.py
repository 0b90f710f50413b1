"""Which method to use, and when to move on from it. Decided from counts, never from clocks.

A route is a list of phases, each with a method, from the least set-up to the most. A phase ends
when its wasted trials have cost about as much as the next one's pass over the graph.

The move depends only on which trials failed. Whether a trial fails says nothing of which edge it
gives if it does not, so the draws on both sides stay uniform and independent.
"""

import itertools
import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from asyncsample.arrays import Floats
from asyncsample.methods import degree_table, id_list, id_probe
from asyncsample.methods.base import Method, Setup
from asyncsample.methods.light_heavy.trial import LightHeavy
from asyncsample.oracles.protocol import Survey

# In the order of a route.
_ALL: list[type[Method]] = [LightHeavy, degree_table.DegreeTable, id_probe.IdProbe, id_list.IdList]
METHODS = {method.name: method for method in _ALL}


class Phase(NamedTuple):
    method: type[Method]
    trials_an_edge: float = 1
    budget: float = math.inf
    """How many trials it may waste."""

    def end(self, hits: ArrayLike) -> Floats:
        """After how many trials it ends, if it has had so many hits.

        One miss for every two hits is free: a method that succeeds as often as that gains too
        little from a table to pay for keeping the table fresh.
        """
        return np.asarray(self.budget + np.asarray(hits) * 3 // 2, np.float64)


@dataclass(frozen=True)
class Chooser:
    """What was asked for, and which methods are behind us."""

    method: str = "auto"
    max_multiplicity: int | None = None
    seeded: bool = True
    spent: frozenset[type[Method]] = frozenset()
    too_large: frozenset[type[Method]] = frozenset()

    def route(self, survey: Survey) -> list[Phase]:
        """The methods that are exact here and worth starting, each with its budget."""
        usable = [method for method in METHODS.values() if method not in self.too_large]
        if self.method != "auto":
            return [Phase(method) for method in usable if method.name == self.method]
        phases: list[Phase] = []
        next_set_up = math.inf
        for method in reversed(usable):
            if method.objection(survey, self.max_multiplicity) is None:
                trials, set_up, _ = method.forecast(survey, self.max_multiplicity or 1)
                if set_up + (trials or 1) * method.trial_cost < next_set_up:
                    budget = next_set_up // method.trial_cost if phases else math.inf
                    phases.insert(0, Phase(method, trials or 1, budget))
                    next_set_up = set_up
        return phases

    def choose(self, survey: Survey) -> Phase | None:
        """None if every method that may be used needs a table that is too large."""
        route = self.route(survey)
        return next((p for p in route if p.method not in self.spent or p is route[-1]), None)

    def spending(self, method: type[Method]) -> Self:
        return replace(self, spent=self.spent | {method})

    def ruling_out(self, method: type[Method]) -> Self:
        return replace(self, too_large=self.too_large | {method})

    def skipping_to_tables(self, setup: Setup) -> Self:
        """A seed must give the same edges with or without a table, so it cannot skip ahead."""
        chooser = self
        for phase, following in itertools.pairwise(self.route(setup.survey)):
            wasteful = setup.survey.filtered or phase.trials_an_edge > 1.5
            if wasteful and not self.seeded and setup.has(following.method.table):
                chooser = chooser.spending(phase.method)
        return chooser
