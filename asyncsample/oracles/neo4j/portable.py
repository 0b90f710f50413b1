"""Carries views of a graph to other processes, where they get a connection of their own."""

import io
import os
import pickle
import weakref
from collections.abc import Awaitable, Callable
from typing import Any, Generic, TypeVar

from asyncsample.oracles.backend.base import backend_of
from asyncsample.oracles.neo4j.blocking import OnAPortal
from asyncsample.oracles.neo4j.bolt.connection import Connection
from asyncsample.oracles.neo4j.catalog.store import Store
from asyncsample.runtime.waiting import BlockingWaiter

T = TypeVar("T")


class Portable(Generic[T]):
    """Holds an object that has views of one graph. It can be pickled, and used after a fork.

    The pickle has the graph's address, login and options in place of its connection.
    """

    def __init__(self, held: T, graph: object) -> None:
        self._held: T | None = held
        self._process = os.getpid()
        self._open: Callable[[], Awaitable[Store]] | None = None
        self._close: Callable[[], object] | None = None
        if isinstance(connection := backend_of(graph).link.origin, Connection):
            if connection.open_another is None:
                raise TypeError(
                    "this graph uses a driver of your own, so another thread or process cannot "
                    "connect to it. Open the graph by asyncsample.connect()."
                )
            self._open, self._pickled = connection.open_another, _without_store(held)
            if not isinstance(connection.waiter, BlockingWaiter):
                self._held = None

    def here(self) -> T:
        """Returns the object for blocking use in this process, and connects first if need be."""
        if self._open is not None and (self._held is None or self._process != os.getpid()):
            opened = OnAPortal(self._open)
            unpickler = _StoreGiver(io.BytesIO(self._pickled))
            unpickler.store, self._close = opened.store, weakref.finalize(self, opened.close)
            self._held, self._process = unpickler.load(), os.getpid()
        assert self._held is not None
        return self._held

    def close(self) -> None:
        """Closes the connection if `here` opened it. The next use opens another."""
        if self._close is not None:
            self._close()
            self._held = self._close = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) if self._open is None else {**vars(self), "_held": None, "_close": None}


class _StoreTaker(pickle.Pickler):
    def persistent_id(self, obj: object) -> str | None:
        return "store" if isinstance(obj, Store) else None


class _StoreGiver(pickle.Unpickler):
    store: Store

    def persistent_load(self, pid: object) -> Store:
        return self.store


def _without_store(held: object) -> bytes:
    _StoreTaker(file := io.BytesIO()).dump(held)
    return file.getvalue()
