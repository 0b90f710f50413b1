"""`asyncsample estimate`: one subcommand for each estimator."""

from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import click

from asyncsample import estimate as estimators
from asyncsample.cli import intervals, options, terminal
from asyncsample.cli.login import Login
from asyncsample.cli.session import viewing
from asyncsample.estimate.result import rounded


def _subcommand(
    estimator: Callable[..., estimators.Estimation[Any]],
    title: str,
    summary: str,
    *own: options.Decorator,
) -> click.Command:
    """The values of the options that are not named below go to the estimator."""

    @click.option(
        "--rel-error", type=float, help="Stop within this share of the value. By default 0.05."
    )
    @click.option("--abs-error", type=float, help="Stop within this much of the value.")
    @options.confidence(estimator)
    @options.max_samples
    @options.max_seconds
    @options.seed
    @click.option("--json", "json", is_flag=True, help="Print the result as one JSON object.")
    @options.view
    @options.login
    @options.limits
    def run(
        *,
        json: bool,
        view: options.ViewFlags,
        login: Login,
        limits: dict[str, Any],
        **arguments: Any,
    ) -> None:
        heading = terminal.visible(title.format(**arguments))
        by, confidence = arguments.get("by"), arguments["confidence"]
        properties = [name for name in (arguments.get("name"), by) if name is not None]
        with viewing(login, limits, view, properties) as session:
            estimation = estimator(session.graph, **arguments)
            with intervals.narrowing(heading, by or "") as show:
                for result in estimation:
                    show(result)
        console = terminal.console()
        if json:
            intervals.print_json(asdict(result) if by is None else _plain(result))
        elif by is None:
            capped = result.samples == arguments["max_samples"]
            console.print(f"{heading}: {rounded(result)[0]}", style="bold")
            console.print(
                intervals.describe(
                    result, confidence, "--max-samples" if capped else "--max-seconds"
                )
            )
        else:
            console.print(heading, style="bold")
            console.print(intervals.group_table(result, by))
            console.print(intervals.describe_groups(result, confidence))

    command = click.command(estimator.__name__, help=summary)(run)
    for parameter in own:
        parameter(command)
    return command


def _plain(groups: estimators.Groups) -> dict[str, Any]:
    return {
        "groups": [{"key": key, **asdict(each)} for key, each in groups.items()],
        "samples": groups.samples,
        "converged": groups.converged,
        "unseen": groups.unseen,
    }


_property = click.argument("name", metavar="PROPERTY")
_bounds = click.option(
    "--bounds",
    type=(float, float),
    metavar="LOW HIGH",
    help="Your promise of its range, which makes the interval finite-sample. One end may be inf.",
)
_groups = (
    options.by,
    click.option(
        "--min-share",
        type=float,
        help="Groups with a smaller share of the edges do not hold up the end.",
        **options.default_of(estimators.count, "min_share"),
    ),
)

estimate = click.Group(
    "estimate",
    help="Estimate a statistic, with an interval that narrows as edges arrive.",
    commands=[
        _subcommand(
            estimators.mean,
            "mean of {name}",
            "The mean of a relationship property.",
            _property,
            _bounds,
            *_groups,
        ),
        _subcommand(
            estimators.sum,
            "sum of {name}",
            "The total of a relationship property.",
            _property,
            _bounds,
            *_groups,
        ),
        _subcommand(
            estimators.quantile,
            "{q:g} quantile of {name}",
            "A quantile of a relationship property. Q = 0.5 is the median.",
            _property,
            click.argument("q", type=float),
            *_groups,
        ),
        _subcommand(estimators.count, "relationships", "How many relationships match.", *_groups),
        _subcommand(
            estimators.stars,
            "stars of size {size}",
            "The sum over nodes of C(degree, SIZE). 2 gives wedges.",
            click.argument("size", type=int),
        ),
        _subcommand(estimators.triangles, "triangles", "Triangles of the simple undirected graph."),
    ],
)
