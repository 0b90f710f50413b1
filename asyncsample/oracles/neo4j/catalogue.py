"""The queries that sampling a view, or estimating on it, can send, for a person to read.

Those whose text depends on the database's answers are recorded from a real run of the cheap steps.
The others come from the functions that write them for the oracle.
"""

from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from asyncsample.edges import Fields
from asyncsample.oracles.neo4j import aggregates, cypher, names
from asyncsample.oracles.neo4j.oracle import Neo4jOracle
from asyncsample.oracles.neo4j.sender import Sender
from asyncsample.oracles.neo4j.store import Layout, Store
from asyncsample.oracles.protocol import Survey
from asyncsample.oracles.selection import Selection


@dataclass(frozen=True)
class Catalogue:
    database: str | None
    layout: Layout
    survey: Survey
    queries: dict[str, list[str]]
    """By the question of the oracle protocol that they answer. Besides, "names" has those of
    `known_names`, and "estimators" those that only estimators send."""


class _Recorder:
    """Stands in for a sender, and notes what passes."""

    def __init__(self, sender: Sender) -> None:
        self._sender = sender
        self._texts: list[str] = []

    @property
    def database(self) -> str | None:
        return self._sender.database

    async def send(self, text: str, *more: Any, **options: Any) -> list[tuple[Any, ...]]:
        self._texts.append(text)
        return await self._sender.send(text, *more, **options)

    def take(self) -> list[str]:
        texts, self._texts = self._texts, []
        return list(dict.fromkeys(texts))


async def catalogue(graph: Neo4jOracle, fields: Fields) -> Catalogue:
    """Reads only counts and the ends of indexes. A broken predicate raises `DatabaseError`."""
    selection, recorder = graph._selection, _Recorder(graph._sender)
    watched = graph.matching()
    watched._sender = cast(Sender, recorder)
    watched._store = store = Store(watched._sender, graph._store._probe_ids)
    layout = await store.layout()
    # A refresh knows the types already, so it may ask in other words.
    await watched.survey()
    survey = await watched.survey()
    surveying = recorder.take()

    label = await store._label_on_every_node() if "NODE" in layout.lookups else None
    bounding = recorder.take() + ([cypher.highest_labelled(label)] if label else [])

    # With no ids, the server only compiles the query.
    await watched.edges(np.empty(0, np.int64), fields)

    return Catalogue(
        recorder.database,
        layout,
        survey,
        {
            "names": [cypher.PING, *names.QUERIES],
            "survey": surveying,
            "edges": recorder.take(),
            "degree_bounds": [cypher.degree_bounds(selection.types)],
            "degrees": [cypher.degrees(selection.types)],
            "neighbours": [cypher.neighbours(selection.types, way) for way in (True, False)],
            "id_pages": [
                *([cypher.first_few(selection, 0).text] if selection.predicates else []),
                cypher.all_ids(selection).text,
                *([cypher.ids_among(selection, survey.id_range).text] if survey.id_range else []),
                cypher.ids_leaving(selection, range(0), after=0, limit=0).text,
            ],
            "node_bound": [*bounding, cypher.HIGHEST_NODE],
            "estimators": _estimators(selection, fields, store.tiny),
        },
    )


def _estimators(selection: Selection, fields: Fields, tiny: bool) -> list[str]:
    properties = fields.properties or ("PROPERTY",)
    drawn = aggregates.with_ids(selection, [], tiny)
    passes = (
        aggregates.everything(selection),
        aggregates.among_ids(selection, range(0)),
        aggregates.leaving(selection, range(0)),
    )
    of_drawn = [aggregates.COUNT, *map(aggregates.values, properties)]
    of_all = [
        aggregates.COUNT,
        *map(aggregates.total, properties),
        *map(aggregates.value_counts, properties),
    ]
    statements = [
        cypher.edges(selection, Fields(), [], tiny),
        *(aggregates.reduced(selection, drawn, ending) for ending in of_drawn),
        aggregates.degrees(selection, []),
        aggregates.held(selection, [], []),
        *(aggregates.reduced(selection, rows, ending) for rows in passes for ending in of_all),
        *(aggregates.held_at(selection, nodes) for nodes in ([0], [0, 1])),
    ]
    return [statement.text for statement in statements]
