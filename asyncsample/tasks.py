"""Waiting for several things, or for heavy array work, and leaving no task behind."""

from collections.abc import Awaitable, Callable, Iterable
from typing import TypeVar

import anyio
import anyio.to_thread

T = TypeVar("T")

# Sorting this many integers takes a few milliseconds.
_LARGEST_ON_LOOP = 50_000


async def run_all(jobs: Iterable[Callable[[], Awaitable[object]]], limit: int) -> None:
    """Run the jobs in order, `limit` at a time. None outlives the call, even if it is cancelled.

    The first failure cancels the rest and is raised as it is, not in an ExceptionGroup.
    """
    queue = list(jobs)
    if min(len(queue), limit) <= 1:
        for job in queue:
            await job()
        return

    waiting = iter(queue)
    failures: list[Exception] = []

    async def work() -> None:
        try:
            for job in waiting:
                await job()
        except Exception as error:
            failures.append(error)
            group.cancel_scope.cancel()

    async with anyio.create_task_group() as group:
        for _ in range(min(len(queue), limit)):
            group.start_soon(work)
    if failures:
        raise failures[0]


async def compute(size: int, work: Callable[[], T]) -> T:
    """Do array work on `size` items, in a thread if it would hold up the event loop.

    The work must change nothing shared: a cancelled caller does not wait for it.
    """
    if size <= _LARGEST_ON_LOOP:
        return work()
    return await anyio.to_thread.run_sync(work)
