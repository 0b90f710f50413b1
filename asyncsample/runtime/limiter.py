"""Putting questions to an oracle: so many at once, of the right size, and counted."""

from collections.abc import Awaitable, Callable
from typing import TypeVar

import anyio

from asyncsample.runtime.meter import Cost, metered

T = TypeVar("T")

LARGEST_QUERY = 20_000
LARGEST_ANSWER = 200_000
"""The most ids that one query holds in the server's memory."""
_SMALLEST_QUERY = 16
_FIRST_QUERY = 2_048
_FIRST_FILTERED_QUERY = 256
_QUERY_SECONDS = 0.5


class Limiter:
    """One stream's way to its oracle, or one estimation's."""

    def __init__(self, concurrency: int) -> None:
        self.concurrency = concurrency
        self.queries = 0
        self.retries = 0
        self.busy = 0.0
        self.metered = False
        """Whether the oracle reports what its answers cost."""
        self.crowded = False
        """Whether there is enough array work under way for tasks to take turns."""
        self.size = _FIRST_QUERY
        """How many items a question should hold. No draw depends on it."""
        self._slowest = 0.0
        self._places = anyio.Semaphore(concurrency)
        self._turns = anyio.Lock()

    async def take_turn(self) -> None:
        """Lets one task go on in each turn of the event loop. Otherwise the array work of all a
        wave's chunks would add up to one long hold."""
        if self.crowded:
            async with self._turns:
                pass

    async def ask(self, question: Callable[[], Awaitable[T]]) -> T:
        async with self._places:
            await self.take_turn()
            cost = Cost()
            try:
                with metered(cost):
                    return await question()
            finally:
                # An oracle that never reports its queries is taken to make one a question.
                self.metered |= cost.queries > 0
                self.queries += cost.queries if self.metered else 1
                self.retries += cost.retries
                self.busy += cost.busy
                self._slowest = max(self._slowest, cost.slowest)

    def start_small(self) -> None:
        """For a filter, which may cost anything for each edge."""
        self.size = _FIRST_FILTERED_QUERY

    def resize(self, tried: int) -> None:
        """Aim at short queries, given how those of up to `tried` items just went."""
        fitting = tried * min(_QUERY_SECONDS / max(self._slowest, 1e-9), 10)
        if self._slowest < _QUERY_SECONDS:
            fitting = max(fitting, self.size)
        self.size = int(min(max(fitting, _SMALLEST_QUERY), LARGEST_QUERY))
        self._slowest = 0.0
