"""The part of Neo4j's backend that is the same for relationships and for nodes."""

from functools import partial
from typing import Any

from asyncsample.arrays import Floats, Ints, ints
from asyncsample.oracles.backend.base import Backend, Keyed, Link, Parse, Reduce, Reduced, Rival
from asyncsample.oracles.backend.reader import Context
from asyncsample.oracles.backend.totals import Aggregated, Total
from asyncsample.oracles.naming.names import reads_the_clock
from asyncsample.oracles.neo4j.backend import aggregates, groups, passes, properties, reducing
from asyncsample.oracles.neo4j.backend.language import CypherLanguage
from asyncsample.oracles.neo4j.catalog.store import AnyView, Store
from asyncsample.oracles.neo4j.queries import counting, seeks
from asyncsample.oracles.neo4j.queries.catalogue import Purpose, fixed
from asyncsample.oracles.protocol import Oracle
from asyncsample.oracles.survey import Survey
from asyncsample.runtime.cache import Cache

_COUNT = fixed(Purpose.ESTIMATORS, seeks.COUNT, inside=seeks.AGGREGATES)


class Neo4jBackend(Backend):
    """It sends only the columns that a question needs, and adds up passes on the server."""

    scan_cost = 0.25

    def __init__(self, oracle: Oracle, view: AnyView, owner: object = None) -> None:
        super().__init__(oracle, link_to(view.store), view.selection, owner)
        self.view = view
        self.language = CypherLanguage(view)
        self.lasting = not reads_the_clock(view.selection.code)

    def kept_survey(self) -> Cache:
        return self.view.store.kept_survey(self.view.selection)

    async def first_ids(self, survey: Survey, limit: int) -> Ints | None:
        return await passes.first_ids(self.view, survey, limit)

    async def rival(self, survey: Survey) -> Rival:
        return await reducing.rival(self.view, survey)

    async def matching(self, ids: Ints) -> Ints:
        rows = await reducing.of_drawn(self.view, ids, seeks.their_ids(self.view.selection))
        return ints([id_ for (found,) in rows for id_ in found])

    async def values(self, name: str, ids: Ints) -> tuple[Ints, list[Any]]:
        return await properties.values(self.view, name, ids)

    async def keyed(self, by: tuple[str, ...], name: str | None, ids: Ints) -> Keyed:
        return await groups.keyed(self.view, by, name, ids)

    async def count_all(self, ask: Context) -> int:
        return sum(await reducing.of_all(self.view, ask, _COUNT, int))

    async def aggregated_totals(
        self, ask: Context, by: tuple[str, ...], name: str | None, parse: Parse
    ) -> list[Aggregated] | None:
        return await aggregates.totals(self.view, ask, by, name, parse)

    async def aggregated_quantiles(
        self, ask: Context, by: tuple[str, ...], name: str, parse: Parse, q: float
    ) -> Aggregated | None:
        return await aggregates.quantiles(self.view, ask, by, name, parse, q)

    async def totals(self, ask: Context, name: str, parse: Parse) -> list[tuple[int, Total]]:
        return await properties.totals(self.view, ask, name, parse)

    async def all_values(self, ask: Context, name: str, parse: Parse) -> list[Floats]:
        if _has_even_pages(ask):
            return await properties.all_values(self.view, ask, name, parse)
        return await super().all_values(ask, name, parse)

    async def all_keyed(
        self, ask: Context, by: tuple[str, ...], name: str | None, reduce: Reduce
    ) -> list[Reduced]:
        if _has_even_pages(ask):
            return await groups.all_keyed(self.view, ask, by, name, reduce)
        return await super().all_keyed(ask, by, name, reduce)


def link_to(store: Store) -> Link:
    connection = store.connection
    ping = partial(connection.send, counting.PING)
    return Link(connection.waiter, connection.quiet, ping, connection, connection.gate.crowd)


def _has_even_pages(ask: Context) -> bool:
    """Says whether a pass can go by the items' own ids. If it had to go by their nodes, one page
    would hold all of a hub's values at once."""
    return passes.dense_ids(ask.survey) is not None or ask.listed is not None
