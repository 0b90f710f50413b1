"""Defines what a stream or an estimate asks of `Trials`, and the runs that it gets back."""

import math
from collections.abc import Awaitable, Callable
from fractions import Fraction
from typing import Generic, NamedTuple, TypeAlias, TypeVar

from asyncsample.arrays import Bools, Ints
from asyncsample.runtime.replay import Replay

T = TypeVar("T")

Reader: TypeAlias = Callable[[Replay, Ints], Awaitable[tuple[Ints, T]]]
"""Takes distinct ids in ascending order. Returns those that are hits, and a data row for each."""


class Demand(NamedTuple):
    """Tells `Trials` how far to work ahead. No trial's outcome depends on it."""

    hits: int = 1
    most_hits: float = math.inf
    hits_a_chunk: float = math.inf
    trials: int | None = None
    """If this is given, a wave has at most this many trials, and is not sized by `hits`."""
    patience: float = math.inf
    """The number of misses in a row that counts as a dry spell."""

    def expected_hits(self, rate: float) -> float:
        return self.hits if self.trials is None else self.trials * rate


class Run(NamedTuple, Generic[T]):
    """Consecutive trials of one phase. `hits` has the numbers of those that did not miss."""

    trials: range
    chance: Fraction
    """The probability that one trial proposes any given item."""
    hits: Ints
    ids: Ints
    rows: Ints
    """The row of `found` that belongs to each hit."""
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
        """Returns the trials up to and including the last of the first `hits` hits.

        The run must have at least one hit.
        """
        kept = self.hits[:hits]
        return self.keeping(slice(hits), range(self.trials.start, int(kept[-1]) + 1))
