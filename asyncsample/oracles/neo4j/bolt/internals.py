"""All that leans on the driver's private parts.

If those change, some diagnoses are lost, UTC by name is no longer told from UTC by offset, and each
new connection is taken for a sign that the old ones were lost.
"""

import asyncio
import datetime as dt
import socket
import ssl
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from operator import attrgetter
from typing import Any, NamedTuple

import neo4j

_DATETIME_WITH_OFFSET = b"I"


@contextmanager
def no_leak() -> Iterator[None]:
    """Cancelled during a TCP connect, the driver leaves its socket to the garbage collector."""
    try:
        yield
    except asyncio.CancelledError as error:
        for frame, _ in traceback.walk_tb(error.__traceback__):
            if frame.f_code.co_name == "_connect_secure":
                for value in frame.f_locals.values():
                    if isinstance(value, socket.socket):
                        # Not at once: the loop has yet to stop watching it.
                        asyncio.get_running_loop().call_soon(value.close)
        raise


def values_of(record: neo4j.Record) -> tuple[Any, ...]:
    """With the stand-ins for what it could not read. Its own error would not say whose they are."""
    try:
        return tuple(record)
    except neo4j.exceptions.BrokenRecordError:
        return tuple(tuple.__iter__(record))


def tell_utc_apart(result: neo4j.AsyncResult) -> None:
    """The driver gives both the offset Z and the zone named UTC as `pytz.UTC`, which goes back as
    the name. In Cypher the two are not equal. So for this result's records, the offset comes as
    `datetime.UTC`, which goes back as the offset."""
    with suppress(AttributeError, KeyError):
        readers = attrgetter("_hydration_scope._struct_hydration_functions")(result)
        usual = readers[_DATETIME_WITH_OFFSET]

        def read(seconds: int, nanoseconds: int, offset: int) -> Any:
            value = usual(seconds, nanoseconds, offset)
            return value.replace(tzinfo=dt.UTC) if not offset and value.year else value

        readers[_DATETIME_WITH_OFFSET] = read


def loops_of(driver: neo4j.AsyncDriver) -> set[asyncio.AbstractEventLoop]:
    """The event loops on which the connections in its pool were opened."""
    return set(_of_connections(driver, "socket._writer._loop"))


def servers_of(driver: neo4j.AsyncDriver) -> list[neo4j.ServerInfo]:
    """What each of the connections in its pool knows of its server."""
    return _of_connections(driver, "server_info")


def _of_connections(driver: neo4j.AsyncDriver, attribute: str) -> list[Any]:
    try:
        pools = list(attrgetter("_pool.connections")(driver).values())
        return [attrgetter(attribute)(each) for pool in pools for each in list(pool)]
    except AttributeError:
        return []


class Endpoint(NamedTuple):
    host: str
    port: int
    routed: bool
    tls: ssl.SSLContext | None


async def endpoint_of(driver: neo4j.AsyncDriver) -> Endpoint | None:
    """Where it connects first, and how."""
    try:
        pool = attrgetter("_pool")(driver)
        tls = await pool.pool_config.get_ssl_context()
        return Endpoint(pool.address.host, pool.address.port, hasattr(pool, "routing_tables"), tls)
    except AttributeError:
        return None
