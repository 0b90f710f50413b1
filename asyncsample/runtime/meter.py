"""How an oracle tells whoever asked what the answer cost, though many streams share it."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass


@dataclass
class Cost:
    queries: int = 0
    retries: int = 0
    busy: float = 0.0
    """The server's seconds for all the queries that succeeded."""
    running: float = 0.0
    """The same without planning, which the server does once."""
    slowest: float = 0.0
    """The server's seconds for the queries that fewer trials would have shortened."""


_current: ContextVar[Cost | None] = ContextVar("asyncsample_cost", default=None)


@contextmanager
def metered(cost: Cost) -> Iterator[None]:
    token = _current.set(cost)
    try:
        yield
    finally:
        _current.reset(token)


def current_cost() -> Cost:
    return _current.get() or Cost()
