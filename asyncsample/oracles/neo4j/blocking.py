"""A connection for blocking code, whose queries run on a portal's thread."""

import threading
from collections.abc import Awaitable, Callable

from asyncsample.oracles.neo4j.catalog.store import Store
from asyncsample.oracles.neo4j.oracle import Neo4jOracle
from asyncsample.runtime import portal
from asyncsample.runtime.waiting import BlockingWaiter, pending


class OnAPortal:
    """A store that stays open until `close` is called, or until the program ends."""

    def __init__(self, open_: Callable[[], Awaitable[Store]]) -> None:
        # Ctrl-C can come after the store has opened, and then `wait` gives no result.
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
        if self.portal.inherited or self.portal.abandoned:
            return
        if self.portal.inside and not self._closed:
            # The garbage collector can end a `with` block on any thread. This one cannot wait.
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
    """A graph for blocking code: each of its async methods has a `.result()`."""

    _shows_the_store = True

    survey = pending(Neo4jOracle.survey)
    node_bound = pending(Neo4jOracle.node_bound)
    degree_bounds = pending(Neo4jOracle.degree_bounds)
    degrees = pending(Neo4jOracle.degrees)
    neighbours = pending(Neo4jOracle.neighbours)
    edges = pending(Neo4jOracle.edges)
    id_pages = pending(Neo4jOracle.id_pages)

    def close(self) -> None:
        """End the use of this graph and all its views, and release its thread. It may be called
        again, and from any thread."""
        waiter = self.__asyncsample_waiter__()
        assert isinstance(waiter, BlockingWaiter)
        waiter.close()

    @pending
    async def aclose(self) -> None:
        """Does what `close` does."""
        await super().aclose()
        self.close()
