"""How much memory edges take, going by those that have been read.

Edges are drawn at random, so the mean of a few is a fair guess for the next few. It is trusted
for only so many times more, in case large values are rare.
"""

import math
import sys
from dataclasses import dataclass
from itertools import chain
from typing import Any

from asyncsample.convert.kinds import is_vector
from asyncsample.edges import EdgeBatch

_FIRST_EDGES = 32
_GROWTH = 32
# A larger batch was asked for only because its edges are small.
_MOST_MEASURED = 2_000
# The mean follows a graph that changes.
_REMEMBERED_EDGES = 20_000
_NUMBER_BYTES = 32


@dataclass
class Footprint:
    edges: float = 0
    bytes: float = 0

    def observe(self, batch: EdgeBatch) -> None:
        named = batch.properties, batch.source_properties, batch.target_properties
        kept = min(1, _REMEMBERED_EDGES / max(self.edges, 1))
        step = 1 + len(batch) // _MOST_MEASURED
        columns = (column[::step].tolist() for each in named for column in each.values())
        self.edges = kept * self.edges + len(batch.ids[::step])
        self.bytes = kept * self.bytes + sum(map(_bytes, columns))

    def fitting(self, room: int) -> int:
        """How many edges should fit in so many bytes."""
        trusted = max(_FIRST_EDGES, _GROWTH * self.edges)
        return math.ceil(min(trusted, room * self.edges / self.bytes) if self.bytes else trusted)


def _bytes(values: list[Any]) -> int:
    kinds = set(map(type, values))
    if kinds <= {int, float, bool, type(None)}:
        return _NUMBER_BYTES * len(values)
    total = sum(map(sys.getsizeof, values))
    if list in kinds:
        total += _bytes(list(chain.from_iterable(v for v in values if type(v) is list)))
    if any(map(is_vector, kinds)):
        total += sum(len(value.raw()) for value in values if is_vector(type(value)))
    return total
