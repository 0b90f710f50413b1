"""All that leans on the driver's private parts. If those change, only diagnoses are lost."""

import asyncio
import socket
import ssl
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from operator import attrgetter
from typing import Any, NamedTuple

import neo4j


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


def loops_of(driver: neo4j.AsyncDriver) -> set[asyncio.AbstractEventLoop]:
    """The event loops on which the connections in its pool were opened."""
    try:
        pools = list(attrgetter("_pool.connections")(driver).values())
        return {attrgetter("socket._writer._loop")(each) for pool in pools for each in list(pool)}
    except AttributeError:
        return set()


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
