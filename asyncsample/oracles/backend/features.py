"""The cache of nodes' labels and numeric properties, which all the views of a store share.

This module only stores them. `learning/features.py` decides what may still be used.
"""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from asyncsample.arrays import Ints, Objects
from asyncsample.convert.numbers import OTHER, Numbers

_MOST_TABLES = 8
_BYTES_A_ROW, _BYTES_A_VALUE = 24, 3


class NodeRows(NamedTuple):
    """Some nodes, with a column for each property that was asked for."""

    ids: Ints
    labels: Objects
    columns: list[Numbers]


class _FeatureTable:
    """A node's row is its id modulo the size, so a new node pushes out at most one other."""

    def __init__(self, size: int, widths: list[int]) -> None:
        self.size, self.widths, self.bytes = size, widths, size * _row_bytes(widths)
        self._ids, self._read_at = np.full(size, -1), np.zeros(size)
        self._labels = np.empty(size, object)
        self._columns = [Numbers.empty(size, width) for width in widths]

    def get(self, ids: Ints, since: float) -> NodeRows:
        rows = ids % self.size
        rows = rows[(self._ids[rows] == ids) & (self._read_at[rows] > since)]
        columns = [column.take(rows) for column in self._columns]
        return NodeRows(self._ids[rows], self._labels[rows], columns)

    def put(self, nodes: NodeRows, read_at: float) -> None:
        """A node with a value such as text is not kept, since its size has no bound."""
        rows, plain = nodes.ids % self.size, np.full(len(nodes.ids), True)
        for column in nodes.columns:
            plain &= column.kinds != OTHER
        self._ids[rows[self._ids[rows] == nodes.ids]] = -1
        rows, first = np.unique(rows[plain], return_index=True)
        kept = np.flatnonzero(plain)[first]
        self._ids[rows], self._labels[rows] = nodes.ids[kept], nodes.labels[kept]
        self._read_at[rows] = read_at
        for ours, column in zip(self._columns, nodes.columns, strict=True):
            ours.put(rows, column.take(kept))


def _row_bytes(widths: list[int]) -> int:
    return _BYTES_A_ROW + sum(8 * width + _BYTES_A_VALUE for width in widths)


class FeatureCache:
    """It has a table for each of the sets of properties that were read last."""

    def __init__(self) -> None:
        self._tables: dict[Hashable, _FeatureTable] = {}

    @property
    def bytes(self) -> int:
        return sum(table.bytes for table in self._tables.values())

    def has(self, key: Hashable) -> bool:
        return key in self._tables

    def get(self, key: Hashable, ids: Ints, since: float) -> NodeRows | None:
        """Returns those of the distinct nodes whose read began after the moment `since`."""
        if (table := self._tables.pop(key, None)) is None:
            return None
        self._tables[key] = table
        return table.get(ids, since)

    def put(self, key: Hashable, nodes: NodeRows, read_at: float, bound: int, room: int) -> None:
        """`bound` is above the ids that are being read, and `room` is for all tables together."""
        table, widths = self._tables.pop(key, None), [column.width for column in nodes.columns]
        widths = widths if table is None else [*map(max, widths, table.widths)]
        while len(self._tables) >= _MOST_TABLES:
            del self._tables[next(iter(self._tables))]
        fair = room // (len(self._tables) + 1)
        most = max(fair, room - self.bytes) // _row_bytes(widths)
        if table is None or widths != table.widths or 5 * table.size < 4 * min(bound, most):
            if not (size := min(bound + bound // 4, most)):
                return
            table = _FeatureTable(size, widths)
            # The others that have more than their share start again, within it.
            for other, large in list(self._tables.items()):
                if self.bytes + table.bytes > room and large.bytes > fair:
                    del self._tables[other]
        self._tables[key] = table
        table.put(nodes, read_at)
