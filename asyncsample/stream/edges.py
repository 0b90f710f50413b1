"""The stream of edges."""

from collections.abc import Iterable

import numpy as np

from asyncsample import checks
from asyncsample.edges import Edge, EdgeBatch, Fields
from asyncsample.methods.auto import METHODS, Chooser
from asyncsample.methods.weighted.weight import Weight
from asyncsample.oracles.protocol import Oracle
from asyncsample.stream.engine import Engine
from asyncsample.stream.iterators import Stream

MAX_CONCURRENCY = 256
MAX_MULTIPLICITY = 10**9


class EdgeStream(Stream[Edge, EdgeBatch]):
    """What `sample_edges` returns."""

    _noun = "edge"

    def _batch(self, edges: EdgeBatch) -> EdgeBatch:
        return edges


def sample_edges(
    graph: Oracle,
    count: int | None = None,
    *,
    seed: int | np.random.SeedSequence | None = None,
    method: str = "auto",
    replace: bool = True,
    properties: Iterable[str] = (),
    source_properties: Iterable[str] = (),
    target_properties: Iterable[str] = (),
    element_ids: bool = False,
    max_multiplicity: int | None = None,
    concurrency: int = 4,
    weight: str | None = None,
    max_weight: float | None = None,
) -> EdgeStream:
    """Stream `count` independent, exactly uniform edges of `graph`; without a count, endlessly.

    `method` is "auto", "id-probe", "id-list", "degree-table" or "light-heavy". With
    `replace=False` no edge comes twice, and a stream with no count ends after the last one.
    `max_multiplicity` is your promise of the most relationships between one pair of nodes, a
    self-loop counting twice; only "light-heavy" relies on it. At most `concurrency` queries run
    at once. On an unchanged graph, a seed gives the same edges whatever the count, concurrency or
    timing.

    With `weight`, an edge's chance is in proportion to that property. `max_weight` is your promise
    of its largest value, which saves a pass over the graph.
    """
    fields = Fields(
        checks.names("properties", properties),
        checks.names("source_properties", source_properties),
        checks.names("target_properties", target_properties),
        checks.flag("element_ids", element_ids),
    )
    if method not in (known := ("auto", *METHODS)):
        raise ValueError(f"method must be one of {', '.join(map(repr, known))}, not {method!r}")
    if max_multiplicity is not None:
        max_multiplicity = checks.integer("max_multiplicity", max_multiplicity, 1, MAX_MULTIPLICITY)
    count = None if count is None else checks.integer("count", count, 0)
    weighting = checked_weight(weight, max_weight, method, checks.flag("replace", replace))
    engine = Engine(
        graph,
        count,
        fields,
        replace,
        seed=seed,
        chooser=Chooser(method, max_multiplicity, seed is not None, count, weighting),
        concurrency=checks.integer("concurrency", concurrency, 1, MAX_CONCURRENCY),
    )
    return EdgeStream(engine, graph.__asyncsample_waiter__())


def checked_weight(name: object, most: object, method: str, replace: bool) -> Weight | None:
    if name is None:
        if most is not None:
            raise ValueError("max_weight bounds a weight, but no weight was named")
        return None
    if not replace:
        raise ValueError(
            "replace=False cannot be used with a weight, since distinct edges cannot all come in "
            "proportion to theirs. Draw with replacement, and skip the repeats if you must."
        )
    if most is None and method not in ("auto", "id-list"):
        raise ValueError(f"with a weight, the method {method!r} needs max_weight")
    bound = None if most is None else checks.positive("max_weight", most)
    return Weight(checks.text("weight", name), bound)
