"""Gathers the queries that a run of the command could send, for `explain` to show.

Most come from the catalogue in which each query is declared. The texts of a survey depend on the
database's answers, so those are recorded from a real one, which is cheap.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, cast

from asyncsample.arrays import NO_INTS
from asyncsample.edges import Fields
from asyncsample.oracles.neo4j.bolt.connection import Connection
from asyncsample.oracles.neo4j.catalog.store import Store, StoreLayout, View
from asyncsample.oracles.neo4j.queries import counting
from asyncsample.oracles.neo4j.queries.catalogue import Purpose, Situation, texts
from asyncsample.oracles.selection import Criteria, NodeSelection, Selection
from asyncsample.oracles.splits.part import with_keys
from asyncsample.oracles.survey import Survey
from asyncsample.populations.pairs.population import Pairs
from asyncsample.runtime.limiter import Limiter
from asyncsample.trials.population import Population


@dataclass(frozen=True)
class Findings:
    database: str | None
    layout: StoreLayout
    survey: Survey
    bookmarks: bool
    """Whether the server's answers bring any."""
    queries: dict[Purpose, list[str]]


class Recorder:
    """Stands in for a connection, and notes the queries that pass."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._texts: list[str] = []
        self.options, self.database = connection.options, connection.database
        self.waiter = connection.waiter
        self.quiet, self.gate = connection.quiet, connection.gate

    async def send(self, text: str, *more: Any, **named: Any) -> list[tuple[Any, ...]]:
        self._texts.append(text)
        return await self._connection.send(text, *more, **named)

    async def if_quick(self, text: str, *more: Any) -> list[tuple[Any, ...]] | None:
        self._texts.append(text)
        return await self._connection.if_quick(text, *more)

    def take(self) -> list[str]:
        texts, self._texts = self._texts, []
        return list(dict.fromkeys(texts))


async def findings(
    connection: Connection, population: Population, keys: tuple[str, ...], measured: Situation
) -> Findings:
    """Asks only for counts and the ends of indexes. A broken predicate raises `DatabaseError`.

    `keys` are the node properties that a split reads, and `measured` has the properties that the
    run weighs, measures or groups by.
    """
    names = [*measured.name, *(name for by in measured.by for name in by)]
    await population.resolve(names, population.needed, Limiter(1))
    recorder = Recorder(connection)
    store, selections = Store(cast(Connection, recorder)), _selections(population)
    layout = await store.layout()
    surveying = recorder.take()
    label = await store.label_on_every_node() if "NODE" in layout.lookups else None
    bounding = recorder.take() + ([counting.highest_labelled(label)] if label else [])
    # A refresh knows the types already, so it may ask in other words than the first survey.
    surveys = [await _survey(store, selection) for selection in selections * 2]
    surveying += recorder.take()
    # A part has a filter that the store knows nothing of, so only its own survey shows that.
    survey = (
        await population.backend.survey() if population.backend.part else surveys[len(selections)]
    )
    # With no ids, the server only compiles the query.
    await population.backend.read(NO_INTS, population.fields)

    # Where the store cannot answer alone, as for a part, values are read as a stream reads them.
    read = [(), *((name,) for name in (*measured.name, *measured.weight))]
    read += [tuple(dict.fromkeys(by + name)) for by in measured.by for name in read]
    reads = [population.fields, *map(Fields, read)]
    situation = replace(
        measured,
        selection=selections,
        tiny=sorted({View(store, selection).tiny for selection in selections}),
        fields=[*reads, *(with_keys(each, keys) for each in reads)],
        avoided=[each for each in selections[1:2] if isinstance(each, Selection)],
        labels=[await store.vocabulary.listed(counting.LABELS) or []],
    )
    recorded = {Purpose.SURVEY: surveying, Purpose.NODE_BOUND: bounding}
    queries = {each: recorded.get(each, []) + texts(each, situation) for each in Purpose}
    bookmarks = connection.quiet.covers(math.inf)
    return Findings(recorder.database, layout, survey, bookmarks, queries)


def _selections(population: Population) -> list[Criteria]:
    """Returns the view's own selection. For non-edges, that of the edges to avoid comes next, and
    then those of the two ends."""
    backends = [population.backend]
    if isinstance(population, Pairs):
        backends += [population.avoid, *(population.nodes(side).backend for side in (0, 1))]
    return [backend.selection for backend in backends if backend.selection is not None]


async def _survey(store: Store, selection: Criteria) -> Survey:
    if isinstance(selection, NodeSelection):
        return await store.node_survey(selection, bounded=False)
    assert isinstance(selection, Selection)
    return await store.survey(selection)
