"""`Estimation`, which an estimator returns, and `Job`, the work that an estimation drives."""

import math
from abc import ABC, abstractmethod
from collections.abc import AsyncIterator, Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Generic, Self, TypeVar

import anyio
import anyio.lowlevel

from asyncsample import checks
from asyncsample.estimate.result import Estimate
from asyncsample.runtime.lock import Lock
from asyncsample.runtime.waiting import Pending, Usage, Waiter

if TYPE_CHECKING:
    import typing_extensions

    # The default makes a bare `Estimation` mean `Estimation[Estimate]`. The `typing` module has
    # such defaults only from Python 3.13.
    R = typing_extensions.TypeVar("R", default=Estimate)
else:
    R = TypeVar("R")

_LOOP = Usage.of_loop("result in estimation")


class Job(ABC, Generic[R]):
    """The work behind an estimation, divided into steps.

    A step changes nothing until it is complete, and it keeps the answers to its queries. So a job
    can be cancelled at any point, and continued later without losing a draw.
    """

    done = False
    max_seconds = math.inf
    deadline = math.inf
    """When `max_seconds` runs out, on anyio's clock."""
    latest: R
    """The best result so far. It is a valid result even before the first step."""

    @property
    def timed(self) -> bool:
        """Whether a deadline may stop the job, which should then give results early and often."""
        return math.isfinite(self.max_seconds)

    @abstractmethod
    async def step(self) -> bool:
        """Do the next piece of work, and return whether `latest` is now worth showing."""


class Estimation(AsyncIterator[R], Pending[R]):
    """An estimate in the making, as returned by `estimate.mean` and the other estimators.

    Await it to get the final result. Or iterate over it with `async for`, to get each result as the
    interval narrows. You may stop at any of them, because the confidence is for all the results
    together. Blocking code calls `result()` or uses a plain `for`. A result is an `Estimate`, or
    `Groups` if the estimator was given `by`, or a `Profile` for `estimate.profile`.

    An estimation sends queries only while you wait for it, so it needs no closing. After a
    cancellation or an error, the next wait continues from where it was.

    Raises:
        NoEdgesError: If the figure needs an edge, as a mean does, and none matches.
        AssumptionError: If the data breaks an assumption, such as the promised `bounds`.
        DatabaseError: If a query still fails after its retries.
        TypeError: If it is awaited on a graph for blocking code, or the reverse.

    Example:
        final = await estimate.mean(graph, "dist")
        async for found in estimate.mean(graph, "dist", rel_error=0.01):
            print(found.low, found.high)
    """

    def __init__(self, job: Job[R], max_seconds: float | None, waiter: Waiter) -> None:
        super().__init__(self._finish, waiter, "estimation")
        self._job = job
        if max_seconds is not None:
            job.max_seconds = checks.positive("max_seconds", max_seconds, infinite=True)
        self._lock = Lock()
        self._shown: R | None = None

    def __aiter__(self) -> Self:
        self._waiter.check_awaiting(_LOOP)
        return self

    def __iter__(self) -> Iterator[R]:
        self._waiter.check_blocking(_LOOP)
        return self._each_result()

    def _each_result(self) -> Iterator[R]:
        while (result := self._waiter.wait(lambda: anext(self, None), _LOOP)) is not None:
            yield result

    async def __anext__(self) -> R:
        self._waiter.check_awaiting(_LOOP)
        job = self._job
        job.deadline = self._deadline
        async with self._lock:
            with anyio.CancelScope(deadline=self._deadline) as time:
                while not job.done:
                    await anyio.lowlevel.checkpoint()
                    if await job.step():
                        break
            job.done |= time.cancelled_caught
            if job.latest is self._shown:
                raise StopAsyncIteration
            self._shown = job.latest
            return job.latest

    @cached_property
    def _deadline(self) -> float:
        """The time at which `max_seconds` runs out. The clock starts at the first wait."""
        return anyio.current_time() + self._job.max_seconds

    async def _finish(self) -> R:
        while not self._job.done:
            await anext(self, None)
        return self._job.latest
