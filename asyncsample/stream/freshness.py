"""How long what a stream has read may be relied on. Clocks decide this, and no draw."""

import time
from collections.abc import Iterable

from asyncsample.methods.tables import Table


class Freshness:
    def __init__(self, max_age: float) -> None:
        self.expires = -1.0
        """After this moment no edge may be released until the graph has been read again."""
        self.limit = max_age
        """The age allowed now: `max_age`, unless no wave could finish in that time."""
        self.interval = max_age
        """As `limit`, but longer if a table in use is too costly to read that often."""
        self.wave_seconds = 0.0
        self.progressed = True
        """Whether any trial was consumed since the last refresh began."""
        self._max_age = max_age
        self._waited = 0.0
        self._late = 0
        self._refresh_seconds = 0.0

    @property
    def expired(self) -> bool:
        return time.monotonic() >= self.expires

    @property
    def margin(self) -> float:
        return min(1.5 * self.wave_seconds, self.limit / 2)

    @property
    def due(self) -> bool:
        """Whether another wave would probably end too late to be used."""
        return self.progressed and time.monotonic() + self.margin >= self.expires

    def waited(self, seconds: float) -> None:
        self._waited += seconds

    def begin_refresh(self) -> None:
        if self.progressed or self._waited < self.limit / 2:
            self._late = 0
            needed = 4 * (self._refresh_seconds + self.wave_seconds)
            self.limit = max(self._max_age, min(self.limit, needed))
        else:
            # Once may be a passing fault. Twice running, the stream would never get anywhere.
            self._late += 1
            if self._late > 1:
                self.limit = 2 * max(self.limit, self._waited)
        self.progressed, self._waited, self.expires = False, 0.0, -1.0

    def end_refresh(self, began: float, tables: Iterable[Table]) -> None:
        self._refresh_seconds = time.monotonic() - began
        self.expires, self.interval = began + self.limit, self.limit
        for table in tables:
            lifetime = table.lifetime(self.limit)
            self.expires = min(self.expires, table.read_at + lifetime)
            self.interval = max(self.interval, lifetime)
