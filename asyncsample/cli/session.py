"""A command's connection. Output is written between its waits, where Ctrl-C interrupts even a
write to a full pipe."""

import getpass
import sys
import time
from collections.abc import Awaitable, Callable, Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

from neo4j.exceptions import AuthError

from asyncsample.batches import Columnar
from asyncsample.cli.login import Login
from asyncsample.cli.options import ViewFlags
from asyncsample.cli.terminal import visible
from asyncsample.errors import DatabaseError
from asyncsample.oracles.backend.base import Backend, backend_of
from asyncsample.oracles.backend.resolving import resolved
from asyncsample.oracles.naming.names import Names
from asyncsample.oracles.neo4j.blocking import OnAPortal
from asyncsample.oracles.neo4j.bolt.options import Options
from asyncsample.oracles.neo4j.catalog.store import Store
from asyncsample.oracles.neo4j.connect import checked_address, open_store
from asyncsample.oracles.neo4j.oracle import Neo4jOracle, oracle_on
from asyncsample.oracles.neo4j.queries import counting
from asyncsample.oracles.node_view import NodeView
from asyncsample.oracles.protocol import Oracle
from asyncsample.runtime.limiter import Limiter
from asyncsample.runtime.portal import Portal
from asyncsample.runtime.replay import Replay
from asyncsample.stream.iterators import Batches, Stream

T = TypeVar("T")
Batch = TypeVar("Batch", bound=Columnar)

_FIRST_BATCH = 16
_LARGEST_BATCH = 32_768
_BATCH_SECONDS = 0.5
# Of properties. Writing a batch takes a few times as much.
_BATCH_BYTES = 8 * 2**20


@dataclass(frozen=True)
class Session:
    store: Store
    view: Oracle | NodeView
    _portal: Portal

    @property
    def graph(self) -> Oracle:
        """The view, for a command that was not asked about nodes."""
        assert isinstance(self.view, Oracle)
        return self.view

    @property
    def whole(self) -> Neo4jOracle:
        """The whole database, whatever the view is."""
        return oracle_on(self.store, Neo4jOracle)

    def wait(self, start: Callable[..., Awaitable[T]], *values: object) -> T:
        return self._portal.wait(partial(start, *values))

    def pages(self, stream: Stream[Any, Batch], size: int) -> Iterator[Batch]:
        return Batches(stream, size, _BATCH_BYTES)

    def batches(self, stream: Stream[Any, Batch]) -> Iterator[Batch]:
        """Small at first and on a slow stream, so that edges show soon after they are drawn."""
        size = _FIRST_BATCH
        while True:
            began = time.monotonic()
            batch = next(self.pages(stream, size), None)
            if batch is None:
                return
            quick = time.monotonic() - began < _BATCH_SECONDS
            size = min(2 * size, _LARGEST_BATCH) if quick else max(size // 2, 1)
            yield batch


@contextmanager
def connected(login: Login, limits: Mapping[str, Any]) -> Iterator[Session]:
    """As in cypher-shell, a password is asked for only if the server wants one."""
    uri, options = checked_address(login.uri), Options(login.database, **limits)

    def enter(password: str | None) -> OnAPortal:
        auth = None if password is None else (login.username, password)
        return OnAPortal(partial(open_store, uri, auth, options))

    try:
        opened = enter(login.password)
    except DatabaseError as error:
        if login.password is not None or not isinstance(error.__cause__, AuthError):
            raise
        opened = enter(_ask_password(login.username))
    with closing(opened):
        yield Session(opened.store, oracle_on(opened.store, Neo4jOracle), opened.portal)


@contextmanager
def viewing(
    login: Login, limits: Mapping[str, Any], view: ViewFlags, properties: Iterable[str]
) -> Iterator[Session]:
    """A session on the view, once its names and the properties are known to be spelt right."""
    with connected(login, limits) as session:
        graph = view.of(session.whole)
        session.wait(_check_names, session.store, backend_of(graph), view, list(properties))
        yield replace(session, view=graph)


async def _check_names(store: Store, backend: Backend, view: ViewFlags, read: list[str]) -> None:
    _, derived = await resolved(backend, read, Replay(Limiter(1)))
    meant = (derived[name].name if name in derived else name for name in read)
    stored = [name for name in meant if name is not None and name not in view.computed]
    names = Names(view.types, view.labels, [*stored, *view.keys])
    problems = await store.vocabulary.complaints(names, view.computed)
    # On an empty graph, that is the thing to report.
    listed = counting.TYPES if view.nodes is None else counting.LABELS
    if problems and await store.vocabulary.listed(listed):
        raise ValueError("\n".join(problems))


def _ask_password(username: str) -> str:
    if sys.stdin is None or not sys.stdin.isatty():
        raise DatabaseError(
            "the server wants a password: set NEO4J_PASSWORD, or pass --env-file or -p."
        )
    # Click's prompt shows before the echo is off, so a quick paste would be seen.
    return getpass.getpass(f"Password for {visible(username)}: ")
