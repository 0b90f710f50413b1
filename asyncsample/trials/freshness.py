"""How long what was read may be relied on. Clocks decide this, and no draw."""

import math
import os
import time
import weakref
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from asyncsample.runtime.cache import Table
from asyncsample.runtime.quiet import Quiet

# An outage says nothing of how long a wave takes, unless waves never end without one.
_FAULTY_OVERRUNS = 4
# A role can gain rights with no write to the graph, which only a refresh would notice.
_LONGEST_QUIET = 60.0

_alive: "weakref.WeakSet[Freshness]" = weakref.WeakSet()


def _expire_all() -> None:
    """Otherwise every child process would give the edges that its parent had read ahead."""
    for freshness in _alive:
        freshness.expire()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_expire_all)


class Freshness:
    def __init__(self, max_age: float, renews: bool, quiet: Quiet) -> None:
        """Unless it `renews`, what was young enough to start from is used to the end."""
        self.expires = -1.0
        """After this moment no edge may be released until the graph has been read again."""
        self.limit = max_age
        """The age allowed now: `max_age`, unless no wave could finish in that time."""
        self.interval = max_age
        """As `limit`, but longer if a table in use is too costly to read that often."""
        self.wave_seconds = 0.0
        self.progressed = True
        """Whether any trial was consumed since the last refresh began."""
        self.oldest = -math.inf
        """No table that was read before this moment may be used."""
        self.refreshes = 0
        self._max_age = max_age
        self._renews = renews
        self._quiet = quiet
        self._lasts_from = -math.inf
        """The start of the oldest read in use, if all of it is true for as long as it is quiet."""
        self._started = math.inf
        self._began = 0.0
        self._tables: list[Table] = []
        self._paused = 0.0
        self._idled = False
        self._overruns = 0
        self._retries_at_refresh = 0
        self._refresh_seconds = 0.0
        _alive.add(self)

    @property
    def expired(self) -> bool:
        return time.monotonic() >= self._extended()

    @property
    def margin(self) -> float:
        return min(1.5 * self.wave_seconds, self.limit / 2)

    @property
    def due(self) -> bool:
        """Whether another wave would probably end too late to be used."""
        return self.progressed and time.monotonic() + self.margin >= self._extended()

    @property
    def inherited(self) -> bool:
        """Whether a table in use was read before the first refresh."""
        return any(table.read_at < self._started for table in self._tables)

    @contextmanager
    def working(self) -> Iterator[bool]:
        """Gives whether the caller was away so long that unfinished work is of no use."""
        idled = time.monotonic() - self._paused > self.limit
        self._idled |= idled
        try:
            yield idled
        finally:
            self._paused = time.monotonic()

    def stretched(self, retries: int) -> bool:
        """If a refresh and one wave outlast the limit twice running, no stall is to blame and no
        edge would ever be young enough. Then the limit is raised to cover them."""
        age = time.monotonic() - self._began
        # If the refresh itself is young, an older table ran out, and reading that again will do.
        if self.progressed or self._idled or self.expires < 0 or age < self.limit:
            return False
        self._overruns += 1
        if self._overruns <= (_FAULTY_OVERRUNS if retries > self._retries_at_refresh else 1):
            return False
        self.limit = max(self.limit, 2 * age)
        self._set_expiry()
        return not self.expired

    def expire(self) -> None:
        self.expires = -1.0

    def expire_tables(self) -> None:
        self.oldest = time.monotonic()
        self.expire()

    def begin_refresh(self, retries: int) -> None:
        self._retries_at_refresh = retries
        if self.progressed:
            self._overruns = 0
            needed = 4 * (self._refresh_seconds + self.wave_seconds)
            self.limit = max(self._max_age, min(self.limit, needed))
        self.progressed = self._idled = False
        self.expire()

    def end_refresh(
        self, began: float, version: object, tables: Iterable[Table], new_phase: bool
    ) -> None:
        """`version` is what was read of the tables' source."""
        self.refreshes += not new_phase
        self._started = min(self._started, began)
        self._began, self._tables = began, list(tables)
        self._refresh_seconds = time.monotonic() - began
        starts = [t.read_at if t.version == version else -math.inf for t in self._tables]
        self._lasts_from = min([began, *starts])
        self._set_expiry()

    def _extended(self) -> float:
        """An answer that shows no write does what a refresh would."""
        if self.expires >= 0 and self._quiet.covers(self._lasts_from):
            true_at = min(self._quiet.until, self._began + _LONGEST_QUIET)
            self.expires = max(self.expires, true_at + self.limit)
        return self.expires

    def _set_expiry(self) -> None:
        self.expires, self.interval = self._began + self.limit, self.limit
        for table in self._tables:
            lifetime = table.lifetime(self.limit)
            self.expires = min(self.expires, table.read_at + lifetime)
            self.interval = max(self.interval, lifetime)
        if not self._renews:
            self.expires = math.inf
