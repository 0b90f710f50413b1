"""`asyncsample profile`: a graph's schema, as a report or as JSON."""

from dataclasses import asdict
from typing import Any

import click

from asyncsample import estimate as estimators
from asyncsample.cli import intervals, options, terminal
from asyncsample.cli.login import Login
from asyncsample.cli.session import viewing
from asyncsample.estimate.profiles.result import Profile, Properties, summary, tables


@click.command()
@options.confidence(estimators.profile)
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
    view: options.ViewFlags,
    login: Login,
    limits: dict[str, Any],
    **arguments: Any,
) -> None:
    """Describe the graph's patterns, labels, types and properties, from a sample."""
    with viewing(login, limits, view, ()) as session:
        profiling = estimators.profile(session.graph, **arguments)
        with intervals.narrowing("profile") as show:
            for found in profiling:
                show(found)
    if json or graphrag:
        intervals.print_json(found.to_graphrag() if graphrag else _plain(found))
        return
    console = terminal.console()
    for header, rows in tables(found):
        console.print(terminal.filled(header, rows, right=("count", "share", "interval")))
        console.line()
    console.print(f"{summary(found)} Confidence: {100 * arguments['confidence']:.10g}%.")


def _plain(found: Profile) -> dict[str, Any]:
    def properties(owners: Properties) -> dict[str, Any]:
        return {
            owner: {
                name: vars(about) | {"share": asdict(about.share)} for name, about in own.items()
            }
            for owner, own in owners.items()
        }

    return vars(found) | {
        "patterns": [
            {"source": source, "type": name, "target": target, **asdict(count)}
            for (source, name, target), count in found.patterns.items()
        ],
        "node_properties": properties(found.node_properties),
        "edge_properties": properties(found.edge_properties),
    }
