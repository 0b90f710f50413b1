"""All the code that relies on the driver's private attributes.

If a new driver changes those, queries still work, but three things get worse. Some errors no longer
name their cause. The zone named UTC is no longer told from the offset Z. And each new connection is
taken as a sign that the old ones were lost.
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
    """Close the socket that the driver leaves open if it is cancelled during a TCP connect."""
    try:
        yield
    except asyncio.CancelledError as error:
        for frame, _ in traceback.walk_tb(error.__traceback__):
            if frame.f_code.co_name == "_connect_secure":
                for value in frame.f_locals.values():
                    if isinstance(value, socket.socket):
                        # The socket is closed a moment later, because the loop is still watching
                        # it.
                        asyncio.get_running_loop().call_soon(value.close)
        raise


def values_of(record: neo4j.Record) -> tuple[Any, ...]:
    """Return a record's values, including the driver's stand-ins for those it could not read.

    The driver would raise an error for such a record, without saying which property is at fault.
    """
    try:
        return tuple(record)
    except neo4j.exceptions.BrokenRecordError:
        return tuple(tuple.__iter__(record))


def id_of(entity: object) -> int:
    """Return the integer id of a node or a relationship. The public attribute gives a warning."""
    try:
        return int(attrgetter("_id")(entity))
    except AttributeError:
        return int(attrgetter("id")(entity))


def tell_utc_apart(result: neo4j.AsyncResult) -> None:
    """Make this result's datetimes keep the difference between the offset Z and the zone UTC.

    In Cypher the two are not equal. But the driver reads both as `pytz.UTC`, which it sends back as
    the named zone. After this call it reads the offset as `datetime.UTC`, which it sends back as
    the offset.
    """
    with suppress(AttributeError, KeyError):
        readers = attrgetter("_hydration_scope._struct_hydration_functions")(result)
        usual = readers[_DATETIME_WITH_OFFSET]

        def read(seconds: int, nanoseconds: int, offset: int) -> Any:
            value = usual(seconds, nanoseconds, offset)
            return value.replace(tzinfo=dt.UTC) if not offset and value.year else value

        readers[_DATETIME_WITH_OFFSET] = read


def loops_of(driver: neo4j.AsyncDriver) -> set[asyncio.AbstractEventLoop]:
    """Return the event loops on which the driver's pooled connections were opened."""
    return set(_of_connections(driver, "socket._writer._loop"))


def servers_of(driver: neo4j.AsyncDriver) -> list[neo4j.ServerInfo]:
    """Return the `ServerInfo` of each of the driver's pooled connections."""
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
    """Return the address and TLS settings of the driver's first connection, if they are known."""
    try:
        pool = attrgetter("_pool")(driver)
        tls = await pool.pool_config.get_ssl_context()
        return Endpoint(pool.address.host, pool.address.port, hasattr(pool, "routing_tables"), tls)
    except AttributeError:
        return None
