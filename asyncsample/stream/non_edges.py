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
from asyncsample.oracles.pairs import Pairs, UniformPairs, unsplit
from asyncsample.oracles.protocol import Oracle, checked_oracle, which_edges
from asyncsample.runtime.dice import Seed, checked_seed, child_seed
from asyncsample.runtime.replay import Replay
from asyncsample.stream.engine import Engine
from asyncsample.stream.iterators import Stream
from asyncsample.trials.hints import warn

_ADVICE = (
    'For training, write sample_non_edges(parts["train"], avoid=parts["train"]). For evaluation, '
    'write sample_non_edges(parts["test"], avoid=graph), where graph is the view that was split.',
    "For evaluation, pass the view without the where as avoid=. For training, pass this view.",
)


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
    graph: Oracle,
    count: int | None = None,
    *,
    seed: Seed = None,
    by_degree: bool = False,
    avoid: Oracle | None = None,
) -> NonEdgeStream:
    """Stream `count` independent, exactly uniform non-edges; without a count, endlessly.

    A non-edge is an ordered pair of distinct nodes with the labels of `graph`, which no edge of
    `avoid` joins in either direction. With `by_degree`, its chance is in proportion to the product
    of its nodes' degrees in `graph`.

    `avoid` is a view or a part of the same graph. Negatives for training must avoid the training
    edges alone, and negatives for evaluation must avoid all edges:

        sample_non_edges(parts["train"], avoid=parts["train"])
        sample_non_edges(parts["test"], avoid=whole)

    Without `avoid`, the edges of `graph` are avoided, and for a part those of every part. If
    `graph` is a part or has a `where`, that can leak, so you get an `AsyncSampleWarning`.
    """
    count = None if count is None else checks.integer("count", count, 0)
    whole, seed = unsplit(checked_oracle(graph)), checked_seed(seed)
    if avoid is not None and not isinstance(avoid, Oracle):
        raise TypeError(f"avoid must be a view or a part of the graph, not {type(avoid).__name__}")
    avoided = whole if avoid is None else avoid
    by_degree = checks.flag("by_degree", by_degree)
    pairs = Pairs(graph, avoided) if by_degree else UniformPairs(whole, avoided)
    # People give one seed to all their streams. Two views must not then share their negatives.
    seed = child_seed(seed, f"non-edges of {_name(graph)} avoiding {_name(avoided)}")
    chooser = DegreeChooser if by_degree else UniformChooser
    engine = Engine(
        pairs,
        count,
        Fields(),
        replace=True,
        read=partial(_read, pairs),
        seed=seed,
        chooser=chooser(seeded=seed is not None, count=count),
    )
    if avoid is None:
        for leak in leaks(graph, _ADVICE):
            warn(leak)
    return NonEdgeStream(engine, graph.__asyncsample_waiter__())


def leaks(graph: Oracle, advice: tuple[str, str]) -> Iterator[str]:
    """What can go wrong if the edges to avoid are left unsaid. The `advice` says how to name them,
    for a part and for a view with a `where`."""
    shortcuts = graph.__asyncsample_shortcuts__()
    if shortcuts.unsplit is not None:
        yield (
            "these non-edges avoid the edges of every part. As negatives for training they give "
            "the test set away, since its edges are then the only unseen pairs that are never "
            f"pushed down. {advice[0]}"
        )
    if shortcuts.selection is not None and shortcuts.selection.predicates:
        yield (
            "a where does not restrict the ends of a non-edge, and the relationships that it "
            f"leaves out can come as non-edges. {advice[1]}"
        )


def _name(view: Oracle) -> str:
    return which_edges(view) or view.__asyncsample_shortcuts__().part


async def _read(oracle: Pairs, replay: Replay, pairs: Ints) -> tuple[Ints, EdgeBatch]:
    """As edges with no type, which is what an engine hands out."""
    found = await oracle.apart(replay, pairs)
    sources, targets = unpacked(found)
    return found, EdgeBatch(found, sources, targets, np.empty(len(found), object))
