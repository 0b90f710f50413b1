"""Which methods to use, and when to move on from each. Counts decide that, and never clocks.

A route is a list of phases, each with a method, from the least set-up to the most. A phase ends
when its wasted trials have cost about as much as the next one's pass over the graph.

The move depends only on which trials failed. Whether a trial fails says nothing of which item it
gives if it does not fail, so the draws on both sides of a move stay uniform and independent.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from asyncsample.arrays import Floats
from asyncsample.oracles.survey import Survey
from asyncsample.trials.method import Drawable, Forecast, Method, Scale

FREE_TRIALS = 1.5
"""So many trials for each hit are not waste. A method that succeeds as often as that gains too
little from a table to pay for keeping the table fresh."""
LENIENT = 32.0
"""Weighted draws and non-edges reject many trials by design, so they move to a table only past
this many trials for each hit."""


class Phase(NamedTuple):
    method: type[Method]
    trials_a_hit: float = 1
    budget: float = math.inf
    """How many trials the phase may waste while it has had no hit."""
    most: float = math.inf
    """The most trials that the phase may waste, whatever its number of hits."""
    outcomes: float = 0
    """Hits suggest that there are many matches, which would be costly to list. With h hits in w
    trials, the budget grows by h / w of this number."""
    free: float = FREE_TRIALS
    """So many trials for each hit are not counted as waste."""

    def outlasted(self, hits: int | None) -> bool:
        """Says whether the phase is expected to end before it has had so many hits."""
        return (hits or 0) * (self.trials_a_hit - self.free) > self.most

    def end(self, hits: ArrayLike) -> Floats:
        """Returns the number of trials after which the phase ends, if it has had so many hits."""
        hits = np.asarray(hits, np.float64)
        # This is the root of w = budget + outcomes · h / w.
        wasted = (self.budget + np.sqrt(self.budget**2 + 4 * self.outcomes * hits)) / 2
        return np.asarray(np.floor(np.minimum(wasted, self.most) + self.free * hits))


def cheapest_route(
    population: Drawable, methods: Sequence[type[Method]], survey: Survey, free: float
) -> list[Phase]:
    """Returns a phase for each of the methods that is exact here and worth starting."""
    phases: list[Phase] = []
    following = Forecast(None, math.inf)
    for method in reversed(methods):
        if method.objection(population, survey):
            continue
        forecast = method.forecast(population, survey)
        trials, cost = forecast.trials_a_hit, method.trial_cost
        if trials is None:
            # A list wastes no trial. The phases after it are used only if it proves too large.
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
