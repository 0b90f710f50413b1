"""`asyncsample explain`: what sampling would do to a database, for whoever must approve it."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import click

from asyncsample.cli import options, terminal
from asyncsample.cli.errors import in_flags
from asyncsample.cli.login import Login
from asyncsample.cli.session import viewing
from asyncsample.edges import Fields
from asyncsample.errors import AssumptionError, NoEdgesError
from asyncsample.methods.auto import METHODS, Leg, route
from asyncsample.methods.base import Method
from asyncsample.methods.degree_table import DegreeTable
from asyncsample.methods.id_list import IdList
from asyncsample.methods.id_probe import IdProbe
from asyncsample.methods.light_heavy import LightHeavy
from asyncsample.methods.tables import has_room
from asyncsample.oracles.neo4j.catalogue import Catalogue, catalogue
from asyncsample.oracles.protocol import Oracle, Survey

_BY_NODE = {LightHeavy, DegreeTable}
_IDEAS: dict[type[Method], str] = {
    IdProbe: "seeks random relationship ids, and tries again on a miss",
    LightHeavy: "tries random nodes and neighbours, and rejects some to even the odds",
    DegreeTable: "reads every node's degree once, then draws nodes by degree",
    IdList: "lists the matching ids once, then draws from the list",
}
_PURPOSES = {
    "names": "Connecting, and checking the spelling of names. Once.",
    "survey": "Format, counts and highest ids, with no scan. At the start, and as they age.",
    "edges": "Reading the drawn relationships, by id.",
    "degree_bounds": "Bounds on the degrees of nodes, by id.",
    "degrees": "The degrees of nodes, by id.",
    "neighbours": "Chosen relationships of nodes. Walks each node's list up to them.",
    "id_pages": "Listing the matching ids, in one of these ways. This is a pass over the view: "
    "only for id-list, or to check that enough relationships match. A predicate is first timed "
    "on a few relationships, to size the pages.",
    "node_bound": "The highest node id, before a pass or a draw by node. The last query reads "
    "all node ids, and is sent only if no label's index covers every node.",
    "estimators": "Estimates: first about drawn relationships and their nodes, then the passes "
    "that give an exact answer where sampling would cost more.",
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

    It draws no edge and scans nothing.
    """
    with viewing(login, limits, view, options.property_names(fields)) as session:
        found = session.wait(catalogue, session.graph, fields)
    survey = found.survey
    if survey.matches == 0:
        raise NoEdgesError(survey.why_empty)
    too_large = _too_large(session.graph, survey)
    legs = _legs(survey, method, max_multiplicity, too_large)
    sections = {
        "Store": _store(found),
        "Method": [
            *_route(legs, survey, count, max_multiplicity or 1),
            *(_left_out(legs, survey, max_multiplicity, too_large) if method == "auto" else ()),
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
    for purpose, texts in _queries(found, legs, estimators):
        console.print(f"// {purpose}", style="dim")
        for text in texts:
            console.print(terminal.visible(text, lines=True) + ";")
        console.line()


def _too_large(graph: Oracle, survey: Survey) -> frozenset[type[Method]]:
    entries: dict[type[Method], int] = {DegreeTable: survey.node_count, IdList: survey.matches or 0}
    return frozenset(method for method, size in entries.items() if not has_room(graph, size))


def _legs(
    survey: Survey, name: str, max_multiplicity: int | None, too_large: frozenset[type[Method]]
) -> list[Leg]:
    if name == "auto":
        legs = route(survey, max_multiplicity, too_large)
    else:
        method = METHODS[name]
        if method is IdProbe and survey.id_range is None:
            raise AssumptionError(f"the method {name!r} cannot work here: {survey.why_no_ids}.")
        # The route offers the methods by node only where there are no ids.
        seen = replace(survey, id_range=None) if method in _BY_NODE else survey
        legs = route(seen, max_multiplicity or 1, too_large | set(METHODS.values()) - {method})
    if not legs:
        raise AssumptionError("the table that is needed here is larger than max_table_bytes.")
    return legs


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
    legs: list[Leg], survey: Survey, count: int | None, mu: int
) -> Iterator[tuple[str, str]]:
    about = "at least" if survey.matches is None else "about"
    for leg in legs:
        step = "starts with" if leg is legs[0] else "moves to"
        yield step, f"{leg.method.name}, which {_IDEAS[leg.method]}"
        if leg.method is LightHeavy:
            yield (
                "  exact if",
                f"no two nodes share more relationships than {mu:,}, a loop being two",
            )
        pass_cost = f"one pass, as costly as about {math.ceil(leg.set_up):,} seeks by id"
        yield "  set-up", pass_cost if leg.set_up else "none"
        cost = "1" if leg.method is IdList else f"{about} {leg.trials_an_edge:,.2f}"
        total = f", so {math.ceil(count * leg.trials_an_edge):,} for {count:,}" if count else ""
        yield "  trials", f"{cost} an edge{total}"
        if leg is not legs[-1]:
            yield (
                "  until",
                f"about {leg.budget:,.0f} trials are wasted, which cost as much as a pass",
            )


def _left_out(
    legs: list[Leg],
    survey: Survey,
    max_multiplicity: int | None,
    too_large: frozenset[type[Method]],
) -> Iterator[tuple[str, str]]:
    for method in METHODS.values():
        if any(leg.method is method for leg in legs):
            continue
        if method in too_large:
            why = "its table would be larger than max_table_bytes"
        elif method is IdProbe and survey.id_range is None:
            why = survey.why_no_ids
        elif method in _BY_NODE and survey.id_range is not None:
            why = "relationship ids can be probed here, which is cheaper"
        elif method is LightHeavy and max_multiplicity is None:
            why = "it is exact only with a bound from max_multiplicity"
        else:
            why = "its first edge would cost more than a pass does"
        yield "not", f"{method.name}: {in_flags(why)}"


def _safeguards(limits: dict[str, Any]) -> Iterator[tuple[str, str]]:
    rate = limits["max_query_rate"]
    yield "access", "READ sessions, in which the server refuses writes; no plugin or index"
    yield "metadata", "app: 'asyncsample' on every transaction"
    yield "timeout", f"{limits['timeout']:g} s a query; retried for {limits['retry_for']:g} s"
    yield (
        "rate",
        f"at most {rate:g} queries a second"
        if rate
        else "unlimited; --max-query-rate sets a limit",
    )
    yield "freshness", f"counts are read again about every {limits['max_age']:g} s while sampling"


def _queries(
    found: Catalogue, legs: list[Leg], estimators: bool
) -> Iterator[tuple[str, list[str]]]:
    unused = {"estimators"}
    if not any(leg.method in _BY_NODE for leg in legs):
        unused |= {"degree_bounds", "degrees", "neighbours"}
    for question, texts in found.queries.items():
        if estimators or question not in unused:
            yield _PURPOSES[question], texts
