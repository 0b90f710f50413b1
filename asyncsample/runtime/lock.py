"""A lock for tasks that may be on the event loops of several threads."""

import threading

import anyio

_POLL_SECONDS = 0.002


class Lock:
    """The tasks of one loop queue as usual. Only the first of them competes with other loops, and
    it does so by polling, since one loop cannot wake a task of another."""

    def __init__(self, *, fast_acquire: bool = False) -> None:
        """With `fast_acquire`, taking a free lock gives no other task a turn."""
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
