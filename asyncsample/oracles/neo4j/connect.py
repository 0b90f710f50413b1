"""Opening a driver of our own, and always closing it."""

import os
from collections.abc import AsyncIterator
from contextlib import AbstractAsyncContextManager, asynccontextmanager
from typing import Any
from urllib.parse import parse_qs, urlsplit

import anyio
import neo4j

from asyncsample import checks
from asyncsample.oracles.neo4j import ownership
from asyncsample.oracles.neo4j.connection import Connection
from asyncsample.oracles.neo4j.options import Auth, Bookmarks, Options, checked_auth
from asyncsample.oracles.neo4j.oracle import Neo4jOracle, oracle_on
from asyncsample.oracles.neo4j.store import Store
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
) -> AbstractAsyncContextManager[Neo4jOracle]:
    """Connect for the length of an `async with` block. The options are `Neo4jOracle`'s.

    Missing values come from NEO4J_URI, NEO4J_USERNAME, NEO4J_PASSWORD and NEO4J_DATABASE.
    Entering the block raises `DatabaseError` for a wrong address, password or database.
    """
    address, credentials = checked_address(uri), _credentials(auth)
    database = (os.environ.get("NEO4J_DATABASE") or None) if database is None else database
    limits = timeout, retry_for, probe_ids, max_age, max_query_rate, max_table_bytes
    options = Options(database, *limits, bookmarks, impersonated_user)

    # All is checked by now, but a driver made now would leak if the block never ran.
    @asynccontextmanager
    async def connected() -> AsyncIterator[Neo4jOracle]:
        async with open_store(address, credentials, options) as store:
            yield oracle_on(store)

    return connected()


@asynccontextmanager
async def open_store(uri: str, auth: Any, options: Options) -> AsyncIterator[Store]:
    driver = neo4j.AsyncGraphDatabase.driver(
        uri,
        auth=auth,
        connection_timeout=min(options.timeout, _CONNECT_SECONDS),
        # Streams bound their own concurrency, up to a limit above the driver's default of 100.
        max_connection_pool_size=256,
        telemetry_disabled=True,
    )
    store = Store(Connection(driver, options, f"Neo4j at {urlsplit(uri).netloc}"))
    try:
        await store.layout()
        yield store
    finally:
        store.connection.closed = True
        # A child process would say goodbye on its parent's connections.
        if not ownership.is_inherited(driver):
            with anyio.move_on_after(_CONNECT_SECONDS, shield=True):
                await driver.close()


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
