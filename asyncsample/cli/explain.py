"""`asyncsample explain`: what sampling would do to a database, for whoever must approve it."""

import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any

import click

from asyncsample.cli import options, terminal
from asyncsample.cli.catalogue import Findings, findings
from asyncsample.cli.drawing import Drawing, drawing
from asyncsample.cli.errors import in_flags
from asyncsample.cli.login import Login
from asyncsample.cli.match_plan import match_findings
from asyncsample.cli.parsing import Subcommand
from asyncsample.cli.query import given_query
from asyncsample.cli.query_plan import query_findings
from asyncsample.cli.session import connected, viewing
from asyncsample.cypher.parsed import ParsedQuery, has_aggregates, parse_query, parse_rows
from asyncsample.edges import Fields
from asyncsample.errors import AssumptionError, NoEdgesError
from asyncsample.estimate.queries.proved import wants_proof
from asyncsample.oracles.backend.base import backend_of
from asyncsample.oracles.neo4j.queries.catalogue import Purpose, Situation
from asyncsample.oracles.survey import NodeSurvey, Survey, candidates, listing_of
from asyncsample.populations.edges.auto import METHODS, edges_of
from asyncsample.populations.edges.population import Edges
from asyncsample.populations.edges.weighted.weight import checked_weight
from asyncsample.populations.id_list import SHORT
from asyncsample.populations.nodes.population import Nodes
from asyncsample.populations.pairs.routes import non_edges_of
from asyncsample.runtime.cache import has_room
from asyncsample.trials.chooser import Chooser
from asyncsample.trials.method import Method
from asyncsample.trials.population import Population
from asyncsample.trials.route import Phase

_THINNING = "before any table, those trials are multiplied by --max-weight / the mean weight"
_STARTS = {
    "index": "an index serves it, so its matches are quick to list",
    "label": "few relationships have its label, so its matches are quick to list",
    "nodes": "no index serves it, but it can be tested on nodes: listing its matches scans those",
    "index of nodes": "listing its matches scans the whole of an index on nodes",
    "index of edges": "listing its matches scans the whole of an index on relationships",
    "scan": "no index serves it, so listing its matches takes a scan",
}


@click.command(cls=Subcommand)
@click.option(
    "--query",
    "cypher",
    metavar="CYPHER",
    help="Show how this would be estimated, or how its rows would be drawn if it has no aggregate "
    "or you give -n. With -, it is read from standard input.",
)
@options.guarantee
@options.count
@drawing
@options.view
@options.fields
@options.method
@options.max_multiplicity
@click.option(
    "--estimators", is_flag=True, help="Also show the Cypher of `estimate` and `profile`."
)
@options.by
@options.login
@options.limits
def explain(
    *,
    cypher: str | None,
    guarantee: str | None,
    count: int | None,
    drawing: Drawing,
    view: options.ViewFlags,
    fields: Fields,
    method: str,
    max_multiplicity: int | None,
    estimators: bool,
    by: str | list[str] | None,
    login: Login,
    limits: dict[str, Any],
) -> None:
    """Show the method, cost and Cypher that sampling would use.

    It draws nothing, and reads only counts. For a role that may not traverse the whole graph,
    Neo4j finds those by scanning. With --query it also runs the pilots, which draw a little, or
    looks for the query's first rows.
    """
    if cypher is not None:
        _explain_query(cypher, view.parameters, count, guarantee, login, limits)
        return
    if guarantee is not None:
        raise click.UsageError("--guarantee is for --query.")
    fields = view.reading(fields)
    weight = checked_weight(drawing.weight, drawing.max_weight, method, replace=True)
    measured = Situation(
        name=(fields.properties or ("PROPERTY",)) if estimators else (),
        weight=drawing.names,
        by=[(by,) if isinstance(by, str) else tuple(by)] if by else (),
    )
    with viewing(login, limits, view, options.property_names(fields) + drawing.names) as session:
        backend = backend_of(session.view)
        population: Population
        if drawing.non_edges:
            drawing.warn_of_leaks(session.graph)
            avoid = drawing.avoided(view).edges_of(session.whole)
            population = non_edges_of(session.graph, avoid, drawing.by_degree)
        elif view.nodes is not None:
            population = Nodes(backend, fields)
        else:
            population = edges_of(backend, fields, method, max_multiplicity, weight)
        found = session.wait(findings, session.store.connection, population, view.keys, measured)
    survey = found.survey
    if drawing.non_edges and not drawing.by_degree:
        # Every one of its methods is in its route, and its own survey could take a scan.
        route = [Phase(each) for each in population.methods]
    elif survey.matches == 0:
        raise NoEdgesError(survey.why_empty)
    else:
        route = (chooser := _fitting(Chooser(population), survey)).route(survey)
    if drawing.non_edges:
        steps, others = list(_pair_route([phase.method for phase in route])), []
    else:
        steps = list(_route(population, route, survey, count))
        others = list(_left_out(route, survey, chooser)) if method == "auto" else []
        if weight is not None and weight.most is not None:
            steps.append(("weights", _THINNING))
    kept = _kept(found.bookmarks, population.lasting)
    sections = {
        "Store": _store(found, bool(view.labels)),
        "Method": [*_filter(found.survey), *steps, ("keeps", kept), *others],
        "Safeguards": _safeguards(limits),
    }
    unused = set() if estimators else {Purpose.ESTIMATORS, Purpose.PROFILE}
    unused |= set() if drawing.non_edges else {Purpose.NON_EDGES}
    if not estimators and not any(phase.method.by_node for phase in route):
        unused |= {Purpose.DEGREES, Purpose.NEIGHBOURS, Purpose.HUBS, Purpose.LISTS}
    _show(
        sections, {each.value: found.queries[each] for each in found.queries if each not in unused}
    )


def _explain_query(
    cypher: str,
    parameters: dict[str, Any],
    count: int | None,
    guarantee: str | None,
    login: Login,
    limits: dict[str, Any],
) -> None:
    options.allow_with_query("count" if guarantee is None else "guarantee")
    parse = parse_query if guarantee else _either if count is None else parse_rows
    parsed = given_query(cypher, None, parameters, parse)
    by_matches = parsed.columns or wants_proof(parsed, guarantee)
    with connected(login, limits) as session:
        finding = match_findings if by_matches else query_findings
        found = session.wait(finding, session.store.connection, parsed)
    safeguards = [each for each in _safeguards(limits) if each[0] != "freshness" or parsed.columns]
    _show({"Plan": found.rows, "Safeguards": safeguards}, found.queries)


def _either(text: str, parameters: dict[str, Any]) -> ParsedQuery:
    """Reads the query as one to estimate if it can be that, and otherwise as rows to draw."""
    if not has_aggregates(text, parameters):
        return parse_rows(text, parameters)
    try:
        return parse_query(text, parameters)
    except ValueError:
        with suppress(ValueError):
            return parse_rows(text, parameters)
        raise


def _show(
    sections: Mapping[str, Iterable[tuple[str, str]]], cypher: Mapping[str, list[str]]
) -> None:
    console = terminal.console()
    for title, rows in sections.items():
        grid = terminal.table()
        grid.box, grid.show_header, grid.padding = None, False, (0, 2)
        for name, text in rows:
            grid.add_row(f"  {name}", terminal.visible(text))
        console.print(title, style="bold")
        console.print(grid)
        console.line()
    console.print("Cypher", style="bold")
    for purpose, queries in cypher.items():
        if not queries:
            continue
        console.print(f"// {purpose}", style="dim")
        for text in queries:
            console.print(terminal.visible(text, lines=True) + ";")
        console.line()


def _fitting(chooser: Chooser, survey: Survey) -> Chooser:
    """Rules out the methods whose tables are known to be too large."""
    population = chooser.population
    while too_large := [
        phase.method
        for phase in chooser.route(survey)
        if not has_room(
            phase.method.forecast(population, survey).entries, population.max_table_bytes
        )
    ]:
        chooser = chooser.ruling_out(too_large[0])
    if not chooser.route(survey):
        raise AssumptionError("the table that is needed here is larger than max_table_bytes.")
    return chooser


def _store(found: Findings, labelled: bool) -> Iterator[tuple[str, str]]:
    survey, ids = found.survey, found.survey.id_range
    yield "database", found.database or "the home database"
    yield "format", found.layout.format or "unknown: this user may not read it"
    yield "lookup indexes", ", ".join(sorted(found.layout.lookups)).lower() or "none in sight"
    of_nodes = isinstance(survey, NodeSurvey)
    yield "all nodes" if of_nodes else "nodes", f"{survey.node_count:,}"
    items = "nodes" if of_nodes else "relationships"
    if survey.matches is None:
        yield items, f"at most {candidates(survey):,} match; only a pass could tell"
    else:
        yield items, f"{survey.matches:,} match"
    if of_nodes and not labelled:
        yield "their ids", "from 0. Unless one label is on every node, the highest takes a scan"
    elif ids:
        yield "their ids", f"{ids[0]:,} to {ids[-1]:,}"


def _filter(survey: Survey) -> Iterator[tuple[str, str]]:
    if listing := listing_of(survey):
        yield "filter", _STARTS[listing.start]


def _route(
    population: Population, route: list[Phase], survey: Survey, count: int | None
) -> Iterator[tuple[str, str]]:
    about = "at least" if survey.matches is None else "about"
    for phase in route:
        method = phase.method
        trials, set_up, _, unknown_matches = method.forecast(population, survey)
        step = "starts with" if phase is route[0] else "moves to"
        yield step, f"{method.name}, which {method.idea}"
        if assumption := method.assumption(population):
            yield "  exact if", assumption
        pass_cost = f"as costly as about {math.ceil(set_up):,} seeks by id"
        pass_cost += ", and one for each match" if unknown_matches else ""
        yield "  set-up", pass_cost if set_up else "none"
        cost = "1" if trials is None else f"{about} {trials:,.2f}"
        total = f", so {math.ceil(count * (trials or 1)):,} for {count:,}" if count else ""
        yield (
            "  trials",
            f"{cost} {'an edge' if isinstance(population, Edges) else 'a node'}{total}",
        )
        if trials is None and (survey.matches or candidates(survey) or 0) <= SHORT:
            return
        if trials is None and phase is not route[-1]:
            yield "  unless", "more match. Then it is left out of this route"
        elif phase is not route[-1]:
            most = f" to {phase.most:,.0f}" if phase.most > phase.budget else ""
            wasted = f"about {phase.budget:,.0f}{most} trials are wasted"
            yield "  until", f"{wasted}, which cost as much as the next set-up"
        if phase.outlasted(count):
            yield "  unless", f"there is no seed. Then {count:,} draws go straight to the next"


def _pair_route(methods: list[type[Method]]) -> Iterator[tuple[str, str]]:
    for method in methods:
        yield (
            "starts with" if method is methods[0] else "moves to",
            f"{method.name}, which {method.idea}",
        )
        if method is not methods[-1]:
            yield "  until", "its wasted trials cost as much as the next set-up"


def _kept(bookmarks: bool, lasting: bool) -> str:
    if not bookmarks:
        return "counts and tables only while they are young: the server gives no bookmarks"
    if not lasting:
        return "counts and tables only while they are young: your Cypher may read the clock"
    return "counts for a minute and tables for an hour, while the server's bookmarks show no write"


def _left_out(route: list[Phase], survey: Survey, chooser: Chooser) -> Iterator[tuple[str, str]]:
    population = chooser.population
    offered = {method.name: method for method in population.methods}
    for name, method in (METHODS | offered if isinstance(population, Edges) else offered).items():
        if any(phase.method.name == name for phase in route):
            continue
        why = method.objection(population, survey)
        if method in chooser.too_large:
            why = "its table would be larger than max_table_bytes"
        elif name not in offered:
            why = why or "with a weight, it needs max_weight"
        why = why or f"its first {population.noun} would cost more than a pass does"
        yield "not", f"{name}: {in_flags(why)}"


def _safeguards(limits: dict[str, Any]) -> Iterator[tuple[str, str]]:
    rate = limits["max_query_rate"]
    yield (
        "access",
        "only the reads below, with no plugin or index. They run in READ mode, which Neo4j does "
        "not promise as access control: log in with the reader role",
    )
    yield "counts", "need no scan, unless the login's role may not traverse the whole graph"
    yield "metadata", "app: 'asyncsample' on every transaction"
    yield (
        "timeout",
        f"{limits['timeout']:g} s a query, which replaces the server's db.transaction.timeout, "
        f"even a shorter one; retried for {limits['retry_for']:g} s",
    )
    yield (
        "rate",
        f"at most {rate:g} queries a second"
        if rate
        else "unlimited; --max-query-rate sets a limit",
    )
    yield "freshness", f"under writes, counts are read again about every {limits['max_age']:g} s"
