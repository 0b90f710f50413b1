"""Shares a few network connections among all the callers of one oracle.

Without this, fifty callers would each open four connections and start large queries, and the last
of them would get no answer for seconds. So only a few queries run at a time, and callers that have
had no result yet go first.
"""

import math
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from dataclasses import dataclass

import anyio

from asyncsample.runtime.meter import Cost

_PLACES = 8
# A query on its way keeps no core busy, so the places double for a round trip of this length.
_ROUND_TRIP_SECONDS = 0.004
# After this long a query gives up its place, so that scans and stalled replies block nobody.
_LONG_SECONDS = 0.25
# A new connection takes 50 ms or more. So a caller with less time than this waits for an open one.
_HURRY_SECONDS = 0.25
# A caller that has had a result counts as coming this much later than it did. So callers with none
# go first, in the order in which they began, and yet nobody waits for good.
_HANDICAP_SECONDS = 1.0


@dataclass(eq=False)
class _Query:
    at: float
    """When it counts as having come while it waits, and when it began once it runs."""
    woken: anyio.Event | None = None


class Gate:
    def __init__(self, open_connections: Callable[[], int]) -> None:
        self._open_connections = open_connections
        self._running: set[_Query] = set()
        self._waiting: set[_Query] = set()
        self._round_trip = math.inf

    def crowd(self) -> int:
        """Says how many queries are running or waiting."""
        return len(self._running) + len(self._waiting)

    def note_round_trip(self, seconds: float) -> None:
        self._round_trip = min(self._round_trip, max(seconds, 0))

    @asynccontextmanager
    async def place(self, cost: Cost) -> AsyncIterator[None]:
        """Waits until a query for the caller with this `cost` may run."""
        now, since = time.monotonic(), cost.waiting_since
        if since is not None and since < now - _HANDICAP_SECONDS:
            # This caller is in a long pass, and has had its head start.
            since = now
        query = _Query(now + _HANDICAP_SECONDS if since is None else since)
        self._waiting.add(query)
        try:
            while self._next() is not query or not self._has_room(cost.concurrency):
                query.woken = anyio.Event()
                with anyio.move_on_after(_LONG_SECONDS / 2):
                    await query.woken.wait()
            self._waiting.remove(query)
            query.at = time.monotonic()
            self._running.add(query)
            self._wake()
            yield
        finally:
            self._waiting.discard(query)
            self._running.discard(query)
            self._wake()

    def _has_room(self, concurrency: int) -> bool:
        delay = self._round_trip if math.isfinite(self._round_trip) else 0
        places = max(concurrency, _PLACES * (1 + delay / _ROUND_TRIP_SECONDS))
        if anyio.current_effective_deadline() < anyio.current_time() + _HURRY_SECONDS:
            places = min(places, max(1, self._open_connections()))
        recently = time.monotonic() - _LONG_SECONDS
        return sum(query.at > recently for query in self._running) < places

    def _next(self) -> _Query | None:
        return min(self._waiting, key=lambda query: query.at, default=None)

    def _wake(self) -> None:
        if (query := self._next()) is not None and query.woken is not None:
            query.woken.set()
