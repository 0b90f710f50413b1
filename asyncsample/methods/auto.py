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
from asyncsample.methods.base import Forecast, Method, Scale, Setup
from asyncsample.methods.degree_table.trial import DegreeTable
from asyncsample.methods.id_list import IdList, ShortList
from asyncsample.methods.id_probe import IdProbe
from asyncsample.methods.light_heavy.trial import LightHeavy
from asyncsample.methods.weighted.table import ShortWeightList, WeightList
from asyncsample.methods.weighted.weight import Weight
from asyncsample.oracles.protocol import Survey

# In the order of a route. Of two with one name, a caller who names it gets the later.
_ALL: list[type[Method]] = [LightHeavy, IdProbe, ShortList, DegreeTable, IdList]
METHODS = {method.name: method for method in _ALL}
# One miss for every two hits is free: a method that succeeds as often as that gains too little
# from a table to pay for keeping the table fresh.
_FREE_TRIALS_A_HIT = 1.5
LENIENT = 32.0
"""In its place, where misses are in the nature of the draw, and a pass is only against a crawl."""
_WEIGHTED: dict[type[Method], type[Method]] = {ShortList: ShortWeightList, IdList: WeightList}


class Phase(NamedTuple):
    method: type[Method]
    trials_an_edge: float = 1
    budget: float = math.inf
    """How many trials it may waste, if it has no hit."""
    most: float = math.inf
    """And however many it has."""
    outcomes: float = 0
    """With h hits in w trials, listing the matches costs about h / w of so many trials more."""
    free: float = _FREE_TRIALS_A_HIT
    """So many trials for each hit are not waste."""

    def outlasted(self, edges: int | None) -> bool:
        """Whether it should end before it has given so many edges."""
        return (edges or 0) * (self.trials_an_edge - self.free) > self.most

    def end(self, hits: ArrayLike) -> Floats:
        """After how many trials it ends, if it has had so many hits."""
        hits = np.asarray(hits, np.float64)
        # The root of w = budget + outcomes · h / w.
        wasted = (self.budget + np.sqrt(self.budget**2 + 4 * self.outcomes * hits)) / 2
        return np.asarray(np.floor(np.minimum(wasted, self.most) + self.free * hits))


@dataclass(frozen=True)
class Chooser:
    """What was asked for, and which methods are behind us."""

    method: str = "auto"
    max_multiplicity: int | None = None
    seeded: bool = True
    count: int | None = None
    """How many edges are wanted, if that is known."""
    weight: Weight | None = None
    spent: tuple[type[Method], ...] = ()
    too_large: frozenset[type[Method]] = frozenset()

    def route(self, survey: Survey) -> list[Phase]:
        """The methods that are exact here and worth starting, each with its budget."""
        weighted = _WEIGHTED if self.weight else {}
        if self.method != "auto" or (self.weight and self.weight.most is None):
            named = METHODS.get(self.method, IdList)
            named = weighted.get(named, named)
            return [] if named in self.too_large else [Phase(named)]
        phases: list[Phase] = []
        following = Forecast(None, math.inf)
        free = LENIENT if self.weight else _FREE_TRIALS_A_HIT
        for method in reversed([weighted.get(method, method) for method in _ALL]):
            if method in self.too_large or method.objection(survey, self.max_multiplicity):
                continue
            forecast = method.forecast(survey, self.max_multiplicity or 1)
            trials, cost = forecast.trials_an_edge, method.trial_cost
            if trials is None:
                # A list wastes no trial. What follows is for if it proves too large.
                phases.insert(0, Phase(method))
            elif forecast.set_up + trials * cost < following.set_up:
                budget = following.set_up // cost if phases else math.inf
                outcomes = trials * Scale.of(survey).matches / cost
                most = budget + following.unknown_matches // cost
                phases.insert(0, Phase(method, trials, budget, most, outcomes, free))
            else:
                continue
            following = forecast
        return phases

    def choose(self, survey: Survey) -> Phase | None:
        """None if every method that may be used needs a table that is too large."""
        route = self.route(survey)
        return next((p for p in route if p.method not in self.spent or p is route[-1]), None)

    def spending(self, method: type[Method]) -> Self:
        return self if method in self.spent else replace(self, spent=(*self.spent, method))

    def ruling_out(self, method: type[Method]) -> Self:
        """The method before it goes on, with the budget of the one after."""
        return replace(self, too_large=self.too_large | {method}, spent=self.spent[:-1])

    def skipping_to_tables(self, setup: Setup) -> Self:
        """To one that is there, or that the count will call for. A seed must give the same edges
        whatever the tables and the count, so it cannot skip ahead."""
        chooser = self
        for phase, following in itertools.pairwise(() if self.seeded else self.route(setup.survey)):
            trials = max(phase.trials_an_edge, phase.free)
            wasteful = setup.survey.filtered or trials > _FREE_TRIALS_A_HIT
            there = wasteful and setup.freshness.has(following.method.table_for(setup))
            if there or phase.outlasted(self.count):
                chooser = chooser.spending(phase.method)
        return chooser
