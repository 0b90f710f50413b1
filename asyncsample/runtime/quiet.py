"""The evidence that a store has not changed, taken from the bookmarks on its answers.

A bookmark names the last transaction that was committed. That transaction may still be changing
the store, and only a query that *sends* the bookmark waits until it has finished. So each query
sends the newest bookmark that we know. If its answer brings the same one back, the query saw all of
that transaction and nothing of a later one.

The first answer to bring a bookmark did not send it, so it vouches only for what is read later.
"""

import math
import time
from collections.abc import Hashable

# A store that was imported or restored can have fewer transactions than the one it replaced, and
# would keep a query with the old bookmark waiting. Replacing a store takes longer than this.
_SEND_SECONDS = 5.0


class Quiet:
    """The latest stretch of time with no write. It stays empty if it is told of no answers."""

    def __init__(self) -> None:
        self._bookmark: str | None = None
        self._seen_at = -math.inf
        self._settled: set[Hashable] = set()
        """The servers that are known to have finished the bookmark's transaction."""
        self._since = math.inf
        self.until = -math.inf
        self.lost_at = -math.inf
        """When a connection was last lost. Anything may have happened to the store meanwhile."""
        self.replaced_at = -math.inf
        """When the server was last found to hold another store than before."""

    @property
    def to_send(self) -> str | None:
        """The bookmark that the next query should wait for."""
        return self._bookmark if time.monotonic() < self._seen_at + _SEND_SECONDS else None

    def saw(
        self, bookmark: str | None, asked_at: float, sent: str | None, server: Hashable
    ) -> None:
        """Notes the bookmark on an answer, given the one that its query had `sent`."""
        self._seen_at, same = time.monotonic(), bool(bookmark) and bookmark == self._bookmark
        if same and (sent == bookmark or server in self._settled):
            self._settled.add(server)
            self.until = max(self.until, asked_at)
        elif not same or asked_at > self._since:
            self._start(bookmark)

    def end(self) -> None:
        self._start(None)

    def lose(self, *, replaced: bool = False) -> None:
        self.end()
        self.lost_at = time.monotonic()
        if replaced:
            self.replaced_at = self.lost_at

    def covers(self, read_at: float) -> bool:
        """Whether no write has been seen since a read that began then."""
        return read_at > self._since

    def confirms(self, moment: float) -> bool:
        """Whether everything that it covers was still true after that moment."""
        return self._since < moment < self.until

    def _start(self, bookmark: str | None) -> None:
        self._bookmark, self._settled, self.until = bookmark, set(), -math.inf
        self._since = time.monotonic() if bookmark else math.inf
