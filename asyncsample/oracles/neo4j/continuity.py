"""Whether each answer comes from the same store, in the same state, as those before it.

Bookmarks show writes. They do not show an import, after which the same bookmark can name other
data. That needs a restart, which ends every connection, though it may be another user of the
driver who meets the error. So whenever an answer comes over a connection that we have not seen,
the store's own id is read before the answer counts.
"""

import weakref
from collections.abc import Awaitable, Callable, Sequence
from typing import NamedTuple

import neo4j

from asyncsample.errors import DatabaseError
from asyncsample.oracles.neo4j import faults
from asyncsample.oracles.neo4j.cypher import STORE_ID
from asyncsample.runtime.quiet import Quiet

_TO_THE_SYSTEM_DATABASE = "SHOW DATABASES"


class Answer(NamedTuple):
    text: str
    asked_at: float
    sent: str | None
    """The bookmark that the query waited for."""
    brought: str | None
    server: neo4j.ServerInfo
    """The driver has one such object for each connection."""


class Continuity:
    def __init__(self, send: Callable[[str], Awaitable[Sequence[object]]]) -> None:
        self.quiet = Quiet()
        self._send = send
        self._checked: weakref.WeakSet[neo4j.ServerInfo] = weakref.WeakSet()
        self._store: object = None
        self._refused = False
        self._system_bookmark: str | None = None

    def bookmark_for(self, text: str) -> str | None:
        return None if text.startswith(_TO_THE_SYSTEM_DATABASE) else self.quiet.to_send

    async def note(self, answer: Answer) -> None:
        if answer.server not in self._checked and answer.text != STORE_ID:
            await self._check_store()
            self._checked.add(answer.server)
        if answer.text.startswith(_TO_THE_SYSTEM_DATABASE):
            # Writes to that database change what a role can see.
            if self._system_bookmark not in (None, answer.brought):
                self.quiet.end()
            self._system_bookmark = answer.brought
        elif answer.text != STORE_ID:
            self.quiet.saw(answer.brought, answer.asked_at, answer.sent, answer.server.address)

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
