"""Defines what `Freshness` needs to know about a population, and about each table to read."""

import math
from collections.abc import Awaitable, Callable, Sequence
from functools import partial
from typing import Generic, NamedTuple, Protocol, TypeAlias, TypeVar

from asyncsample.arrays import Ints
from asyncsample.oracles.backend.base import Link
from asyncsample.oracles.survey import Survey
from asyncsample.runtime.cache import Cache, Page, Paged, Replayed
from asyncsample.runtime.replay import Replay

T = TypeVar("T")


class Surveyed(Protocol):
    """The part of a population that `Freshness` uses."""

    link: Link
    max_age: float
    max_table_bytes: int
    lasting: bool
    """Whether only a write can change the population, so that bookmarks vouch for its facts."""

    async def survey(self) -> Survey: ...

    def kept_survey(self) -> Cache: ...


class TableKind(NamedTuple, Generic[T]):
    """Describes how to read one table, and where to cache it."""

    name: str
    cache: Cache
    pages: Callable[[Survey], Awaitable[Sequence[Page]]]
    finish: Callable[[Ints], T]
    """Turns the joined pages into the table."""
    enough: float = math.inf
    """Once the table has this many entries, the remaining pages are not read."""

    def values(self, survey: Survey, max_bytes: int) -> Paged:
        return Paged(self.name, partial(self.pages, survey), self.finish, max_bytes, self.enough)


class BuiltKind(NamedTuple, Generic[T]):
    """Describes a table that a job builds in several steps. The job watches the table's size."""

    name: str
    cache: Cache
    job: Callable[[Replay], Awaitable[T]]

    def values(self, survey: Survey, max_bytes: int) -> Replayed:
        return Replayed(self.job)


AnyKind: TypeAlias = TableKind[T] | BuiltKind[T]
