"""Neighbourhoods: the edges along which a graph neural network passes messages to some nodes."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from asyncsample import checks
from asyncsample.arrays import NO_INTS, Bools, Ints, among, distinct
from asyncsample.edges import EdgeBatch
from asyncsample.learning.lookup import DIRECTIONS, ListReader
from asyncsample.learning.subsets import Hidden, subsets
from asyncsample.oracles.backend.base import Backend, edges_backend
from asyncsample.oracles.protocol import Oracle
from asyncsample.populations.pairs.batch import NonEdgeBatch
from asyncsample.runtime.dice import Dice, Seed, checked_seed
from asyncsample.runtime.tasks import compute
from asyncsample.runtime.waiting import Pending
from asyncsample.trials.hints import Hints


@dataclass(frozen=True, eq=False, repr=False)
class Neighbourhood:
    """The nodes and the edges that `sample_neighbours` drew, numbered as a model needs them.

    - `nodes` has the nodes' ids, each once. The seeds come first, and then each hop's new nodes.
    - `edge_index` has two rows of indices into `nodes`, with a column for each edge that was drawn.
      The first row is the neighbour, and the second is the node that it was drawn for.
    - `edge_ids` has the relationship's id for each of those columns, hop by hop.
    - `nodes_per_hop` counts the seeds and each hop's new nodes, and `edges_per_hop` its edges.

    Example:
        around = await sample_neighbours(graph, [3, 52], [10, 10])
        neighbours, owners = around.nodes[around.edge_index]
    """

    nodes: Ints
    edge_index: Ints
    edge_ids: Ints
    nodes_per_hop: list[int]
    edges_per_hop: list[int]

    def index_of(self, ids: ArrayLike) -> Ints:
        """Returns the index in `nodes` of each of these node ids, in an array of the same shape.

        An id that is not in the neighbourhood raises `ValueError`.

        Example:
            edge_label_index = around.index_of([batch.sources, batch.targets])
        """
        wanted = checks.ids("ids", np.ravel(ids))
        if ((found := _indices(self.nodes, wanted)) < 0).any():
            raise ValueError(f"the node {wanted[found < 0][0]} is not in this neighbourhood")
        return found.reshape(np.shape(ids))

    def to_dict(self) -> dict[str, Any]:
        """Returns the fields as lists, which strict JSON takes.

        Example:
            json.dumps(around.to_dict())
        """
        return {name: np.asarray(value).tolist() for name, value in vars(self).items()}

    def __repr__(self) -> str:
        return f"<Neighbourhood of {len(self.nodes):,} nodes and {len(self.edge_ids):,} edges>"


def sample_neighbours(
    graph: Oracle,
    seeds: ArrayLike,
    fanout: Sequence[int],
    *,
    direction: str = "both",
    exclude: ArrayLike | EdgeBatch | NonEdgeBatch | None = None,
    seed: Seed = None,
) -> Pending[Neighbourhood]:
    """Draws the neighbourhood of some nodes, as GraphSAGE does. Await it for a `Neighbourhood`.

    At each hop, each node that is new gets an exactly uniform subset of its edges in `graph`.

    - `graph` is a connection, a view or a part. No edge outside it is ever drawn.
    - `seeds` has the ids of the nodes to start from. A repeated id counts once.
    - `fanout` says how many edges a node gets at each hop. A node that has fewer gets them all, and
      so does every node if the figure is -1.
    - `direction` is "out" or "in" to follow only a node's outgoing or incoming edges.
    - `exclude` hides edges. Relationship ids hide just those. A batch of edges or non-edges hides
      all the edges between each of its pairs, so that an edge's reverse cannot give it away.
    - `seed` repeats the draws on an unchanged graph. Give each batch a seed of its own.

    A bad argument raises `TypeError` or `ValueError` at once, and a query that fails for good
    raises `DatabaseError`. Blocking code calls `.result()` in place of `await`.

    Example:
        batch = await sample_edges(train, 512).collect()
        around = await sample_neighbours(
            train, [*batch.sources, *batch.targets], [10, 10], exclude=batch
        )
    """
    backend, hops = edges_backend(graph), checked_fanout(fanout)
    way, nodes = checks.one_of("direction", direction, *DIRECTIONS), checks.ids("seeds", seeds)
    work = partial(_drawn, backend, nodes, hops, way, _hiding(exclude), checked_seed(seed))
    return Pending(work, backend.link.waiter, "sample_neighbours(...)")


def checked_fanout(fanout: object) -> list[int]:
    if isinstance(fanout, str) or not isinstance(fanout, Iterable):
        raise TypeError(
            f"fanout must have a figure for each hop, as [10, 10] has, not be {fanout!r}"
        )
    return [checks.integer("each figure in fanout", each, -1, 2**40) for each in fanout]


async def _drawn(
    backend: Backend, seeds: Ints, fanout: list[int], direction: str, hidden: Hidden, seed: Seed
) -> Neighbourhood:
    lookup = await ListReader.of(backend, seed is not None)
    random = Dice.from_seed(seed).child("neighbours").generator()
    layers = [seeds[np.sort(np.unique(seeds, return_index=True)[1])]]
    columns, ids = [np.empty((2, 0), np.int64)], []
    for figure in fanout:
        known = np.concatenate(layers)
        places = await lookup.places(layers[-1] if figure else NO_INTS, direction)
        found = await subsets(places, figure, hidden, direction == "both", random)
        new, far = await compute(2 * len(found.ids), partial(_numbered, known, found.far))
        columns.append(np.stack([far, len(known) - len(layers[-1]) + found.owners]))
        layers.append(new)
        ids.append(found.ids)
    edge_ids = np.concatenate([NO_INTS, *ids])
    hints = Hints(backend.language, lookup.replay.limiter)
    await hints.warn(nothing_matches=not len(edge_ids) and await backend.language.seems_empty())
    sizes = [*map(len, layers)], [*map(len, ids)]
    return Neighbourhood(np.concatenate(layers), np.hstack(columns), edge_ids, *sizes)


def _numbered(known: Ints, nodes: Ints) -> tuple[Ints, Ints]:
    """Returns the nodes that are new, and each node's index once those follow the known ones."""
    different, back = np.unique(nodes, return_inverse=True)
    new = (indices := _indices(known, different)) < 0
    indices[new] = len(known) + np.arange(np.count_nonzero(new))
    return different[new], indices[back]


def _indices(nodes: Ints, ids: Ints) -> Ints:
    """Returns where each id is in the distinct `nodes`, or -1."""
    if not len(nodes):
        return np.full(len(ids), -1)
    order = nodes.argsort()
    found = order.take(nodes[order].searchsorted(ids), mode="clip")
    return np.where(nodes[found] == ids, found, -1)


def _hiding(exclude: object) -> Hidden:
    if not isinstance(exclude, EdgeBatch | NonEdgeBatch):
        excluded = NO_INTS if exclude is None else distinct(checks.ids("exclude", exclude))
        return lambda ids, near, far: among(ids, excluded)
    nodes = distinct(np.append(exclude.sources, exclude.targets))

    def numbered(ones: Ints, others: Ints) -> Ints:
        low, high = np.sort([nodes.searchsorted(ones), nodes.searchsorted(others)], axis=0)
        return np.asarray(low * len(nodes) + high)

    pairs = distinct(numbered(exclude.sources, exclude.targets))

    def hidden(ids: Ints, near: Ints, far: Ints) -> Bools:
        mask = among(near, nodes)
        mask[mask] = among(far[mask], nodes)
        mask[mask] = among(numbered(near[mask], far[mask]), pairs)
        return mask

    return hidden
