"""Waiting for async work from blocking code, on an event loop in a thread of its own.

Between two calls that loop has no task of ours. So a caller who stops calling leaves nothing.
"""

import asyncio
import inspect
import os
import signal
import threading
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import partial
from types import FrameType
from typing import Any, Generic, Self, TypeVar, cast

import anyio
from anyio.from_thread import BlockingPortalProvider

T = TypeVar("T")

waiting_frame: ContextVar[FrameType | None] = ContextVar("asyncsample_frame", default=None)
"""For work that a blocked thread waits for: where in that thread."""


class Portal:
    """Its thread runs during a call, and for as long as it is entered."""

    def __init__(self) -> None:
        self._provider = BlockingPortalProvider()
        self._process = os.getpid()
        self._thread: int | None = None

    @property
    def inside(self) -> bool:
        return threading.get_ident() == self._thread

    @property
    def inherited(self) -> bool:
        """A fork copies no thread, so a call in the child would wait for good."""
        return os.getpid() != self._process

    def __enter__(self) -> Self:
        entered = False
        try:
            with _signals_held():
                self._provider.__enter__()
                entered = True
        except BaseException:
            if entered:
                self.__exit__()
            raise
        return self

    def __exit__(self, *error: object) -> None:
        if not self.inherited:
            with _signals_held():
                self._provider.__exit__(None, None, None)
                self._thread = None

    def wait(self, start: Callable[[], Awaitable[T]], *, finish: bool = False) -> T:
        """Run `start()`. Ctrl-C is raised once that has ended, and cancels it unless it must
        `finish`."""
        call, frame = _Call(start), inspect.currentframe()

        async def run() -> T:
            self._thread = threading.get_ident()
            waiting_frame.set(frame and frame.f_back)
            return await call.run()

        try:
            with _signals_held(None if finish else call.cancel), self._provider as portal:
                try:
                    return portal.call(run)
                except BaseException:
                    call.cancel()
                    raise
        finally:
            # The frame would hold itself, and so the work's result, until a full collection.
            frame = None


class _Call(Generic[T]):
    """Work that another thread can cancel, before it has started too."""

    def __init__(self, start: Callable[[], Awaitable[T]]) -> None:
        self._start = start
        self._cancelled = False
        self._cancel: Callable[[], object] | None = None

    async def run(self) -> T:
        with anyio.CancelScope() as scope:
            self._cancel = partial(asyncio.get_running_loop().call_soon_threadsafe, scope.cancel)
            if not self._cancelled:
                return await self._start()
        # Whoever cancelled it is raising an error, and reads no result.
        return cast(T, None)

    def cancel(self) -> None:
        self._cancelled = True
        if self._cancel is not None:
            # The loop may be closed by now.
            with suppress(RuntimeError):
                self._cancel()


@contextmanager
def _signals_held(react: Callable[[], None] | None = None) -> Iterator[None]:
    """Puts off what a handler of SIGINT or SIGTERM raises until the block has ended, and calls
    `react` instead. Raised while anyio starts or stops a thread, it would leave that running."""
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
            # A second one does not wait.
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
