"""The kinds of table that methods ask for."""

import math
from collections.abc import Awaitable, Callable, Hashable, Sequence
from typing import Generic, NamedTuple, TypeVar

from asyncsample.arrays import Ints
from asyncsample.oracles.protocol import Oracle, Survey
from asyncsample.runtime.cache import Cache, Page

T = TypeVar("T")


class TableKind(NamedTuple, Generic[T]):
    name: str
    pages: Callable[[Oracle, Survey], Awaitable[Sequence[Page]]]
    finish: Callable[[Ints], T]
    """Turns the joined pages into the table."""
    enough: float = math.inf
    """With so many entries, the rest are not read."""
    key: Hashable = None
    """For a table of a property's values: the name of that property."""
    cache: Cache | None = None
    """Where it is kept, if that is not with the oracle's other tables."""

    def cache_of(self, oracle: Oracle) -> Cache:
        if self.cache is not None:
            return self.cache
        tables = oracle.__asyncsample_tables__()
        return tables[self.name] if self.key is None else tables.of_values[self.key]
