"""The two ways to use a graph: awaiting its work, and blocking until the work is done.

Each graph has a waiter, which allows one way or both, and runs the work for blocking code.
"""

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
_NOT_THE_RESULT = ". To get its result, await it first, or call .result() in blocking code."


class Usage(NamedTuple):
    """One line of a program in its async and its blocking form, for an error to quote."""

    awaiting: str
    blocking: str

    @classmethod
    def of_call(cls, call: str) -> "Usage":
        return cls(f"await {call}", f"{call}.result()")

    @classmethod
    def of_loop(cls, head: str) -> "Usage":
        return cls(f"async for {head}", f"for {head}")


class Waiter:
    """The waiter of a graph that belongs to no event loop, and so can be used in both ways."""

    # All threads use one event loop, because they may share a graph's locks.
    _portal = Portal()

    def check_awaiting(self, usage: Usage) -> None:
        """Raise an error if the graph cannot be awaited from here."""
        pass

    def check_blocking(self, usage: Usage) -> None:
        """Raise an error if blocking code cannot use the graph from here."""
        pass

    def wait(self, start: Callable[[], Awaitable[T]], usage: Usage) -> T:
        """Run `start()` for blocking code, and return its result."""
        self.check_blocking(usage)
        if Waiter._portal.inherited:
            Waiter._portal = Portal()
        return self._portal.wait(start)


class AsyncWaiter(Waiter):
    """The waiter of a graph on the application's event loop, which only async code may use."""

    def check_blocking(self, usage: Usage) -> None:
        raise TypeError(
            f"this graph is for async code, so write `{usage.awaiting}`. For blocking code, open "
            "it by `with connect() as graph`, or by `graph = connect().result()`."
        )


class BlockingWaiter(Waiter):
    """The waiter of a graph on a portal's event loop, which only blocking code may use."""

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
    """Work that has not started yet. Async code awaits it, and blocking code calls `result()`."""

    def __init__(
        self,
        start: Callable[[], Awaitable[T]],
        waiter: Waiter,
        call: str,
        lock: AbstractContextManager[object] = _NO_LOCK,
    ) -> None:
        """`call` is the code that made this object, for errors to quote. A thread holds `lock`
        while it waits for the result."""
        self._lock_of_threads = lock
        self._start = start
        self._waiter = waiter
        self._usage = Usage.of_call(call)
        self._results: list[T] = []

    def result(self) -> T:
        """Do the work and return its result. This is what blocking code writes in place of `await`.

        It raises whatever awaiting would raise. Ctrl-C cancels the query in flight.

        Raises:
            TypeError: If the graph was opened for async code.

        Example:
            with connect() as graph:
                found = estimate.mean(graph, "dist").result()
        """
        with self._lock_of_threads:
            return self._waiter.wait(self._run, self._usage)

    def __await__(self) -> Generator[Any, None, T]:
        return self._run().__await__()

    async def _run(self) -> T:
        self._waiter.check_awaiting(self._usage)
        if not self._results:
            self._results.append(await self._start())
        return self._results[0]

    # The methods below make this object a coroutine. asyncio.create_task insists on one, and anyio
    # reads its state. The class must have no __next__, which a task would call in place of `send`.

    def send(self, value: Any) -> Any:
        """Serves the event loop, which runs this object as a coroutine. Do not call it."""
        return self._task.send(value)

    def throw(self, *error: Any) -> Any:
        """Serves the event loop, which cancels a coroutine by this. Do not call it."""
        return self._task.throw(*error)

    def close(self) -> None:
        """Serves the event loop. You need not call it, since nothing is held open."""
        self._task.close()

    if not TYPE_CHECKING:

        @property
        def __class__(self) -> type:
            """Pass for a native coroutine, because older versions of anyio start nothing else.

            A subclass can be more than an awaitable, so it keeps its own class.
            """
            return CoroutineType if type(self) is Pending else type(self)

        def __getattr__(self, name: str) -> Any:
            if name.startswith("cr_"):
                return getattr(self._task, name)
            advice = "" if name.startswith("_") else _NOT_THE_RESULT
            raise AttributeError(
                f"{type(self).__name__!r} object has no attribute {name!r}{advice}"
            )

    @cached_property
    def _task(self) -> Coroutine[Any, Any, T]:
        return self._run()


def marked_async(function: F) -> F:
    """Mark a function that returns a `Pending`, so that it passes for an `async def`.

    A framework awaits a callback only if the callback looks async. Otherwise it would call the
    function and drop the result, and the pending work would never start.
    """
    if sys.version_info >= (3, 12):
        return inspect.markcoroutinefunction(function)
    vars(function)["_is_coroutine"] = vars(asyncio.coroutines)["_is_coroutine"]
    return function


def pending(
    method: Callable[Concatenate[Any, P], Awaitable[T]],
) -> Callable[Concatenate[Any, P], Pending[T]]:
    """Make a graph's async method return a `Pending`, which has `.result()` for blocking code."""

    @marked_async
    @wraps(method)
    def call(self: Any, /, *values: P.args, **named: P.kwargs) -> Pending[T]:
        line = f"graph.{method.__name__}({'...' if values or named else ''})"
        return Pending(
            partial(method, self, *values, **named),
            self.__asyncsample_backend__().link.waiter,
            line,
        )

    return call
