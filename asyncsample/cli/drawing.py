"""The options that say what is drawn: edges, weighted edges or non-edges."""

from dataclasses import dataclass, replace
from typing import Any

import click

from asyncsample.cli.options import ViewFlags, gathered, given_flags
from asyncsample.oracles.protocol import Oracle
from asyncsample.stream.non_edges import leaks
from asyncsample.trials.hints import warn

_ADVICE = (
    "For training, pass --part train --avoid train. For evaluation, pass --part test --avoid all.",
    "For evaluation, pass --avoid all. For training, pass --avoid view.",
)


@dataclass(frozen=True)
class Drawing:
    weight: str | None
    max_weight: float | None
    non_edges: bool
    by_degree: bool
    avoid: str | None

    def __post_init__(self) -> None:
        if not self.non_edges and (for_pairs := given_flags({"by_degree", "avoid"})):
            raise click.UsageError(f"{for_pairs[0]} is for --non-edges.")
        for_edges = given_flags(_ONLY_FOR_EDGES) if self.non_edges else []
        if for_edges:
            raise click.UsageError(f"--non-edges gives bare pairs, so it takes no {for_edges[0]}.")

    def avoided(self, view: ViewFlags) -> ViewFlags:
        """The edges that non-edges must not be."""
        whole = replace(view, shares=None, part=None, split_seed=None, split_key=None)
        choices = {None: whole, "view": view, "all": replace(whole, where=None)}
        if self.avoid in choices and self.avoid in (view.shares or ()):
            raise click.UsageError(f"--avoid {self.avoid} is ambiguous: rename that part.")
        choices |= {name: replace(view, part=name) for name in view.shares or ()}
        if self.avoid not in choices:
            names = ", ".join(repr(name) for name in choices if name is not None)
            raise click.UsageError(f"--avoid must be one of {names}.")
        return choices[self.avoid]

    def warn_of_leaks(self, graph: Oracle) -> None:
        for leak in leaks(graph, _ADVICE) if self.non_edges and self.avoid is None else ():
            warn(leak)

    @property
    def weighting(self) -> dict[str, Any]:
        return {"weight": self.weight, "max_weight": self.max_weight}

    @property
    def names(self) -> tuple[str, ...]:
        return () if self.weight is None else (self.weight,)


_ONLY_FOR_EDGES = {
    "weight",
    "max_weight",
    "distinct",
    "computed",
    "properties",
    "source_properties",
    "target_properties",
    "element_ids",
    "method",
    "max_multiplicity",
    "concurrency",
}


drawing = gathered(
    "drawing",
    Drawing,
    click.option("--weight", metavar="PROPERTY", help="Draw edges in proportion to this."),
    click.option(
        "--max-weight",
        type=float,
        metavar="X",
        help="Your promise of the largest weight, which saves a pass over the graph.",
    ),
    click.option("--non-edges", is_flag=True, help="Draw pairs of nodes that no edge joins."),
    click.option("--by-degree", is_flag=True, help="Draw their nodes in proportion to degree."),
    click.option(
        "--avoid",
        metavar="PART|view|all",
        help="The edges that a non-edge must not be: one part's, those that the flags choose, or "
        "all with the types and labels, whatever the split and the where.",
    ),
)
