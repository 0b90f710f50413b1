"""Knowing that a store has not changed, from the bookmarks on its answers.

A bookmark names a state of the store. If all the answers from one to another bring the same, then
whatever was read between them is of that state, and was still true when the last was asked for.

A bookmark is made when its query ends, and may cover a write that the query missed. So the first
answer to bring it vouches only for what is read afterwards.
"""

import math
import time


class Quiet:
    """The latest stretch of time with no write. It stays empty if it is told of no answers."""

    def __init__(self) -> None:
        self._bookmark: object = None
        self._since = math.inf
        self.until = -math.inf

    def saw(self, bookmark: object, asked_at: float) -> None:
        if bookmark and bookmark == self._bookmark:
            self.until = max(self.until, asked_at)
        else:
            self._bookmark, self.until = bookmark, -math.inf
            self._since = time.monotonic() if bookmark else math.inf

    def end(self) -> None:
        self.saw(None, 0)

    def covers(self, read_at: float) -> bool:
        """Whether no write has been seen since a read that began then."""
        return read_at > self._since

    def confirms(self, moment: float) -> bool:
        """Whether what it covers was true at that moment."""
        return self._since < moment <= self.until
