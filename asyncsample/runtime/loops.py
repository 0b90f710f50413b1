"""The event loops on which portals run async work for blocking code.

They must work wherever Neo4j's blocking driver does: under gevent, and after the main thread has
ended.
"""

import asyncio
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager
from functools import cache
from os import getpid
from typing import Any, TypeVar, TypeVarTuple

from anyio.from_thread import BlockingPortalProvider

T = TypeVar("T")
Values = TypeVarTuple("Values")

if sys.platform == "win32":
    _UsualLoop = asyncio.ProactorEventLoop
else:
    _UsualLoop = asyncio.SelectorEventLoop


class _Threads(Executor):
    """An executor that starts a new thread for each job."""

    def submit(self, job: Callable[..., T], /, *values: Any, **named: Any) -> Future[T]:
        future: Future[T] = Future()

        def run() -> None:
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(job(*values, **named))
                except BaseException as error:
                    future.set_exception(error)

        threading.Thread(target=run, daemon=True).start()
        return future


class _Loop(_UsualLoop):
    def run_in_executor(
        self, executor: Executor | None, func: Callable[[*Values], T], *args: *Values
    ) -> asyncio.Future[T]:
        """Run a job in a thread, even after the main thread has ended.

        From then on Python's thread pools refuse jobs, though the program's other threads go on.
        The driver needs such a job to look up the address of each new connection.
        """
        try:
            return super().run_in_executor(executor, func, *args)
        except RuntimeError:
            if executor is not None or self.is_closed():
                raise
            return super().run_in_executor(_Threads(), func, *args)


class _Provider(BlockingPortalProvider):
    """A portal provider that lives for as long as its thread runs.

    The thread refers to the provider through the loop factory, which is a bound method. If the
    provider were collected while the thread runs, as at the interpreter's exit, it would wait
    forever for the thread to stop.
    """

    def __init__(self) -> None:
        super().__init__(backend_options={"loop_factory": self._loop})

    def _loop(self) -> _Loop:
        return _Loop()


def provider() -> BlockingPortalProvider:
    """Return the provider of a new portal's event loop.

    Under gevent, all threads are really one thread, which can run only one loop. So there, all the
    portals of a process share one provider.
    """
    return _shared(getpid()) if _under_gevent() else _Provider()


@contextmanager
def naming_gevent() -> Iterator[None]:
    """Wrap the start of a loop, so that a failure under gevent gets an error that explains it."""
    try:
        yield
    except RuntimeError as error:
        if not _under_gevent():
            raise
        raise RuntimeError(
            "under gevent, one real thread can run only one asyncio loop, and another is running "
            "already. Use asyncsample's async form on that loop, or sample in a process that "
            "gevent has not patched."
        ) from error


@cache
def _shared(process: int) -> BlockingPortalProvider:
    return _Provider()


def _under_gevent() -> bool:
    monkey = sys.modules.get("gevent.monkey")
    return monkey is not None and bool(monkey.is_module_patched("threading"))
