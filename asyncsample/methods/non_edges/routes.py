"""When to move from rejection to a table. As for edges: once the waste has cost as much."""

from dataclasses import dataclass

from asyncsample.methods.auto import LENIENT, Chooser, Phase
from asyncsample.methods.base import Method, Scale
from asyncsample.methods.id_list import SHORT
from asyncsample.methods.non_edges.by_degree import BY_DEGREE
from asyncsample.methods.non_edges.complement import Complement, ComplementByDegree
from asyncsample.methods.non_edges.uniform import NodeList, NodeProbe
from asyncsample.oracles.pairs import edges_of, ends_of
from asyncsample.oracles.protocol import Survey, listing_of

# In seeks by id, before the walk along the shorter list.
_CHECK = 4
# Fewer trials than this cost no more than the queries that start a pass.
_LEAST_BUDGET = 256


@dataclass(frozen=True)
class UniformChooser(Chooser):
    def route(self, survey: Survey) -> list[Phase]:
        if Complement in self.too_large:
            return []
        (sources, targets), edges = ends_of(survey), edges_of(survey)
        budget = _budget(edges, sources.size * targets.size)
        trials, _, _, _ = NodeProbe.forecast(survey, 1)
        if NodeList in self.too_large:
            return [Phase(NodeProbe, trials or 1, budget, budget, free=LENIENT), Phase(Complement)]
        listing = max(_LEAST_BUDGET, NodeList.forecast(survey, 1).set_up // _CHECK)
        return [
            Phase(NodeProbe, trials or 1, listing, listing),
            Phase(NodeList, 1, budget, budget, free=LENIENT),
            Phase(Complement),
        ]


@dataclass(frozen=True)
class DegreeChooser(Chooser):
    def route(self, survey: Survey) -> list[Phase]:
        if ComplementByDegree in self.too_large:
            return []
        left_out = frozenset(base for base, ours in BY_DEGREE.items() if ours in self.too_large)
        phases = []
        for phase in Chooser(too_large=left_out).route(survey):
            if (method := BY_DEGREE.get(phase.method)) is not None:
                short = method.forecast(survey, 1).trials_an_edge is None
                most = min(phase.most, _budget(survey, SHORT if short else None))
                budget = min(phase.budget, most)
                phases.append(phase._replace(method=method, budget=budget, most=most, free=LENIENT))
        return [*phases, Phase(ComplementByDegree)]


def methods_for(survey: Survey, by_degree: bool) -> list[type[Method]]:
    """In the order of the route, given the survey of the edges."""
    if by_degree:
        return [phase.method for phase in DegreeChooser().route(survey)]
    return [NodeProbe, NodeList, Complement]


def _budget(survey: Survey, most_edges: int | None) -> float:
    """How many checks of a pair cost as much as reading all the view's edges."""
    nodes, listed, matches = Scale.of(survey)
    listing = listing_of(survey)
    cost = listing.cost + 2 * min(matches, most_edges or matches) if listing else 2 * listed
    return max(_LEAST_BUDGET, cost // (_CHECK + listed / nodes))
