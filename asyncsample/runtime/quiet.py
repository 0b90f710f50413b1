"""The evidence that a store has not changed, taken from the bookmarks on its answers.

A bookmark names the last transaction that was committed. That transaction may still be changing the
store, and only a query that *sends* the bookmark waits until it has finished. So each query sends
the newest bookmark that we know. If its answer brings the same one back, the query saw all of that
transaction and nothing of a later one.

The first answer to bring a new bookmark did not wait for it. That answer therefore proves nothing
about its own data, and only starts a new quiet stretch for what is read afterwards.
"""

import math
import time
from collections import deque
from collections.abc import Hashable

# A bookmark is sent only for this long after the last answer. An imported or restored store can
# have fewer transactions than the one it replaced, and would keep a query with the old bookmark
# waiting. Replacing a store takes longer than this.
_SEND_SECONDS = 5.0
# A graph can change without a new bookmark, for example when a role gains rights. An unchanged
# bookmark therefore vouches for a survey for only a minute. A table costs a pass to read, so it is
# vouched for up to an hour, provided that each new survey equals the one that it was read with.
LONGEST_FOR_A_SURVEY = 60.0
LONGEST_FOR_A_TABLE = 3_600.0
_CALM_SECONDS = 5.0
_BUSY_WRITES = 3


class Quiet:
    """The latest stretch of time in which the store is known to have had no write.

    The stretch is empty until `saw` is told of an answer.
    """

    def __init__(self) -> None:
        self._bookmark: str | None = None
        self._seen_at = -math.inf
        self._settled: set[Hashable] = set()
        """The servers that are known to have finished the bookmark's transaction."""
        self.since = math.inf
        self.until = -math.inf
        self._ended_at = -math.inf
        self._writes_seen_at = deque([-math.inf] * _BUSY_WRITES, _BUSY_WRITES)
        self.lost_at = -math.inf
        """When a connection was last lost. Anything may have happened to the store at that time."""
        self.replaced_at = -math.inf
        """When the server was last found to hold another store than before."""

    @property
    def to_send(self) -> str | None:
        """The bookmark that the next query should wait for."""
        return self._bookmark if time.monotonic() < self._seen_at + _SEND_SECONDS else None

    @property
    def calm(self) -> bool:
        """Whether there is a quiet stretch, and no earlier one has ended lately."""
        return self._bookmark is not None and time.monotonic() > self._ended_at + _CALM_SECONDS

    @property
    def busy(self) -> bool:
        """Whether several writes were seen lately. All but the first of them were made lately too,
        so nobody can expect the graph to be as it was a moment ago."""
        return time.monotonic() < self._writes_seen_at[0] + _CALM_SECONDS

    def young_since(self, max_age: float) -> float | None:
        """On a `busy` store, return the moment after which a read is new enough to be used."""
        oldest = time.monotonic() - min(max_age, LONGEST_FOR_A_TABLE)
        return max(oldest, self.lost_at) if self.busy else None

    def saw(
        self, bookmark: str | None, asked_at: float, sent: str | None, server: Hashable
    ) -> None:
        """Note the `bookmark` on an answer, which extends the quiet stretch or starts a new one.

        The query was sent to `server` at the time `asked_at`, and waited for the bookmark `sent`.
        """
        self._seen_at, same = time.monotonic(), bool(bookmark) and bookmark == self._bookmark
        if same and (sent == bookmark or server in self._settled):
            self._settled.add(server)
            self.until = max(self.until, asked_at)
        elif not same or asked_at > self.since:
            self._start(bookmark)

    def end(self) -> None:
        """End the quiet stretch, because the store may have changed."""
        self._start(None)

    def lose(self, *, replaced: bool = False) -> None:
        """End the quiet stretch, and note that contact was lost or the store was `replaced`."""
        self.end()
        self.lost_at = time.monotonic()
        if replaced:
            self.replaced_at = self.lost_at

    def covers(self, read_at: float) -> bool:
        """Return whether no write has been seen since a read that began at `read_at`."""
        return read_at > self.since

    def confirms(self, moment: float) -> bool:
        """Return whether an answer has shown that the quiet stretch went on past this moment."""
        return self.since < moment < self.until

    def _start(self, bookmark: str | None) -> None:
        if self._bookmark is not None:
            self._ended_at = time.monotonic()
            if bookmark and bookmark != self._bookmark:
                self._writes_seen_at.append(self._ended_at)
        self._bookmark, self._settled, self.until = bookmark, set(), -math.inf
        self.since = time.monotonic() if bookmark else math.inf
