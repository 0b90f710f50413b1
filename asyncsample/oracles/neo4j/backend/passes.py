"""Cutting a pass over a view's relationships into queries of bounded size."""

import math
from typing import Literal, NamedTuple

from asyncsample.arrays import Ints, stretches
from asyncsample.oracles.neo4j.catalog.store import View
from asyncsample.oracles.neo4j.queries import cypher
from asyncsample.oracles.protocol import Survey, listing_of

# What a predicate may cost in one query of a pass.
_PREDICATE_SECONDS = 1.0
_FIRST_TIMING = 16
_MOST_TIMINGS = 8
_SHARE_OF_TIMEOUT = 1 / 3
_SCANNED_A_SECOND = 3_000_000


class Pass(NamedTuple):
    by: Literal["scan", "id", "node"]
    pages: list[range]
    """Of relationship ids or of source node ids. A scan has none: it is one query."""


def dense_ids(survey: Survey) -> range | None:
    """The range of ids, if seeking them all is cheaper than walking the nodes' lists."""
    # A seek by id costs about a third of a step through those lists.
    ids, steps = survey.id_range, (survey.edge_count or 0) + survey.node_count
    return ids if ids is not None and len(ids) < 3 * steps else None


async def plan_pass(view: View, survey: Survey, one_scan: int, page: int) -> Pass:
    """One scan if that reads at most `one_scan` relationships, else about `page` a query. Both
    shrink for a costly predicate."""
    store, selection = view
    listed, layout = survey.edge_count or 0, await store.layout()
    # With no index, even the first few of a type could take a scan to find.
    if selection.predicates and layout.serves(selection):
        enough = min(listed, max(one_scan, page))
        if (fitting := await _fitting(view, enough)) < enough:
            one_scan, page = min(one_scan, fitting), min(page, fitting)
    if store.scanned(selection, survey, layout) <= one_scan:
        return Pass("scan", [])
    if (ids := dense_ids(survey)) is not None:
        return Pass("id", stretches(ids, page))
    width = max(1, page * survey.node_count // (listed + survey.node_count))
    return Pass("node", stretches(range(await store.node_bound()), width))


async def type_scans(view: View, survey: Survey, most: int) -> list[cypher.Statement]:
    """For a view of many types that has at most so many relationships: queries for its ids. A
    pass would read all the other types' too."""
    store, selection = view
    types, step = selection.types or (), cypher.NAMES_A_SCAN
    few_edges = (survey.edge_count or 0) <= most < store.edge_count
    if not (cypher.has_many_types(selection) and few_edges) or selection.predicates:
        return []
    if "RELATIONSHIP" not in (await store.layout()).lookups:
        return []
    return [cypher.ids_of_types(selection, types[i : i + step]) for i in range(0, len(types), step)]


async def first_ids(view: View, survey: Survey, limit: int) -> Ints | None:
    """By one query, if that should end well within its timeout. It holds little memory."""
    store, selection = view
    if (listing := listing_of(survey)) is None:
        return None
    if listing.start != "index":
        layout = await store.layout()
        all_edges = listing.start in ("scan", "index of edges")
        rows = store.scanned(selection, survey, layout) if all_edges else listing.cost
        a_second = math.ceil(rows / (_SHARE_OF_TIMEOUT * store.connection.options.timeout))
        timed = selection.predicates and layout.serves(selection)
        if (await _fitting(view, a_second) if timed else _SCANNED_A_SECOND) < a_second:
            return None
    return await store.planner.first_ids(selection, listing.start, limit)


async def _fitting(view: View, enough: int) -> int:
    """On how many relationships one query can test the predicates, timed on ever more of them."""
    size = fitting = _FIRST_TIMING
    settled = 0
    for _ in range(_MOST_TIMINGS):
        # A slow answer may be due to planning or to a pause, so it takes three in a row.
        if fitting >= enough or settled == 3:
            break
        seconds = await view.store.seconds_for(cypher.first_few(view.selection, size))
        fitting = max(1, int(size * _PREDICATE_SECONDS / max(seconds, 0.001)))
        settled = settled + 1 if fitting <= 8 * size else 0
        size = max(1, fitting // 4)
    return fitting
