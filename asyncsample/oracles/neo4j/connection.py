"""Sending one read query: its session, its deadline, its retries and its errors."""

import asyncio
import itertools
import logging
import random
import socket
import time
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import anyio
import neo4j
from neo4j import exceptions

from asyncsample.errors import DatabaseError
from asyncsample.oracles.neo4j.options import Options
from asyncsample.runtime.meter import current_cost

_log = logging.getLogger("asyncsample")
_jitter = random.SystemRandom()

# Until a server has answered once, the likely cause is a wrong address, so give up sooner.
_FIRST_CONTACT_SECONDS = 2.0
# The server's own timeout should come first: it ends the work and says why.
_GRACE_SECONDS = 1.0
_TIMED_OUT = "Neo.ClientError.Transaction.TransactionTimedOut"
# Reads take no locks, so they can meet a record that is being deleted.
_DELETED = "Neo.ClientError.Statement.EntityNotFound"
# Driver 5 raises a full pool as a ClientError with no code, and a failed look-up as a ValueError.
_PASSING_MESSAGES = ("failed to obtain a connection from the pool", "Cannot resolve address")


class Connection:
    """Runs read queries on a driver that it does not own. A cancelled query drops its connection,
    which ends its transaction on the server."""

    def __init__(self, driver: neo4j.AsyncDriver, options: Options, server: str = "Neo4j") -> None:
        """`server` is what errors call the server."""
        if isinstance(driver, neo4j.Driver) or not hasattr(driver, "session"):
            raise TypeError(
                f"driver must come from neo4j.AsyncGraphDatabase, not be a {type(driver).__name__}"
            )
        self.driver = driver
        self.options = options
        self.server = server
        self.database = options.database
        self._spacing = 1 / options.max_query_rate if options.max_query_rate else 0.0
        self._last_sent = -self._spacing
        self._turn = anyio.Lock()
        self._answered = False
        self.closed = False

    async def send(
        self,
        text: str,
        parameters: Mapping[str, Any] | None = None,
        *,
        paced: bool = False,
        smaller: Callable[[], Mapping[str, Any]] | None = None,
    ) -> list[tuple[Any, ...]]:
        """The query's rows. `paced` says that its time grows with the number of trials in it.
        `smaller` gives the parameters for a part of the work, to try after a timeout."""
        cost = current_cost()
        failing_since = None
        for attempt in itertools.count():
            if self.closed:
                raise DatabaseError(
                    "the connection is closed: sample inside `async with connect()`"
                )
            await self._wait_for_turn()
            cost.queries += 1
            try:
                rows, seconds = await self._send_once(text, dict(parameters or {}))
                break
            except Exception as error:
                if not _may_pass(error):
                    raise DatabaseError(_reason(error, self.server)) from error
                failing_since = failing_since or time.monotonic()
                patience = self.options.retry_for
                if not self._answered:
                    patience = min(patience, _FIRST_CONTACT_SECONDS)
                left = failing_since + patience - time.monotonic()
                if left <= 0:
                    raise DatabaseError(
                        f"{_reason(error, self.server)} (retried for {patience:g} s)"
                    ) from error
                if smaller is not None and _timed_out(error):
                    parameters = smaller()
                pause = min(left, _jitter.uniform(0.5, 1) * min(0.02 * 2 ** min(attempt, 10), 2))
                # The server's message can quote the data, so only the kind of error is logged.
                _log.info("retrying a query in %.2f s after %s", pause, type(error).__name__)
            cost.retries += 1
            await anyio.sleep(pause)
        cost.busy += seconds
        if paced:
            cost.slowest += seconds
        return rows

    async def _wait_for_turn(self) -> None:
        if self._spacing:
            async with self._turn:
                await anyio.sleep(max(0, self._last_sent + self._spacing - time.monotonic()))
                self._last_sent = time.monotonic()

    async def _send_once(
        self, text: str, parameters: dict[str, Any]
    ) -> tuple[list[tuple[Any, ...]], float]:
        timeout = self.options.timeout
        query = neo4j.Query(text, metadata={"app": "asyncsample"}, timeout=timeout)
        with anyio.move_on_after(timeout + min(timeout, _GRACE_SECONDS)), _no_leak():
            async with self.driver.session(
                database=self.database,
                default_access_mode=neo4j.READ_ACCESS,
                fetch_size=-1,
                # id() is deprecated, but nothing else can be drawn at random.
                notifications_min_severity="OFF",
            ) as session:
                result = await session.run(query, parameters)
                rows = [tuple(record) async for record in result]
                summary = await result.consume()
            # The driver's result is in a reference cycle, and would keep the ids until a full
            # collection.
            (summary.parameters or {}).clear()
            self._answered = True
            # Once the home database has a name, no query needs a round trip to look it up.
            self.database = self.database or summary.database
            spent = (summary.result_available_after or 0) + (summary.result_consumed_after or 0)
            _log.debug("a query took %d ms on the server", spent)
            return rows, spent / 1000
        raise TimeoutError(f"no reply within {timeout:g} s")


@contextmanager
def _no_leak() -> Iterator[None]:
    """Cancelled during a TCP connect, the driver leaves its socket to the garbage collector."""
    try:
        yield
    except asyncio.CancelledError as error:
        for frame, _ in traceback.walk_tb(error.__traceback__):
            if frame.f_code.co_name == "_connect_secure":
                for value in frame.f_locals.values():
                    if isinstance(value, socket.socket):
                        # Not at once: the loop has yet to stop watching it.
                        asyncio.get_running_loop().call_soon(value.close)
        raise


def refused(error: DatabaseError) -> bool:
    """Whether the server understood a query and declined it, as for a missing privilege."""
    cause = error.__cause__
    if isinstance(cause, exceptions.AuthError):
        return False
    return isinstance(cause, exceptions.ClientError) and not _may_pass(cause)


def _timed_out(error: Exception) -> bool:
    code = error.code if isinstance(error, exceptions.Neo4jError) else None
    return isinstance(error, TimeoutError) or (code or "").startswith(_TIMED_OUT)


def _may_pass(error: Exception) -> bool:
    if _timed_out(error) or any(message in str(error) for message in _PASSING_MESSAGES):
        return True
    if isinstance(error, exceptions.Neo4jError):
        return error.is_retryable() or error.code == _DELETED
    if isinstance(error, exceptions.DriverError):
        return error.is_retryable()
    return isinstance(error, OSError)


def _reason(error: Exception, server: str) -> str:
    if isinstance(error, exceptions.AuthError):
        return f"Neo4j refused the user name or password: {error.message}"
    if isinstance(error, exceptions.Neo4jError):
        return f"{error.message} [{error.code}]"
    if not _may_pass(error):
        return f"the Neo4j driver failed: {error}"
    detail = " ".join(str(error).split())
    return f"cannot reach {server}; check the address, its +s for TLS, and that it is up: {detail}"
