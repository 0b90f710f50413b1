"""The age that a reader allows its facts: `max_age`, unless the store is too slow for that."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

# An outage says nothing of how long a wave takes, unless waves never end without one.
_FAULTY_OVERRUNS = 4


class Pace:
    def __init__(self, max_age: float) -> None:
        self.limit = max_age
        """The age allowed now: `max_age`, unless no wave could finish in that time."""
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
        """For how many seconds a fact must stay young to be worth starting a wave from."""
        return min(1.5 * self.wave_seconds, self.limit / 2)

    @contextmanager
    def working(self) -> Iterator[bool]:
        """Gives whether the caller was away so long that unfinished work is of no use."""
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
        """Raises the limit if a refresh and one wave have outlasted it twice running. No stall is
        then to blame, and no edge would ever be young enough. `age` is that of the refresh."""
        # If the refresh itself is young, an older table ran out, and reading that again will do.
        if self.progressed or self._idled or age < self.limit:
            return False
        self._overruns += 1
        if self._overruns <= (_FAULTY_OVERRUNS if retries > self._retries_at_refresh else 1):
            return False
        self.limit = max(self.limit, 2 * age)
        return True
