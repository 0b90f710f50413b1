"""What a database says of itself: its format, its sizes and the bounds on its ids."""

import math
import time
from dataclasses import dataclass, replace
from typing import Any, Generic, NamedTuple, TypeAlias, TypeVar

from asyncsample.errors import DatabaseError
from asyncsample.oracles.neo4j.bolt.connection import Connection
from asyncsample.oracles.neo4j.bolt.faults import refused
from asyncsample.oracles.neo4j.bolt.pieces import Pieces
from asyncsample.oracles.neo4j.catalog.listing import Planner
from asyncsample.oracles.neo4j.catalog.surveys import Surveyor
from asyncsample.oracles.neo4j.catalog.vocabulary import Vocabulary
from asyncsample.oracles.neo4j.queries import counting, cypher
from asyncsample.oracles.selection import Criteria, NodeSelection, Selection
from asyncsample.oracles.survey import NodeSurvey, Survey, candidates, planned
from asyncsample.runtime.cache import Cache, Recent
from asyncsample.runtime.meter import current_cost, metered

# The format and the indexes decide only what is cheap, never what is exact.
_LAYOUT_SECONDS = 60.0
_TINY_GRAPH = 100

S = TypeVar("S", bound=Criteria, covariant=True)


@dataclass(frozen=True)
class StoreLayout:
    format: str | None
    """As SHOW DATABASES gives it, or None if it cannot be read."""
    lookups: frozenset[str]
    """Which of NODE and RELATIONSHIP have a LOOKUP index that we can see."""

    def serves(self, selection: Criteria) -> bool:
        """Says whether a match of the view's types or labels reads no other items."""
        if isinstance(selection, Selection):
            index, named = "RELATIONSHIP", selection.types is not None
        else:
            index, named = "NODE", bool(selection.labels or selection.alternatives)
        return not named or (index in self.lookups and not cypher.has_many_names(selection))


class Store:
    """Shared by all the views of one database."""

    def __init__(self, connection: Connection) -> None:
        self.connection = connection
        self.pieces = Pieces(connection)
        self.vocabulary = Vocabulary(connection)
        self._surveyor = Surveyor(connection, self.vocabulary)
        self.planner = Planner(connection)
        self._surveys: Recent[Cache] = Recent()
        self.draw_seconds: Recent[float] = Recent()
        """For each view, how long its last scan took, divided by its cost in draws."""
        self._shown: dict[str, tuple[float, set[Any]]] = {}
        # A guess from the last answer, which saves a round trip. Each use checks it.
        self._covering_label: str | None = None

    def size(self, selection: Criteria) -> int:
        """Returns how many relationships the last survey counted, or how many nodes."""
        counted = self._surveyor
        return counted.edge_count if isinstance(selection, Selection) else counted.node_count

    async def layout(self) -> StoreLayout:
        if self.connection.database is None:
            await self.connection.send(counting.PING)
        formats = await self._show(
            counting.STORE_FORMAT, name=(self.connection.database or "").lower()
        )
        lookups = await self._show(counting.LOOKUP_INDEXES)
        return StoreLayout(min(formats) if len(formats) == 1 else None, frozenset(lookups))

    async def aggregates(self) -> set[str]:
        """Returns the names of the aggregating functions, with those that plugins have added."""
        return {name.lower() for name in await self._show(counting.AGGREGATES)}

    async def _show(self, text: str, **parameters: Any) -> set[Any]:
        read_at, _ = self._shown.get(text, (-math.inf, None))
        if read_at <= max(time.monotonic() - _LAYOUT_SECONDS, self.connection.quiet.lost_at):
            try:
                rows = await self.connection.send(text, parameters)
            except DatabaseError as error:
                if not refused(error):
                    raise
                if text == counting.STORE_FORMAT:
                    # Its bookmark is the only sign that a role's rights have not changed.
                    self.connection.quiet.end()
                # If the database itself is out of reach, say so rather than go on without it.
                await self.connection.send(counting.PING)
                rows = []
            values = {value for (value,) in rows if value is not None}
            self._shown[text] = time.monotonic(), values
        return self._shown[text][1]

    def why_no_ids(self, layout: StoreLayout) -> str:
        """Says why relationship ids cannot be probed here; empty if they can."""
        probe_ids = self.connection.options.probe_ids
        if probe_ids is False:
            return "probe_ids is False"
        if layout.format is None and not probe_ids:
            return "the store's format cannot be read"
        if layout.format is not None and not layout.format.startswith("record-"):
            return f"relationship ids are not dense in the store format {layout.format!r}"
        if "RELATIONSHIP" not in layout.lookups:
            return "there is no relationship LOOKUP index in sight to give the highest id"
        return ""

    async def survey(self, selection: Selection) -> Survey:
        layout = await self.layout()
        survey, labelled = await self._surveyor.survey(selection, self.why_no_ids(layout))
        if not selection.filtered or survey.matches == 0:
            return survey
        scanned = self.scanned(selection, survey, layout)
        listing = await self.planner.listing(selection, survey.node_count, scanned, labelled)
        return planned(survey, listing)

    async def node_survey(self, selection: NodeSelection, *, bounded: bool = True) -> NodeSurvey:
        """Surveys some nodes. With no label, the bound on their ids can take a scan, and a survey
        that is not `bounded` only guesses it. Such a survey must not be drawn from."""
        layout = await self.layout()
        survey = await self._surveyor.node_survey(selection)
        if survey.labelled and not selection.labels and not selection.any_of:
            survey = replace(
                survey, id_range=range(await self.node_bound() if bounded else survey.labelled)
            )
        if not selection.filtered or survey.matches == 0:
            return survey
        scanned = self.scanned(selection, survey, layout)
        listing = await self.planner.listing(selection, survey.node_count, scanned, None)
        return replace(survey, listing=listing)

    def kept_survey(self, selection: Criteria) -> Cache:
        """Returns the place of a view's survey. The values of parameters change nothing in it, so
        an application that makes a new view for each request has one survey for them all."""
        types = sorted((name, str(type(value))) for name, value in selection.parameters.items())
        key = selection.noun, str(selection), *types
        self._surveys.put(key, cache := self._surveys.get(key) or Cache())
        return cache

    def scanned(self, selection: Criteria, survey: Survey, layout: StoreLayout) -> int:
        """Returns how many items a scan for the view's types or labels reads."""
        return (candidates(survey) or 0) if layout.serves(selection) else self.size(selection)

    async def seconds_for(self, statement: cypher.Statement) -> float:
        """Returns the server's own time for a query, without the network's or any retry's."""
        with metered(cost := current_cost()):
            before = cost.busy
            await self.connection.send(*statement)
        return cost.busy - before

    async def node_bound(self) -> int:
        """Reads the bound from the label index if one label is on every node. Otherwise nothing
        cheap rules out an unlabelled node with a higher id, so all the node ids are read."""
        if self._covering_label is None and "NODE" in (await self.layout()).lookups:
            self._covering_label = await self.label_on_every_node()
        if self._covering_label is not None:
            text = counting.highest_labelled(self._covering_label)
            [(covers, highest)] = await self.connection.send(text)
            if covers:
                return int(max(highest, default=-1)) + 1
            self._covering_label = None
        [(highest,)] = await self.connection.send(counting.HIGHEST_NODE)
        return 0 if highest is None else int(highest) + 1

    async def label_on_every_node(self) -> str | None:
        """Such a label is on the first node too, however many others there are."""
        [(first,)] = await self.connection.send(counting.FIRST_LABELS)
        if not (labels := [label for each in first for label in each][: cypher.FEW_NAMES]):
            return None
        [(nodes, counts)] = await self.connection.send(counting.label_counts(labels))
        return labels[counts.index(nodes)] if nodes in counts else None


class View(NamedTuple, Generic[S]):
    """All that a query about some of a store's relationships or nodes needs."""

    store: Store
    selection: S

    @property
    def tiny(self) -> bool:
        """Whether the planner may prefer a scan to a seek, going by the last survey."""
        return self.store.size(self.selection) < _TINY_GRAPH

    async def row(self, statement: cypher.Statement) -> tuple[Any, ...]:
        [row] = await self.store.connection.send(*statement)
        return row


AnyView: TypeAlias = View[Criteria]
EdgeView: TypeAlias = View[Selection]
