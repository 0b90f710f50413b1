"""Reads a database's counts and its range of ids. A restricted role may see only part of them."""

from collections.abc import Mapping, Sequence
from itertools import chain, compress
from typing import Any, NamedTuple

from asyncsample.oracles.naming.names import Names
from asyncsample.oracles.neo4j.bolt.connection import Connection
from asyncsample.oracles.neo4j.catalog.vocabulary import Vocabulary
from asyncsample.oracles.neo4j.queries import counting, cypher
from asyncsample.oracles.selection import NodeSelection, Selection
from asyncsample.oracles.survey import NodeSurvey, Survey
from asyncsample.runtime.limiter import LARGEST_ANSWER

# A type is taken to be hidden if the types' counts fall short of the total this many times in a
# row. Writes between two counts can cause a shortfall too, but hardly so often.
_ASKS = 3
_HIDDEN_TYPE = (
    "the types that this login can list have fewer relationships than it can see, so the highest "
    "id is not known"
)


class _Counts(NamedTuple):
    """The counts from the server, named as in `counting.totals` and `counting.about_types`."""

    types: list[str]
    nodes: int
    edges: int
    typed: int = 0
    labelled: Sequence[int] = ()
    highest: Sequence[int] = ()
    lowest: Sequence[int] = ()

    @property
    def ids(self) -> range:
        return range(min(self.lowest, default=0), max(self.highest, default=-1) + 1)


class Surveyor:
    def __init__(self, connection: Connection, vocabulary: Vocabulary) -> None:
        self._connection = connection
        self._vocabulary = vocabulary
        # These are guesses from the last answer, which save round trips. Each use checks them.
        self._types: list[str] = []
        self._hidden = False
        self.edge_count = self.node_count = 0

    async def survey(self, selection: Selection, why_no_ids: str) -> tuple[Survey, int | None]:
        """Returns the survey, and how many relationships have the view's rarest label."""
        counts = await self._count(selection, with_ids=not why_no_ids)
        if selection.types is None and not why_no_ids:
            asks = 1 if self._hidden else _ASKS
            while (short := await self._falls_short(counts)) and (asks := asks - 1):
                counts = await self._count(selection, with_ids=True)
            self._hidden, why_no_ids = short, _HIDDEN_TYPE if short else ""

        self._vocabulary.learn(Names(counts.types, [*compress(selection.labels, counts.labelled)]))
        # A restricted role's list of types can leave out a type that the role can count.
        types = [*counts.types, *(selection.types or () if counts.typed else ())]
        labelled = min(counts.labelled, default=None)
        exact = labelled == 0 or len(selection.labels + selection.predicates) == 1
        match_count = labelled if exact else None
        if (await self._vocabulary.unknown(Names(labels=selection.labels))).labels:
            match_count = 0
        survey = Survey(
            node_count=counts.nodes,
            edge_count=counts.edges if selection.types is None else counts.typed,
            id_range=None if why_no_ids else counts.ids,
            filtered=selection.filtered,
            match_count=match_count,
            why_no_ids=why_no_ids,
            why_empty=selection.why_empty(counts.edges, types, self._vocabulary.known.labels),
        )
        return survey, labelled

    async def node_survey(self, selection: NodeSelection) -> NodeSurvey:
        """Returns the survey of some nodes. If they need no label, the caller adds the id range."""
        extents = []
        for text in counting.label_extents(selection, LARGEST_ANSWER):
            [(self.node_count, some)] = await self._connection.send(text)
            extents += some
        nodes = self.node_count
        if selection.any_of:
            counts, lowest, highest = zip(*extents, strict=True)
            whole = max(counts) < LARGEST_ANSWER
            count, exact = min(sum(counts), nodes) if whole else nodes, whole and len(counts) == 1
            lowest, highest = tuple(chain(*lowest)), tuple(chain(*highest))
        else:
            # Every node of the view has each required label, so the rarest gives the best bound.
            count, lowest, highest = min(extents, default=(nodes, (), ()))
            exact = len(extents) <= 1
        if count and selection.labels:
            self._vocabulary.learn(Names(labels=selection.labels))
        await self._vocabulary.unknown(Names(labels=selection.labels))
        return NodeSurvey(
            node_count=nodes,
            labelled=count,
            id_range=range(min(lowest, default=0), max(highest, default=-1) + 1),
            filtered=selection.filtered,
            match_count=count if exact and not selection.predicates else None,
            why_empty=selection.why_empty(nodes, self._vocabulary.known.labels),
        )

    async def _count(self, selection: Selection, with_ids: bool) -> _Counts:
        def about_types() -> tuple[dict[str, str], bool]:
            every = self._types if with_ids else ()
            types = every if selection.types is None else selection.types
            return counting.about_types(selection, types, with_ids), len(
                types
            ) <= cypher.NAMES_A_SCAN

        guess, few = about_types()
        totals = counting.totals(selection)
        found = await self._ask(totals | guess if few else totals)
        self._types, self.edge_count = sorted(found["types"]), found["edges"]
        wanted, few = about_types()
        if not few:
            # There are too many types for one query, so each expression gets a query of its own.
            for name, text in wanted.items():
                # The lowest id is skipped if at least half of the ids from 0 are in use. With
                # thousands of types its query takes half a second to plan, and would save little.
                if name != "lowest" or 2 * found["typed"] < max(found["highest"], default=0):
                    found |= await self._ask({name: text})
        elif wanted and wanted != guess:
            found |= await self._ask(wanted)
        return _Counts(**found)

    async def _ask(self, expressions: Mapping[str, str]) -> dict[str, Any]:
        [row] = await self._connection.send(counting.returning(expressions))
        return dict(zip(expressions, row, strict=True))

    async def _falls_short(self, counts: _Counts) -> bool:
        if counts.typed >= counts.edges:
            return False
        # The total is read again, since deletions during the count would have lowered it too.
        [(edges,)] = await self._connection.send(counting.EDGE_COUNT)
        return bool(counts.typed < edges)
