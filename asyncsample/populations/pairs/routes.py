"""The two kinds of non-edge, and when each moves from rejection to a table. As for edges, that is
once the wasted trials have cost as much as reading the table."""

import math
from collections.abc import Set

from asyncsample.oracles.backend.base import Backend, backend_of
from asyncsample.oracles.protocol import Oracle
from asyncsample.oracles.survey import Survey, candidates, listing_of
from asyncsample.populations.edges.auto import edges_of
from asyncsample.populations.id_list import SHORT
from asyncsample.populations.pairs.by_degree import BY_DEGREE
from asyncsample.populations.pairs.complement import Complement, ComplementByDegree
from asyncsample.populations.pairs.population import Pairs, PairSurvey
from asyncsample.populations.pairs.uniform import NodeList, NodeProbe
from asyncsample.runtime.cache import Cache
from asyncsample.trials.method import Method, Scale
from asyncsample.trials.route import LENIENT, Phase

# What checking a pair costs in seeks by id, before the walk along the shorter list.
_CHECK = 4
# Fewer trials than this cost no more than the queries that start a pass.
_LEAST_BUDGET = 256


class UniformPairs(Pairs):
    """Every non-edge is equally likely."""

    by_degree = False

    def __init__(self, backend: Backend, avoid: Backend) -> None:
        super().__init__(backend, avoid, [NodeProbe, NodeList, Complement])

    async def survey(self) -> PairSurvey:
        avoided, sources = await self.avoid.survey(), await self.nodes(0).survey()
        targets = sources if self.labels[0] == self.labels[1] else await self.nodes(1).survey()
        return PairSurvey(
            node_count=avoided.node_count,
            filtered=avoided.filtered,
            avoided=avoided,
            ends=(sources, targets),
        )

    def kept_survey(self) -> Cache:
        return self.caches["survey"]

    def route(self, survey: Survey, too_large: Set[type[Method]]) -> list[Phase]:
        if Complement in too_large:
            return []
        assert isinstance(survey, PairSurvey)
        budget = _budget(survey.avoided, math.prod(candidates(end) or 0 for end in survey.ends))
        trials = NodeProbe.forecast(self, survey).trials_a_hit or 1
        if NodeList in too_large:
            return [Phase(NodeProbe, trials, budget, budget, free=LENIENT), Phase(Complement)]
        listing = checks_worth(NodeList.forecast(self, survey).set_up)
        return [
            Phase(NodeProbe, trials, listing, listing),
            Phase(NodeList, 1, budget, budget, free=LENIENT),
            Phase(Complement),
        ]


class PairsByDegree(Pairs):
    """A non-edge's chance is in proportion to the product of its nodes' degrees. Its ends come from
    edges, so it has the survey and the tables of the view's edges."""

    by_degree = True

    def __init__(self, backend: Backend, avoid: Backend) -> None:
        super().__init__(backend, avoid, [*BY_DEGREE.values(), ComplementByDegree])

    def route(self, survey: Survey, too_large: Set[type[Method]]) -> list[Phase]:
        if ComplementByDegree in too_large:
            return []
        left_out = {base for base, ours in BY_DEGREE.items() if ours in too_large}
        phases = []
        for phase in edges_of(self.backend).route(survey, left_out):
            if (method := BY_DEGREE.get(phase.method)) is not None:
                short = method.forecast(self, survey).trials_a_hit is None
                most = min(phase.most, _budget(survey, SHORT if short else None))
                budget = min(phase.budget, most)
                phases.append(phase._replace(method=method, budget=budget, most=most, free=LENIENT))
        return [*phases, Phase(ComplementByDegree)]


def non_edges_of(graph: Oracle, avoid: Oracle, by_degree: bool) -> Pairs:
    if not isinstance(avoid, Oracle):
        raise TypeError(f"avoid must be a view or a part of the graph, not {type(avoid).__name__}")
    backend, avoided = backend_of(graph), backend_of(avoid)
    if by_degree:
        return PairsByDegree(backend, avoided)
    # A split does not divide the nodes, so all its parts share the tables of the whole view.
    return UniformPairs(
        backend if backend.unsplit is None else backend_of(backend.unsplit), avoided
    )


def checks_worth(seeks: float) -> float:
    """Returns how many checks of a pair cost as much as a pass of so many seeks."""
    return max(_LEAST_BUDGET, seeks // _CHECK)


def _budget(survey: Survey, most_edges: int | None) -> float:
    """Returns how many checks of a pair cost as much as reading all the view's edges."""
    nodes, listed, matches = Scale.of(survey)
    listing = listing_of(survey)
    cost = listing.cost + 2 * min(matches, most_edges or matches) if listing else 2 * listed
    return max(_LEAST_BUDGET, cost // (_CHECK + listed / nodes))
