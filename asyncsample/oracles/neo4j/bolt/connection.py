"""Sending one read query: its session, its deadline, its retries and its errors."""

import itertools
import logging
import random
import time
from collections.abc import Awaitable, Callable, Mapping
from typing import Any, NoReturn, Self, TypeAlias

import anyio
import neo4j

from asyncsample.errors import DatabaseError
from asyncsample.oracles.neo4j.bolt import faults, internals, ownership, tls
from asyncsample.oracles.neo4j.bolt.continuity import Continuity, Receipt
from asyncsample.oracles.neo4j.bolt.gate import Gate
from asyncsample.oracles.neo4j.bolt.options import Options
from asyncsample.runtime.meter import current_cost
from asyncsample.runtime.waiting import AsyncWaiter, Waiter

Rows: TypeAlias = list[tuple[Any, ...]]

_log = logging.getLogger("asyncsample")
_jitter = random.SystemRandom()

# If a server has never answered, the address is probably wrong, so we retry only for this long.
_FIRST_CONTACT_SECONDS = 2.0
# We wait this much longer than the server's own timeout, which ends the work and says why.
_GRACE_SECONDS = 1.0
_CLOSING_SECONDS = 5.0


class Connection:
    """Runs read queries on a driver, and retries those that fail for a passing reason.

    Cancelling a query drops its network connection, which ends its transaction on the server.
    """

    def __init__(self, driver: neo4j.AsyncDriver, options: Options, server: str = "Neo4j") -> None:
        """`server` is the name that error messages use for the server."""
        if isinstance(driver, neo4j.Driver) or not hasattr(driver, "session"):
            raise TypeError(
                f"driver must come from neo4j.AsyncGraphDatabase, not be a {type(driver).__name__}"
            )
        ownership.watch(driver)
        self.driver = driver
        self.options = options
        self.server = server
        self.database = options.database
        self._spacing = 1 / options.max_query_rate if options.max_query_rate else 0.0
        self._last_sent = -self._spacing
        self._turn = anyio.Lock()
        self.gate = Gate(lambda: len(internals.servers_of(self.driver)))
        self._agent: str | None = None
        """What the server calls itself, once it has answered."""
        self._closed = False
        self.own_driver: neo4j.AsyncDriver | None = None
        """The driver if we opened it, and so must close it. None if it is the application's."""
        self.open_another: Callable[[], Awaitable[Any]] | None = None
        """If we opened the driver, this opens a new store with the same address and options."""
        self.waiter: Waiter = AsyncWaiter()
        self._continuity = Continuity(self.send, lambda: internals.servers_of(self.driver))
        self.quiet = self._continuity.quiet

    async def send(
        self,
        text: str,
        parameters: Mapping[str, Any] | None = None,
        *,
        paced: bool = False,
        smaller: Callable[[], Mapping[str, Any]] | None = None,
        optional: bool = False,
    ) -> Rows:
        """Run a query and return its rows, or its plan if it starts with EXPLAIN.

        Args:
            text: The Cypher.
            parameters: The values of its parameters.
            paced: Whether the query's time grows with the number of trials in it. That time then
                decides the size of later queries.
            smaller: Gives the parameters for a smaller part of the work, to try after a timeout.
                With this, a lack of memory is not retried, since the caller can divide the work.
            optional: Whether the caller can do without this query. If so, neither a timeout nor a
                lack of memory is retried.

        Raises:
            OutOfMemoryError: If the server would not give the query enough memory.
            DatabaseError: If the query cannot succeed, or still fails after `retry_for` seconds.
        """
        cost = current_cost()
        failing_since = None
        for attempt in itertools.count():
            if self._closed:
                raise DatabaseError(
                    "the connection is closed: sample inside the block of `connect()`, before "
                    "`aclose()` or `close()`, and before the program ends"
                )
            ownership.require_own(self.driver)
            await self._wait_for_turn()
            cost.queries += 1
            bookmark = None
            try:
                async with self.gate.place(cost):
                    bookmark = self._continuity.bookmark_for(text)
                    rows, seconds, answer = await self._send_once(text, parameters or {}, bookmark)
                break
            except Exception as error:
                our_bookmark = bookmark is not None and faults.bad_bookmark(error)
                if our_bookmark or faults.lost_contact(error):
                    self.quiet.lose()
                if our_bookmark:
                    continue
                other_way = faults.too_much(error) if optional else faults.out_of_memory(error)
                if not faults.may_pass(error) or (other_way and (optional or smaller)):
                    raise faults.translated(error, self.server, self._agent) from error
                if not attempt and faults.unreachable(error):
                    await self._rule_out_tls(error)
                failing_since = failing_since or time.monotonic()
                patience = self.options.retry_for
                if self._agent is None:
                    patience = min(patience, _FIRST_CONTACT_SECONDS)
                left = failing_since + patience - time.monotonic()
                if left <= 0:
                    ending = f" (retried for {patience:g} s)"
                    raise faults.translated(error, self.server, self._agent, ending) from error
                if smaller is not None and faults.timed_out(error):
                    parameters = smaller()
                pause = min(left, _jitter.uniform(0.5, 1) * min(0.02 * 2 ** min(attempt, 10), 2))
                # The server's message can quote the data, so only the kind of error is logged.
                _log.info("retrying a query in %.2f s after %s", pause, type(error).__name__)
            cost.retries += 1
            await anyio.sleep(pause)
        cost.busy += seconds
        if paced:
            cost.slowest += seconds
        await self._continuity.note(answer)
        return rows

    async def if_quick(self, text: str, parameters: Mapping[str, Any] | None = None) -> Rows | None:
        """Run a query that we can do without. Return None if it runs out of time or memory."""
        try:
            return await self.send(text, parameters, optional=True)
        except DatabaseError as error:
            if faults.too_much(error.__cause__):
                return None
            raise

    async def aclose(self) -> None:
        """Refuse all further queries, and close the driver if we opened it."""
        driver, self.own_driver, self._closed = self.own_driver, None, True
        # In a forked child, closing the driver would end the parent's connections.
        if driver is not None and not ownership.is_inherited(driver):
            with anyio.move_on_after(_CLOSING_SECONDS, shield=True):
                await driver.close()

    async def _rule_out_tls(self, error: Exception) -> None:
        """Raise a `DatabaseError` that says so, if TLS is why the server cannot be reached."""
        endpoint = await internals.endpoint_of(self.driver)
        # A certificate can expire at any time, so a TLS address is always checked. A plain address
        # is checked only until it has answered once.
        if endpoint and (endpoint.tls or self._agent is None):
            problem = await tls.mismatch(endpoint)
            if problem is not None:
                raise DatabaseError(f"{self.server} {problem}.") from error

    async def _wait_for_turn(self) -> None:
        """Wait for as long as `max_query_rate` requires."""
        if self._spacing:
            async with self._turn:
                await anyio.sleep(max(0, self._last_sent + self._spacing - time.monotonic()))
                self._last_sent = time.monotonic()

    async def _send_once(
        self, text: str, parameters: Mapping[str, Any], bookmark: str | None
    ) -> tuple[Rows, float, Receipt]:
        """Try the query once. Return its rows, the server's seconds, and the answer's receipt."""
        timeout, asked_at = self.options.timeout, time.monotonic()
        query = neo4j.Query(text, metadata={"app": "asyncsample"}, timeout=timeout)
        patience = timeout + min(timeout, _GRACE_SECONDS)
        with anyio.move_on_after(patience), internals.no_leak(), self._continuity.querying():
            async with self.driver.session(
                database=self.database,
                default_access_mode=neo4j.READ_ACCESS,
                fetch_size=-1,
                # Our queries use id(), and each would get a notice that it is deprecated. But no
                # other kind of id can be drawn at random.
                notifications_min_severity="OFF",
                **self.options.for_session(bookmark),
            ) as session:
                result = await session.run(query, dict(parameters))
                internals.tell_utc_apart(result)
                rows = [internals.values_of(record) async for record in result]
                summary = await result.consume()
            # The driver's result is in a reference cycle. It would keep the parameters, which hold
            # many ids, alive until a full garbage collection.
            (summary.parameters or {}).clear()
            self._agent = summary.server.agent
            # Once the home database has a name, no query needs a round trip to look it up.
            self.database = self.database or summary.database
            # We do not ask the session for its bookmarks. If the server gave none, it would return
            # those that the caller passed in.
            brought = summary.metadata.get("bookmark")
            answer = Receipt(text, asked_at, bookmark, brought, summary.server)
            running = summary.result_consumed_after or 0
            current_cost().running += running / 1000
            current_cost().hits += _hits(summary.profile or {})
            spent = (summary.result_available_after or 0) + running
            self.gate.note_round_trip(time.monotonic() - asked_at - spent / 1000)
            _log.debug("a query took %d ms on the server", spent)
            return [(summary.plan,)] if summary.plan else rows, spent / 1000, answer
        raise faults.NoReplyError(f"no reply within {timeout:g} s")

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def __reduce__(self) -> NoReturn:
        raise TypeError(
            f"a connection cannot be pickled. To sample in another process, {ownership.ADVICE}."
        )


def _hits(step: Mapping[str, Any]) -> int:
    return int(step.get("dbHits", 0)) + sum(map(_hits, step.get("children", ())))
