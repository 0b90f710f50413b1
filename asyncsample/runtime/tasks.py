"""Running several jobs at once, and heavy array work in a thread, without leaving a task behind."""

import threading
from collections.abc import Awaitable, Callable, Iterable
from typing import Generic, TypeVar

import anyio
import anyio.to_thread
from anyio.lowlevel import RunVar

T = TypeVar("T")

# Work on up to this many items stays on the event loop. Sorting them takes a few milliseconds.
_LARGEST_ON_LOOP = 50_000
# Jobs on up to this many items queue for a single thread. There are many of them, and several
# threads at once would starve the event loop's thread.
_LARGEST_IN_LINE = 500_000
_line: RunVar[anyio.CapacityLimiter] = RunVar("asyncsample_line")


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

    The work must change nothing that is shared, because a cancelled caller does not wait for it.
    """
    if size <= _LARGEST_ON_LOOP:
        return work()
    if size > _LARGEST_IN_LINE:
        return await anyio.to_thread.run_sync(work, abandon_on_cancel=True)
    if (line := _line.get(None)) is None:
        _line.set(line := anyio.CapacityLimiter(1))
    return await anyio.to_thread.run_sync(work, abandon_on_cancel=True, limiter=line)


class Computation(Generic[T]):
    """Long array work that is done once, however often its callers are cancelled."""

    def __init__(self, size: int, work: Callable[[], T]) -> None:
        self._size = size
        self._work: Callable[[], T] | None = work
        self._lock = threading.Lock()

    async def result(self) -> T:
        return await compute(self._size if self._work else 0, self._once)

    def _once(self) -> T:
        with self._lock:
            if self._work is not None:
                self._result = self._work()
                self._work = None
        return self._result
