"""A database's counts and the range of its ids, which a restricted role may see only in part."""

from typing import Any, NamedTuple

from asyncsample.oracles.names import Names
from asyncsample.oracles.neo4j import cypher
from asyncsample.oracles.neo4j.connection import Connection
from asyncsample.oracles.neo4j.vocabulary import Vocabulary
from asyncsample.oracles.protocol import Survey
from asyncsample.oracles.selection import Selection

# Planning time grows faster than the number of subqueries.
NAMES_A_QUERY = 16
# Writes between two counts can make them differ too, but hardly so many times in a row.
_ASKS = 3
_HIDDEN_TYPE = (
    "the types that this login can list have fewer relationships than it can see, so the highest "
    "id is not known"
)


class _Counts(NamedTuple):
    nodes: int
    edges: int
    least: int
    """The lowest that `edges` was while the types were counted."""
    matching: int | None
    by_type: dict[str, list[Any]]
    """As `cypher.survey` gives them."""

    @property
    def typed(self) -> int:
        return sum(count for count, _, _ in self.by_type.values())


class Surveyor:
    def __init__(self, connection: Connection, vocabulary: Vocabulary) -> None:
        self._connection = connection
        self._vocabulary = vocabulary
        # Guesses from the last answer, which save round trips. Each use checks them.
        self._types: list[str] = []
        self._hidden = False
        self.edge_count = 0

    async def survey(self, selection: Selection, why_no_ids: str) -> Survey:
        counts = await self._count(selection, with_ids=not why_no_ids)
        if selection.types is None and not why_no_ids:
            asks = 1 if self._hidden else _ASKS
            while (short := await self._falls_short(counts)) and (asks := asks - 1):
                counts = await self._count(selection, with_ids=True)
            self._hidden, why_no_ids = short, _HIDDEN_TYPE if short else ""

        ids = [id_ for _, _, ends in counts.by_type.values() for id_ in ends]
        types = [*self._types, *(name for name, row in counts.by_type.items() if row[0])]
        self._vocabulary.learn(Names(types, selection.labels if counts.matching else ()))
        match_count = None if counts.matching and selection.predicates else counts.matching
        if (await self._vocabulary.unknown(Names(labels=selection.labels))).labels:
            match_count = 0
        return Survey(
            node_count=counts.nodes,
            edge_count=counts.edges if selection.types is None else counts.typed,
            id_range=None if why_no_ids else range(min(ids, default=0), max(ids, default=-1) + 1),
            filtered=selection.filtered,
            match_count=match_count,
            why_no_ids=why_no_ids,
            why_empty=selection.why_empty(counts.edges, types, self._vocabulary.known.labels),
        )

    async def _count(self, selection: Selection, with_ids: bool) -> _Counts:
        asked: dict[str, list[Any]] = {}
        totals = []

        def unasked() -> list[str]:
            every = self._types if with_ids else ()
            names = every if selection.types is None else selection.types
            return [name for name in names if name not in asked]

        while True:
            names = unasked()[:NAMES_A_QUERY]
            text = cypher.survey(selection, names, with_ids)
            [(types, nodes, edges, matching, each)] = await self._connection.send(text)
            self._types, self.edge_count = sorted(types), edges
            asked.update(zip(names, each, strict=True))
            totals.append(edges)
            if not unasked():
                break
        if selection.types is not None and len(selection.labels) == 1:
            matching = sum(of_type for _, of_type, _ in asked.values())
        return _Counts(nodes, edges, min(totals), matching, asked)

    async def _falls_short(self, counts: _Counts) -> bool:
        if counts.typed >= counts.least:
            return False
        # Deletions during the count would have lowered the total too.
        [(edges,)] = await self._connection.send(cypher.EDGE_COUNT)
        return bool(counts.typed < edges)
