"""Loaders that feed PyTorch Geometric from a live graph. They need the extra `pyg`.

This is the only module that imports torch, and `import asyncsample` does not load it.
"""

import secrets
import signal
import traceback
from collections.abc import Iterator, Mapping, Sequence
from itertools import count
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from asyncsample import checks, extras
from asyncsample.learning.layout import FeatureLayout, Features
from asyncsample.learning.lookup import DIRECTIONS
from asyncsample.learning.minibatches import (
    LinkRecipe,
    NodeRecipe,
    Recipe,
    edges_to_avoid,
    warn_if_seen,
)
from asyncsample.learning.negatives import checked_power
from asyncsample.learning.neighbours import checked_fanout
from asyncsample.oracles.backend.base import backend_of, edges_backend, require_one_graph
from asyncsample.oracles.neo4j.portable import Portable
from asyncsample.oracles.node_view import NodeView, all_nodes
from asyncsample.oracles.protocol import Oracle
from asyncsample.runtime.dice import Seed, checked_seed, child_seed
from asyncsample.stream.iterators import MAX_BATCH

with extras.needs("pyg"):
    import torch
    from torch.utils.data import DataLoader, Dataset, IterableDataset, get_worker_info
    from torch_geometric.data import Data

__all__ = ["LinkLoader", "NodeLoader"]


class _Task(NamedTuple):
    """What a worker needs to build one batch."""

    inputs: Any
    seed: Seed


class _Builder(Dataset):  # type: ignore[misc]
    def __init__(self, recipe: Portable[Recipe[Any]]) -> None:
        self._recipe = recipe

    def __getitem__(self, task: _Task) -> Data | None:
        if (fields := self._recipe.here().build(*task).result()) is None:
            return None
        arrays = {name: value for name, value in fields.items() if isinstance(value, np.ndarray)}
        return Data(
            **fields
            | {name: torch.from_numpy(np.ascontiguousarray(a)) for name, a in arrays.items()}
        )


class _Tasks:
    """The inputs of one epoch, batch by batch."""

    def __init__(self, recipe: Portable[Recipe[Any]], size: int, seed: Seed) -> None:
        self._recipe, self._size, self._seed = recipe, size, checked_seed(seed)
        # Workers must agree on the pass even if the caller gave no seed.
        self._shared = secrets.randbits(128) if seed is None else seed
        self.epoch, self.shard = "", (0, 1)

    def __iter__(self) -> Iterator[_Task]:
        epoch, shard = f"epoch {self.epoch}", self.shard
        batches = self._recipe.here().epoch(self._size, child_seed(self._shared, epoch), shard)
        seeds = (child_seed(self._seed, f"{epoch} shard {shard}", number) for number in count())
        return map(_Task, batches, seeds)


def _ignore_ctrl_c(worker: int) -> None:
    """A terminal or a notebook sends it to the workers too, which must last for the next pass."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _layout(
    graph: Oracle,
    features: Features,
    fill: float | None,
    computing: Mapping[str, Any] | None,
    nodes: NodeView | None = None,
) -> FeatureLayout:
    """What `nodes` computes is computed for their neighbours too."""
    view = None if nodes is None else backend_of(nodes).selection
    if computing is None and not (view and view.computed):
        return FeatureLayout(graph, features, fill)
    described = all_nodes(graph)
    if view is not None:
        described = described.computing(view.computed, parameters=view.parameters or None)
    return FeatureLayout(described.computing(computing or {}), features, fill)


class _Loader(IterableDataset):  # type: ignore[misc]
    def __init__(
        self, recipe: Recipe[Any], size: int, seed: Seed, workers: int, context: Any
    ) -> None:
        self._recipe = Portable(recipe, recipe.graph)
        self._size = checks.integer("batch_size", size, 1, MAX_BATCH)
        self._tasks = _Tasks(self._recipe, self._size, seed)
        self._builder = _Builder(self._recipe)
        self._workers, self._context = checks.integer("num_workers", workers, 0), context
        self._pool: DataLoader | None = None
        self._running: Iterator[Data | None] | None = None
        self._inputs: int | None = None
        self._passes = 0
        # It is in shared memory, so that `set_epoch` reaches workers that are running already.
        self._epoch = torch.tensor(-1).share_memory_()

    def set_epoch(self, epoch: int) -> None:
        """Chooses the shuffle and the draws of the passes from now on, by a number from 0.

        You need this only to resume or to repeat an epoch, which also takes a seed. Until it is
        called, each pass is the next epoch.

        Example:
            loader.set_epoch(checkpoint["epoch"])
        """
        self._epoch.fill_(checks.integer("epoch", epoch, 0, 2**63 - 1))

    def __len__(self) -> int:
        """Returns the number of batches in an epoch, as it was when this was first asked."""
        if self._inputs is None:
            self._inputs = self._recipe.here().count().result()
        return -(-self._inputs // self._size)

    def __iter__(self) -> Iterator[Data]:
        worker, chosen, tasks = get_worker_info(), int(self._epoch), self._tasks
        tasks.epoch, self._passes = str(self._passes if chosen < 0 else chosen), self._passes + 1
        tasks.shard = (0, 1) if worker is None else (worker.id, worker.num_workers)
        if worker is not None and chosen < 0:
            # New workers all start with the same count of passes, but with a new seed from torch.
            tasks.epoch += f" {worker.seed - worker.id}"
        if worker is not None or not self._workers:
            batches: Iterator[Data | None] = map(self._builder.__getitem__, tasks)
        else:
            batches = self._from_workers(self._passes)
        return (batch for batch in batches if batch is not None)

    def _from_workers(self, number: int) -> Iterator[Data | None]:
        """Only the loader holds torch's iterator, which ends its workers when it is dropped."""
        for step in count():
            if number != self._passes or (step and self._running is None):
                raise RuntimeError(
                    "a loader with workers makes one pass at a time, and this one was ended by "
                    "another pass or by close(). Use two loaders."
                )
            try:
                if not step:
                    self._running = iter(self._started_pool())
                assert self._running is not None
                batch = next(self._running)
            except StopIteration:
                return
            except BaseException as error:
                self._pool = self._running = None
                traceback.clear_frames(error.__traceback__)
                raise
            yield batch

    def _started_pool(self) -> DataLoader:
        if self._pool is None:
            # The workers last from one epoch to the next, and so do their caches.
            self._pool = DataLoader(
                self._builder,
                batch_size=None,
                sampler=self._tasks,
                num_workers=self._workers,
                worker_init_fn=_ignore_ctrl_c,
                persistent_workers=True,
                multiprocessing_context=self._context,
            )
        return self._pool

    def close(self) -> None:
        """Ends the workers, and any connection that the loader has opened. Dropping the loader does
        the same, and using it again starts new ones.

        Example:
            loader.close()
        """
        self._pool = self._running = None
        self._recipe.close()

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_pool": None, "_running": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._epoch.share_memory_()


class LinkLoader(_Loader):
    """Yields batches for link prediction, as PyTorch Geometric's `LinkNeighborLoader` does.

    One pass over the loader has each edge once, in random order, with negatives for its source and
    the neighbourhoods of all those nodes. No edge that joins a pair to be scored carries a message.

    - `graph` is the view or the part whose edges carry the messages. `fanout` and `direction` are
      as for `sample_neighbours`.
    - `edges` has the edges to predict. Leave it out to train on those of `graph`. To evaluate, keep
      the training part as `graph`, and give the test part here.
    - `features` names the node properties that make up `x`, and `fill` is as for `to_numpy`. If
      nodes have different properties, let it map each label to that label's names.
    - `computing` maps further names that `features` can have to expressions that see `node`.
    - `negatives` is how many each edge gets, and `by_degree` is as for `sample_negatives`.
    - `avoid` has the edges that a negative must not be. By default those are the edges of `graph`,
      or if you give `edges`, all those of the view that both were split from.
    - `triplets=True` gives `src_index`, `dst_pos_index` and `dst_neg_index`, in place of
      `edge_label_index` and `edge_label`.
    - `seed` repeats the batches on an unchanged graph, for any `num_workers`.
    - `num_workers` is how many processes build batches, each with a connection of its own.
      `multiprocessing_context` says how they are started, as for a `DataLoader`.

    Making a loader does no I/O, and a bad argument raises `TypeError` or `ValueError`.

    Example:
        training = LinkLoader(parts["train"], [10, 10], features=["lat", "lon"], num_workers=2)
        testing = LinkLoader(parts["train"], [10, 10], features=["lat", "lon"], edges=parts["test"])
        for batch in training:
            scores = model(batch.x, batch.edge_index, batch.edge_label_index)
    """

    def __init__(
        self,
        graph: Oracle,
        fanout: Sequence[int],
        *,
        edges: Oracle | None = None,
        features: Features = (),
        fill: float | None = None,
        computing: Mapping[str, Any] | None = None,
        batch_size: int = 512,
        negatives: int = 1,
        by_degree: bool | float = False,
        avoid: Oracle | None = None,
        triplets: bool = False,
        direction: str = "both",
        seed: Seed = None,
        num_workers: int = 0,
        multiprocessing_context: Any = None,
    ) -> None:
        edges = graph if edges is None else edges
        avoid = edges_to_avoid(graph, edges) if avoid is None else avoid
        for name, other in ("edges", edges), ("avoid", avoid):
            require_one_graph(name, edges_backend(other), edges_backend(graph))
        warn_if_seen(graph, edges)
        recipe = LinkRecipe(
            graph,
            edges,
            checked_fanout(fanout),
            checks.one_of("direction", direction, *DIRECTIONS),
            _layout(graph, features, fill, computing),
            avoid,
            checks.integer("negatives", negatives, int(checks.flag("triplets", triplets))),
            checked_power(by_degree),
            triplets,
        )
        super().__init__(recipe, batch_size, seed, num_workers, multiprocessing_context)


class NodeLoader(_Loader):
    """Yields batches for predicting something of nodes, as PyTorch Geometric's `NeighborLoader`
    does.

    One pass over the loader has each of the `nodes` once, in random order. They are the first
    `batch.batch_size` nodes of a batch.

    - `nodes` is a view from `graph.nodes(...)`, such as the labelled nodes for training.
    - `y` names their property to predict, which must not be one of the `features`. `y_dtype` is
      "int64" for classes, or a float type. The neighbours' `y` is not read, and is -100 or NaN.

    The other arguments and the errors are those of `LinkLoader`.

    Example:
        known = graph.nodes("Paper", where="node.year < 2020")
        for batch in NodeLoader(graph, [10, 10], nodes=known, features=["words"], y="topic"):
            scores = model(batch.x, batch.edge_index)[: batch.batch_size]
            loss = cross_entropy(scores, batch.y[: batch.batch_size])
    """

    def __init__(
        self,
        graph: Oracle,
        fanout: Sequence[int],
        *,
        nodes: NodeView,
        features: Features = (),
        fill: float | None = None,
        computing: Mapping[str, Any] | None = None,
        y: str | None = None,
        y_dtype: DTypeLike = "int64",
        batch_size: int = 512,
        direction: str = "both",
        seed: Seed = None,
        num_workers: int = 0,
        multiprocessing_context: Any = None,
    ) -> None:
        if not isinstance(nodes, NodeView):
            raise TypeError(
                f"nodes must be a view from graph.nodes(...), not {type(nodes).__name__}"
            )
        require_one_graph("nodes", backend_of(nodes), edges_backend(graph))
        layout, dtype = _layout(graph, features, fill, computing, nodes), np.dtype(y_dtype)
        if y is not None and checks.text("y", y) in layout.names:
            raise ValueError(f"{y!r} is both y and a feature, so the model would see the answer")
        if dtype.kind not in "if":
            raise TypeError(f"y_dtype must be a signed integer type or a float type, not {dtype}")
        way = checks.one_of("direction", direction, *DIRECTIONS)
        recipe = NodeRecipe(graph, nodes, checked_fanout(fanout), way, layout, y, dtype)
        super().__init__(recipe, batch_size, seed, num_workers, multiprocessing_context)
