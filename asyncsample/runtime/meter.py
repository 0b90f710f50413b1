"""How an oracle reports the cost of an answer to the stream that asked for it.

Many streams share one oracle, so each question's `Cost` travels in a context variable.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass


@dataclass
class Cost:
    """What one question cost, which the oracle adds to as it sends queries."""

    waiting_since: float | None = -math.inf
    """When the caller began, or None if it has had some result since."""
    concurrency: int = 1
    """How many questions that caller wants to have under way at once."""
    queries: int = 0
    retries: int = 0
    busy: float = 0.0
    """The server's seconds for all the queries that succeeded."""
    running: float = 0.0
    """The server's seconds for those queries without their planning, which it does only once."""
    slowest: float = 0.0
    """The server's seconds for those queries that would have been shorter with fewer trials."""
    hits: int = 0
    """The database hits of those queries that were profiled."""


_current: ContextVar[Cost | None] = ContextVar("asyncsample_cost", default=None)


@contextmanager
def metered(cost: Cost) -> Iterator[None]:
    """Add the cost of all queries within the block to `cost`."""
    token = _current.set(cost)
    try:
        yield
    finally:
        _current.reset(token)


def current_cost() -> Cost:
    """Return the cost of the question in hand, or a throwaway one if nobody is metering."""
    return _current.get() or Cost()
