"""The demo's arguments."""

from pathlib import Path
from typing import Any

import click

from asyncsample.cli import files, options
from asyncsample.cli.parsing import Subcommand


def _columns(_: click.Context, __: click.Parameter, text: str | None) -> tuple[Any, ...] | None:
    if text is None:
        return None
    names = [name.strip() for name in text.split(",")]
    if len(names) != 2:
        raise click.BadParameter("name a source and a target, as in from,to or 3,5.")
    return tuple(int(name) if name.isdecimal() else name for name in names)


@click.command(cls=Subcommand)
@click.option(
    "--edges",
    "path",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="Load this edge list, in place of a generated graph with hubs.",
)
@options.gathered(
    "reading",
    dict,
    click.option(
        "--columns", metavar="A,B", callback=_columns, help="Names, or numbers from 1, of the ends."
    ),
    click.option("--header/--no-header", default=None, help="Whether a row names the columns."),
    click.option("--delimiter", help="Such as ; or ::, or tab, space, comma, semicolon or pipe."),
    click.option("--encoding", help="Such as cp1252. UTF-8 and UTF-16 are recognised."),
    click.option(
        "--bipartite/--no-bipartite",
        default=None,
        help="Whether the two columns have separate ids, as users and items do.",
    ),
)
@click.option(
    "-n",
    "--count",
    type=click.IntRange(1, 10_000_000),
    default=10_000,
    show_default=True,
    metavar="N",
    help="How many edges to draw.",
)
@options.seed
@click.option(
    "--method",
    type=options.METHOD_NAMES,
    help="By default the paper's light-heavy on the generated graph, and auto on a file.",
)
@click.option("--plot", type=files.OUTPUT, help="Draw all the usual shortcuts: .png, .svg or .pdf.")
@click.option("--keep", is_flag=True, help="Leave the server up until Ctrl-C; say how to connect.")
@click.option("--neo4j-version", metavar="VERSION", help="From 5.26 on. By default 5.26 LTS.")
def demo(*, path: Path | None, reading: dict[str, Any], method: str | None, **rest: Any) -> None:
    """Try it on a throwaway Neo4j, with no Docker or Java.

    The first run downloads Neo4j Community (GPL-3.0). Your own database is never touched.
    """
    from asyncsample.cli.demo.hubs import graph_with_hubs
    from asyncsample.cli.demo.run import run
    from asyncsample.local import read_edge_list

    if path is not None:
        run(read_edge_list(path, **reading), path.name, method=method or "auto", **rest)
    elif given := [name for name, value in reading.items() if value is not None]:
        raise click.UsageError(f"--{given[0]} describes a file: pass --edges FILE too.")
    else:
        run(graph_with_hubs(), "A generated graph", method=method or "light-heavy", **rest)
