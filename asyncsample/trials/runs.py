"""What a reader of trials asks for, and what it gets."""

import math
from collections.abc import Awaitable, Callable
from fractions import Fraction
from typing import Generic, NamedTuple, TypeAlias, TypeVar

from asyncsample.arrays import Bools, Ints
from asyncsample.runtime.replay import Replay

T = TypeVar("T")

Reader: TypeAlias = Callable[[Replay, Ints], Awaitable[tuple[Ints, T]]]
"""From distinct ids in ascending order: those that count as hits, and a row about each of them."""


class Demand(NamedTuple):
    """How far to work ahead. No trial's outcome depends on it."""

    hits: int = 1
    most_hits: float = math.inf
    hits_a_chunk: float = math.inf
    trials: int | None = None
    """In place of `hits`: so many trials, and no more."""
    patience: float = math.inf
    """After how many misses in a row it is a dry spell."""

    def expected_hits(self, rate: float) -> float:
        return self.hits if self.trials is None else self.trials * rate


class Run(NamedTuple, Generic[T]):
    """Consecutive trials of one phase. Those that are not among the `hits` are misses."""

    trials: range
    chance: Fraction
    """That one of them proposes any given edge."""
    hits: Ints
    ids: Ints
    rows: Ints
    """Where each hit is in `found`."""
    found: T

    def keeping(self, kept: slice | Bools, trials: range) -> "Run[T]":
        return Run(
            trials, self.chance, self.hits[kept], self.ids[kept], self.rows[kept], self.found
        )

    def split(self, stop: int) -> "tuple[Run[T], Run[T]]":
        count = int(self.hits.searchsorted(stop))
        return (
            self.keeping(slice(count), range(self.trials.start, stop)),
            self.keeping(slice(count, None), range(stop, self.trials.stop)),
        )

    def first(self, hits: int) -> "Run[T]":
        """The trials up to the last of so many hits. It must have one."""
        kept = self.hits[:hits]
        return self.keeping(slice(hits), range(self.trials.start, int(kept[-1]) + 1))
