"""A view as a source of pairs of nodes, and the view whose edges those pairs must avoid."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from asyncsample.arrays import NO_INTS, Ints, distinct, packs, positions
from asyncsample.edges import Fields
from asyncsample.errors import AssumptionError
from asyncsample.oracles import pair_hints
from asyncsample.oracles.backend.questions import Questions
from asyncsample.oracles.naming.owners import with_advice
from asyncsample.oracles.nodes import End, Nodes, unpacked
from asyncsample.oracles.protocol import Oracle, Shortcuts, Survey
from asyncsample.oracles.wrapper import Wrapper
from asyncsample.runtime.cache import Cache, Page
from asyncsample.runtime.replay import Replay
from asyncsample.runtime.tasks import compute

_STEPS_AT_ONCE = 200_000


def unsplit(oracle: Oracle) -> Oracle:
    """The view with the edges of every part."""
    whole = oracle.__asyncsample_shortcuts__().unsplit
    return oracle if whole is None else whole


def nodes_of(oracle: Oracle) -> Nodes:
    if (nodes := oracle.__asyncsample_shortcuts__().nodes) is None:
        raise AssumptionError(
            "these non-edges need to know which node ids are in use, and their labels, which a "
            f"{type(unsplit(oracle)).__name__} does not tell. Neo4jOracle and MemoryOracle do. "
            "by_degree=True needs only edges, on a view with no labels."
        )
    return nodes


class Pairs(Wrapper):
    """The nodes of one view, with the edges of another to avoid. It has the survey and the tables
    of the first, so that ends can be drawn by degree."""

    by_degree = True

    def __init__(self, graph: Oracle, avoid: Oracle) -> None:
        super().__init__(graph)
        self.avoid = avoid
        self.max_age = min(graph.max_age, avoid.max_age)
        ours, theirs = graph.__asyncsample_shortcuts__(), avoid.__asyncsample_shortcuts__()
        self._ours, self._theirs = ours, theirs
        self._one_graph = ours.origin is theirs.origin
        if not self._one_graph and ours.origin is not None and theirs.origin is not None:
            raise ValueError(
                "avoid must be a view or a part of the same graph, since node ids mean nothing in "
                "another. Make both from one connection, or from one MemoryOracle."
            )
        if not self.by_degree or (ours.selection and ours.selection.labels):
            nodes_of(graph)
        tables = graph.__asyncsample_tables__()
        self.caches: defaultdict[Hashable, Cache] = tables.of_pairs.setdefault(
            avoid.__asyncsample_tables__(), defaultdict(Cache)
        )
        """For the tables that depend on both views."""
        self.__asyncsample_tables__().caches = tables.caches if self.by_degree else self.caches

    async def survey(self) -> Survey:
        return await self._inner.survey()

    async def id_pages(self, survey: Survey) -> Sequence[Page]:
        return await self._inner.id_pages(survey)

    @property
    def avoids_its_own_edges(self) -> bool:
        return self.avoid is self._inner

    async def apart(self, replay: Replay, pairs: Ints) -> Ints:
        """Those of the distinct packed pairs that are non-edges."""
        pairs, nodes = pairs[np.not_equal(*unpacked(pairs))], self._ours.nodes
        avoided = self._theirs.nodes if self._one_graph else None
        if nodes is not None:
            check = partial(self._checked, nodes, avoided)
            pairs = np.concatenate([NO_INTS, *await replay.in_pieces(check, pairs)])
        if nodes is None or avoided is None:
            return await _apart_by_walking(self.avoid, replay, pairs)
        return pairs

    async def _checked(self, nodes: Nodes, avoided: Nodes | None, pairs: Ints) -> Ints:
        apart, joined, edges = await nodes.check(pairs, avoided, self._theirs.unsplit is not None)
        if not len(joined):
            return apart
        # The store knows nothing of parts. All of a pair's edges are in one, so any tells which.
        in_the_part = (await self.avoid.edges(distinct(edges), Fields())).ids
        return np.append(apart, joined[~np.isin(edges, in_the_part)])

    async def _hints(self, properties: Sequence[str], nothing_matches: bool) -> list[str]:
        found = await pair_hints.unlabelled_ends(self._ours, self.by_degree)
        ours, theirs = self._ours, self._theirs
        if ours.hints is not None and ours.has_names:
            found += await ours.hints(properties, nothing_matches)
        if theirs.hints is not None and theirs.has_names:
            # Pairs would come all the same if a slip left nothing to avoid.
            empty = theirs.nodes is not None and await theirs.nodes.seems_empty()
            found += await with_advice(await theirs.hints((), empty), theirs, (), NO_INTS, empty)
        return list(dict.fromkeys(found))

    def __asyncsample_shortcuts__(self) -> Shortcuts:
        ours, theirs = self._ours, self._theirs
        return ours._replace(
            hints=self._hints,
            has_names=any(each.hints and each.has_names for each in (ours, theirs)),
            lasting=self._one_graph and ours.lasting and theirs.lasting,
        )


@dataclass(frozen=True, kw_only=True)
class _NodeSurvey(Survey):
    edges: Survey
    ends: tuple[End, End]


def ends_of(survey: Survey) -> tuple[End, End]:
    assert isinstance(survey, _NodeSurvey)
    return survey.ends


def edges_of(survey: Survey) -> Survey:
    """The survey of the edges to avoid."""
    assert isinstance(survey, _NodeSurvey)
    return survey.edges


class UniformPairs(Pairs):
    """Its survey is of the nodes. It counts no matches, since such pairs need no edge."""

    by_degree = False

    async def survey(self) -> Survey:
        edges, ends = await self.avoid.survey(), await nodes_of(self._inner).ends()
        return _NodeSurvey(
            node_count=edges.node_count, filtered=edges.filtered, edges=edges, ends=ends
        )

    def __asyncsample_shortcuts__(self) -> Shortcuts:
        return super().__asyncsample_shortcuts__()._replace(kept_survey=lambda: None)


async def _apart_by_walking(avoid: Oracle, replay: Replay, pairs: Ints) -> Ints:
    """Through the oracle protocol alone, along the shorter of each pair's lists."""
    # No question here depends on the counts.
    ask, ends = Questions(avoid, Survey(node_count=0), replay), unpacked(pairs)
    degrees, outgoing = (each.reshape(2, -1) for each in await ask.degrees(ends.ravel()))
    side, each = degrees.argmin(0), np.arange(len(pairs))
    walks = np.array([each, ends[side, each], ends[1 - side, each], outgoing[side, each]])
    joined, steps = np.full(len(pairs), False), degrees[side, each]
    for at in packs(steps, _STEPS_AT_ONCE):
        rows, near, other, outward = walks[:, at].repeat(steps[at], 1)
        slots = await compute(len(rows), partial(positions, steps[at]))
        ids, far = await ask.read(near, slots, outward)
        matching, _ = await ask.ends(distinct(ids[far == other]))
        joined[rows[far == other][np.isin(ids[far == other], matching)]] = True
    return np.compress(~joined, pairs)
