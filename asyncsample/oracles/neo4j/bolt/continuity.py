"""Whether each answer comes from the same store, in the same state, as those before it.

Bookmarks show writes. They do not show an import, after which the same bookmark can name other
data. That needs a restart, which ends every connection. But we may meet no error, since the driver
quietly replaces a connection that broke while it was idle. So when an answer comes over a
connection that we have not seen, two things are checked before it counts: whether any of the old
ones has gone that we did not drop ourselves, and whether the store still has the same id.
"""

from collections.abc import Awaitable, Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import anyio
import neo4j

from asyncsample.errors import DatabaseError
from asyncsample.oracles.neo4j.bolt import faults
from asyncsample.oracles.neo4j.queries.cypher import STORE_ID
from asyncsample.runtime.quiet import Quiet

_TO_THE_SYSTEM_DATABASE = "SHOW DATABASES"


class Receipt(NamedTuple):
    text: str
    asked_at: float
    sent: str | None
    """The bookmark that the query waited for."""
    brought: str | None
    server: neo4j.ServerInfo
    """The driver has one such object for each connection."""


class Continuity:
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
        return None if text.startswith(_TO_THE_SYSTEM_DATABASE) else self.quiet.to_send

    @contextmanager
    def querying(self) -> Iterator[None]:
        """A query that is cancelled, or outlasts its time, takes its connection with it."""
        try:
            yield
        except anyio.get_cancelled_exc_class():
            self._dropped += 1
            raise

    async def note(self, answer: Receipt) -> None:
        if answer.server not in self._checked and answer.text != STORE_ID:
            self._check_connections()
            await self._check_store()
            self._checked.add(answer.server)
        if answer.text.startswith(_TO_THE_SYSTEM_DATABASE):
            # Writes to that database change what a role can see.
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
