"""The options that say what is drawn: edges, weighted edges or non-edges."""

from dataclasses import dataclass
from typing import Any

import click

from asyncsample.cli.options import gathered


@dataclass(frozen=True)
class Drawing:
    weight: str | None
    max_weight: float | None
    non_edges: bool
    by_degree: bool

    def __post_init__(self) -> None:
        if self.by_degree and not self.non_edges:
            raise click.UsageError("--by-degree is for --non-edges.")
        for_edges = _given(_ONLY_FOR_EDGES) if self.non_edges else []
        if for_edges:
            raise click.UsageError(f"--non-edges gives bare pairs, so it takes no {for_edges[0]}.")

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


def _given(names: set[str]) -> list[str]:
    context = click.get_current_context()
    return [
        each.opts[-1]
        for each in context.command.params
        if each.name in names
        and context.get_parameter_source(each.name) is click.core.ParameterSource.COMMANDLINE
    ]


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
)
