"""`asyncsample explain`: what sampling would do to a database, for whoever must approve it."""

import math
from collections.abc import Iterator
from typing import Any

import click

from asyncsample.cli import options, terminal
from asyncsample.cli.catalogue import Catalogue, catalogue
from asyncsample.cli.drawing import Drawing, drawing
from asyncsample.cli.errors import in_flags
from asyncsample.cli.login import Login
from asyncsample.cli.session import viewing
from asyncsample.edges import Fields
from asyncsample.errors import AssumptionError, NoEdgesError
from asyncsample.methods.auto import METHODS, Chooser, Phase
from asyncsample.methods.base import Method
from asyncsample.methods.id_list import SHORT
from asyncsample.methods.non_edges.routes import methods_for
from asyncsample.oracles.naming.names import reads_the_clock
from asyncsample.oracles.protocol import Survey, listing_of
from asyncsample.runtime.cache import has_room
from asyncsample.stream.edges import checked_weight

_PURPOSES = {
    "names": "Connecting, telling whether a new connection reaches the same store, and checking "
    "names that have not been seen. If a property has no values, or nothing matches, the first few "
    "relationships show who has that property, and of which type.",
    "survey": "Format, counts and highest ids, and the plan for a predicate. At the start, and "
    "as they age, unless nothing was written.",
    "edges": "Reading the drawn relationships, by id.",
    "degree_bounds": "Bounds on the degrees of nodes, by id.",
    "degrees": "The degrees of nodes, by id.",
    "neighbours": "Chosen relationships of nodes. Walks each node's list up to them.",
    "hub_pages": "The nodes whose degree is above the mean. This is a pass over the nodes.",
    "lists": "The outgoing relationships of nodes, which are kept.",
    "id_pages": "Listing the matching ids, in one of these ways. This is a pass over the view: "
    "only for id-list, or to check that enough relationships match. A predicate is first timed "
    "on a few relationships, to size the pages.",
    "node_bound": "The highest node id, before a pass or a draw by node. The last query reads "
    "all node ids, and is sent only if no label's index covers every node.",
    "weights": "The weights of drawn relationships, or in a pass those of all that match.",
    "non_edges": "Whether drawn pairs of nodes are joined; the labels that the types join; the "
    "nodes that have the labels; and the ends of drawn relationships, or in a pass those of all "
    "that match.",
    "estimators": "Estimates. For each kind: the queries about drawn relationships and their "
    "nodes, then the passes that give an exact answer where sampling would cost more.",
    "profile": "A profile: the shapes of drawn relationships and nodes, the nodes that have some "
    "labels, and a few values. For rare types it also sends the queries above, naming only those.",
}
_THINNING = "before any table, those trials are multiplied by --max-weight / the mean weight"
_STARTS = {
    "index": "an index serves it, so its matches are quick to list",
    "label": "few relationships have its label, so its matches are quick to list",
    "nodes": "no index serves it, but it can be tested on nodes: listing its matches scans those",
    "index of nodes": "listing its matches scans the whole of an index on nodes",
    "index of edges": "listing its matches scans the whole of an index on relationships",
    "scan": "no index serves it, so listing its matches takes a scan",
}


@click.command()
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
    count: int | None,
    drawing: Drawing,
    view: options.ViewFlags,
    fields: Fields,
    method: str,
    max_multiplicity: int | None,
    estimators: bool,
    by: str | None,
    login: Login,
    limits: dict[str, Any],
) -> None:
    """Show the method, cost and Cypher that sampling would use.

    It draws no edge, and reads only counts. For a role that may not traverse the whole graph,
    Neo4j finds those by scanning.
    """
    fields = view.reading(fields)
    weight = checked_weight(drawing.weight, drawing.max_weight, method, replace=True)
    avoided = drawing.avoided(view) if drawing.non_edges else None
    with viewing(login, limits, view, options.property_names(fields) + drawing.names) as session:
        drawing.warn_of_leaks(session.graph)
        about = view, fields, by, drawing.weight, avoided
        found = session.wait(catalogue, session.store.connection, *about)
    survey = found.survey
    if survey.matches == 0 and (drawing.by_degree or not drawing.non_edges):
        raise NoEdgesError(survey.why_empty)
    if drawing.non_edges:
        methods = methods_for(survey, drawing.by_degree)
        steps, others = list(_pair_route(methods)), []
    else:
        chooser = _fitting(Chooser(method, max_multiplicity, weight=weight), survey, limits)
        route = chooser.route(survey)
        methods = [phase.method for phase in route]
        steps = list(_route(route, survey, count, max_multiplicity or 1))
        others = list(_left_out(route, survey, chooser)) if method == "auto" else []
        if weight is not None and weight.most is not None:
            steps.append(("weights", _THINNING))
    sections = {
        "Store": _store(found),
        "Method": [*_filter(survey), *steps, ("keeps", _kept(found)), *others],
        "Safeguards": _safeguards(limits),
    }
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
    for purpose, texts in _queries(found, methods, estimators):
        console.print(f"// {purpose}", style="dim")
        for text in texts:
            console.print(terminal.visible(text, lines=True) + ";")
        console.line()


def _fitting(chooser: Chooser, survey: Survey, limits: dict[str, Any]) -> Chooser:
    """Without the methods whose tables are known to be too large."""
    mu = chooser.max_multiplicity or 1
    while too_large := [
        phase.method
        for phase in chooser.route(survey)
        if not has_room(phase.method.forecast(survey, mu).entries, limits["max_table_bytes"])
    ]:
        chooser = chooser.ruling_out(too_large[0])
    if not chooser.route(survey):
        raise AssumptionError("the table that is needed here is larger than max_table_bytes.")
    return chooser


def _store(found: Catalogue) -> Iterator[tuple[str, str]]:
    survey, ids = found.survey, found.survey.id_range
    yield "database", found.database or "the home database"
    yield "format", found.layout.format or "unknown: this user may not read it"
    yield "lookup indexes", ", ".join(sorted(found.layout.lookups)).lower() or "none in sight"
    yield "nodes", f"{survey.node_count:,}"
    if survey.matches is None:
        yield "relationships", f"at most {survey.edge_count:,} match; only a pass could tell"
    else:
        yield "relationships", f"{survey.matches:,} match"
    if ids:
        yield "their ids", f"{ids[0]:,} to {ids[-1]:,}"


def _filter(survey: Survey) -> Iterator[tuple[str, str]]:
    if listing := listing_of(survey):
        yield "filter", _STARTS[listing.start]


def _route(
    route: list[Phase], survey: Survey, count: int | None, mu: int
) -> Iterator[tuple[str, str]]:
    about = "at least" if survey.matches is None else "about"
    for phase in route:
        method = phase.method
        trials, set_up, _, unknown_matches = method.forecast(survey, mu)
        step = "starts with" if phase is route[0] else "moves to"
        yield step, f"{method.name}, which {method.idea}"
        if method.assumption:
            yield "  exact if", method.assumption.format(mu=mu)
        pass_cost = f"as costly as about {math.ceil(set_up):,} seeks by id"
        pass_cost += ", and one for each match" if unknown_matches else ""
        yield "  set-up", pass_cost if set_up else "none"
        cost = "1" if trials is None else f"{about} {trials:,.2f}"
        total = f", so {math.ceil(count * (trials or 1)):,} for {count:,}" if count else ""
        yield "  trials", f"{cost} an edge{total}"
        if trials is None and (survey.matches or survey.edge_count or 0) <= SHORT:
            return
        if trials is None and phase is not route[-1]:
            yield "  unless", "more match. Then it is left out of this route"
        elif phase is not route[-1]:
            most = f" to {phase.most:,.0f}" if phase.most > phase.budget else ""
            wasted = f"about {phase.budget:,.0f}{most} trials are wasted"
            yield "  until", f"{wasted}, which cost as much as the next set-up"
        if phase.outlasted(count):
            yield "  unless", f"there is no seed. Then {count:,} edges go straight to the next"


def _pair_route(methods: list[type[Method]]) -> Iterator[tuple[str, str]]:
    for method in methods:
        yield (
            "starts with" if method is methods[0] else "moves to",
            f"{method.name}, which {method.idea}",
        )
        if method is not methods[-1]:
            yield "  until", "its wasted trials cost as much as the next set-up"


def _kept(found: Catalogue) -> str:
    if not found.bookmarks:
        return "counts and tables only while they are young: the server gives no bookmarks"
    if reads_the_clock(found.selection):
        return "counts and tables only while they are young: your Cypher may read the clock"
    return "counts for a minute and tables for an hour, while the server's bookmarks show no write"


def _left_out(route: list[Phase], survey: Survey, chooser: Chooser) -> Iterator[tuple[str, str]]:
    for method in METHODS.values():
        if any(phase.method.name == method.name for phase in route):
            continue
        why = method.objection(survey, chooser.max_multiplicity)
        if method in chooser.too_large:
            why = "its table would be larger than max_table_bytes"
        elif chooser.weight and chooser.weight.most is None:
            why = why or "with a weight, it needs max_weight"
        why = why or "its first edge would cost more than a pass does"
        yield "not", f"{method.name}: {in_flags(why)}"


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


def _queries(
    found: Catalogue, methods: list[type[Method]], estimators: bool
) -> Iterator[tuple[str, list[str]]]:
    unused = set() if estimators else {"estimators", "profile"}
    if not estimators and not any(method.by_node for method in methods):
        unused |= {"degree_bounds", "degrees", "neighbours", "hub_pages", "lists"}
    for question, texts in found.queries.items():
        if texts and question not in unused:
            yield _PURPOSES[question], list(dict.fromkeys(texts))
