"""Work that can be cancelled anywhere and taken up again, with no answer lost."""

from collections.abc import Awaitable, Callable, Sequence
from functools import partial
from typing import Any, Self, TypeVar, cast

from asyncsample.arrays import Ints
from asyncsample.runtime.limiter import Limiter
from asyncsample.runtime.tasks import Computation, run_all

T = TypeVar("T")


class Replay:
    """The questions of one deterministic job, and the answers so far.

    A cancelled job is simply run again from its start. It asks the same questions in the same
    order, and those that were answered are not sent twice.
    """

    def __init__(self, limiter: Limiter) -> None:
        self.limiter = limiter
        self.size = limiter.size
        self._answers: dict[int, Any] = {}
        self._asked = 0

    def rewound(self) -> Self:
        """Go back to the first question, to run the job again."""
        self._asked = 0
        return self

    def once(self, look: Callable[[], T]) -> T:
        """Call `look` on the job's first run, and return the same result on every later run.

        This keeps a job deterministic though it reads something that other tasks may change.
        """
        number, self._asked = self._asked, self._asked + 1
        if number not in self._answers:
            self._answers[number] = look()
        return cast(T, self._answers[number])

    def is_recorded(self) -> bool:
        """Say whether an earlier run of the job got past the next question."""
        return self._asked in self._answers

    async def compute(self, size: int, work: Callable[[], T]) -> T:
        """Do array work as `tasks.compute` does, but only once, however often the job is run."""
        return await self.once(lambda: Computation(size, work)).result()

    async def ask(self, question: Callable[[], Awaitable[T]]) -> T:
        [answer] = await self.ask_all([question])
        return answer

    async def ask_all(self, questions: Sequence[Callable[[], Awaitable[T]]]) -> list[T]:
        """Return the answers in order, and ask only the questions that have no answer yet."""
        numbers = range(self._asked, self._asked + len(questions))
        self._asked = numbers.stop

        async def answer(number: int) -> None:
            self._answers[number] = await self.limiter.ask(questions[number - numbers.start])

        missing = [partial(answer, number) for number in numbers if number not in self._answers]
        await run_all(missing, self.limiter.concurrency)
        await self.limiter.take_turn()
        return [self._answers[number] for number in numbers]

    async def in_pieces(self, question: Callable[[Ints], Awaitable[T]], items: Ints) -> list[T]:
        """Ask about the items in pieces that each fit one query, and return each piece's answer."""
        starts = range(0, len(items), self.size)
        return await self.ask_all([partial(question, items[at : at + self.size]) for at in starts])
