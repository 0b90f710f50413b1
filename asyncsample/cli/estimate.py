"""The `asyncsample estimate` command, which has a subcommand for each estimator."""

from collections.abc import Callable
from functools import partial
from typing import Any

import click

from asyncsample import estimate as estimators
from asyncsample.cli import intervals, options, results, terminal
from asyncsample.cli.login import Login
from asyncsample.cli.parsing import Subcommand
from asyncsample.cli.session import viewing


def _subcommand(
    name: str,
    estimator: Callable[..., estimators.Estimation[Any]],
    title: str,
    summary: str,
    *own: options.Decorator,
    view: options.Decorator = options.view,
) -> click.Command:
    """Build the subcommand for one estimator, with the shared options and then its `own`.

    `title` heads the result, and may name arguments in braces. `summary` is the text for `-h`.
    Every option that `run` does not name is passed on to the estimator.
    """

    @options.rel_error
    @options.abs_error
    @options.confidence(estimator)
    @options.max_samples
    @options.max_seconds
    @options.seed
    @results.destination
    @view
    @options.login
    @options.limits
    def run(
        *,
        destination: results.Destination,
        view: options.ViewFlags,
        login: Login,
        limits: dict[str, Any],
        **arguments: Any,
    ) -> None:
        heading = terminal.visible(
            title.format(**arguments, items="relationships" if view.nodes is None else "nodes")
        )
        by = arguments.get("by")
        named = [arguments.get("name"), *(by if isinstance(by, list) else [by])]
        properties = [each for each in named if each is not None]
        with destination.opened() as write:
            with viewing(login, limits, view, properties) as session:
                estimation = estimator(session.view, **arguments)
                with intervals.narrowing(heading) as show:
                    for result in estimation:
                        show(result)
            limit = (
                "--max-samples" if result.samples == arguments["max_samples"] else "--max-seconds"
            )
            write(
                result,
                partial(intervals.print_result, result, heading, arguments["confidence"], limit),
            )

    command = click.command(name, Subcommand, help=summary)(run)
    for parameter in own:
        parameter(command)
    return command


_property = click.argument("name", metavar="PROPERTY")
_bounds = click.option(
    "--bounds",
    type=(float, float),
    metavar="LOW HIGH",
    help="Your promise of its range, which makes the interval finite-sample. One end may be inf.",
)
_groups = options.by, options.min_share

estimate = click.Group(
    "estimate",
    help="Estimate a statistic, with an interval that narrows as draws arrive.",
    commands=[
        _subcommand(
            "mean",
            estimators.mean,
            "mean of {name}",
            "The mean of a property.",
            _property,
            _bounds,
            *_groups,
        ),
        _subcommand(
            "sum",
            estimators.sum,
            "sum of {name}",
            "The total of a property.",
            _property,
            _bounds,
            *_groups,
        ),
        _subcommand(
            "quantile",
            estimators.quantile,
            "{q:g} quantile of {name}",
            "A quantile of a property. Q = 0.5 is the median.",
            _property,
            click.argument("q", type=float),
            *_groups,
        ),
        _subcommand(
            "median",
            partial(estimators.quantile, q=0.5),
            "median of {name}",
            "The median of a property, which is its 0.5 quantile.",
            _property,
            *_groups,
        ),
        _subcommand(
            "count", estimators.count, "{items}", "How many relationships or nodes match.", *_groups
        ),
        _subcommand(
            "stars",
            estimators.stars,
            "stars of size {size}",
            "The sum over nodes of C(degree, SIZE). 2 gives wedges.",
            click.argument("size", type=int),
            view=options.edge_view,
        ),
        _subcommand(
            "triangles",
            estimators.triangles,
            "triangles",
            "Triangles of the simple undirected graph.",
            view=options.edge_view,
        ),
    ],
)
