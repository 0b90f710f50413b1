"""The options that several commands share.

Related options are gathered, so that a command gets them as one argument, such as `view`.
"""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import click

from asyncsample import estimate
from asyncsample.cli import values
from asyncsample.cli.login import find_login
from asyncsample.edges import Fields, all_names
from asyncsample.oracles.neo4j.connect import connect
from asyncsample.oracles.neo4j.oracle import Neo4jOracle
from asyncsample.oracles.node_view import NodeView
from asyncsample.oracles.protocol import Oracle
from asyncsample.oracles.splits.assignment import divided
from asyncsample.populations.edges.auto import METHODS
from asyncsample.trials.hints import warn

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]

METHOD_NAMES = click.Choice(["auto", *METHODS])
# No label can hold this character, and an empty label is a mistake.
_ANY_LABEL = "\0"
_ONLY_FOR_EDGES = {
    *("types", "source_label", "target_label", "shares", "part", "split_seed", "split_key"),
    *("weight", "max_weight", "non_edges", "method", "max_multiplicity", "concurrency"),
    *("source_properties", "target_properties"),
}


@dataclass(frozen=True)
class ViewFlags:
    """The flags that choose the edges or the nodes, and the properties to compute for them."""

    types: tuple[str, ...]
    source_label: str | None
    target_label: str | None
    where: str | None
    parameters: dict[str, Any]
    computed: dict[str, str] = field(default_factory=dict)
    shares: dict[str, float] | None = None
    part: str | None = None
    split_seed: int | None = None
    split_key: str | None = None
    nodes: str | None = None
    """The label of the nodes to sample, `_ANY_LABEL` for all nodes, or None for edges."""

    def __post_init__(self) -> None:
        if self.nodes is not None and (for_edges := given_flags(_ONLY_FOR_EDGES)):
            raise click.UsageError(
                f"{for_edges[0]} is about relationships, so --nodes cannot take it."
            )
        given = [each is not None for each in (self.shares, self.part, self.split_seed)]
        if (any(given) or self.split_key is not None) and not all(given):
            raise click.UsageError(
                "a split needs three flags, as in --split train=0.9,test=0.1 --split-seed 7 "
                "--part train."
            )
        if self.shares is not None:
            divided(self.shares, self.split_seed, self.split_key)
            if self.part not in self.shares:
                raise click.UsageError(
                    f"--part must be one of {', '.join(map(repr, self.shares))}."
                )

    @property
    def arguments(self) -> dict[str, Any]:
        """The keyword arguments for `matching`."""
        names = ("source_label", "target_label", "where", "parameters")
        return {name: getattr(self, name) for name in names} | {"types": self.types or None}

    @property
    def keys(self) -> tuple[str, ...]:
        """The node properties that the split reads: its key, if it has one."""
        return () if self.split_key is None else (self.split_key,)

    @property
    def labels(self) -> list[str]:
        named = self.source_label, self.target_label, self.nodes
        return [label for label in named if label is not None and label != _ANY_LABEL]

    def of(self, graph: Neo4jOracle) -> Oracle | NodeView:
        """Return the view of the graph's edges, or of its nodes, that these flags describe."""
        if self.nodes is None:
            return self.edges_of(graph)
        nodes = graph.nodes(*self.labels, where=self.where, parameters=self.parameters)
        return nodes.computing(self.computed)

    def edges_of(self, graph: Neo4jOracle) -> Oracle:
        view = graph.matching(**self.arguments).computing(self.computed)
        if self.shares is None or self.part is None or self.split_seed is None:
            return view
        return view.split(self.shares, seed=self.split_seed, key=self.split_key)[self.part]

    def reading(self, fields: Fields) -> Fields:
        """Return the fields with the computed properties added, so that a sample includes those."""
        return replace(
            fields, properties=tuple(dict.fromkeys([*fields.properties, *self.computed]))
        )


def _given_view(**flags: Any) -> ViewFlags:
    """Gather the flags as the user gave them, and warn of a parameter that no Cypher uses."""
    view = ViewFlags(**flags)
    code = " ".join([view.where or "", *view.computed.values()])
    # The parameters of --query are checked against that query.
    for name in () if given_flags({"cypher"}) else view.parameters:
        if name not in code:
            message = f"no --where or --compute uses ${name}, so its --param changes nothing."
            warn(message)
    return view


def given_flags(names: set[str]) -> list[str]:
    """Return the flags of those of these options that are on the command line."""
    context = click.get_current_context()
    return [
        each.opts[-1]
        for each in context.command.params
        if each.name in names
        and context.get_parameter_source(each.name) is click.core.ParameterSource.COMMANDLINE
    ]


def allow_with_query(*allowed: str) -> None:
    """Refuse any flag beside --query but these, its parameters, and those of the connection."""
    names = {each.name or "" for each in click.get_current_context().command.params}
    login = "address", "username", "password", "database", "env_file"
    limits = inspect.signature(connect).parameters
    if others := given_flags(names - {"cypher", "parameters", *login, *limits, *allowed}):
        raise click.UsageError(f"{others[0]} does not apply to a query, so --query cannot take it.")


def default_of(function: Callable[..., Any], name: str) -> dict[str, Any]:
    """Return Click settings that take an option's default from a library function's argument."""
    return {"default": inspect.signature(function).parameters[name].default, "show_default": True}


def property_names(fields: Fields) -> tuple[str, ...]:
    """Return the properties that the fields name, without the "*" that stands for all."""
    return tuple(name for name in all_names(fields) if name != "*")


def gathered(name: str, build: Callable[..., object], *options: Decorator) -> Decorator:
    """Return a decorator that adds the options to a command, and gathers their values.

    The values go to `build` as keyword arguments, and the command gets the result as `name`.
    """

    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(command)
        def call(**given: Any) -> Any:
            ours = {key: given.pop(key) for key in keys}
            return command(**given, **{name: build(**ours)})

        decorated: Callable[..., Any] = call
        for option in reversed(options):
            decorated = option(decorated)
        keys = [each.name for each in vars(decorated)["__click_params__"][-len(options) :]]
        return decorated

    return decorate


count = click.option(
    "-n", "--count", type=click.IntRange(min=0), metavar="N", help="How many to draw."
)
seed = click.option(
    "--seed", type=click.IntRange(min=0), metavar="N", help="Repeat the same draws on each run."
)
method = click.option("--method", type=METHOD_NAMES, default="auto", help="All are exact.")
max_multiplicity = click.option(
    "--max-multiplicity",
    type=click.IntRange(min=1),
    metavar="N",
    help="Your promise of the most relationships between two nodes, a self-loop counting twice. "
    "Only light-heavy relies on it.",
)

max_samples = click.option("--max-samples", type=int, metavar="N", help="Stop after so many draws.")
max_seconds = click.option(
    "--max-seconds", type=float, metavar="SECONDS", help="Stop then, with the best answer so far."
)
by = click.option(
    "--by",
    multiple=True,
    metavar="PROPERTY",
    callback=values.one_or_several,
    help="An estimate for each value of this property. Repeat it for each combination.",
)
rel_error = click.option(
    "--rel-error",
    type=values.SHARE,
    metavar="SHARE",
    help="Stop within this share of the value, such as 0.02 or 2%. By default 5%.",
)
abs_error = click.option("--abs-error", type=float, help="Stop within this much of the value.")
min_share = click.option(
    "--min-share",
    type=float,
    help="Groups with a smaller share of the whole do not hold up the end.",
    **default_of(estimate.count, "min_share"),
)
guarantee = click.option(
    "--guarantee",
    type=click.Choice(["finite-sample"]),
    help="Give the counts of a query intervals that hold on any graph, whatever its hubs.",
)
parameters = click.option(
    "--param",
    "parameters",
    multiple=True,
    metavar="NAME=VALUE",
    callback=values.parameters,
    help="A $NAME for your Cypher: JSON if it parses, a date or time such as "
    'date("2024-01-31") or duration("P7D"), otherwise text. Repeatable.',
)


def confidence(estimator: Callable[..., Any]) -> Decorator:
    default = default_of(estimator, "confidence")
    return click.option("--confidence", type=float, help="How sure the interval is.", **default)


_CONDITIONS = (
    click.option("--type", "types", multiple=True, metavar="TYPE", help="Only these. Repeatable."),
    click.option("--source-label", metavar="LABEL", help="Only edges from such nodes."),
    click.option("--target-label", metavar="LABEL", help="Only edges to such nodes."),
    click.option(
        "--where", metavar="CYPHER", help="A predicate over source, edge and target, or over node."
    ),
    parameters,
)
unsplit_view = gathered("view", _given_view, *_CONDITIONS)
_MATCHING = (
    *_CONDITIONS,
    click.option(
        "--split",
        "shares",
        metavar="NAME=SHARE,...",
        callback=values.shares,
        help="Divide the pairs of nodes into parts, as in train=0.9,test=0.1.",
    ),
    click.option("--part", metavar="NAME", help="Only the edges in this part of the split."),
    click.option("--split-seed", type=click.IntRange(min=0), metavar="N", help="Fixes the split."),
    click.option("--split-key", metavar="PROPERTY", help="Split by this in place of node ids."),
)
stored_view = gathered("view", _given_view, *_MATCHING)
_COMPUTE = click.option(
    "--compute",
    "computed",
    multiple=True,
    metavar="NAME=CYPHER",
    callback=values.expressions,
    help="A property from an expression over the variables of --where. Repeatable.",
)
_NODES = click.option(
    "--nodes",
    is_flag=False,
    flag_value=_ANY_LABEL,
    metavar="[LABEL]",
    help="Use the nodes with this label, or all nodes, in place of relationships.",
)
edge_view = gathered("view", _given_view, *_MATCHING, _COMPUTE)
view = gathered("view", _given_view, _NODES, *_MATCHING, _COMPUTE)

fields = gathered(
    "fields",
    Fields,
    *(
        click.option(
            f"--{prefix}property",
            f"{prefix}properties".replace("-", "_"),
            multiple=True,
            metavar="NAME",
            callback=lambda _, __, names: tuple(dict.fromkeys(names)),
            help=f"Read this property of the {owner}, or '*' for all. Repeatable.",
        )
        for prefix, owner in (
            ("", "relationship or node"),
            ("source-", "source"),
            ("target-", "target"),
        )
    ),
    click.option("--element-ids", is_flag=True, help="Read the element ids too."),
)

login = gathered(
    "login",
    find_login,
    click.option("-a", "--address", "--uri", metavar="URI", help="Or NEO4J_URI."),
    click.option("-u", "--username", metavar="NAME", help="Or NEO4J_USERNAME, or neo4j."),
    click.option("-p", "--password", metavar="TEXT", help="Or NEO4J_PASSWORD, or a prompt."),
    click.option("-d", "--database", metavar="NAME", help="Or NEO4J_DATABASE, or the home one."),
    click.option(
        "--env-file",
        type=click.Path(exists=True, dir_okay=False, path_type=Path),
        help="Read those variables from a file, such as Aura's credentials.",
    ),
)

limits = gathered(
    "limits",
    dict,
    *(
        click.option(
            f"--{name}".replace("_", "-"),
            type=kind,
            metavar=metavar,
            help=meaning,
            **default_of(connect, name),
        )
        for name, kind, metavar, meaning in (
            ("timeout", float, "SECONDS", "For one query."),
            ("retry_for", float, "SECONDS", "How long to retry a failing query."),
            ("max_query_rate", float, "N", "At most so many queries a second."),
            ("max_age", float, "SECONDS", "How soon writes must show."),
            ("max_table_bytes", int, "N", "The largest table to keep in memory."),
        )
    ),
    click.option(
        "--probe-ids/--no-probe-ids",
        default=None,
        help="Whether relationship ids are dense enough to guess. By default the server says.",
    ),
    click.option(
        "--impersonate", "impersonated_user", metavar="NAME", help="Read with this user's rights."
    ),
)
