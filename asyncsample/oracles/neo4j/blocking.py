"""A connection for blocking code. Its queries run on a portal: an event loop in its own thread."""

import threading
from collections.abc import Awaitable, Callable

from asyncsample.oracles.neo4j.catalog.store import Store
from asyncsample.oracles.neo4j.oracle import Neo4jOracle
from asyncsample.runtime import portal
from asyncsample.runtime.waiting import BlockingWaiter, pending


class OnAPortal:
    """Opens a store on a new portal, and keeps both until `close` is called or the program ends."""

    def __init__(self, open_: Callable[[], Awaitable[Store]]) -> None:
        # If Ctrl-C comes just after the store has opened, `wait` returns nothing. So the store is
        # recorded here, where `close` can still find it.
        self._opened: list[Store] = []
        self._closing = threading.RLock()
        self._closed = False

        async def start() -> None:
            self._opened.append(await open_())

        self.portal = portal.Portal().__enter__()
        try:
            portal.at_exit.add(self.close)
            self.portal.wait(start)
            [self.store] = self._opened
            self.store.connection.waiter = BlockingWaiter(self.portal, self.close)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        """Close the store and end the portal's thread. Any thread may call this, more than once."""
        if self.portal.inherited or self.portal.abandoned:
            return
        if self.portal.inside and not self._closed:
            # The garbage collector can end a `with` block on the portal's own thread. That thread
            # cannot wait for itself, so another one does the closing.
            threading.Thread(target=self.close, daemon=True).start()
        elif not self.portal.inside:
            with self._closing:
                self._close_once()

    def _close_once(self) -> None:
        closed, self._closed = self._closed, True
        if not closed:
            portal.at_exit.discard(self.close)
            try:
                for store in self._opened:
                    self.portal.wait(store.connection.aclose, finish=True)
            finally:
                self.portal.__exit__()


class BlockingOracle(Neo4jOracle):
    """The graph that `with connect()` and `connect().result()` give to blocking code.

    It is a `Neo4jOracle` whose queries run on a thread of their own. Wherever async code would
    await, call `.result()`, and use a plain `for` on streams and estimations. Awaiting raises
    TypeError.

    Example:
        with connect() as graph:
            print(estimate.mean(graph, "dist").result())
    """

    survey = pending(Neo4jOracle.survey)
    node_bound = pending(Neo4jOracle.node_bound)
    degree_bounds = pending(Neo4jOracle.degree_bounds)
    degrees = pending(Neo4jOracle.degrees)
    neighbours = pending(Neo4jOracle.neighbours)
    edges = pending(Neo4jOracle.edges)
    id_pages = pending(Neo4jOracle.id_pages)

    @property
    def _built_in(self) -> type[Neo4jOracle]:
        return BlockingOracle

    def close(self) -> None:
        """Close the connection and end its thread.

        Afterwards, a query on this graph or on any of its views raises `DatabaseError`. Any thread
        may call `close`, and calling it again does nothing.
        """
        waiter = self.__asyncsample_backend__().link.waiter
        assert isinstance(waiter, BlockingWaiter)
        waiter.close()

    @pending
    async def aclose(self) -> None:
        """Close the connection as `close` does. Blocking code writes `graph.aclose().result()`."""
        await super().aclose()
        self.close()
