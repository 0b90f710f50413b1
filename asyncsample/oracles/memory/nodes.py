"""The backend of the nodes of a graph in memory."""

from collections.abc import Sequence

import numpy as np

from asyncsample.arrays import NO_INTS, Ints, Objects, among, distinct, ints
from asyncsample.edges import Fields
from asyncsample.nodes import NodeBatch
from asyncsample.oracles.backend.base import Backend, Link
from asyncsample.oracles.memory.arrays import Arrays
from asyncsample.oracles.memory.columns import checked_column, stored_column
from asyncsample.oracles.memory.language import MemoryLanguage
from asyncsample.oracles.protocol import Oracle, pages
from asyncsample.oracles.selection import NodeSelection
from asyncsample.oracles.survey import NodeSurvey, Survey
from asyncsample.runtime.cache import Page

_IDS_A_PAGE = 50_000


class MemoryNodes(Backend):
    selection: NodeSelection

    def __init__(
        self, oracle: Oracle, link: Link, selection: NodeSelection, graph: Arrays, owner: object
    ) -> None:
        super().__init__(oracle, link, selection, owner)
        self._graph = graph
        self.language = MemoryLanguage(selection, graph)

    async def survey(self) -> NodeSurvey:
        graph, selection = self._graph, self.selection
        ids, labelled = range(graph.node_count), graph.node_count
        if selection.required or selection.any_of:
            members = await self._candidates()
            ids = range(members[0], members[-1] + 1) if len(members) else range(0)
            labelled = len(members)
        return NodeSurvey(
            node_count=graph.node_count,
            labelled=labelled,
            id_range=ids,
            filtered=selection.filtered,
            match_count=None if len(selection.required) > 1 else labelled,
            why_empty=selection.why_empty(graph.node_count, graph.members),
        )

    async def id_pages(self, survey: Survey) -> Sequence[Page]:
        async def read(page: range) -> Ints:
            return await self.matching(ints(page))

        return pages(read, survey.id_range or range(0), _IDS_A_PAGE)

    async def matching(self, ids: Ints) -> Ints:
        if self.selection.any_of:
            return ids[among(ids, await self._candidates())]
        return ids[self._graph.have(self.selection.required, ids)]

    async def read(self, ids: Ints, fields: Fields) -> NodeBatch:
        ids, stored = await self.matching(ids), self._graph.node_properties
        labels = self._graph.labels_of(ids)

        def column(name: str) -> Objects:
            if name in self.selection.computed and len(ids):
                batch = NodeBatch(ids, labels, {key: each[ids] for key, each in stored.items()})
                values = self.selection.computed[name](batch)
                return checked_column(f"the computed property {name!r}", values, len(ids), "nodes")
            return stored_column(stored, name, ids)

        element_ids = ids.astype(str).astype(object) if fields.element_ids else None
        return NodeBatch(
            ids, labels, {name: column(name) for name in fields.properties}, element_ids
        )

    async def _candidates(self) -> Ints:
        """Returns the nodes that have the rarest required label, or any of the allowed ones."""
        graph, selection = self._graph, self.selection
        each = [graph.members.get(name, NO_INTS) for name in selection.any_of or selection.required]
        if not selection.any_of:
            return min(each, key=len)
        size = sum(map(len, each))
        union: Ints = await graph.once(
            selection.any_of, size, lambda: distinct(np.concatenate(each))
        )
        return union
