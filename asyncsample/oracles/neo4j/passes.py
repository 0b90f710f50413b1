"""Cutting a pass over a view's relationships into queries of bounded size."""

from typing import Literal, NamedTuple

from asyncsample.oracles.neo4j.store import Store
from asyncsample.oracles.protocol import Survey, stretches


class Pass(NamedTuple):
    by: Literal["scan", "id", "node"]
    pages: list[range]
    """Of relationship ids or of source node ids. A scan has none: it is one query."""


def dense_ids(survey: Survey) -> range | None:
    """The range of ids, if seeking them all is cheaper than walking the nodes' lists."""
    # A seek by id costs about a third of a step through those lists.
    ids, steps = survey.id_range, (survey.edge_count or 0) + survey.node_count
    return ids if ids is not None and len(ids) < 3 * steps else None


async def plan_pass(store: Store, survey: Survey, one_scan: int, page: int) -> Pass:
    """One scan if that reads at most `one_scan` relationships, else about `page` a query."""
    listed = survey.edge_count or 0
    indexed = "RELATIONSHIP" in (await store.layout()).lookups
    if (listed if indexed else store.edge_count) <= one_scan:
        return Pass("scan", [])
    if (ids := dense_ids(survey)) is not None:
        return Pass("id", stretches(ids, page))
    width = max(1, page * survey.node_count // (listed + survey.node_count))
    return Pass("node", stretches(range(await store.node_bound()), width))
