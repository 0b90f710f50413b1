"""The stream of pairs of nodes that no edge joins."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import repeat
from typing import NamedTuple

import numpy as np

from asyncsample import checks
from asyncsample.arrays import Ints
from asyncsample.edges import EdgeBatch, Fields
from asyncsample.methods.non_edges.routes import DegreeChooser, UniformChooser
from asyncsample.oracles.nodes import unpacked
from asyncsample.oracles.pairs import WithNodes, apart, nodes_of, unsplit
from asyncsample.oracles.protocol import Oracle, checked_oracle
from asyncsample.runtime.dice import Seed, checked_seed, child_seed
from asyncsample.runtime.replay import Replay
from asyncsample.stream.engine import Engine
from asyncsample.stream.iterators import Stream


class NonEdge(NamedTuple):
    source: int
    target: int


@dataclass(frozen=True, eq=False, repr=False)
class NonEdgeBatch:
    """Pairs as two int64 arrays. Iterating gives the pairs."""

    sources: Ints
    targets: Ints

    def __len__(self) -> int:
        return len(self.sources)

    def __iter__(self) -> Iterator[NonEdge]:
        pairs = zip(self.sources.tolist(), self.targets.tolist(), strict=True)
        return map(tuple.__new__, repeat(NonEdge), pairs)

    def __repr__(self) -> str:
        return f"<NonEdgeBatch of {len(self):,} pairs>"


class NonEdgeStream(Stream[NonEdge, NonEdgeBatch]):
    """What `sample_non_edges` returns."""

    _noun = "pair"

    def _batch(self, edges: EdgeBatch) -> NonEdgeBatch:
        return NonEdgeBatch(edges.sources, edges.targets)


def sample_non_edges(
    graph: Oracle, count: int | None = None, *, seed: Seed = None, by_degree: bool = False
) -> NonEdgeStream:
    """Stream `count` independent, exactly uniform non-edges; without a count, endlessly.

    A non-edge is an ordered pair of distinct nodes with the view's labels, which no edge of the
    view joins in either direction. For a part of a split, no edge of any part does. With
    `by_degree`, its chance is in proportion to the product of its nodes' degrees in `graph`.
    """
    count = None if count is None else checks.integer("count", count, 0)
    whole, shortcuts = unsplit(checked_oracle(graph)), graph.__asyncsample_shortcuts__()
    if checks.flag("by_degree", by_degree) and shortcuts.labelled:
        nodes_of(graph)
    # People give one seed to all their streams. Two parts must not then share their negatives.
    seed = child_seed(checked_seed(seed), f"non-edges{shortcuts.part}")
    chooser = DegreeChooser if by_degree else UniformChooser
    engine = Engine(
        graph if by_degree else WithNodes(whole),
        count,
        Fields(),
        replace=True,
        read=partial(_read, whole),
        seed=seed,
        chooser=chooser(seeded=seed is not None, count=count),
    )
    return NonEdgeStream(engine, graph.__asyncsample_waiter__())


async def _read(whole: Oracle, replay: Replay, pairs: Ints) -> tuple[Ints, EdgeBatch]:
    """As edges with no type, which is what an engine hands out."""
    found = await apart(whole, replay, pairs)
    sources, targets = unpacked(found)
    return found, EdgeBatch(found, sources, targets, np.empty(len(found), object))
