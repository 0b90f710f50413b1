"""`asyncsample estimate`: one subcommand for each estimator."""

from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import click

from asyncsample import estimate as estimators
from asyncsample.cli import intervals, options, terminal
from asyncsample.cli.login import Login
from asyncsample.cli.session import viewing
from asyncsample.convert.plain import as_json


def _subcommand(
    estimator: Callable[..., estimators.Estimation],
    title: str,
    summary: str,
    *own: options.Decorator,
) -> click.Command:
    """The values of the options that are not named below go to the estimator."""

    @click.option(
        "--rel-error", type=float, help="Stop within this share of the value. By default 0.05."
    )
    @click.option("--abs-error", type=float, help="Stop within this much of the value.")
    @click.option(
        "--confidence",
        type=float,
        help="How sure the interval is.",
        **options.default_of(estimator, "confidence"),
    )
    @click.option("--max-samples", type=int, metavar="N", help="Stop after so many draws.")
    @options.seed
    @click.option("--json", "json", is_flag=True, help="Print the result as one JSON object.")
    @options.view
    @options.login
    @options.limits
    def run(
        *, json: bool, view: options.View, login: Login, limits: dict[str, Any], **arguments: Any
    ) -> None:
        heading = terminal.visible(title.format(**arguments))
        properties = [arguments["name"]] if "name" in arguments else []
        with viewing(login, limits, view, properties) as session:
            estimation = estimator(session.graph, **arguments)
            with intervals.narrowing(heading) as show:
                for estimate in session.iterate(estimation):
                    show(estimate)
            result = session.wait(lambda: estimation)
        if json:
            click.echo(as_json(asdict(result)))
        else:
            console = terminal.console()
            console.print(f"{heading}: {intervals.rounded(result.value, result)}", style="bold")
            console.print(intervals.describe(result, arguments["confidence"]))

    command = click.command(estimator.__name__, help=summary)(run)
    for parameter in own:
        parameter(command)
    return command


_property = click.argument("name", metavar="PROPERTY")

estimate = click.Group(
    "estimate",
    help="Estimate a statistic, with an interval that narrows as edges arrive.",
    commands=[
        _subcommand(
            estimators.mean,
            "mean of {name}",
            "The mean of a relationship property.",
            _property,
            click.option(
                "--bounds",
                type=(float, float),
                metavar="LOW HIGH",
                help="Your promise of its range, which makes the interval finite-sample.",
            ),
        ),
        _subcommand(
            estimators.quantile,
            "{q:g} quantile of {name}",
            "A quantile of a relationship property. Q = 0.5 is the median.",
            _property,
            click.argument("q", type=float),
        ),
        _subcommand(estimators.count, "relationships", "How many relationships match."),
        _subcommand(
            estimators.stars,
            "stars of size {size}",
            "The sum over nodes of C(degree, SIZE). 2 gives wedges.",
            click.argument("size", type=int),
        ),
        _subcommand(estimators.triangles, "triangles", "Triangles of the simple undirected graph."),
    ],
)
