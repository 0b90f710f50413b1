"""Counting the patterns, properties and types of value that a level's draws show."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import product
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from asyncsample.arrays import Ints
from asyncsample.estimate.profiles.levels import Draws
from asyncsample.oracles.backend.shapes import Shape

Ends: TypeAlias = tuple[str | None, str | None]
"""The labels of a relationship's source and target. None is for an end with no label."""

_CANDIDATES = 6


@dataclass
class Seen:
    """The draws that showed one pattern, one property, or one type of a property's values."""

    first: int
    """The row of the first such draw, among all the level's draws."""
    count: int = 0
    candidates: list[int] = field(default_factory=list)
    """The rows of a few such draws, from which examples can be read."""


class Census(NamedTuple):
    """What a level's draws show. An owner is a label or a relationship type.

    Each dictionary is in the order in which its keys were first drawn.
    """

    rows: dict[str, Ints]
    """For each owner, the rows of its draws, ascending."""
    patterns: dict[tuple[str, Ends], Seen]
    properties: dict[tuple[str, str], Seen]
    """By owner and property."""
    kinds: dict[tuple[str, str, str], Seen]
    """By owner, property and Cypher type."""

    def place(self, owner: str, seen: Seen) -> int:
        """Gives how many of the owner's draws came before the first that showed this thing."""
        return int(self.rows[owner].searchsorted(seen.first))


def census_of(draws: Draws, covers: Callable[[str], bool]) -> Census:
    """Counts what the draws show, for the owners that the level covers."""
    numbers: dict[Shape, int] = {}
    numbered = (numbers.setdefault(shape, len(numbers)) for shape in draws.shapes)
    codes = np.fromiter(numbered, np.int64, len(draws.shapes))
    by_shape, sizes = codes.argsort(kind="stable"), np.bincount(codes)
    census = Census({}, {}, {}, {})
    own_rows: defaultdict[str, list[Ints]] = defaultdict(list)
    for shape, stop, size in zip(numbers, sizes.cumsum().tolist(), sizes.tolist(), strict=True):
        rows = by_shape[stop - size : stop]
        first = rows[:_CANDIDATES].tolist()
        for owner in filter(covers, shape.owners):
            own_rows[owner].append(rows)
            for ends in product(shape.source_labels or [None], shape.target_labels or [None]):
                _count(census.patterns, (owner, ends), first, size)
            for name, kind in shape.properties:
                _count(census.properties, (owner, name), first, size)
                _count(census.kinds, (owner, name, kind), first, size)
    census.rows.update((owner, np.sort(np.concatenate(rows))) for owner, rows in own_rows.items())
    return census


def _count(found: dict[Any, Seen], key: object, first_rows: list[int], size: int) -> None:
    if (seen := found.get(key)) is None:
        seen = found[key] = Seen(first_rows[0])
    seen.count += size
    seen.candidates += first_rows[: _CANDIDATES - len(seen.candidates)]
