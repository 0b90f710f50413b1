"""Lays nodes' properties out as the rows of a feature matrix, the same way in every batch."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from asyncsample import checks
from asyncsample.arrays import Ints
from asyncsample.convert.kinds import unwrapped
from asyncsample.convert.numbers import check_fill
from asyncsample.errors import AssumptionError
from asyncsample.learning.features import read_nodes
from asyncsample.nodes import NodeBatch, column_name
from asyncsample.oracles.node_view import NodeView
from asyncsample.oracles.protocol import Oracle

_Names: TypeAlias = Iterable[str] | Mapping[str, int | None]
Features: TypeAlias = _Names | Mapping[str, _Names]
"""The names of properties, or a mapping from labels to such names."""


class FeatureLayout:
    def __init__(self, nodes: Oracle | NodeView, features: Features, fill: float | None) -> None:
        """The properties are read from `nodes`, which may compute some."""
        given: Mapping[Any, Any] = {None: features}
        if isinstance(features, Mapping) and any(
            isinstance(v, Iterable) for v in features.values()
        ):
            given = {checks.text("each label in features", k): v for k, v in features.items()}
        self._widths = {label: checks.widths("features", names) for label, names in given.items()}
        """Each property's length, by label. One that was not given is learnt from the first
        batch."""
        self._nodes, self._fill = nodes, fill
        check_fill(fill, np.dtype(np.float32))
        if "*" in self.names:
            raise ValueError('features must name its properties, since "*" has no fixed layout')

    @property
    def names(self) -> set[str]:
        return set().union(*self._widths.values())

    async def of(self, ids: Ints) -> dict[str, NDArray[Any]]:
        """Returns `x` if there are features, and `node_type` if they go by label. Each label then
        has columns of its own, which are 0 for the other nodes."""
        if None in self._widths:
            return {"x": await self._block(ids, None)} if self.names else {}
        types, blocks = await self._types(ids), []
        for number, label in enumerate(self._widths):
            rows = np.flatnonzero(types == number)
            block = await self._block(ids[rows], label)
            blocks.append(np.zeros((len(ids), block.shape[1]), np.float32))
            blocks[-1][rows] = block
        return {"node_type": types} | ({"x": np.hstack(blocks)} if self.names else {})

    async def _block(self, ids: Ints, label: str | None) -> NDArray[Any]:
        if not (widths := self._widths[label]):
            return np.empty((len(ids), 0), np.float32)
        batch = await read_nodes(self._nodes, ids, list(widths))
        for name in [name for name, width in widths.items() if width is None]:
            widths[name] = self._width(batch, name, label)
        columns = {column_name(name): width for name, width in widths.items()}
        return batch.to_numpy(columns, np.float32, fill=self._fill)

    def _width(self, batch: NodeBatch, name: str, label: str | None) -> int:
        """Learns a length only if any other first batch would show the same one."""
        width = batch.to_numpy([column_name(name)], np.float32, fill=self._fill).shape[1]
        lengths = {np.size(unwrapped(v)) for v in batch.properties[name] if v is not None}
        if len(lengths) == 1:
            return int(width)
        if lengths:
            why = f"the first batch has lists of {min(lengths):,} to {width:,} numbers"
        else:
            why = f"no {label or 'node'} in the first batch has it"
        raise AssumptionError(
            f"the length of the feature {name!r} is not known, since {why}. Give its length, as in "
            f"{{{name!r}: {width}}}."
        )

    async def _types(self, ids: Ints) -> Ints:
        """Numbers each node by the first of the labels that it has."""
        labels = (await read_nodes(self._nodes, ids, ())).labels.tolist()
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
