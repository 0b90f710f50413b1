"""`asyncsample explain`: what sampling would do to a database, for whoever must approve it."""

import math
from collections.abc import Iterator
from typing import Any

import click

from asyncsample.cli import options, terminal
from asyncsample.cli.catalogue import Catalogue, catalogue
from asyncsample.cli.errors import in_flags
from asyncsample.cli.login import Login
from asyncsample.cli.session import viewing
from asyncsample.edges import Fields
from asyncsample.errors import AssumptionError, NoEdgesError
from asyncsample.methods.auto import METHODS, Chooser, Phase
from asyncsample.oracles.protocol import Survey
from asyncsample.runtime.cache import has_room

_PURPOSES = {
    "names": "Connecting, and checking names that have not been seen. If nothing matches, the "
    "types of the parameters are compared with those of the first few relationships' values.",
    "survey": "Format, counts and highest ids. At the start, and as they age.",
    "edges": "Reading the drawn relationships, by id.",
    "degree_bounds": "Bounds on the degrees of nodes, by id.",
    "degrees": "The degrees of nodes, by id.",
    "neighbours": "Chosen relationships of nodes. Walks each node's list up to them.",
    "id_pages": "Listing the matching ids, in one of these ways. This is a pass over the view: "
    "only for id-list, or to check that enough relationships match. A predicate is first timed "
    "on a few relationships, to size the pages.",
    "node_bound": "The highest node id, before a pass or a draw by node. The last query reads "
    "all node ids, and is sent only if no label's index covers every node.",
    "estimators": "Estimates. For each kind: the queries about drawn relationships and their "
    "nodes, then the passes that give an exact answer where sampling would cost more.",
}


@click.command()
@options.count
@options.view
@options.fields
@options.method
@options.max_multiplicity
@click.option("--estimators", is_flag=True, help="Also show the Cypher that `estimate` sends.")
@options.login
@options.limits
def explain(
    *,
    count: int | None,
    view: options.View,
    fields: Fields,
    method: str,
    max_multiplicity: int | None,
    estimators: bool,
    login: Login,
    limits: dict[str, Any],
) -> None:
    """Show the method, cost and Cypher that sampling would use.

    It draws no edge, and reads only counts. For a role that may not traverse the whole graph,
    Neo4j finds those by scanning.
    """
    with viewing(login, limits, view, options.property_names(fields)) as session:
        found = session.wait(catalogue, session.store.connection, view, fields)
    survey = found.survey
    if survey.matches == 0:
        raise NoEdgesError(survey.why_empty)
    chooser, mu = Chooser(method, max_multiplicity), max_multiplicity or 1
    for each in METHODS.values():
        if each.table and not has_room(
            each.forecast(survey, mu).entries, limits["max_table_bytes"]
        ):
            chooser = chooser.ruling_out(each)
    if not (route := chooser.route(survey)):
        raise AssumptionError("the table that is needed here is larger than max_table_bytes.")
    sections = {
        "Store": _store(found),
        "Method": [
            *_route(route, survey, count, mu),
            *(_left_out(route, survey, chooser) if method == "auto" else ()),
        ],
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
    for purpose, texts in _queries(found, route, estimators):
        console.print(f"// {purpose}", style="dim")
        for text in texts:
            console.print(terminal.visible(text, lines=True) + ";")
        console.line()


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


def _route(
    route: list[Phase], survey: Survey, count: int | None, mu: int
) -> Iterator[tuple[str, str]]:
    about = "at least" if survey.matches is None else "about"
    for phase in route:
        method = phase.method
        trials, set_up, _ = method.forecast(survey, mu)
        step = "starts with" if phase is route[0] else "moves to"
        yield step, f"{method.name}, which {method.idea}"
        if method.assumption:
            yield "  exact if", method.assumption.format(mu=mu)
        pass_cost = f"one pass, as costly as about {math.ceil(set_up):,} seeks by id"
        yield "  set-up", pass_cost if set_up else "none"
        cost = "1" if trials is None else f"{about} {trials:,.2f}"
        total = f", so {math.ceil(count * (trials or 1)):,} for {count:,}" if count else ""
        yield "  trials", f"{cost} an edge{total}"
        if phase is not route[-1]:
            yield (
                "  until",
                f"about {phase.budget:,.0f} trials are wasted, which cost as much as a pass",
            )


def _left_out(route: list[Phase], survey: Survey, chooser: Chooser) -> Iterator[tuple[str, str]]:
    for method in METHODS.values():
        if any(phase.method is method for phase in route):
            continue
        why = method.objection(survey, chooser.max_multiplicity)
        if method in chooser.too_large:
            why = "its table would be larger than max_table_bytes"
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
    yield "freshness", f"counts are read again about every {limits['max_age']:g} s while sampling"


def _queries(
    found: Catalogue, route: list[Phase], estimators: bool
) -> Iterator[tuple[str, list[str]]]:
    unused = {"estimators"}
    if not any(phase.method.by_node for phase in route):
        unused |= {"degree_bounds", "degrees", "neighbours"}
    for question, texts in found.queries.items():
        if estimators or question not in unused:
            yield _PURPOSES[question], texts
