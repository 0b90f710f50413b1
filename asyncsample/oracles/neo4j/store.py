"""What a database says of itself: its format, its sizes and the bounds on its ids."""

import time
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple

from asyncsample.errors import DatabaseError
from asyncsample.oracles.neo4j import cypher
from asyncsample.oracles.neo4j.connection import Connection
from asyncsample.oracles.neo4j.faults import refused
from asyncsample.oracles.neo4j.listing import Planner
from asyncsample.oracles.neo4j.parts import Parts
from asyncsample.oracles.neo4j.surveys import Surveyor
from asyncsample.oracles.neo4j.vocabulary import Vocabulary
from asyncsample.oracles.protocol import Survey, planned
from asyncsample.oracles.selection import Selection
from asyncsample.runtime.cache import Recent
from asyncsample.runtime.meter import current_cost, metered

# The format and the indexes decide only what is cheap, never what is exact.
_LAYOUT_SECONDS = 60.0
_TINY_GRAPH = 100


@dataclass(frozen=True)
class Layout:
    format: str | None
    """As SHOW DATABASES gives it, or None if it cannot be read."""
    lookups: frozenset[str]
    """Which of NODE and RELATIONSHIP have a LOOKUP index that we can see."""

    def serves(self, selection: Selection) -> bool:
        """Whether a match of the view's types reads no other relationships."""
        indexed = "RELATIONSHIP" in self.lookups and not cypher.has_many_types(selection)
        return indexed or selection.types is None


class _Kept(NamedTuple):
    read_at: float
    survey: Survey
    labelled: int | None


def _key(selection: Selection) -> Hashable:
    """The parameters' values change nothing in a survey."""
    return str(selection), *map(type, selection.parameters.values())


class Store:
    """Shared by all the views of one database."""

    def __init__(self, connection: Connection) -> None:
        self.connection = connection
        self.parts = Parts(connection)
        self.vocabulary = Vocabulary(connection)
        self._surveyor = Surveyor(connection, self.vocabulary)
        self.planner = Planner(connection)
        self._surveys: Recent[_Kept] = Recent()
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

    async def layout(self) -> Layout:
        if self.connection.database is None:
            await self.connection.send(cypher.PING)
        formats = await self._show(
            cypher.STORE_FORMAT, name=(self.connection.database or "").lower()
        )
        lookups = await self._show(cypher.LOOKUP_INDEXES)
        return Layout(min(formats) if len(formats) == 1 else None, frozenset(lookups))

    async def _show(self, text: str, **parameters: Any) -> set[Any]:
        if text not in self._shown or time.monotonic() > self._shown[text][0]:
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
            self._shown[text] = time.monotonic() + _LAYOUT_SECONDS, values
        return self._shown[text][1]

    def _why_no_ids(self, layout: Layout) -> str:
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
        layout, began = await self.layout(), time.monotonic()
        if self._covered(selection):
            await self.connection.send(cypher.PING)
        if (kept := self._covered(selection)) is None:
            kept = _Kept(began, *await self._surveyor.survey(selection, self._why_no_ids(layout)))
        if selection.filtered and (survey := kept.survey).matches != 0:
            scanned = self.scanned(selection, survey, layout)
            listing = await self.planner.listing(
                selection, survey.node_count, scanned, kept.labelled
            )
            kept = kept._replace(survey=planned(survey, listing))
        self._surveys.put(_key(selection), kept)
        return kept.survey

    def last_survey(self, selection: Selection) -> Survey | None:
        kept, now = self._covered(selection), time.monotonic()
        due = any(now > expires for expires, _ in self._shown.values())
        return kept.survey if kept and not due else None

    def _covered(self, selection: Selection) -> _Kept | None:
        kept = self._surveys.get(_key(selection))
        return kept if kept and self.connection.quiet.covers(kept.read_at) else None

    def scanned(self, selection: Selection, survey: Survey, layout: Layout) -> int:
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
