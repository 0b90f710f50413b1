"""What a database says of itself: its format, its sizes and the bounds on its ids."""

import math
import time
from dataclasses import dataclass
from typing import Any, NamedTuple

from asyncsample.errors import DatabaseError
from asyncsample.oracles.neo4j.bolt.connection import Connection
from asyncsample.oracles.neo4j.bolt.faults import refused
from asyncsample.oracles.neo4j.bolt.pieces import Pieces
from asyncsample.oracles.neo4j.catalog.listing import Planner
from asyncsample.oracles.neo4j.catalog.surveys import Surveyor
from asyncsample.oracles.neo4j.catalog.vocabulary import Vocabulary
from asyncsample.oracles.neo4j.queries import cypher
from asyncsample.oracles.protocol import Survey, planned
from asyncsample.oracles.selection import Selection
from asyncsample.runtime.cache import Cache, Recent
from asyncsample.runtime.meter import current_cost, metered

# The format and the indexes decide only what is cheap, never what is exact.
_LAYOUT_SECONDS = 60.0
_TINY_GRAPH = 100


@dataclass(frozen=True)
class StoreLayout:
    format: str | None
    """As SHOW DATABASES gives it, or None if it cannot be read."""
    lookups: frozenset[str]
    """Which of NODE and RELATIONSHIP have a LOOKUP index that we can see."""

    def serves(self, selection: Selection) -> bool:
        """Whether a match of the view's types reads no other relationships."""
        indexed = "RELATIONSHIP" in self.lookups and not cypher.has_many_types(selection)
        return indexed or selection.types is None


class Store:
    """Shared by all the views of one database."""

    def __init__(self, connection: Connection) -> None:
        self.connection = connection
        self.pieces = Pieces(connection)
        self.vocabulary = Vocabulary(connection)
        self._surveyor = Surveyor(connection, self.vocabulary)
        self.planner = Planner(connection)
        self._surveys: Recent[Cache] = Recent()
        self._shown: dict[str, tuple[float, set[Any]]] = {}
        # A guess from the last answer, which saves a round trip. Each use checks it.
        self._covering_label: str | None = None

    @property
    def edge_count(self) -> int:
        """Going by the last survey."""
        return self._surveyor.edge_count

    @property
    def tiny(self) -> bool:
        """Whether the planner may prefer a scan to a seek, going by the last survey."""
        return self.edge_count < _TINY_GRAPH

    async def layout(self) -> StoreLayout:
        if self.connection.database is None:
            await self.connection.send(cypher.PING)
        formats = await self._show(
            cypher.STORE_FORMAT, name=(self.connection.database or "").lower()
        )
        lookups = await self._show(cypher.LOOKUP_INDEXES)
        return StoreLayout(min(formats) if len(formats) == 1 else None, frozenset(lookups))

    async def _show(self, text: str, **parameters: Any) -> set[Any]:
        read_at, _ = self._shown.get(text, (-math.inf, None))
        if read_at <= max(time.monotonic() - _LAYOUT_SECONDS, self.connection.quiet.lost_at):
            try:
                rows = await self.connection.send(text, parameters)
            except DatabaseError as error:
                if not refused(error):
                    raise
                if text == cypher.STORE_FORMAT:
                    # Its bookmark is the only sign that a role's rights have not changed.
                    self.connection.quiet.end()
                # If the database itself is out of reach, say so rather than go on without it.
                await self.connection.send(cypher.PING)
                rows = []
            values = {value for (value,) in rows if value is not None}
            self._shown[text] = time.monotonic(), values
        return self._shown[text][1]

    def _why_no_ids(self, layout: StoreLayout) -> str:
        """Why relationship ids cannot be probed here; empty if they can."""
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
        survey, labelled = await self._surveyor.survey(selection, self._why_no_ids(layout))
        if not selection.filtered or survey.matches == 0:
            return survey
        scanned = self.scanned(selection, survey, layout)
        listing = await self.planner.listing(selection, survey.node_count, scanned, labelled)
        return planned(survey, listing)

    def kept_survey(self, selection: Selection) -> Cache:
        """The place of a view's survey. The values of parameters change nothing in it, so an
        application that makes a new view for each request has one survey for them all."""
        types = sorted((name, str(type(value))) for name, value in selection.parameters.items())
        key = str(selection), *types
        self._surveys.put(key, cache := self._surveys.get(key) or Cache())
        return cache

    def scanned(self, selection: Selection, survey: Survey, layout: StoreLayout) -> int:
        """How many relationships a scan for the view's types reads."""
        return (survey.edge_count or 0) if layout.serves(selection) else self.edge_count

    async def seconds_for(self, statement: cypher.Statement) -> float:
        """The server's own time, without the network's or any retry's."""
        with metered(cost := current_cost()):
            before = cost.busy
            await self.connection.send(*statement)
        return cost.busy - before

    async def node_bound(self) -> int:
        """From the label index if one label is on every node. Otherwise nothing cheap rules out
        an unlabelled node with a higher id, and the node ids are read."""
        if self._covering_label is None and "NODE" in (await self.layout()).lookups:
            self._covering_label = await self.label_on_every_node()
        if self._covering_label is not None:
            text = cypher.highest_labelled(self._covering_label)
            [(covers, highest)] = await self.connection.send(text)
            if covers:
                return int(max(highest, default=-1)) + 1
            self._covering_label = None
        [(highest,)] = await self.connection.send(cypher.HIGHEST_NODE)
        return 0 if highest is None else int(highest) + 1

    async def label_on_every_node(self) -> str | None:
        """Such a label is on the first node too, however many others there are."""
        [(first,)] = await self.connection.send(cypher.FIRST_LABELS)
        if not (labels := [label for each in first for label in each][: cypher.FEW_NAMES]):
            return None
        [(nodes, counts)] = await self.connection.send(cypher.label_counts(labels))
        return labels[counts.index(nodes)] if nodes in counts else None


class View(NamedTuple):
    """All that a query about some of a store's relationships needs."""

    store: Store
    selection: Selection

    async def row(self, statement: cypher.Statement) -> tuple[Any, ...]:
        [row] = await self.store.connection.send(*statement)
        return row
