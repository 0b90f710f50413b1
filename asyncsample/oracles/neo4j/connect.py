"""Opening a driver of our own, and always closing it."""

import os
from collections.abc import Awaitable, Callable, Generator
from contextlib import AbstractAsyncContextManager
from functools import partial
from typing import Any, Literal
from urllib.parse import parse_qs, urlsplit

import neo4j

from asyncsample import checks
from asyncsample.oracles.neo4j.blocking import BlockingOracle, OnAPortal
from asyncsample.oracles.neo4j.bolt.connection import Connection
from asyncsample.oracles.neo4j.bolt.options import Auth, Bookmarks, Options, checked_auth
from asyncsample.oracles.neo4j.catalog.store import Store
from asyncsample.oracles.neo4j.oracle import Neo4jOracle, oracle_on
from asyncsample.oracles.protocol import Oracle

_SCHEMES = [base + tls for base in ("neo4j", "bolt") for tls in ("", "+s", "+ssc")]
_CONNECT_SECONDS = 5.0


def connect(
    uri: str | None = None,
    *,
    auth: Auth | None = None,
    database: str | None = None,
    timeout: float = 30,
    retry_for: float = 30,
    probe_ids: bool | None = None,
    max_age: float = Oracle.max_age,
    max_query_rate: float | None = None,
    max_table_bytes: int = Oracle.max_table_bytes,
    bookmarks: Bookmarks | None = None,
    impersonated_user: str | None = None,
) -> "Connecting":
    """Connect for the length of an `async with` block, or of a plain `with` for blocking code.
    The options are `Neo4jOracle`'s.

    To keep a connection, write `graph = await connect()` and later `await graph.aclose()`. In
    blocking code, write `graph = connect().result()`, which lasts until `graph.close()` or until
    the program ends.

    Missing values come from NEO4J_URI, NEO4J_USERNAME, NEO4J_PASSWORD and NEO4J_DATABASE.
    Connecting raises `DatabaseError` for a wrong address, password or database.
    """
    address, credentials = checked_address(uri), _credentials(auth)
    database = (os.environ.get("NEO4J_DATABASE") or None) if database is None else database
    limits = timeout, retry_for, probe_ids, max_age, max_query_rate, max_table_bytes
    options = Options(database, *limits, bookmarks, impersonated_user)
    # All is checked by now, but a driver made now would leak if the block never ran.
    return Connecting(partial(open_store, address, credentials, options))


class Connecting(AbstractAsyncContextManager[Neo4jOracle]):
    """What `connect` returns."""

    def __init__(self, open_: Callable[[], Awaitable[Store]]) -> None:
        self._open = open_
        self._used = False

    def __await__(self) -> Generator[Any, None, Neo4jOracle]:
        return self.__aenter__().__await__()

    async def __aenter__(self) -> Neo4jOracle:
        self._use()
        self._graph = oracle_on(await self._open(), Neo4jOracle)
        return self._graph

    async def __aexit__(self, *error: object) -> Literal[False]:
        await self._graph.aclose()
        return False

    def result(self) -> BlockingOracle:
        """Connect for blocking code, until `close()` is called or the program ends."""
        self._use()
        self._blocking = oracle_on(OnAPortal(self._open).store, BlockingOracle)
        return self._blocking

    def __enter__(self) -> BlockingOracle:
        return self.result()

    def __exit__(self, *error: object) -> None:
        self._blocking.close()

    def _use(self) -> None:
        if self._used:
            raise RuntimeError("this connect() has been used: call it again for each connection")
        self._used = True


async def open_store(uri: str, auth: Any, options: Options) -> Store:
    driver = neo4j.AsyncGraphDatabase.driver(
        uri,
        auth=auth,
        connection_timeout=min(options.timeout, _CONNECT_SECONDS),
        # Streams bound their own concurrency, up to a limit above the driver's default of 100.
        max_connection_pool_size=256,
        telemetry_disabled=True,
    )
    store = Store(Connection(driver, options, f"Neo4j at {urlsplit(uri).netloc}"))
    store.connection.own_driver = driver
    try:
        await store.layout()
    except BaseException:
        await store.connection.aclose()
        raise
    return store


def checked_address(uri: str | None) -> str:
    if uri is None:
        uri = os.environ.get("NEO4J_URI") or None
    if uri is None:
        raise ValueError("no address: pass one such as 'neo4j://localhost', or set NEO4J_URI")
    # No message repeats the address, in case it holds a password.
    if "@" in checks.text("uri", uri):
        raise ValueError("the address must not hold a user name or password: pass them as auth")
    try:
        parts = urlsplit(uri)
        valid = parts.scheme in _SCHEMES and parts.hostname and parts.port != 0
    except ValueError:
        valid = False
    if not valid:
        raise ValueError(
            "the address must look like 'neo4j://host:7687', with one of the schemes "
            + ", ".join(_SCHEMES)
        )
    # The driver ignores a path, and would read the home database.
    if parts.path.strip("/"):
        raise ValueError("the address must not hold a path: pass a database's name as database")
    context = parse_qs(parts.query, keep_blank_values=True)
    if context and parts.scheme.startswith("bolt"):
        raise ValueError("a bolt:// address takes nothing after a ?: use neo4j:// for routing")
    if "address" in context or any(len(each) > 1 or not each[0] for each in context.values()):
        raise ValueError(
            "after the ? of an address, each name must come once, have a value and not be 'address'"
        )
    return uri


def _credentials(auth: object) -> object:
    if auth is None:
        password = os.environ.get("NEO4J_PASSWORD")
        user = os.environ.get("NEO4J_USERNAME") or os.environ.get("NEO4J_USER") or "neo4j"
        return (user, password) if password else None
    return checked_auth(auth)
