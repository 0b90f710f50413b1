"""What a database says of itself: its format, its sizes and the bounds on its ids."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from asyncsample.errors import DatabaseError
from asyncsample.oracles.neo4j import cypher
from asyncsample.oracles.neo4j.connection import Connection, refused
from asyncsample.oracles.protocol import Survey
from asyncsample.oracles.selection import Selection
from asyncsample.runtime.meter import current_cost, metered

# Planning time grows faster than the number of subqueries.
_NAMES_A_QUERY = 16
# The format and the indexes decide only what is cheap, never what is exact.
_LAYOUT_SECONDS = 60.0
_TINY_GRAPH = 100


@dataclass(frozen=True)
class Layout:
    format: str | None
    """As SHOW DATABASES gives it, or None if it cannot be read."""
    lookups: frozenset[str]
    """Which of NODE and RELATIONSHIP have a LOOKUP index that we can see."""


class Store:
    """Shared by all the views of one database."""

    def __init__(self, connection: Connection) -> None:
        self.connection = connection
        self._shown: dict[str, tuple[float, set[Any]]] = {}
        # Guesses from the last answer, which save a round trip. Each use checks them.
        self._types: list[str] = []
        self._covering_label: str | None = None
        self.edge_count = 0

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
        why_no_ids = self._why_no_ids(await self.layout())
        counted_by_type = (
            not why_no_ids or selection.types is not None or len(selection.labels) == 1
        )
        asked: dict[str, list[Any]] = {}

        def unasked() -> list[str]:
            names = self._types if selection.types is None else selection.types
            return [name for name in names if counted_by_type and name not in asked]

        while True:
            names = unasked()[:_NAMES_A_QUERY]
            text = cypher.survey(selection, names, with_ids=not why_no_ids)
            [(types, nodes, edges, each)] = await self.connection.send(text)
            self._types, self.edge_count = sorted(types), edges
            asked.update(zip(names, each, strict=True))
            if not unasked():
                break

        ids = [id_ for _, _, ends in asked.values() for id_ in ends]
        match_count = None
        if len(selection.labels) == 1:
            match_count = sum(matching for _, matching, _ in asked.values())
            if match_count and selection.predicates:
                match_count = None
        labels: Sequence[str] = selection.labels
        if labels and not match_count:
            labels = await self.names(cypher.LABELS)
        return Survey(
            node_count=nodes,
            edge_count=edges if selection.types is None else sum(row[0] for row in asked.values()),
            id_range=None if why_no_ids else range(min(ids, default=0), max(ids, default=-1) + 1),
            filtered=selection.filtered,
            match_count=match_count if set(selection.labels) <= set(labels) else 0,
            why_no_ids=why_no_ids,
            why_empty=selection.why_empty(types, labels),
        )

    async def seconds_for(self, statement: cypher.Statement) -> float:
        """The server's own time, without the network's or any retry's."""
        with metered(cost := current_cost()):
            before = cost.busy
            await self.connection.send(*statement)
        return cost.busy - before

    async def names(self, text: str) -> list[str]:
        return [name for (name,) in await self.connection.send(text)]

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
        labels = await self.names(cypher.LABELS)
        for start in range(0, len(labels), _NAMES_A_QUERY):
            some = labels[start : start + _NAMES_A_QUERY]
            [(nodes, counts)] = await self.connection.send(cypher.label_counts(some))
            if nodes in counts:
                return some[int(counts.index(nodes))]
        return None


class View(NamedTuple):
    """All that a query about some of a store's relationships needs."""

    store: Store
    selection: Selection

    async def row(self, statement: cypher.Statement, paced: bool = False) -> tuple[Any, ...]:
        [row] = await self.store.connection.send(*statement, paced=paced)
        return row
