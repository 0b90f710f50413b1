"""Lays nodes' properties out as the rows of a feature matrix, the same way in every batch."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from asyncsample import checks
from asyncsample.arrays import Ints
from asyncsample.edges import Fields
from asyncsample.errors import AssumptionError
from asyncsample.learning.features import read_nodes
from asyncsample.nodes import column_name, empty_nodes
from asyncsample.oracles.node_view import NodeView
from asyncsample.oracles.protocol import Oracle

_Names: TypeAlias = Iterable[str] | Mapping[str, int | None]
Features: TypeAlias = _Names | Mapping[str, _Names]
"""The names of properties, or a mapping from labels to such names."""


class FeatureLayout:
    def __init__(self, features: Features, fill: float | None) -> None:
        given: Mapping[Any, Any] = {None: features}
        if isinstance(features, Mapping) and any(
            isinstance(v, Iterable) for v in features.values()
        ):
            given = {checks.text("each label in features", k): v for k, v in features.items()}
        self._widths = {label: checks.widths("features", names) for label, names in given.items()}
        """Each property's length, by label. One that was not given is learnt from the first
        batch."""
        self._fill = fill
        empty_nodes(Fields()).to_numpy([], np.float32, fill=fill)
        if "*" in self.names:
            raise ValueError('features must name its properties, since "*" has no fixed layout')

    @property
    def names(self) -> set[str]:
        return set().union(*self._widths.values())

    async def of(self, graph: Oracle | NodeView, ids: Ints) -> dict[str, NDArray[Any]]:
        """Returns `x` if there are features, and `node_type` if they go by label. Each label then
        has columns of its own, which are 0 for the other nodes."""
        if None in self._widths:
            return {"x": await self._block(graph, ids, None)} if self.names else {}
        types, blocks = await self._types(graph, ids), []
        for number, label in enumerate(self._widths):
            rows = np.flatnonzero(types == number)
            block = await self._block(graph, ids[rows], label)
            blocks.append(np.zeros((len(ids), block.shape[1]), np.float32))
            blocks[-1][rows] = block
        return {"node_type": types} | ({"x": np.hstack(blocks)} if self.names else {})

    async def _block(self, graph: Oracle | NodeView, ids: Ints, label: str | None) -> NDArray[Any]:
        if not (widths := self._widths[label]):
            return np.empty((len(ids), 0), np.float32)
        batch = await read_nodes(graph, ids, list(widths))
        for name in [name for name, width in widths.items() if width is None]:
            width = batch.to_numpy([column_name(name)], np.float32, fill=self._fill).shape[1]
            # If no node has a value, the width is only a guess.
            guessed = width == 1 and all(value is None for value in batch.properties[name])
            if guessed:
                raise AssumptionError(
                    f"no node of the first batch has the feature {name!r}, so its length is not "
                    f"known. If it is spelt right, give its length, as in {{{name!r}: 1}}."
                )
            widths[name] = width
        columns = {column_name(name): width for name, width in widths.items()}
        return batch.to_numpy(columns, np.float32, fill=self._fill)

    async def _types(self, graph: Oracle | NodeView, ids: Ints) -> Ints:
        """Numbers each node by the first of the labels that it has."""
        labels = (await read_nodes(graph, ids, ())).labels.tolist()
        numbers = {
            own: next((at for at, label in enumerate(self._widths) if label in own), -1)
            for own in set(labels)
        }
        types = np.fromiter(map(numbers.__getitem__, labels), np.int64, len(labels))
        if (types < 0).any():
            raise AssumptionError(
                f"the node {ids[types.argmin()]} has the labels {list(labels[types.argmin()])}, "
                f"but features has only {list(self._widths)}. Add its label there, with [] if it "
                "has no features, or narrow the view."
            )
        return types
