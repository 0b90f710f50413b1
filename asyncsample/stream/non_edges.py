"""The stream of pairs of nodes that no edge joins."""

from collections.abc import Iterator

from asyncsample import checks
from asyncsample.oracles.backend.base import backend_of, edges_backend
from asyncsample.oracles.protocol import Oracle
from asyncsample.populations.pairs.batch import NonEdge, NonEdgeBatch
from asyncsample.populations.pairs.routes import non_edges_of
from asyncsample.runtime.dice import Seed, checked_seed, child_seed
from asyncsample.stream.engine import Engine
from asyncsample.stream.iterators import Stream
from asyncsample.trials.hints import warn

_ADVICE = (
    'For training, write sample_non_edges(parts["train"], avoid=parts["train"]). For evaluation, '
    'write sample_non_edges(parts["test"], avoid=graph), where graph is the view that was split.',
    "For evaluation, pass the view without the where as avoid=. For training, pass this view.",
)


class NonEdgeStream(Stream[NonEdge, NonEdgeBatch]):
    """An iterator of random non-edges, as `sample_non_edges` returns it. It is used as an
    `EdgeStream` is.

    Stored pickles look for `NonEdge` and `NonEdgeBatch` in this class's module.
    """


def sample_non_edges(
    graph: Oracle,
    count: int | None = None,
    *,
    seed: Seed = None,
    by_degree: bool = False,
    avoid: Oracle | None = None,
) -> NonEdgeStream:
    """Returns a stream of independent, exactly uniform random pairs of nodes that no edge joins.

    A non-edge is an ordered pair of distinct nodes with the labels of `graph`, which no edge of
    `avoid` joins in either direction. Each has the fields `source` and `target`.

    - `count` is how many pairs to draw. Without it, the stream is endless.
    - `seed` repeats the draws on an unchanged graph.
    - `by_degree` makes a pair's chance proportional to the product of its nodes' degrees in
      `graph`.
    - `avoid` is a view of the same graph, or one of the parts that `graph.split` gives. Without it,
      the edges of `graph` are avoided, and for a part those of every part. A model could then tell
      the test edges by their never being negatives. So if `graph` is a part or has a `where`,
      leaving out `avoid` gets an `AsyncSampleWarning`.

    A bad argument raises `TypeError` or `ValueError`, and an oracle that cannot tell its nodes
    raises `AssumptionError`. Reading the stream raises `NoEdgesError` if every pair is joined, and
    `DatabaseError` if a query fails for good.

    Negatives for training must avoid the training edges alone, and negatives for evaluation must
    avoid all edges.

    Example:
        parts = graph.split({"train": 0.9, "test": 0.1}, seed=7)
        async for pair in sample_non_edges(parts["train"], 100, avoid=parts["train"]):
            print(pair.source, pair.target)
        for_evaluation = await sample_non_edges(parts["test"], 100, avoid=graph).collect()
    """
    backend, seed = edges_backend(graph), checked_seed(seed)
    whole = graph if backend.unsplit is None else backend.unsplit
    pairs = non_edges_of(
        graph, whole if avoid is None else avoid, checks.flag("by_degree", by_degree)
    )
    # People give one seed to all their streams. Two views must not then share their negatives.
    ours, avoided = (each.fingerprint or each.part for each in (backend, pairs.avoid))
    engine = Engine(pairs, count, child_seed(seed, f"non-edges of {ours} avoiding {avoided}"))
    if avoid is None:
        for leak in leaks(graph, _ADVICE):
            warn(leak)
    return NonEdgeStream(engine)


def leaks(graph: Oracle, advice: tuple[str, str]) -> Iterator[str]:
    """Says what can go wrong if the edges to avoid are left unsaid. The `advice` says how to name
    them, for a part and for a view with a `where`."""
    backend = backend_of(graph)
    if backend.unsplit is not None:
        yield (
            "these non-edges avoid the edges of every part. As negatives for training they give "
            "the test set away, since its edges are then the only unseen pairs that are never "
            f"pushed down. {advice[0]}"
        )
    if backend.selection is not None and backend.selection.predicates:
        yield (
            "a where does not restrict the ends of a non-edge, and the relationships that it "
            f"leaves out can come as non-edges. {advice[1]}"
        )
