"""The queries that sampling a view, or estimating on it, can send, for a person to read.

Those whose text depends on the database's answers are recorded from a real run of the cheap steps.
The others come from the functions that write them for the oracle.
"""

import math
from dataclasses import dataclass
from typing import Any, cast

from asyncsample.arrays import NO_INTS
from asyncsample.cli import options
from asyncsample.edges import Fields
from asyncsample.oracles.neo4j.backend import (
    adjacency,
    groups,
    inspector,
    nodes,
    passes,
    properties,
    shortcuts,
)
from asyncsample.oracles.neo4j.bolt.connection import Connection
from asyncsample.oracles.neo4j.catalog import hints, vocabulary
from asyncsample.oracles.neo4j.catalog.store import Store, StoreLayout, View
from asyncsample.oracles.neo4j.oracle import Neo4jOracle, oracle_on
from asyncsample.oracles.neo4j.queries import cypher
from asyncsample.oracles.protocol import Survey, listing_of
from asyncsample.oracles.selection import Selection


@dataclass(frozen=True)
class Catalogue:
    database: str | None
    layout: StoreLayout
    survey: Survey
    bookmarks: bool
    """Whether the server's answers bring any."""
    selection: Selection
    queries: dict[str, list[str]]
    """By the question of the oracle that they answer. Besides, "names" has those that
    look for mistakes, and "estimators" those that only estimators send."""


class _Recorder:
    """Stands in for a connection, and notes what passes."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._texts: list[str] = []
        self.options, self.database = connection.options, connection.database
        self.waiter = connection.waiter
        self.quiet = connection.quiet

    async def send(self, text: str, *more: Any, **named: Any) -> list[tuple[Any, ...]]:
        self._texts.append(text)
        return await self._connection.send(text, *more, **named)

    def take(self) -> list[str]:
        texts, self._texts = self._texts, []
        return list(dict.fromkeys(texts))


async def catalogue(
    connection: Connection,
    view: options.ViewFlags,
    fields: Fields,
    by: str | None,
    weight: str | None,
    avoided: options.ViewFlags | None,
) -> Catalogue:
    """Asks only for counts and the ends of indexes. A broken predicate raises `DatabaseError`."""
    selection = _selection(view)
    recorder = _Recorder(connection)
    store = Store(cast(Connection, recorder))
    watched = view.of(oracle_on(store, Neo4jOracle))
    layout = await store.layout()
    # A refresh knows the types already, so it may ask in other words.
    await watched.survey()
    survey = await watched.survey()
    surveying = recorder.take()

    label = await store.label_on_every_node() if "NODE" in layout.lookups else None
    bounding = recorder.take() + ([cypher.highest_labelled(label)] if label else [])

    # With no ids, the server only compiles the query.
    await watched.edges(NO_INTS, fields)

    whole, listing = View(store, selection), listing_of(survey)
    scans = await passes.type_scans(whole, survey, survey.edge_count or 0)
    reading = recorder.take()
    pairs = [] if avoided is None else await _non_edges(connection, store, view, avoided)
    return Catalogue(
        recorder.database,
        layout,
        survey,
        connection.quiet.covers(math.inf),
        selection,
        {
            "names": [
                cypher.PING,
                cypher.STORE_ID,
                *vocabulary.LISTS,
                cypher.existing(["TYPE"], ["LABEL"]),
                *(statement.text for statement in hints.statements(whole)),
            ],
            "survey": [*surveying, cypher.EDGE_COUNT],
            "edges": reading,
            "degree_bounds": [cypher.degree_bounds(selection)],
            "degrees": [cypher.degrees(selection), cypher.degrees_above(selection, [], []).text],
            "neighbours": [cypher.neighbours(selection, way) for way in (True, False)],
            "hub_pages": [cypher.hubs(adjacency.counted(whole, survey), 0, range(0)).text],
            "lists": [cypher.lists(selection, range(0), []).text],
            "id_pages": [
                *([cypher.first_few(selection, 0).text] if selection.predicates else []),
                *(
                    [cypher.first_ids(selection, 0, listing.start == "scan").text]
                    if listing
                    else []
                ),
                *(scan.text for scan in scans),
                cypher.everything(selection, cypher.IDS).text,
                *(
                    [cypher.among_ids(selection, cypher.IDS, range(0)).text]
                    if survey.id_range
                    else []
                ),
                *(cypher.ids_leaving(selection, range(0), after, 0).text for after in (None, 0)),
            ],
            "node_bound": [*bounding, cypher.HIGHEST_NODE],
            "weights": [] if weight is None else _weights(whole, weight, view),
            "non_edges": pairs,
            "estimators": _estimators(whole, fields, by, view.keys),
            "profile": inspector.texts(whole),
        },
    )


def _selection(view: options.ViewFlags) -> Selection:
    return Selection().narrowed(**view.arguments).computing(view.computed, None)


async def _non_edges(
    connection: Connection, store: Store, view: options.ViewFlags, avoided: options.ViewFlags
) -> list[str]:
    other = _selection(avoided)
    labels = await store.vocabulary.listed(cypher.LABELS) or []
    found = nodes.texts(_selection(view), other, labels)
    if other != _selection(view):
        listed = (await catalogue(connection, avoided, Fields(), None, None, None)).queries
        found += [*listed["names"], *listed["survey"], *listed["id_pages"]]
    for each in view, avoided:
        edges = View(store, _selection(each))
        found += [*_reads(edges, [()], each.keys), *_reads(edges, [()])]
    return found


def _weights(view: View, name: str, options: options.ViewFlags) -> list[str]:
    if options.part is not None:
        return _reads(view, [(), (name,)], options.keys)
    return [properties.statements(view, [name])[0].text]


def _estimators(view: View, fields: Fields, by: str | None, keys: tuple[str, ...]) -> list[str]:
    names = fields.properties or ("PROPERTY",)
    statements = [each for module in shortcuts.MODULES for each in module.statements(view, names)]
    if by is not None:
        statements += groups.statements(view, names, by)
    # Where a pass cannot go in even pages, values are read as a stream reads them.
    reads = [(name,) for name in names]
    texts = [*(statement.text for statement in statements), *_reads(view, [(), *reads], keys)]
    return list(dict.fromkeys(texts))


def _reads(view: View, reads: list[tuple[str, ...]], keys: tuple[str, ...] = ()) -> list[str]:
    """Edges with some of their properties, and with the keys of a split."""
    fields = (Fields(names, keys, keys) for names in reads)
    return [cypher.edges(view.selection, each, [], view.store.tiny).text for each in fields]
