"""What callers hold: a job that can be awaited, iterated, cancelled, or given a time."""

import math
from abc import ABC, abstractmethod
from collections.abc import AsyncIterator, Coroutine, Generator
from functools import cached_property
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import anyio
import anyio.lowlevel

from asyncsample import checks
from asyncsample.estimate.result import Estimate

if TYPE_CHECKING:
    import typing_extensions

    # So that a bare `Estimation` is one of an `Estimate`. `typing` has defaults from Python 3.13.
    R = typing_extensions.TypeVar("R", default=Estimate)
else:
    R = TypeVar("R")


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


class Estimation(AsyncIterator[R], Coroutine[Any, Any, R]):
    """What an estimator returns. Await it for the final result, or iterate for each in turn.

    It works only while it is awaited, so it needs no closing. After a cancellation or an error,
    the next call goes on from where it was.
    """

    def __init__(self, job: Job[R], max_seconds: float | None) -> None:
        self._job = job
        self._seconds = math.inf
        if max_seconds is not None:
            self._seconds = checks.positive("max_seconds", max_seconds, infinite=True)
        job.timed = math.isfinite(self._seconds)
        self._lock = anyio.Lock()
        self._shown: R | None = None

    async def __anext__(self) -> R:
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

    def __await__(self) -> Generator[Any, None, R]:
        return self._finish().__await__()

    # With these it is a coroutine, which asyncio.create_task insists on.

    def send(self, value: Any) -> Any:
        return self._task.send(value)

    def throw(self, *error: Any) -> Any:
        return self._task.throw(*error)

    def close(self) -> None:
        self._task.close()

    @cached_property
    def _deadline(self) -> float:
        """Counted from the first await."""
        return anyio.current_time() + self._seconds

    @cached_property
    def _task(self) -> Coroutine[Any, Any, R]:
        return self._finish()

    async def _finish(self) -> R:
        while not self._job.done:
            await anext(self, None)
        return self._job.latest
