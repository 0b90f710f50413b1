"""Negatives for given nodes: other nodes that no edge joins to them.

Each negative is the first valid one among independent proposals, which leaves the valid ones in
their proportions. No number of failures can show that a node has none. So once the failures have
cost as much as a pass, all the candidates and the node's neighbours are listed, and the rest of its
negatives are drawn from the difference. Whether that happens depends only on which trials failed.
"""

from functools import partial
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from asyncsample import checks
from asyncsample.arrays import Ints, distinct
from asyncsample.errors import NoEdgesError
from asyncsample.learning.features import require_nodes
from asyncsample.learning.lookup import CONCURRENCY, DIRECTIONS, ListReader
from asyncsample.learning.proposals import Proposer
from asyncsample.learning.subsets import subsets
from asyncsample.oracles.backend.adjacency import packed
from asyncsample.oracles.backend.base import Backend, edges_backend
from asyncsample.oracles.protocol import Oracle
from asyncsample.oracles.selection import NodeSelection
from asyncsample.populations.pairs.population import Pairs
from asyncsample.populations.pairs.routes import checks_worth, non_edges_of
from asyncsample.runtime.dice import Seed, checked_seed, child_seed
from asyncsample.runtime.limiter import Limiter
from asyncsample.runtime.replay import Replay
from asyncsample.runtime.waiting import Pending
from asyncsample.trials.hints import Hints
from asyncsample.trials.route import LENIENT

_MOST_TRIALS = 50_000
_GROWTH = 4
_MOST_NEGATIVES = 10**7


def sample_negatives(
    graph: Oracle,
    nodes: ArrayLike,
    k: int,
    *,
    direction: str = "out",
    avoid: Oracle | None = None,
    by_degree: bool | float = False,
    seed: Seed = None,
) -> Pending[Ints]:
    """Draws `k` negatives for each of the `nodes`. Await it for an int64 array with a row for each.

    A negative is another node, with the view's label for the far end, that no edge of `avoid` joins
    to the given one in that direction. The draws are independent, so a row can have repeats.

    - `direction` is "out" if the nodes are sources that need wrong targets, and "in" if they are
      targets that need wrong sources. The reverse of a one-way edge is then a valid negative.
      "both" is as "out", but an edge in either direction rules a node out.
    - `avoid` is a view or a part of the same graph, and is `graph` itself unless you give it. That
      is right for training. For evaluation, give the view that was split.
    - `by_degree=True` draws in proportion to the degrees in `graph`, and a number such as 0.75 in
      proportion to that power of them. Otherwise all valid negatives are equally likely.
    - `seed` repeats the draws on an unchanged graph. Give each batch a seed of its own.

    A bad argument raises `TypeError` or `ValueError` at once. `NoEdgesError` names a node that has
    no valid negative, or that is not there with the view's label for its own end. Blocking code
    calls `.result()` in place of `await`.

    Example:
        batch = await sample_edges(train, 512).collect()
        wrong = await sample_negatives(train, batch.sources, 4, by_degree=0.75)
    """
    power, seed = checked_power(by_degree), checked_seed(seed)
    avoid = graph if avoid is None else avoid
    given, k = checks.ids("nodes", nodes), checks.integer("k", k, 0, _MOST_NEGATIVES)
    way = checks.one_of("direction", direction, *DIRECTIONS)
    return negatives_of(graph, graph, avoid, given, k, way, power, seed)


def negatives_of(
    labelled: Oracle,
    counted: Oracle,
    avoid: Oracle,
    nodes: Ints,
    k: int,
    direction: str,
    power: float,
    seed: Seed,
) -> Pending[Ints]:
    """The labels are those of the view `labelled`, and the degrees those of `counted`."""
    view, pairs = edges_backend(labelled), non_edges_of(labelled, avoid, power > 0)
    pairs.directed = direction != "both"
    # People give one seed to all their calls. Two views must not then share their negatives.
    ours, avoided = (each.fingerprint or each.part for each in (view, pairs.avoid))
    seed = child_seed(seed, f"negatives {direction} of {ours} avoiding {avoided}")
    work = partial(_drawn, edges_backend(counted), pairs, nodes, k, direction, power, seed)
    return Pending(work, view.link.waiter, "sample_negatives(...)")


def checked_power(by_degree: object) -> float:
    if not isinstance(by_degree, Real):
        raise TypeError(f"by_degree must be True, False or a power such as 0.75, not {by_degree!r}")
    return checks.positive("by_degree", float(by_degree), zero=True)


async def _drawn(
    view: Backend, pairs: Pairs, nodes: Ints, k: int, direction: str, power: float, seed: Seed
) -> Ints:
    limiter, near = Limiter(CONCURRENCY), int(direction == "in")
    given, found = nodes.repeat(k), np.full(len(nodes) * k, -1)
    if (own := view.of_nodes(NodeSelection(pairs.labels[near]), pairs)) is not None:
        await require_nodes(own, distinct(nodes), Replay(limiter))
    await Hints(pairs.language, limiter).warn()
    far = pairs.nodes(1 - near) if pairs.labels[1 - near] or not power else None
    proposer, trials, tries = Proposer(view, far, power, seed), 0, 1
    while len(empty := np.flatnonzero(found < 0)):
        wasted = trials - LENIENT * (len(found) - len(empty))
        if wasted > LENIENT * len(empty) + checks_worth(proposer.pass_cost):
            found[empty] = await _from_the_rest(
                pairs.avoid, proposer, given[empty], direction, seed
            )
            break
        cells = empty[: max(1, _MOST_TRIALS // tries)].repeat(tries)
        proposed = await proposer.propose(len(cells))
        trials, cells, proposed = trials + len(cells), cells[proposed >= 0], proposed[proposed >= 0]
        ids = packed(proposed, given[cells]) if near else packed(given[cells], proposed)
        valid = np.isin(ids, (await pairs.read(Replay(limiter), distinct(ids)))[0])
        filled, first = np.unique(cells[valid], return_index=True)
        found[filled] = proposed[valid][first]
        if len(empty) * tries <= _MOST_TRIALS:
            tries = min(_GROWTH * tries, _MOST_TRIALS)
    return found.reshape(len(nodes), k)


async def _from_the_rest(
    avoid: Backend, proposer: Proposer, given: Ints, direction: str, seed: Seed
) -> Ints:
    """Draws a negative for each of the given nodes, from the candidates that are left for it."""
    (candidates, degrees), found = await proposer.candidates(), np.empty_like(given)
    for node in distinct(given):
        places = await (await ListReader.of(avoid, seed is not None)).places(node[None], direction)
        # The order of these does not matter, and must not use up the dice of the draws.
        joined = await subsets(places, -1, lambda ids, *_: ids < 0, False, np.random.default_rng())
        valid, rows = ~np.isin(candidates, np.append(joined.far, node)), given == node
        if not valid.any():
            others = np.count_nonzero(candidates != node)
            raise NoEdgesError(
                f"the node {node} has no valid negative: an edge joins it to each of the "
                f"{others:,} other nodes that could be one. Leave it out, or avoid fewer edges."
            )
        found[rows] = await proposer.choose(candidates[valid], degrees[valid], int(rows.sum()))
    return found
