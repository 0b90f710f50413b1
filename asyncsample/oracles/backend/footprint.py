"""Estimates how much memory sampled edges or nodes take, going by those that were read so far.

They are drawn at random, so the mean size of a few is a fair guess for the next few. Large values
may be rare, so the guess is trusted for only 32 times as many as it rests on.
"""

import math
import sys
from dataclasses import dataclass
from itertools import chain
from typing import Any

from asyncsample.batches import Columnar, property_columns
from asyncsample.convert.kinds import is_vector
from asyncsample.edges import Edge
from asyncsample.nodes import Node

_FIRST_ROWS = 32
_GROWTH = 32
# A larger batch was asked for only because its edges are small.
_MOST_MEASURED = 2_000
# The mean follows a graph that changes.
_REMEMBERED_ROWS = 20_000
_NUMBER_BYTES = 32


@dataclass
class Footprint:
    rows: float = 0
    bytes: float = 0

    def observe(self, batch: Columnar) -> None:
        named = property_columns(batch)
        kept = min(1, _REMEMBERED_ROWS / max(self.rows, 1))
        step = 1 + len(batch) // _MOST_MEASURED
        columns = (column[::step].tolist() for each in named for column in each.values())
        self.rows = kept * self.rows + len(range(0, len(batch), step))
        self.bytes = kept * self.bytes + sum(map(bytes_in, columns))

    def fitting(self, room: int) -> int:
        """How many edges should fit in so many bytes."""
        trusted = max(_FIRST_ROWS, _GROWTH * self.rows)
        return math.ceil(min(trusted, room * self.rows / self.bytes) if self.bytes else trusted)


def bytes_in(values: list[Any]) -> int:
    kinds = set(map(type, values))
    if kinds <= {int, float, bool, type(None)}:
        return _NUMBER_BYTES * len(values)
    total = sum(map(sys.getsizeof, values))
    if list in kinds:
        total += bytes_in(list(chain.from_iterable(v for v in values if type(v) is list)))
    if dict in kinds:
        total += bytes_in([each for v in values if type(v) is dict for each in v.values()])
    if kinds & {Node, Edge}:
        total += bytes_in([dict(v.properties) for v in values if type(v) in (Node, Edge)])
    if any(map(is_vector, kinds)):
        total += sum(len(value.raw()) for value in values if is_vector(type(value)))
    return total
