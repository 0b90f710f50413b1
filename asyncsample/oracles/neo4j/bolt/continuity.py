"""Checking that each answer comes from the same store, in the same state, as the earlier ones.

Bookmarks reveal writes. They do not reveal an import, after which the same bookmark can stand for
other data. An import needs a restart, which ends every connection. But we may see no error, because
the driver quietly replaces a connection that broke while it was idle.

So when an answer comes over a connection that we have not seen before, we check two things before
we trust it. First, has an old connection gone that we did not drop ourselves? Second, does the
store still have the same id?
"""

from collections.abc import Awaitable, Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import anyio
import neo4j

from asyncsample.errors import DatabaseError
from asyncsample.oracles.neo4j.bolt import faults
from asyncsample.oracles.neo4j.queries.counting import STORE_ID
from asyncsample.runtime.quiet import Quiet

_TO_THE_SYSTEM_DATABASE = "SHOW DATABASES"


class Receipt(NamedTuple):
    """What one answer reveals about the state of the store."""

    text: str
    asked_at: float
    sent: str | None
    """The bookmark that the query waited for."""
    brought: str | None
    server: neo4j.ServerInfo
    """Identifies the connection, since the driver has one such object for each."""


class Continuity:
    """Watches a connection's answers, and keeps its `quiet` stretch up to date."""

    def __init__(
        self,
        send: Callable[[str], Awaitable[Sequence[object]]],
        pooled: Callable[[], Sequence[neo4j.ServerInfo]],
    ) -> None:
        self.quiet = Quiet()
        self._send = send
        self._pooled = pooled
        self._checked: set[neo4j.ServerInfo] = set()
        self._dropped = 0
        self._store: object = None
        self._refused = False
        self._system_bookmark: str | None = None

    def bookmark_for(self, text: str) -> str | None:
        """Return the bookmark that this query should wait for. The system database gets none."""
        return None if text.startswith(_TO_THE_SYSTEM_DATABASE) else self.quiet.to_send

    @contextmanager
    def querying(self) -> Iterator[None]:
        """Wrap a query, to count the connection that we drop if it is cancelled or times out."""
        try:
            yield
        except anyio.get_cancelled_exc_class():
            self._dropped += 1
            raise

    async def note(self, answer: Receipt) -> None:
        """Record what an answer reveals. If its connection is new, check the store first."""
        if answer.server not in self._checked and answer.text != STORE_ID:
            self._check_connections()
            await self._check_store()
            self._checked.add(answer.server)
        if answer.text.startswith(_TO_THE_SYSTEM_DATABASE):
            # A write to the system database can change what a role may see.
            if self._system_bookmark not in (None, answer.brought):
                self.quiet.end()
            self._system_bookmark = answer.brought
        elif answer.text != STORE_ID:
            self.quiet.saw(answer.brought, answer.asked_at, answer.sent, answer.server.address)

    def _check_connections(self) -> None:
        gone = self._checked.difference(self._pooled())
        if len(gone) > self._dropped:
            self.quiet.lose()
        self._checked -= gone
        self._dropped = 0

    async def _check_store(self) -> None:
        try:
            store = None if self._refused else await self._send(STORE_ID)
        except DatabaseError as error:
            if not faults.refused(error):
                raise
            store, self._refused = None, True
        if store is None:
            self.quiet.end()
        elif self._store not in (None, store):
            self.quiet.lose(replaced=True)
        self._store = store
