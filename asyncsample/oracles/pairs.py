"""A view as a source of pairs of nodes."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from asyncsample.arrays import NO_INTS, Ints, distinct, packs, positions
from asyncsample.errors import AssumptionError
from asyncsample.oracles.nodes import End, Nodes, unpacked
from asyncsample.oracles.protocol import Oracle, Shortcuts, Survey
from asyncsample.oracles.questions import Questions
from asyncsample.oracles.wrapper import Wrapper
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


@dataclass(frozen=True, kw_only=True)
class _NodeSurvey(Survey):
    edges: Survey
    ends: tuple[End, End]


def ends_of(survey: Survey) -> tuple[End, End]:
    assert isinstance(survey, _NodeSurvey)
    return survey.ends


def edges_of(survey: Survey) -> Survey:
    assert isinstance(survey, _NodeSurvey)
    return survey.edges


class WithNodes(Wrapper):
    """Its survey is of the nodes too. It counts no matches, since pairs need no edge."""

    def __init__(self, inner: Oracle) -> None:
        super().__init__(inner)
        self._nodes = nodes_of(inner)
        self.__asyncsample_tables__().caches = inner.__asyncsample_tables__().of_nodes

    async def survey(self) -> Survey:
        edges, ends = await self._inner.survey(), await self._nodes.ends()
        return _NodeSurvey(
            node_count=edges.node_count, filtered=edges.filtered, edges=edges, ends=ends
        )

    def __asyncsample_shortcuts__(self) -> Shortcuts:
        inner = self._inner.__asyncsample_shortcuts__()
        return Shortcuts(
            hints=inner.hints,
            has_names=inner.has_names,
            quiet=inner.quiet,
            lasting=inner.lasting,
            ping=inner.ping,
            nodes=self._nodes,
            unsplit=self._inner,
        )


async def apart(oracle: Oracle, replay: Replay, pairs: Ints) -> Ints:
    """Those of the distinct packed pairs that are non-edges."""
    pairs = pairs[np.not_equal(*unpacked(pairs))]
    if (nodes := oracle.__asyncsample_shortcuts__().nodes) is not None:
        return np.concatenate([NO_INTS, *await replay.in_pieces(nodes.apart, pairs)])
    # No question here depends on the counts.
    ask, ends = Questions(oracle, Survey(node_count=0), replay), unpacked(pairs)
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
