"""The population of the pairs of one view's nodes that no edge of another view joins."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from asyncsample.arrays import NO_INTS, Ints, distinct, packs, positions
from asyncsample.errors import AssumptionError
from asyncsample.oracles.backend.adjacency import Adjacency, unpacked
from asyncsample.oracles.backend.base import Backend, require_one_graph
from asyncsample.oracles.selection import NodeSelection, Selection
from asyncsample.oracles.survey import Survey
from asyncsample.populations.nodes.population import Nodes
from asyncsample.populations.pairs.batch import NonEdgeBatch
from asyncsample.populations.pairs.hints import PairLanguage
from asyncsample.runtime.cache import Cache
from asyncsample.runtime.replay import Replay
from asyncsample.runtime.tasks import compute
from asyncsample.trials.method import Drawable, Method
from asyncsample.trials.population import Population

_STEPS_AT_ONCE = 200_000


class Pairs(Population):
    """Its backend is that of the view which gives the nodes. routes.py has its two kinds."""

    noun = "pair"
    by_degree: ClassVar[bool]
    directed = False
    """Whether `read` takes a pair to be joined only by an edge from its source to its target."""

    def __init__(self, backend: Backend, avoid: Backend, methods: Sequence[type[Method]]) -> None:
        super().__init__(backend, methods)
        self.avoid = avoid
        require_one_graph("avoid", avoid, backend)
        self._one_graph = backend.link.origin is avoid.link.origin
        view = backend.selection if isinstance(backend.selection, Selection) else Selection()
        self.labels = view.source_labels, view.target_labels
        if not self.by_degree or view.labels:
            self.nodes(0)
        self.max_age = min(self.max_age, avoid.oracle.max_age)
        self.lasting = self._one_graph and backend.lasting and avoid.lasting
        self.language = PairLanguage(backend.language, avoid.language, self.by_degree)
        self.caches = backend.tables.of_pairs.setdefault(avoid.tables, defaultdict(Cache))
        """The places of the tables that depend on both views."""

    def nodes(self, side: int) -> Nodes:
        """Returns the nodes that can be the source, for side 0, or the target, for side 1."""
        nodes = self.backend.of_nodes(NodeSelection(self.labels[side]), self)
        if nodes is None:
            whole = self.backend.oracle if self.backend.unsplit is None else self.backend.unsplit
            raise AssumptionError(
                "these non-edges need to know which node ids are in use, and their labels, which a "
                f"{type(whole).__name__} does not tell. "
                "Neo4jOracle and MemoryOracle do. by_degree=True needs only edges, on a view with "
                "no labels."
            )
        return Nodes(nodes)

    def empty(self) -> NonEdgeBatch:
        return NonEdgeBatch(NO_INTS, NO_INTS)

    async def read(self, replay: Replay, ids: Ints) -> tuple[Ints, NonEdgeBatch]:
        pairs, ours, theirs = ids[np.not_equal(*unpacked(ids))], self.backend, self.avoid
        in_store = self._one_graph and ours.adjacency.checks_pairs and theirs.adjacency.checks_pairs
        apart, unsure = NO_INTS, pairs
        if ours.adjacency.checks_pairs:
            check = partial(self._checked, theirs.adjacency if in_store else None)
            answers = [(NO_INTS, NO_INTS), *await replay.in_pieces(check, pairs)]
            apart, unsure = map(np.concatenate, zip(*answers, strict=True))
        if len(unsure):
            apart = np.append(apart, await _apart_by_walking(theirs, replay, unsure, self.directed))
        return apart, NonEdgeBatch(*unpacked(apart))

    async def _checked(self, avoided: Adjacency | None, pairs: Ints) -> tuple[Ints, Ints]:
        """Returns the pairs that are apart, and those of which the store cannot tell."""
        of_a_part, check = self.avoid.unsplit is not None, self.backend.adjacency.check
        apart, joined, edges = await check(pairs, avoided, of_a_part, self.directed)
        if avoided is None:
            return NO_INTS, apart
        # The store knows nothing of parts. If all of a pair's edges are in one, any tells which.
        if len(joined):
            joined = joined[~np.isin(edges, await self.avoid.matching(distinct(edges)))]
        return (apart, joined) if self.avoid.divides_pairs else (np.append(apart, joined), NO_INTS)


@dataclass(frozen=True, kw_only=True)
class PairSurvey(Survey):
    """The survey of uniform pairs. It counts no matches, since such pairs need no edge."""

    avoided: Survey
    ends: tuple[Survey, Survey]


def pairs_in(population: Drawable) -> Pairs:
    assert isinstance(population, Pairs)
    return population


def ends_of(survey: Survey) -> tuple[Survey, Survey]:
    """Returns the surveys of the nodes that can be the source, and the target."""
    assert isinstance(survey, PairSurvey)
    return survey.ends


async def _apart_by_walking(avoid: Backend, replay: Replay, pairs: Ints, directed: bool) -> Ints:
    """Finds the pairs that no edge joins through the protocol alone, by each one's shorter list."""
    lists, ends = avoid.adjacency.slots(replay), unpacked(pairs)
    degrees, outgoing = (each.reshape(2, -1) for each in await lists.degrees(ends.ravel()))
    side, each = degrees.argmin(0), np.arange(len(pairs))
    walks = np.array([each, ends[side, each], ends[1 - side, each], outgoing[side, each]])
    joined, steps = np.full(len(pairs), False), degrees[side, each]
    for at in packs(steps, _STEPS_AT_ONCE):
        rows, near, other, outward = walks[:, at].repeat(steps[at], 1)
        slots = await compute(len(rows), partial(positions, steps[at]))
        ids, far = await lists.read(near, slots, outward)
        joining = far == other
        if directed:
            joining &= (slots < outward) == (side[rows] == 0)
        matching, _ = await avoid.ends(replay, distinct(ids[joining]))
        joined[rows[joining][np.isin(ids[joining], matching)]] = True
    return np.compress(~joined, pairs)
