"""`connect`, which opens a Neo4j driver for the caller and makes sure that it is closed."""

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
    """Connect to Neo4j, and give a `Neo4jOracle` to sample from.

    Use the result in `async with`, or in a plain `with` for blocking code. The connection closes
    when the block ends. To keep a connection without a block, write `graph = await connect()` and
    later `await graph.aclose()`. In blocking code, write `graph = connect().result()`, which lasts
    until `graph.close()` or until the program ends.

    Args:
        uri: The server's address, such as "neo4j://localhost". By default it is NEO4J_URI.
        auth: A (user name, password) pair, or a `neo4j.Auth`. By default the password is
            NEO4J_PASSWORD, and the user is NEO4J_USERNAME, NEO4J_USER or "neo4j".
        database: The database's name. By default it is NEO4J_DATABASE, or else the user's home
            database.
        timeout: The most seconds that one query may take.
        retry_for: For how many seconds a failing query is tried again.
        probe_ids: Whether relationship ids are dense enough to be guessed at random. By default the
            server's store format decides.
        max_age: Within how many seconds a write must show in the samples. Pass `math.inf` for a
            graph that never changes.
        max_query_rate: The most queries a second, for the graph and all its views together. By
            default there is no limit.
        max_table_bytes: The most memory for one table of ids or degrees.
        bookmarks: Writes that every query must see, as the driver's `Bookmarks`, their raw values,
            or a bookmark manager.
        impersonated_user: A user whose rights the queries run with.

    Raises:
        TypeError: At the call, if an argument has the wrong type.
        ValueError: At the call, if there is no address, or an argument has an unusable value.
        DatabaseError: On connecting, if the address, the password or the database is wrong.

    Example:
        async with connect("neo4j://localhost", auth=("neo4j", password)) as graph:
            async for edge in sample_edges(graph, 10):
                print(edge.source, edge.type, edge.target)
    """
    address, credentials = checked_address(uri), _credentials(auth)
    database = (os.environ.get("NEO4J_DATABASE") or None) if database is None else database
    limits = timeout, retry_for, probe_ids, max_age, max_query_rate, max_table_bytes
    options = Options(database, *limits, bookmarks, impersonated_user)
    # The driver is made later, on entering the block. One made now would leak if that never
    # happened.
    return Connecting(partial(open_store, address, credentials, options))


class Connecting(AbstractAsyncContextManager[Neo4jOracle]):
    """A connection that is not open yet, as `connect` returns it.

    Open it once: by `async with`, by `await`, by a plain `with`, or by `result()`. A second use
    raises RuntimeError.
    """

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
        """Connect, and return a graph for blocking code.

        The connection lasts until the graph's `close()` is called, or until the program ends.

        Raises:
            DatabaseError: If the address, the password or the database is wrong.

        Example:
            graph = connect().result()
            print(estimate.count(graph).result())
            graph.close()
        """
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
    """Open a driver, and read the store's layout to prove that the connection works."""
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
    store.connection.open_another = partial(open_store, uri, auth, options)
    try:
        await store.layout()
    except BaseException:
        await store.connection.aclose()
        raise
    return store


def checked_address(uri: str | None) -> str:
    """Return the address, or NEO4J_URI if it is None. Raise ValueError if it cannot be used."""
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
    # The driver would ignore a database's name in the path, and read the home database instead.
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
