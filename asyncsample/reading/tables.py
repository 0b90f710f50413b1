"""What a reader must say of a view, and of each table that it wants."""

import math
from collections.abc import Awaitable, Callable, Sequence
from typing import Generic, NamedTuple, Protocol, TypeVar

from asyncsample.arrays import Ints
from asyncsample.oracles.backend.base import Link
from asyncsample.oracles.survey import Survey
from asyncsample.runtime.cache import Cache, Page

T = TypeVar("T")


class Surveyed(Protocol):
    """Something that is sampled, as far as its freshness goes."""

    link: Link
    max_age: float
    max_table_bytes: int
    lasting: bool
    """Whether only a write can change it, so that bookmarks vouch for what was read."""

    async def survey(self) -> Survey: ...

    def kept_survey(self) -> Cache: ...


class TableKind(NamedTuple, Generic[T]):
    """How to read one table, and where to keep it."""

    name: str
    cache: Cache
    pages: Callable[[Survey], Awaitable[Sequence[Page]]]
    finish: Callable[[Ints], T]
    """Turns the joined pages into the table."""
    enough: float = math.inf
    """Once the table has so many entries, the other pages are not read."""
