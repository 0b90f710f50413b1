"""`asyncsample profile`: a graph's schema, as a report or as JSON."""

from typing import Any

import click

from asyncsample import estimate as estimators
from asyncsample.cli import intervals, options, terminal
from asyncsample.cli.login import Login
from asyncsample.cli.parsing import Subcommand
from asyncsample.cli.session import viewing
from asyncsample.estimate.profiles.result import summary, tables


@click.command(cls=Subcommand)
@options.confidence(estimators.profile)
@click.option(
    "--min-share",
    type=float,
    help="Draw until at most this share of each label and type has something that is not shown.",
    **options.default_of(estimators.profile, "min_share"),
)
@click.option(
    "--redact",
    multiple=True,
    metavar="PROPERTY",
    help="Keep this property's values on the server. Repeatable.",
)
@click.option("--redact-all", is_flag=True, help="Keep every property's values on the server.")
@options.max_samples
@options.max_seconds
@options.seed
@click.option("--json", "json", is_flag=True, help="Print the profile as one JSON object.")
@click.option("--graphrag", is_flag=True, help="Print JSON in the form that neo4j-graphrag takes.")
@options.stored_view
@options.login
@options.limits
def profile(
    *,
    json: bool,
    graphrag: bool,
    redact: tuple[str, ...],
    redact_all: bool,
    view: options.ViewFlags,
    login: Login,
    limits: dict[str, Any],
    **arguments: Any,
) -> None:
    """Describe the graph's patterns, labels, types, properties and indexes, from a sample."""
    with viewing(login, limits, view, ()) as session:
        profiling = estimators.profile(session.graph, redact=redact_all or redact, **arguments)
        with intervals.narrowing("profile") as show:
            for found in profiling:
                show(found)
    if json or graphrag:
        intervals.print_json(found.to_graphrag() if graphrag else found.to_dict())
        return
    console = terminal.console()
    for header, rows in tables(found):
        for line in terminal.unbroken(header, rows, ("count", "share", "interval"), console.width):
            console.print(line, soft_wrap=True)
        console.line()
    console.print(f"{summary(found)} Confidence: {100 * arguments['confidence']:.10g}%.")
