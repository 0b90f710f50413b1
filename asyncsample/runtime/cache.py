"""Where an oracle keeps its surveys and tables, and how a table is read page by page.

A survey is a graph's counts and its range of ids. A table is an array that takes a pass over the
graph to read. This module only stores them. `reading/` decides whether they may still be used.
"""

import logging
import math
import time
from collections import deque
from collections.abc import Awaitable, Callable, Hashable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np

from asyncsample.arrays import NO_INTS, Ints
from asyncsample.errors import AssumptionError
from asyncsample.runtime.limiter import Limiter
from asyncsample.runtime.lock import Lock
from asyncsample.runtime.replay import Replay
from asyncsample.runtime.tasks import Computation, run_all

Page: TypeAlias = Callable[[], Awaitable[Ints]]
T = TypeVar("T")

_log = logging.getLogger("asyncsample")

_MOST_RECENT = 256


class TableTooLargeError(AssumptionError):
    """A table would not fit in `max_table_bytes`. The method "auto" then tries another method."""


def has_room(entries: int, max_bytes: int) -> bool:
    return 8 * entries <= max_bytes


def require_room(name: str, entries: int, max_bytes: int) -> None:
    if not has_room(entries, max_bytes):
        raise TableTooLargeError(
            f"the {name} needs at least {8 * entries:,} bytes, but max_table_bytes is "
            f"{max_bytes:,}. Raise it, narrow the view, or choose another method."
        )


@dataclass
class Ready:
    """A page of a table whose values are already known, so that it needs no query."""

    values: Ints

    async def __call__(self) -> Ints:
        return self.values


class Recent(dict[Hashable, T]):
    """A dictionary that keeps only the 256 entries that were `put` last.

    It stays small however many different keys an application makes up.
    """

    def put(self, key: Hashable, value: T) -> None:
        self.pop(key, None)
        self[key] = value
        if len(self) > _MOST_RECENT:
            del self[next(iter(self))]


class Fact(NamedTuple):
    """A survey or a table, as it was read from a store."""

    values: Any
    survey: object
    """For a table, the survey that its read was planned from. For a survey, None."""
    read_at: float
    """When the read began. The values reflect every write from before that time."""
    seconds: float


@dataclass
class Read:
    """The reading of one table, which can be cancelled and continued."""

    name: str
    survey: object
    values: Callable[[Limiter], Awaitable[Any]]
    """Reads the table. If it is called again, it sends only the questions that have no answer."""
    began: float
    paused: float = 0.0
    _seconds: float = 0.0
    _busy: float = 0.0

    async def table(self, limiter: Limiter) -> Fact:
        """Read what is still missing, and return the table with what it cost."""
        now, busy = time.monotonic(), limiter.busy
        try:
            values = await self.values(limiter)
        finally:
            self.paused = time.monotonic()
            self._seconds += self.paused - now
            self._busy += limiter.busy - busy
        # Time spent on a stalled reply or a restart is no part of the table's cost. So the cost is
        # capped at the server's own time, if the oracle reports that.
        seconds = min(self._seconds, self._busy) if limiter.metered else self._seconds
        _log.info("read the %s in %.2f s", self.name, seconds)
        return Fact(values, self.survey, self.began, seconds)


@dataclass
class Replayed:
    """The values of a table whose later questions depend on the answers to its earlier ones."""

    job: Callable[[Replay], Awaitable[Any]]
    _replay: Replay | None = None

    async def __call__(self, limiter: Limiter) -> Any:
        self._replay = self._replay or Replay(limiter)
        # Another reader may continue what the first one began.
        self._replay.limiter = limiter
        return await self.job(self._replay.rewound())


@dataclass
class Paged:
    """The values of a table whose pages can all be listed at the start."""

    name: str
    list_pages: Callable[[], Awaitable[Sequence[Page]]]
    finish: Callable[[Ints], Any]
    """Turns the joined pages into the table."""
    max_bytes: int
    enough: float = math.inf
    """Once the table has this many entries, the remaining pages are not read."""
    _pages: Sequence[Page] | None = None
    _parts: dict[int, Ints] = field(default_factory=dict)
    _entries: int = 0
    _joined: Computation[Any] | None = None

    async def __call__(self, limiter: Limiter) -> Any:
        if self._pages is None:
            self._pages = await limiter.ask(self.list_pages)
        pages, parts = self._pages, self._parts

        async def read_page(number: int) -> None:
            if self._entries >= self.enough:
                return
            page = pages[number]
            parts[number] = page.values if isinstance(page, Ready) else await limiter.ask(page)
            self._entries += len(parts[number])
            require_room(self.name, self._entries, self.max_bytes)

        def finish() -> Any:
            return self.finish(np.concatenate([NO_INTS, *(parts[at] for at in sorted(parts))]))

        missing = (number for number in range(len(pages)) if number not in parts)
        await run_all([partial(read_page, number) for number in missing], limiter.concurrency)
        self._joined = self._joined or Computation(self._entries, finish)
        return await self._joined.result()


class Cache:
    """Holds one survey or table. The task that has the `lock` reads it, while the others wait."""

    def __init__(self) -> None:
        self.fact: Fact | None = None
        self.lock = Lock(fast_acquire=True)
        self.wanted_at: deque[float] = deque(maxlen=32)
        """When the latest estimates thought of using the table."""
        self._read: Read | None = None

    async def fill(self, read: Read, limiter: Limiter, max_age: float, oldest: float) -> Fact:
        """Read the table, keep it as `fact`, and return it.

        If an earlier read was cancelled, that one is continued in place of `read`. It must have
        begun no earlier than `oldest`, and have been paused for at most `max_age` seconds.
        """
        left = self._read
        if left is None or left.began < oldest or read.began > left.paused + max_age:
            left = self._read = read
        try:
            self.fact = await left.table(limiter)
        except Exception:
            self._read = None
            raise
        self._read = None
        return self.fact
