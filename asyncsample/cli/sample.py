"""`asyncsample sample`: edges, nodes or a query's rows, in the format that the user needs."""

import sys
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import ExitStack, closing, nullcontext
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import click

from asyncsample.batches import Columnar, flat_columns, new_schema
from asyncsample.cli import files, formats, options, terminal
from asyncsample.cli.drawing import Drawing, drawing
from asyncsample.cli.login import Login
from asyncsample.cli.parsing import Subcommand
from asyncsample.cli.query import given_query
from asyncsample.cli.session import connected, viewing
from asyncsample.convert.columns import Columns
from asyncsample.convert.schema import Schema
from asyncsample.cypher.parsed import parse_rows
from asyncsample.edges import Fields, all_names
from asyncsample.nodes import empty_nodes
from asyncsample.oracles.node_view import NodeView
from asyncsample.populations.matches.batch import MatchBatch
from asyncsample.stream import sample_edges, sample_matches, sample_non_edges
from asyncsample.stream.iterators import Stream
from asyncsample.stream.nodes import sample_nodes

_SUFFIXES = {
    "": "jsonl",
    ".jsonl": "jsonl",
    ".ndjson": "jsonl",
    ".csv": "csv",
    ".parquet": "parquet",
}
# The formats that need an end, with the most rows of a page or of a row group.
_PAGED = {"table": 500, "parquet": 50_000}


@click.command(cls=Subcommand)
@click.option(
    "--query",
    "cypher",
    metavar="CYPHER",
    help="Draw the rows of this query. With -, it is read from standard input.",
)
@options.count
@click.option("--distinct", is_flag=True, help="Nothing twice. Without -n, all of them, shuffled.")
@options.seed
@drawing
@options.view
@options.fields
@click.option("-o", "--output", type=files.OUTPUT, help="Replaced only once the run succeeds.")
@click.option(
    "--format",
    "format_name",
    type=click.Choice(["table", "jsonl", "csv", "parquet"]),
    help="By default the output's suffix says; otherwise table on a terminal, jsonl in a pipe.",
)
@click.option("--raw-csv", is_flag=True, help="Put no ' before text that looks like a formula.")
@options.method
@options.max_multiplicity
@click.option(
    "--concurrency",
    type=click.IntRange(min=1),
    metavar="N",
    help="At most so many queries at once.",
    **options.default_of(sample_edges, "concurrency"),
)
@options.login
@options.limits
def sample(
    *,
    cypher: str | None,
    count: int | None,
    distinct: bool,
    drawing: Drawing,
    view: options.ViewFlags,
    fields: Fields,
    output: Path | None,
    format_name: str | None,
    raw_csv: bool,
    login: Login,
    limits: dict[str, Any],
    **how: Any,
) -> None:
    """Stream uniform random edges, nodes or matches from your database.

    \b
      asyncsample sample -a neo4j://localhost -n 10
      asyncsample sample -n 100000 --type route --property dist -o routes.parquet
      asyncsample sample --where 'edge.dist > $miles' --param miles=3000 | head
      asyncsample sample -n 10 --nodes airport --property '*'
      asyncsample sample -n 1000 --non-edges --type route --source-label airport
      asyncsample sample -n 10 --query 'MATCH (a)-->(b)-->(c) RETURN a.code, b.code, c.code'
    """
    if cypher is not None:
        options.allow_with_query("count", "seed", "output", "format_name", "raw_csv")
        cypher = given_query(cypher, None, view.parameters, parse_rows).text
    output = None if output == Path("-") else output
    fields = view.reading(fields)
    avoided = drawing.avoided(view)
    format_name = _choose_format(format_name, output, ends=count is not None or distinct)
    open_ended = "*" in all_names(fields)
    if open_ended and format_name == "csv" and count is None and not distinct:
        raise click.UsageError(
            "CSV names its columns first, so an endless stream cannot have '*' for a property. Say "
            "how many, as in -n 1000, or name the properties, or use --format jsonl."
        )
    schema = Schema() if view.nodes is None else new_schema(empty_nodes(fields))
    schema = schema if cypher is None else new_schema(MatchBatch({}))
    writers: dict[str, Callable[[BinaryIO, Iterable[Columns]], None]] = {
        "table": formats.write_table,
        "jsonl": formats.write_jsonl,
        "csv": partial(formats.write_csv, raw=raw_csv),
        "parquet": partial(formats.write_parquet, schema=schema),
    }
    with (
        files.replacing(output) if output else nullcontext(sys.stdout.buffer) as file,
        viewing(login, limits, view, options.property_names(fields) + drawing.names)
        if cypher is None
        else connected(login, limits) as session,
    ):
        stream: Stream[Any, Any]
        if cypher is not None:
            how = {"parameters": view.parameters, "seed": how["seed"]}
            stream = sample_matches(session.graph, cypher, count, **how)
        elif drawing.non_edges:
            drawing.warn_of_leaks(session.graph)
            avoid = session.graph if avoided == view else avoided.edges_of(session.whole)
            stream = sample_non_edges(
                session.graph, count, seed=how["seed"], by_degree=drawing.by_degree, avoid=avoid
            )
        elif isinstance(session.view, NodeView):
            reading = {"properties": fields.properties, "element_ids": fields.element_ids}
            how = {"seed": how["seed"], **reading}
            stream = sample_nodes(session.view, count, replace=not distinct, **how)
        else:
            how |= vars(fields) | drawing.weighting
            stream = sample_edges(session.graph, count, replace=not distinct, **how)
        batches: Iterator[Columnar]
        if count == 0:
            batches = iter([stream.collect().result()])
        elif format_name in _PAGED:
            batches = session.pages(stream, _PAGED[format_name])
        else:
            batches = session.batches(stream)
        with closing(_with_progress(batches, count, file)) as counted:
            fixed = open_ended and format_name in ("csv", "parquet")
            writers[format_name](file, formats.aligned(counted) if fixed else counted)


def _choose_format(name: str | None, output: Path | None, ends: bool) -> str:
    on_terminal = output is None and sys.stdout.isatty()
    if name is None and output is not None:
        name = _SUFFIXES.get(output.suffix.lower())
        if name is None:
            raise click.UsageError(
                f"cannot tell the format from {output.suffix!r}: pass --format, or use one of "
                f"{', '.join(filter(None, _SUFFIXES))}."
            )
    name = name or ("table" if on_terminal else "jsonl")
    if name == "parquet" and on_terminal:
        raise click.UsageError("Parquet is not text: pass --output FILE.")
    if not ends and (output is not None or name in _PAGED):
        raise click.UsageError(
            "say how many to draw, as in -n 10. Without it the stream is endless, which needs "
            "--format jsonl or csv, and no --output."
        )
    return name


def _with_progress(
    batches: Iterable[Columnar], count: int | None, file: BinaryIO
) -> Generator[Columns, None, None]:
    """A bar would be drawn over edges on the same terminal, also if a pipe passes them on. So
    there is none for a pipe, and on a terminal it ends before the first edge."""
    if not file.seekable() and not file.isatty():
        yield from map(flat_columns, batches)
        return
    with ExitStack() as bar:
        advance = bar.enter_context(terminal.progress("Sampling", count))
        for batch in batches:
            advance(len(batch))
            if file.isatty():
                bar.close()
            yield flat_columns(batch)
