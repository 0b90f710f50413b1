"""Portals, through which blocking code waits for async work on an event loop in another thread.

Between two calls, that loop runs no task of ours. So a caller who stops calling leaves nothing
running.

A program may end while a portal is still open. The portal's thread is a daemon, which the
interpreter stops wherever it is, just after the `atexit` functions. From then on, nothing in this
module waits for that thread.
"""

import asyncio
import atexit
import inspect
import os
import signal
import sys
import threading
from collections.abc import Awaitable, Callable, Iterator
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from functools import partial
from types import FrameType
from typing import Any, Generic, Self, TypeVar, cast

import anyio

from asyncsample.runtime import loops

T = TypeVar("T")

_SIGNAL_SECONDS = 0.25

waiting_frame: ContextVar[FrameType | None] = ContextVar("asyncsample_frame", default=None)
"""The frame in which a blocked thread waits for this work, so that a warning can point there."""

at_exit: set[Callable[[], None]] = set()
"""The functions to call when the program ends, while portals still work."""
_ending = threading.Event()


# This is registered at import, so it runs after the functions that the application registers later.
@atexit.register
def _end() -> None:
    _ending.set()
    for close in list(at_exit):
        close()


class Portal:
    """An event loop in a thread of its own, on which blocking code can run async work.

    The thread runs during each `wait`, and for as long as a `with` block on the portal lasts.
    """

    def __init__(self) -> None:
        self._provider = loops.provider()
        self._process = os.getpid()
        self._thread = threading.local()
        self._calls: set[object] = set()

    @property
    def abandoned(self) -> bool:
        """Whether the program is ending while a daemon thread is in the middle of a call."""
        return _ending.is_set() and bool(self._calls)

    @property
    def inside(self) -> bool:
        """Whether the current thread is the portal's own."""
        return hasattr(self._thread, "ours")

    @property
    def inherited(self) -> bool:
        """Whether this process is a fork of the one that made the portal.

        A fork copies no other thread, so a call in the child would wait forever.
        """
        return os.getpid() != self._process

    def __enter__(self) -> Self:
        entered = False
        try:
            with _signals_held(), loops.naming_gevent():
                self._provider.__enter__()
                entered = True
        except BaseException:
            if entered:
                self.__exit__()
            raise
        return self

    def __exit__(self, *error: object) -> None:
        if not self.inherited and not _ending.is_set():
            with _signals_held():
                self._provider.__exit__(None, None, None)

    def wait(self, start: Callable[[], Awaitable[T]], *, finish: bool = False) -> T:
        """Run `start()` on the portal's loop, and block until it has a result.

        Ctrl-C cancels the work, unless `finish` is set. Either way, KeyboardInterrupt is raised
        only after the work has ended.
        """
        if sys.is_finalizing():
            self._thread.ours = True
            return _without_waiting(start())
        call, frame = _Call(start), inspect.currentframe()

        async def run() -> T:
            self._thread.ours = True
            waiting_frame.set(frame and frame.f_back)
            return await call.run()

        self._calls.add(call)
        try:
            if _ending.is_set() and threading.current_thread().daemon:
                # The interpreter is about to stop this thread. An error would print a traceback.
                raise SystemExit
            with _signals_held(None if finish else call.cancel), ExitStack() as stack:
                with loops.naming_gevent():
                    portal = stack.enter_context(self._provider)
                try:
                    return _result_of(portal.start_task_soon(run))
                except BaseException:
                    call.cancel()
                    raise
        finally:
            # Break the frame's reference to itself, which would keep the work's result alive until
            # a full garbage collection.
            frame = None
            self._calls.discard(call)


def _result_of(future: Future[T]) -> T:
    """Wait for the result, but wake up now and then so that Python can run signal handlers.

    A signal that lands just before a wait starts, or on another thread, does not end that wait.
    """
    while not future.done():
        with suppress(TimeoutError):
            future.exception(_SIGNAL_SECONDS)
    return future.result()


def _without_waiting(work: Awaitable[T]) -> T:
    """Run work that has nothing to wait for, without an event loop.

    A generator may close its connection while the interpreter shuts down. By then, closing needs no
    waiting. Any work that does need to wait raises RuntimeError.
    """
    try:
        next(work.__await__())
    except StopIteration as done:
        return cast(T, done.value)
    raise RuntimeError("the interpreter is shutting down, so asyncsample can do no more work")


class _Call(Generic[T]):
    """Async work that another thread can cancel, even before the work has started."""

    def __init__(self, start: Callable[[], Awaitable[T]]) -> None:
        self._start = start
        self._cancelled = False
        self._cancel: Callable[[], object] | None = None

    async def run(self) -> T:
        with anyio.CancelScope() as scope:
            self._cancel = partial(asyncio.get_running_loop().call_soon_threadsafe, scope.cancel)
            if not self._cancelled:
                return await self._start()
        # The thread that cancelled the work is raising an error, and will not read this result.
        return cast(T, None)

    def cancel(self) -> None:
        self._cancelled = True
        if self._cancel is not None:
            # The loop may be closed by now.
            with suppress(RuntimeError):
                self._cancel()


@contextmanager
def _signals_held(react: Callable[[], None] | None = None) -> Iterator[None]:
    """Delay any exception from the handlers of SIGINT and SIGTERM until the block has ended.

    `react` is called as soon as a handler raises. An exception that came while anyio starts or
    stops a thread would leave that thread running.
    """
    raised: list[BaseException] = []
    handlers: dict[int, Any] = {}

    def restore() -> None:
        for number, handler in handlers.items():
            if signal.getsignal(number) is hold:
                signal.signal(number, handler)

    def hold(number: int, frame: FrameType | None) -> None:
        try:
            handlers[number](number, frame)
        except BaseException as error:
            raised.append(error)
            # A second signal is not delayed, so that the user can always break out.
            restore()
            if react is not None:
                react()

    try:
        if threading.current_thread() is threading.main_thread():
            for number in signal.SIGINT, signal.SIGTERM:
                if callable(handler := signal.getsignal(number)):
                    handlers[number] = handler
                    signal.signal(number, hold)
        yield
    finally:
        restore()
        if raised:
            raise raised.pop()
