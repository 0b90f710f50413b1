"""The two ways to use a graph: awaiting its work, and blocking until it is done."""

import asyncio
import inspect
import os
import sys
from collections.abc import Awaitable, Callable, Coroutine, Generator
from contextlib import AbstractContextManager, nullcontext
from functools import cached_property, partial, wraps
from types import CoroutineType
from typing import TYPE_CHECKING, Any, Concatenate, NamedTuple, ParamSpec, TypeVar

from asyncsample.errors import DatabaseError
from asyncsample.runtime.portal import Portal

P = ParamSpec("P")
T = TypeVar("T")
F = TypeVar("F", bound=Callable[..., Any])

_NO_LOCK = nullcontext()


class Usage(NamedTuple):
    """One line of a program, written in both ways."""

    awaiting: str
    blocking: str

    @classmethod
    def of_call(cls, call: str) -> "Usage":
        return cls(f"await {call}", f"{call}.result()")

    @classmethod
    def of_loop(cls, head: str) -> "Usage":
        return cls(f"async for {head}", f"for {head}")


class Waiter:
    """For a graph that belongs to no event loop, and so can be used in either way."""

    # One loop for all threads, since they may share a graph's locks.
    _portal = Portal()

    def check_awaiting(self, usage: Usage) -> None:
        pass

    def check_blocking(self, usage: Usage) -> None:
        pass

    def wait(self, start: Callable[[], Awaitable[T]], usage: Usage) -> T:
        self.check_blocking(usage)
        if Waiter._portal.inherited:
            Waiter._portal = Portal()
        return self._portal.wait(start)


class AsyncWaiter(Waiter):
    """For a graph on the application's event loop."""

    def check_blocking(self, usage: Usage) -> None:
        raise TypeError(
            f"this graph is for async code, so write `{usage.awaiting}`. For blocking code, open "
            "it by `with connect() as graph`, or by `graph = connect().result()`."
        )


class BlockingWaiter(Waiter):
    """For a graph on a portal's event loop."""

    def __init__(self, portal: Portal, close: Callable[[], None]) -> None:
        self._portal = portal
        self.close = close
        """Closes the graph's connection, and ends the portal's thread."""

    def check_awaiting(self, usage: Usage) -> None:
        if not self._portal.inside:
            raise TypeError(
                f"this graph is for blocking code, so write `{usage.blocking}`. For async code, "
                "open it by `async with connect() as graph`."
            )

    def check_blocking(self, usage: Usage) -> None:
        if self._portal.inherited:
            raise DatabaseError(
                f"this connection was opened before a fork, so the process {os.getpid()} cannot "
                "use it. To sample in a worker process, call asyncsample.connect() there."
            )


class Pending(Coroutine[Any, Any, T]):
    """Work that starts when it is awaited, or asked for its `result`."""

    def __init__(
        self,
        start: Callable[[], Awaitable[T]],
        waiter: Waiter,
        call: str,
        lock: AbstractContextManager[object] = _NO_LOCK,
    ) -> None:
        """A thread holds the `lock` while it waits for the result."""
        self._lock_of_threads = lock
        self._start = start
        self._waiter = waiter
        self._usage = Usage.of_call(call)
        self._results: list[T] = []

    def result(self) -> T:
        """In place of `await`, for blocking code."""
        with self._lock_of_threads:
            return self._waiter.wait(self._run, self._usage)

    def __await__(self) -> Generator[Any, None, T]:
        return self._run().__await__()

    async def _run(self) -> T:
        self._waiter.check_awaiting(self._usage)
        if not self._results:
            self._results.append(await self._start())
        return self._results[0]

    # With these it is a coroutine, which asyncio.create_task insists on, and whose state anyio
    # reads. It must have no __next__, which a task would call in place of `send`.

    def send(self, value: Any) -> Any:
        return self._task.send(value)

    def throw(self, *error: Any) -> Any:
        return self._task.throw(*error)

    def close(self) -> None:
        self._task.close()

    if not TYPE_CHECKING:

        @property
        def __class__(self) -> type:
            """An older anyio starts only what `inspect.iscoroutine` takes. A subclass can be
            more than an awaitable, so it does not pass for one."""
            return CoroutineType if type(self) is Pending else type(self)

        def __getattr__(self, name: str) -> Any:
            if name.startswith("cr_"):
                return getattr(self._task, name)
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")

    @cached_property
    def _task(self) -> Coroutine[Any, Any, T]:
        return self._run()


def marked_async(function: F) -> F:
    """A framework awaits a callback only if that looks like an `async def`. It would call any
    other and drop the result, and so never start what is pending."""
    if sys.version_info >= (3, 12):
        return inspect.markcoroutinefunction(function)
    vars(function)["_is_coroutine"] = vars(asyncio.coroutines)["_is_coroutine"]
    return function


def pending(
    method: Callable[Concatenate[Any, P], Awaitable[T]],
) -> Callable[Concatenate[Any, P], Pending[T]]:
    """Gives an async method of a graph a `.result()`."""

    @marked_async
    @wraps(method)
    def call(self: Any, /, *values: P.args, **named: P.kwargs) -> Pending[T]:
        line = f"graph.{method.__name__}({'...' if values or named else ''})"
        return Pending(partial(method, self, *values, **named), self.__asyncsample_waiter__(), line)

    return call
