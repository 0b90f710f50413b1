"""Builds the batches that a graph neural network trains on, as NumPy arrays.

Their fields have the names that PyTorch Geometric's loaders give them.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Generic, TypeAlias, TypeVar

import numpy as np

from asyncsample.arrays import Ints, distinct
from asyncsample.batches import take
from asyncsample.edges import EdgeBatch
from asyncsample.estimate.measures import exact_count
from asyncsample.learning.features import AbsentNodesError
from asyncsample.learning.layout import FeatureLayout
from asyncsample.learning.lookup import CONCURRENCY
from asyncsample.learning.negatives import negatives_of
from asyncsample.learning.neighbours import Neighbourhood, sample_neighbours
from asyncsample.nodes import NodeBatch, column_name
from asyncsample.oracles.backend.base import Questions, backend_of, edges_backend
from asyncsample.oracles.node_view import NodeView
from asyncsample.oracles.protocol import Oracle
from asyncsample.oracles.selection import Selection
from asyncsample.oracles.splits.part import common_whole
from asyncsample.populations.pairs.batch import NonEdgeBatch
from asyncsample.runtime.dice import Seed
from asyncsample.runtime.limiter import Limiter
from asyncsample.runtime.replay import Replay
from asyncsample.runtime.waiting import Pending
from asyncsample.stream import sample_edges, sample_nodes
from asyncsample.trials.hints import warn

Inputs = TypeVar("Inputs", EdgeBatch, NodeBatch)
Minibatch: TypeAlias = dict[str, Any]

# PyTorch's losses for classes skip this one.
_NO_CLASS = -100
_ATTEMPTS = 8
# Fewer edges than this may well have no neighbours by chance.
_SEVERAL = 16


def edges_to_avoid(graph: Oracle, edges: Oracle) -> Oracle:
    """Returns the edges that a negative must not be, if `graph` carries the messages and `edges`
    are predicted. Those are the edges of the smallest part that both were split from."""
    ours, theirs = (edges_backend(view).selection for view in (graph, edges))
    if (
        isinstance(ours, Selection)
        and isinstance(theirs, Selection)
        and not ours.has_where_of(theirs)
    ):
        raise ValueError(
            "edges has a where that graph lacks, so it is not clear which edges a negative must "
            "not be. Give avoid: the training edges for training, or all the edges for evaluation."
        )
    return common_whole(edges, graph)


def warn_if_seen(graph: Oracle, edges: Oracle) -> None:
    """Warns if the edges to predict are a part that was split from the view with the messages."""
    if common_whole(graph, edges) is graph and common_whole(edges, graph) is not edges:
        warn(
            "edges is a part of graph, so the edges to predict carry messages for one another. To "
            'evaluate, write LinkLoader(parts["train"], ..., edges=parts["test"]).'
        )


@dataclass
class Recipe(ABC, Generic[Inputs]):
    """How to make a batch from some *inputs*, which are the edges or the nodes to predict."""

    graph: Oracle
    """The view whose edges carry the messages."""
    inputs: Oracle | NodeView
    fanout: list[int]
    direction: str
    layout: FeatureLayout

    @abstractmethod
    def epoch(self, size: int, seed: Seed, shard: tuple[int, int]) -> Iterator[Inputs]:
        """Gives a share of one shuffled pass over the inputs, for blocking code."""

    @abstractmethod
    async def _built(self, inputs: Inputs, seed: Seed) -> Minibatch: ...

    @abstractmethod
    def _ends(self, inputs: Inputs) -> Ints:
        """Returns the nodes of each input, in a column."""

    def count(self) -> Pending[int]:
        """Counts the inputs, which takes a pass unless the store keeps that count."""
        view = backend_of(self.inputs)

        async def count() -> int:
            replay = Replay(Limiter(CONCURRENCY))
            return await exact_count(Questions(await replay.ask(view.survey), replay, view))

        return Pending(count, view.link.waiter, "len(loader)")

    def build(self, inputs: Inputs, seed: Seed) -> Pending[Minibatch | None]:
        """If a node is deleted meanwhile, the batch is drawn again without it. There is no batch
        if no input is left."""

        async def build() -> Minibatch | None:
            left, attempts = inputs, _ATTEMPTS
            while len(left):
                try:
                    return await self._built(left, seed)
                except AbsentNodesError as error:
                    if not (attempts := attempts - 1):
                        raise
                    left = take(left, np.flatnonzero(~np.isin(self._ends(left), error.ids).any(0)))
            return None

        return Pending(build, backend_of(self.graph).link.waiter, "next(loader)")

    async def _with_features(self, around: Neighbourhood, inputs: Inputs) -> Minibatch:
        return {
            **await self.layout.of(around.nodes),
            "edge_index": around.edge_index,
            "num_nodes": len(around.nodes),
            "n_id": around.nodes,
            "e_id": around.edge_ids,
            "input_id": inputs.ids,
            "num_sampled_nodes": around.nodes_per_hop,
            "num_sampled_edges": around.edges_per_hop,
        }


@dataclass
class LinkRecipe(Recipe[EdgeBatch]):
    inputs: Oracle
    avoid: Oracle
    negatives: int
    power: float
    triplets: bool

    def epoch(self, size: int, seed: Seed, shard: tuple[int, int]) -> Iterator[EdgeBatch]:
        return sample_edges(self.inputs, seed=seed, replace=False, shard=shard).batches(size)

    def _ends(self, inputs: EdgeBatch) -> Ints:
        return np.stack([inputs.sources, inputs.targets])

    async def _built(self, inputs: EdgeBatch, seed: Seed) -> Minibatch:
        # A model whose messages go both ways cannot tell an edge from its reverse.
        way = "both" if self.direction == "both" else "out"
        views = self.inputs, self.graph, self.avoid
        wrong = await negatives_of(*views, inputs.sources, self.negatives, way, self.power, seed)
        pairs = np.hstack(
            [self._ends(inputs), [inputs.sources.repeat(self.negatives), wrong.ravel()]]
        )
        # An edge between the two nodes of a pair would give its label away.
        around = await sample_neighbours(
            self.graph,
            distinct(pairs.ravel()),
            self.fanout,
            direction=self.direction,
            exclude=NonEdgeBatch(*pairs),
            seed=seed,
        )
        if len(inputs) >= _SEVERAL and any(self.fanout[:1]) and not len(around.edge_ids):
            warn(
                "no edge carries a message in this batch. A batch hides the edges that it scores, "
                "so a small graph needs a smaller batch_size. Or graph has no edges at these nodes."
            )
        batch, index = await self._with_features(around, inputs), around.index_of(pairs)
        if not self.triplets:
            labels = (np.arange(index.shape[1]) < len(inputs)).astype(np.float32)
            return batch | {"edge_label_index": index, "edge_label": labels}
        (sources, targets), others = index[:, : len(inputs)], index[1, len(inputs) :]
        others = others if self.negatives == 1 else others.reshape(wrong.shape)
        return batch | {"src_index": sources, "dst_pos_index": targets, "dst_neg_index": others}


@dataclass
class NodeRecipe(Recipe[NodeBatch]):
    inputs: NodeView
    y: str | None
    y_dtype: np.dtype[Any]

    def epoch(self, size: int, seed: Seed, shard: tuple[int, int]) -> Iterator[NodeBatch]:
        names = [] if self.y is None else [self.y]
        stream = sample_nodes(self.inputs, seed=seed, replace=False, shard=shard, properties=names)
        return stream.batches(size)

    def _ends(self, inputs: NodeBatch) -> Ints:
        return inputs.ids[None]

    async def _built(self, inputs: NodeBatch, seed: Seed) -> Minibatch:
        around = await sample_neighbours(
            self.graph, inputs.ids, self.fanout, direction=self.direction, seed=seed
        )
        batch = await self._with_features(around, inputs) | {"batch_size": len(inputs)}
        if self.y is not None:
            known = inputs.to_numpy([column_name(self.y)], self.y_dtype)
            # The neighbours may be test nodes, so their answers are not read.
            unknown = np.nan if self.y_dtype.kind == "f" else _NO_CLASS
            y = np.full((len(around.nodes), known.shape[1]), unknown, self.y_dtype)
            y[: len(inputs)] = known
            batch["y"] = y[:, 0] if y.shape[1] == 1 else y
        return batch
