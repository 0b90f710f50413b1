"""A lock for tasks that may be on the event loops of several threads."""

import threading

import anyio

_POLL_SECONDS = 0.002


class Lock:
    """An async lock that works across event loops.

    The tasks of one loop queue as usual. Only the first in each queue competes with other loops. It
    does so by polling, because one loop cannot wake a task of another.
    """

    def __init__(self, *, fast_acquire: bool = False) -> None:
        """With `fast_acquire`, a task takes a free lock without yielding to other tasks."""
        self._fast_acquire = fast_acquire
        self._threads = threading.Lock()
        self._queues = threading.local()

    def __deepcopy__(self, memo: object) -> "Lock":
        return Lock(fast_acquire=self._fast_acquire)

    async def __aenter__(self) -> None:
        if not hasattr(self._queues, "own"):
            self._queues.own = anyio.Lock(fast_acquire=self._fast_acquire)
        await self._queues.own.acquire()
        try:
            while not self._threads.acquire(blocking=False):  # noqa: ASYNC110
                await anyio.sleep(_POLL_SECONDS)
        except BaseException:
            self._queues.own.release()
            raise

    async def __aexit__(self, *error: object) -> None:
        self._threads.release()
        self._queues.own.release()
