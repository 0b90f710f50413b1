"""Sets how old a reader's facts may grow: `max_age`, or more if the store is too slow for that."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

# An outage says nothing about how long a wave normally takes, so this many overruns in a row are
# ignored if queries were retried. More than that suggest that no wave will end without a fault.
_FAULTY_OVERRUNS = 4


class Pace:
    def __init__(self, max_age: float) -> None:
        self.limit = max_age
        """The age that facts may reach. It is `max_age`, unless no wave could finish so soon."""
        self.wave_seconds = 0.0
        self.progressed = True
        """Whether any trial was consumed since the last refresh began."""
        self._max_age = max_age
        self._paused = 0.0
        self._idled = False
        self._overruns = 0
        self._retries_at_refresh = 0
        self.refresh_seconds = 0.0

    @property
    def margin(self) -> float:
        """How many more seconds a fact must stay young for a wave to be worth starting from it."""
        return min(1.5 * self.wave_seconds, self.limit / 2)

    @contextmanager
    def working(self) -> Iterator[bool]:
        """Wraps a step of work. Yields whether the caller had paused for longer than `limit`, in
        which case any unfinished work is too old to use."""
        idled = time.monotonic() - self._paused > self.limit
        self._idled |= idled
        try:
            yield idled
        finally:
            self._paused = time.monotonic()

    def begin_refresh(self, retries: int) -> None:
        self._retries_at_refresh = retries
        if self.progressed:
            self._overruns = 0
            needed = 4 * (self.refresh_seconds + self.wave_seconds)
            self.limit = max(self._max_age, min(self.limit, needed))
        self.progressed = self._idled = False

    def stretch(self, age: float, retries: int) -> bool:
        """Raises `limit` if the store is too slow for it, and returns whether it did.

        `age` is the time since the latest refresh began. If a refresh and one wave outlast the
        limit twice in a row (five times if queries were retried), a single stall is not to blame,
        and no item would ever be young enough to release.
        """
        # If the refresh is within the limit, an older table expired, and it only needs rereading.
        if self.progressed or self._idled or age < self.limit:
            return False
        self._overruns += 1
        if self._overruns <= (_FAULTY_OVERRUNS if retries > self._retries_at_refresh else 1):
            return False
        self.limit = max(self.limit, 2 * age)
        return True
