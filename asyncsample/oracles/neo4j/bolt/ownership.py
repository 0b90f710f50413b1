"""Making sure that a driver is used only in the process and on the event loop that opened it.

On another loop a query would hang. In a forked process it would write into a socket that the parent
is using.
"""

import asyncio
import os
import weakref
from contextlib import suppress

import neo4j

from asyncsample.errors import DatabaseError
from asyncsample.oracles.neo4j.bolt.internals import loops_of

ADVICE = "call asyncsample.connect() there, or make a driver there"

_drivers: weakref.WeakSet[neo4j.AsyncDriver] = weakref.WeakSet()
# The drivers that this process inherited through a fork. They are never released, because closing
# their sockets would also take those off the list that the parent's event loop watches.
_inherited: list[neo4j.AsyncDriver] = []


def watch(driver: neo4j.AsyncDriver) -> None:
    """Remember a driver, so that a forked child knows that it inherited it."""
    # An application may pass its own wrapper of a driver, which a weak set may not accept.
    with suppress(TypeError):
        _drivers.add(driver)


def is_inherited(driver: neo4j.AsyncDriver) -> bool:
    return driver in _inherited


def require_own(driver: neo4j.AsyncDriver) -> None:
    """Raise `DatabaseError` if the driver belongs to another process or another event loop."""
    if is_inherited(driver):
        raise DatabaseError(
            "this connection was opened before a fork, and belongs to the parent process. "
            f"To sample in a worker process, {ADVICE}."
        )
    if loops_of(driver) - {asyncio.get_running_loop()}:
        raise DatabaseError(
            "this connection was opened on another event loop, as by an earlier asyncio.run() or "
            f"in a parent process. To sample on another loop, {ADVICE}."
        )


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: _inherited.extend(filter(loops_of, _drivers)))
