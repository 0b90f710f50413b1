"""Neo4j's backend for a view of nodes. Node ids can be probed in every store format."""

from collections.abc import Sequence
from functools import partial

from asyncsample.arrays import Ints, ints
from asyncsample.edges import Fields
from asyncsample.nodes import NodeBatch
from asyncsample.oracles.backend.tables import tables_of
from asyncsample.oracles.neo4j.backend.base import Neo4jBackend
from asyncsample.oracles.neo4j.backend.batches import ColumnReader, read_rows
from asyncsample.oracles.neo4j.backend.passes import plan_pass
from asyncsample.oracles.neo4j.catalog.store import View
from asyncsample.oracles.neo4j.queries import seeks
from asyncsample.oracles.protocol import Oracle
from asyncsample.oracles.selection import NodeSelection
from asyncsample.oracles.survey import NodeSurvey, Survey
from asyncsample.runtime.cache import Page
from asyncsample.runtime.limiter import LARGEST_ANSWER


class Neo4jNodes(Neo4jBackend):
    view: View[NodeSelection]

    def __init__(self, oracle: Oracle, view: View[NodeSelection], owner: object) -> None:
        super().__init__(oracle, view, owner)
        self.features = tables_of(view.store).features

    async def survey(self) -> NodeSurvey:
        return await self.view.store.node_survey(self.view.selection)

    async def id_pages(self, survey: Survey) -> Sequence[Page]:
        (store, selection), size = self.view, LARGEST_ANSWER
        plan, ending = await plan_pass(self.view, survey, size, size), seeks.their_ids(selection)

        async def scan() -> Ints:
            return ints(*await self.view.row(seeks.everything(selection, ending)))

        async def read(page: range) -> Ints:
            rows = await store.pieces.rows(partial(plan.builder, selection, ending), page)
            return ints([id_ for (found,) in rows for id_ in found])

        return [scan] if plan.by == "scan" else [partial(read, page) for page in plan.pages]

    async def read(self, ids: Ints, fields: Fields) -> NodeBatch:
        required = set(self.view.selection.required)
        rows = await read_rows(self.view, seeks.read_nodes, ids, fields)
        # A node that is deleted during the query, or loses its label, must not show without it.
        columns = ColumnReader([row for row in rows if required.issubset(row[0] or ())])
        return NodeBatch(
            columns.ids(),
            columns.kinds(lambda labels: tuple(sorted(labels or ()))),
            columns.properties(fields, "properties"),
            columns.objects() if fields.element_ids else None,
        )
