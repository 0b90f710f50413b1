"""Limiting how many questions go to an oracle at once, choosing their size, and counting them."""

import time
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
    """The gate through which one stream or one estimation puts all its questions to its oracle."""

    def __init__(self, concurrency: int) -> None:
        self.concurrency = concurrency
        self.queries = 0
        self.retries = 0
        self.busy = 0.0
        self.metered = False
        """Whether the oracle reports what its answers cost."""
        self.crowded = False
        """Whether so much array work is under way that tasks must take turns at it."""
        self.size = _FIRST_QUERY
        """How many items one question should hold. This affects the speed, and never a draw."""
        self.waiting_since: float | None = time.monotonic()
        """When the caller began, until it has had a result. Such callers are served first."""
        self._slowest = 0.0
        self._places = anyio.Semaphore(concurrency)
        self._turns = anyio.Lock()

    async def take_turn(self) -> None:
        """If the limiter is `crowded`, let only one task continue in each turn of the event loop.

        Otherwise the array work of all the tasks would run back to back, and hold up the loop.
        """
        if self.crowded:
            async with self._turns:
                pass

    async def ask(self, question: Callable[[], Awaitable[T]]) -> T:
        """Wait for a free place, ask the question, and add its cost to the counters."""
        async with self._places:
            await self.take_turn()
            cost = Cost(self.waiting_since, self.concurrency)
            try:
                with metered(cost):
                    return await question()
            finally:
                # If an oracle never reports its queries, each question counts as one query.
                self.metered |= cost.queries > 0
                self.queries += cost.queries if self.metered else 1
                self.retries += cost.retries
                self.busy += cost.busy
                self._slowest = max(self._slowest, cost.slowest)

    def start_small(self) -> None:
        """Begin with small questions, because a user's filter may be very slow for each edge."""
        self.size = _FIRST_FILTERED_QUERY

    def resize(self, tried: int) -> None:
        """Adjust `size` so that a query takes about half a second.

        `tried` is the most items that a question has held since the last adjustment.
        """
        fitting = tried * min(_QUERY_SECONDS / max(self._slowest, 1e-9), 10)
        if self._slowest < _QUERY_SECONDS:
            fitting = max(fitting, self.size)
        self.size = int(min(max(fitting, _SMALLEST_QUERY), LARGEST_QUERY))
        self._slowest = 0.0


class InSpareTime(Limiter):
    """Asks one question at a time, and starts none that the task's deadline would cut off, since
    that would cost a connection. It waits for the deadline instead."""

    def __init__(self, seconds: float) -> None:
        """`seconds` is about how long one question takes."""
        super().__init__(1)
        self.waiting_since, self._seconds = None, seconds

    async def ask(self, question: Callable[[], Awaitable[T]]) -> T:
        began = anyio.current_time()
        if began + 1.5 * self._seconds > anyio.current_effective_deadline():
            await anyio.sleep_forever()
        answer = await super().ask(question)
        self._seconds = max(self._seconds, anyio.current_time() - began)
        return answer
