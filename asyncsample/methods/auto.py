"""Which method to use, and when to move on from it. Decided from counts, never from clocks.

A route is a list of methods, from the least set-up to the most. A stream leaves one for the next
when its wasted trials have cost about as much as the next one's pass over the graph.

The move depends only on which trials failed. Whether a trial fails says nothing of which edge it
gives if it does not, so the draws on both sides stay uniform and independent.
"""

import itertools
import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from asyncsample.methods.base import Method, Setup
from asyncsample.methods.degree_table import DEGREE_TABLE, DegreeTable
from asyncsample.methods.id_list import ID_LIST, IdList
from asyncsample.methods.id_probe import IdProbe
from asyncsample.methods.light_heavy import LightHeavy
from asyncsample.methods.slots import heavy_threshold
from asyncsample.methods.tables import Recipe
from asyncsample.oracles.protocol import Survey

METHODS: dict[str, type[Method]] = {
    method.name: method for method in (LightHeavy, DegreeTable, IdProbe, IdList)
}

_TABLES: dict[type[Method], Recipe] = {DegreeTable: DEGREE_TABLE, IdList: ID_LIST}

# Rough costs on Neo4j, in seeks by id.
_TRIAL_COST: dict[type[Method], int] = {IdProbe: 1, LightHeavy: 2, DegreeTable: 20}
_DEGREE_COST = 2
_LISTING_COST = {"by id": 0.5, "by node": 2}


class Leg(NamedTuple):
    method: type[Method]
    trials_an_edge: float
    """Expected, as far as the counts show: a predicate can only raise it."""
    set_up: float
    """The cost of the pass that it starts with, in seeks by id."""
    budget: float = math.inf
    """How many trials it may waste."""


def route(
    survey: Survey,
    max_multiplicity: int | None,
    ruled_out: frozenset[type[Method]] = frozenset(),
) -> list[Leg]:
    """The methods that are exact here and worth starting, each with its budget."""
    nodes = max(1, survey.node_count)
    listed = survey.edge_count or (len(survey.id_range) if survey.id_range else 10 * nodes)
    matches = survey.matches or listed
    if survey.id_range is not None:
        legs = [Leg(IdProbe, len(survey.id_range) / matches, 0)]
    else:
        legs = [Leg(DegreeTable, 2 * listed / matches, _DEGREE_COST * nodes)]
        if max_multiplicity is not None:
            theta = heavy_threshold(listed, max_multiplicity)
            legs.insert(0, Leg(LightHeavy, 3 * nodes * theta / (2 * matches), 0))
    legs.append(Leg(IdList, 1, listed * _LISTING_COST["by id" if survey.id_range else "by node"]))

    chosen: list[Leg] = []
    for leg in reversed([leg for leg in legs if leg.method not in ruled_out]):
        if not chosen:
            chosen.append(leg)
        elif leg.set_up + leg.trials_an_edge * _TRIAL_COST[leg.method] < chosen[0].set_up:
            chosen.insert(0, leg._replace(budget=chosen[0].set_up // _TRIAL_COST[leg.method]))
    return chosen


def trials_allowed(budget: float, edges: ArrayLike) -> NDArray[np.float64]:
    """After how many trials a leg ends, if it has given so many edges.

    One miss for every two edges is free: a method that succeeds as often as that gains too little
    from a table to pay for keeping the table fresh.
    """
    return np.asarray(budget + np.asarray(edges) * 3 // 2, np.float64)


@dataclass(frozen=True)
class Chooser:
    """Where one stream is on its route."""

    method: str
    max_multiplicity: int | None
    seeded: bool
    spent: frozenset[type[Method]] = frozenset()
    too_large: frozenset[type[Method]] = frozenset()

    def choose(self, survey: Survey) -> Leg | None:
        """None if every method that may be used needs a table that is too large."""
        legs = self._route(survey)
        return next((leg for leg in legs if leg.method not in self.spent or leg is legs[-1]), None)

    def spending(self, method: type[Method]) -> Self:
        return replace(self, spent=self.spent | {method})

    def ruling_out(self, method: type[Method]) -> Self:
        return replace(self, too_large=self.too_large | {method})

    def skipping_to_tables(self, setup: Setup) -> Self:
        """A seed must give the same edges with or without a table, so it cannot skip ahead."""
        chooser = self
        for leg, following in itertools.pairwise(self._route(setup.survey)):
            wasteful = setup.survey.filtered or leg.trials_an_edge > 1.5
            if wasteful and not self.seeded and setup.has(_TABLES[following.method]):
                chooser = chooser.spending(leg.method)
        return chooser

    def _route(self, survey: Survey) -> list[Leg]:
        if self.method == "auto":
            return route(survey, self.max_multiplicity, self.too_large)
        return [] if self.too_large else [Leg(METHODS[self.method], 1, 0)]
