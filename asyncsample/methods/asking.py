"""Putting questions to an oracle: so many at once, counted, and not lost when cancelled."""

from collections.abc import Awaitable, Callable, Sequence
from functools import partial
from typing import Any, TypeVar

import anyio

from asyncsample.oracles.meter import Cost, metered
from asyncsample.tasks import run_all

T = TypeVar("T")

LARGEST_QUERY = 20_000
_SMALLEST_QUERY = 16
_FIRST_QUERY = 2_048
_FIRST_FILTERED_QUERY = 256
_QUERY_SECONDS = 0.5


class Asker:
    """One stream's way to its oracle."""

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


class Dialogue:
    """The questions of one deterministic job, and the answers so far.

    A cancelled job is simply run again from its start. It asks the same questions in the same
    order, and those that were answered are not sent twice.
    """

    def __init__(self, asker: Asker) -> None:
        self.asker = asker
        self.size = asker.size
        self._answers: dict[int, Any] = {}
        self._asked = 0

    def rewound(self) -> "Dialogue":
        self._asked = 0
        return self

    async def ask(self, question: Callable[[], Awaitable[T]]) -> T:
        [answer] = await self.ask_all([question])
        return answer

    async def ask_all(self, questions: Sequence[Callable[[], Awaitable[T]]]) -> list[T]:
        numbers = range(self._asked, self._asked + len(questions))
        self._asked = numbers.stop

        async def answer(number: int) -> None:
            self._answers[number] = await self.asker.ask(questions[number - numbers.start])

        missing = [partial(answer, number) for number in numbers if number not in self._answers]
        await run_all(missing, self.asker.concurrency)
        await self.asker.take_turn()
        return [self._answers[number] for number in numbers]

    def pieces(self, count: int) -> list[slice]:
        """Cuts `count` items into questions."""
        return [slice(start, start + self.size) for start in range(0, count, self.size)]
