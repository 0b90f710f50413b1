"""What callers hold: a job that can be awaited, iterated, cancelled, or given a time."""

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

    # So that a bare `Estimation` is one of an `Estimate`. `typing` has defaults from Python 3.13.
    R = typing_extensions.TypeVar("R", default=Estimate)
else:
    R = TypeVar("R")

_LOOP = Usage.of_loop("result in estimation")


class Job(ABC, Generic[R]):
    """Each step changes nothing until it is complete, and keeps its answers, so it can be
    cancelled anywhere and taken up again."""

    done = False
    timed = False
    """Whether it may be stopped at any moment, and so should have a result early and often."""
    latest: R
    """The best result so far, which is valid from the start."""

    @abstractmethod
    async def step(self) -> bool:
        """Whether `latest` is now worth showing."""


class Estimation(AsyncIterator[R], Pending[R]):
    """What an estimator returns. Await it for the final result, or iterate for each in turn.
    Blocking code has `result()` and a plain `for`.

    It works only while it is awaited, so it needs no closing. After a cancellation or an error,
    the next call goes on from where it was.
    """

    def __init__(self, job: Job[R], max_seconds: float | None, waiter: Waiter) -> None:
        super().__init__(self._finish, waiter, "estimation")
        self._job = job
        self._seconds = math.inf
        if max_seconds is not None:
            self._seconds = checks.positive("max_seconds", max_seconds, infinite=True)
        job.timed = math.isfinite(self._seconds)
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
        """Counted from the first await."""
        return anyio.current_time() + self._seconds

    async def _finish(self) -> R:
        while not self._job.done:
            await anext(self, None)
        return self._job.latest
