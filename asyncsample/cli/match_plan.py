"""What `asyncsample explain --query` shows of the methods that draw a query's rows."""

from functools import partial
from typing import cast

from asyncsample.cli.catalogue import Recorder
from asyncsample.cli.query_plan import QueryFindings, described
from asyncsample.cypher.anchors import anchor_at
from asyncsample.cypher.forest import Forest, checking, forest_from, hop_check, own_check
from asyncsample.cypher.itinerary import itinerary
from asyncsample.cypher.parsed import ParsedQuery
from asyncsample.cypher.sizes import PatternSizes
from asyncsample.errors import DatabaseError
from asyncsample.estimate.queries.call import inquiry_of
from asyncsample.estimate.queries.planning import look
from asyncsample.estimate.queries.proved import why_not_sampled
from asyncsample.estimate.result import Aim
from asyncsample.oracles.backend.base import backend_of
from asyncsample.oracles.neo4j.bolt.connection import Connection
from asyncsample.oracles.neo4j.catalog.store import Store
from asyncsample.oracles.neo4j.oracle import Neo4jOracle, oracle_on
from asyncsample.oracles.neo4j.queries import rows
from asyncsample.oracles.neo4j.queries.completion import Completion
from asyncsample.populations.matches.anchor_counts import AnchorCounts, best_anchor
from asyncsample.populations.matches.degree_bound import DegreeBound
from asyncsample.populations.matches.outline import (
    counts_only,
    late_if_refused,
    unless_too_much,
    with_known,
)
from asyncsample.populations.matches.population import Matches
from asyncsample.populations.matches.routes import BOUNDED, FOR_STREAMS
from asyncsample.populations.matches.row_list import RowList
from asyncsample.populations.matches.weights import MatchWeights
from asyncsample.runtime.cache import TableTooLargeError
from asyncsample.runtime.limiter import Limiter
from asyncsample.runtime.replay import Replay
from asyncsample.stream.matches import matches_of
from asyncsample.trials.hints import warn

_SENT = "Checking the query, and reading counts and its first rows. These were sent."


async def match_findings(connection: Connection, parsed: ParsedQuery) -> QueryFindings:
    """Goes through the route as far as it can without a pass over the graph."""
    recorder = Recorder(connection)
    graph = oracle_on(Store(cast(Connection, recorder)), Neo4jOracle)
    if parsed.columns:
        matches = matches_of(graph, parsed.text, parsed.parameters)
        found = await _route(matches)
    else:
        inquiry = inquiry_of(graph, parsed.text, parsed.parameters, Aim(0.95, None, None))
        matches = Matches(backend_of(graph), BOUNDED, inquiry.parsed)
        why = why_not_sampled(inquiry, await look(inquiry))
        found = QueryFindings([], {}) if why else await _route(matches)
        when = f", since {why}" if why else " only if those trials would cost more"
        found.rows.append(("exact", f"the query itself is sent{when}"))
        found.queries["The query itself, at most once."] = [parsed.text]
    for hint in await matches.language.hints((), nothing_matches=True):
        warn(hint)
    return QueryFindings(found.rows, {_SENT: list(dict.fromkeys(recorder.take()))} | found.queries)


async def _route(matches: Matches) -> QueryFindings:
    found, replay, when = QueryFindings([], {}), Replay(Limiter(1)), "first"
    survey = await matches.survey()
    for method in (each for each in FOR_STREAMS if each in matches.methods):
        try:
            if why := method.objection(matches, survey):
                raise TableTooLargeError(why)
            cost, queries = await late_if_refused(_PREVIEWS[method.name], matches, replay)
        except TableTooLargeError as error:
            found.rows.append((method.name, f"not used: {error}"))
            continue
        found.rows.append((method.name, f"used {when}: it {method.idea}. {cost}"))
        found.queries[f"The method {method.name}."] = list(dict.fromkeys(queries))
        if method is RowList:
            break
        when = "if that wastes too many trials, or needs too large a table"
    return found


async def _list(matches: Matches, replay: Replay) -> tuple[str, list[str]]:
    asking = partial(matches.matcher.first_rows, matches.parsed, RowList.most(matches))
    first = await unless_too_much(matches, asking)
    if isinstance(first, DatabaseError):
        raise TableTooLargeError("its first rows take too long, so they are counted in pages first")
    return f"The query has only {len(RowList.checked(matches, first)):,} rows.", []


async def _bounds(matches: Matches, replay: Replay) -> tuple[str, list[str]]:
    parsed, sizes = matches.parsed, (await DegreeBound.outline(matches, replay)).sizes
    anchors = [anchor_at(parsed, sizes, name) for name in DegreeBound.anchors(matches, sizes)]
    forests = [forest_from(parsed, sizes, each.nodes[:1], each.hop) for each in anchors]
    cost = "The pattern is short, and one pass over the nodes bounds it."
    if len(parsed.core.hops) == bool(anchors[0].hop):
        cost = "An id is the whole match, so this takes no pass."
    return cost, [_testing(matches, sizes, forest) for forest in forests]


async def _weights(matches: Matches, replay: Replay) -> tuple[str, list[str]]:
    parsed, outline = matches.parsed, await MatchWeights.outline(matches, replay)
    forest, entries = outline.forest(matches)
    checks = ((name, own_check(parsed, name)) for name in parsed.core.nodes)
    queries = [rows.passing(parsed, name, check, []).text for name, check in checks if any(check)]
    queries += [rows.lists(parsed, take, hop_check(parsed, take), []).text for take in forest.takes]
    cost = f"That reads about {entries:,.0f} nodes and relationships, and hubs waste no trial."
    return cost, [*queries, _testing(matches, outline.sizes, forest)]


async def _counts(matches: Matches, replay: Replay) -> tuple[str, list[str]]:
    parsed, outline = matches.parsed, await counts_only(matches, replay)
    anchor = best_anchor(matches, await with_known(matches, replay, outline))
    counting = Completion(parsed.counting, itinerary(parsed.counting, outline.sizes, anchor))
    reading = rows.RowsAt(parsed, itinerary(parsed, outline.sizes, anchor, every_row=True))
    cost = (
        f"The anchor is {described(parsed, anchor)}, which has up to {anchor.candidates:,} values."
    )
    return cost, [counting.text, reading.text]


def _testing(matches: Matches, sizes: PatternSizes, forest: Forest) -> str:
    writer = rows.RowsAt if matches.parsed.columns else Completion
    return writer(matches.parsed, checking(matches.parsed, sizes, forest)).text


_PREVIEWS = {
    RowList.name: _list,
    DegreeBound.name: _bounds,
    MatchWeights.name: _weights,
    AnchorCounts.name: _counts,
}
