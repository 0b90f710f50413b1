"""Cutting a pass over a view's relationships or nodes into queries of bounded size."""

import math
from collections.abc import Callable, Mapping
from typing import Any, Literal, NamedTuple

from asyncsample.arrays import Ints, stretches
from asyncsample.oracles.neo4j.catalog.store import AnyView, EdgeView, Store
from asyncsample.oracles.neo4j.queries import cypher, seeks
from asyncsample.oracles.neo4j.queries.cypher import Statement
from asyncsample.oracles.selection import Criteria
from asyncsample.oracles.survey import NodeSurvey, Survey, candidates, listing_of, packed_ids

# What a predicate may cost in one query of a pass.
_PREDICATE_SECONDS = 1.0
_FIRST_TIMING = 16
_MOST_TIMINGS = 8
_SHARE_OF_TIMEOUT = 1 / 3
_SCANNED_A_SECOND = 3_000_000
# So many entries of the label index cost as much as one seek by id.
_SCANNED_A_SEEK = 10


class Pass(NamedTuple):
    by: Literal["scan", "id", "node"]
    pages: list[range]
    """The ranges of the items' own ids, or of node ids. A scan has none, since it is one query."""

    @property
    def builder(self) -> Callable[[Criteria, str, range], Statement]:
        """The function that writes the query for one of the pages."""
        return seeks.among_ids if self.by == "id" else seeks.from_nodes


def dense_ids(survey: Survey) -> range | None:
    """Returns the range of relationship ids, if seeking them all is cheaper than walking the nodes'
    lists."""
    # A seek by id costs about a third of a step through those lists.
    ids, steps = survey.id_range, (survey.edge_count or 0) + survey.node_count
    return ids if ids is not None and len(ids) < 3 * steps else None


async def plan_pass(view: AnyView, survey: Survey, one_scan: int, page: int) -> Pass:
    """Plans one scan if that reads at most `one_scan` items, and otherwise queries of about `page`
    items each. Both numbers shrink for a costly predicate."""
    store, selection = view
    listed, layout = candidates(survey) or 0, await store.layout()
    # With no index, even the first few of a type could take a scan to find.
    if selection.predicates and layout.serves(selection):
        enough = min(listed, max(one_scan, page))
        if (fitting := await _fitting(view, enough)) < enough:
            one_scan, page = min(one_scan, fitting), min(page, fitting)
    if store.scanned(selection, survey, layout) <= one_scan:
        return Pass("scan", [])
    if isinstance(survey, NodeSurvey):
        # A page from the label's index reads all its entries, which pays only if pages are few.
        nodes, count = survey.id_range, math.ceil(max(listed, 1) / page)
        sparse = packed_ids(survey) is None and count * listed < _SCANNED_A_SEEK * len(nodes)
        if sparse and layout.serves(selection):
            return Pass("node", stretches(nodes, len(nodes) // count + 1))
        return Pass("id", stretches(nodes, page))
    if (ids := dense_ids(survey)) is not None:
        return Pass("id", stretches(ids, page))
    width = max(1, page * survey.node_count // (listed + survey.node_count))
    return Pass("node", stretches(range(await store.node_bound()), width))


async def type_scans(view: EdgeView, survey: Survey, most: int) -> list[Statement]:
    """Returns the queries for the ids of a view with many types and at most so many relationships,
    or none for any other view. A pass would read all the other types' relationships too."""
    store, selection = view
    few_edges = (survey.edge_count or 0) <= most < store.size(selection)
    if not (cypher.has_many_names(selection) and few_edges) or selection.predicates:
        return []
    return seeks.ids_by_type(selection) if "RELATIONSHIP" in (await store.layout()).lookups else []


async def first_ids(view: AnyView, survey: Survey, limit: int) -> Ints | None:
    """Lists the first matches in one query, if that should end well within its timeout."""
    store, selection = view
    if (listing := listing_of(survey)) is None:
        return None
    if listing.start != "index":
        layout = await store.layout()
        all_edges = listing.start in ("scan", "index of edges")
        rows = store.scanned(selection, survey, layout) if all_edges else listing.cost
        a_second = math.ceil(rows / seconds_for_one_query(store))
        timed = selection.predicates and layout.serves(selection)
        if (await _fitting(view, a_second) if timed else _SCANNED_A_SECOND) < a_second:
            return None
    return await store.planner.first_ids(selection, listing.start, limit)


def seconds_for_one_query(store: Store) -> float:
    """Returns how long a query may be expected to take, if it is to end well within its timeout."""
    return _SHARE_OF_TIMEOUT * store.connection.options.timeout


async def ends_in_time(view: AnyView, rows: int, ending: str, own: Mapping[str, Any]) -> bool:
    """Says whether one query with this ending should be able to read so many items."""
    store, selection = view
    a_second = math.ceil(rows / seconds_for_one_query(store))
    if not selection.code:
        return a_second <= _SCANNED_A_SECOND
    timed = (await store.layout()).serves(selection)
    return timed and await _fitting(view, a_second, ending, own) >= a_second


async def _fitting(
    view: AnyView, enough: int, ending: str = seeks.COUNT, own: Mapping[str, Any] | None = None
) -> int:
    """Finds how many items one query can get through in a second, by timing ever more of them."""
    size = fitting = _FIRST_TIMING
    settled = 0
    for _ in range(_MOST_TIMINGS):
        # A slow answer may be due to planning or to a pause, so it takes three in a row.
        if fitting >= enough or settled == 3:
            break
        text = seeks.first_few(view.selection, size, ending).text
        timed = cypher.statement(view.selection, text, limit=size, **own or {})
        seconds = await view.store.seconds_for(timed)
        fitting = max(1, int(size * _PREDICATE_SECONDS / max(seconds, 0.001)))
        settled = settled + 1 if fitting <= 8 * size else 0
        size = max(1, fitting // 4)
    return fitting
