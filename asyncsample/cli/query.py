"""The `asyncsample query` command."""

import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import click

from asyncsample import estimate
from asyncsample.cli import intervals, options, results
from asyncsample.cli.login import Login
from asyncsample.cli.parsing import Subcommand
from asyncsample.cli.session import connected
from asyncsample.cypher.parsed import LONGEST, ParsedQuery, parse_query
from asyncsample.estimate.queries.proved import wants_proof
from asyncsample.local.edge_list.text import encoding_of
from asyncsample.trials.hints import warn

_HEADING = "query"


@click.command(cls=Subcommand)
@click.argument("cypher", required=False)
@click.option(
    "-f",
    "--file",
    type=click.Path(exists=True, dir_okay=False, allow_dash=True, path_type=Path),
    help="Read the query from this file.",
)
@options.parameters
@options.rel_error
@options.abs_error
@options.confidence(estimate.query)
@options.min_share
@options.max_samples
@options.max_seconds
@options.seed
@options.guarantee
@results.destination
@options.login
@options.limits
def query(
    *,
    cypher: str | None,
    file: Path | None,
    parameters: dict[str, Any],
    destination: results.Destination,
    login: Login,
    limits: dict[str, Any],
    **arguments: Any,
) -> None:
    """Answer an aggregating Cypher query from a sample, with intervals.

    The query is the argument CYPHER, or is read from --file, or else from standard input.
    """
    parsed = given_query(cypher, file, parameters, parse_query)
    wants_proof(parsed, arguments["guarantee"])
    with destination.opened() as write:
        with connected(login, limits) as session:
            estimation = estimate.query(session.graph, parsed.text, parameters, **arguments)
            with intervals.narrowing(_HEADING) as show:
                for answer in estimation:
                    show(answer)
        limit = "--max-samples" if answer.samples == arguments["max_samples"] else "--max-seconds"
        write(answer, partial(intervals.print_answer, answer, arguments["confidence"], limit))


def given_query(
    cypher: str | None,
    file: Path | None,
    parameters: dict[str, Any],
    parse: Callable[[str, dict[str, Any]], ParsedQuery],
) -> ParsedQuery:
    """Reads the query before any connection is made, so that a refusal needs no login."""
    if cypher is not None and file is not None:
        raise click.UsageError("give the query either as an argument or with --file, not both.")
    if cypher is None and file is None and sys.stdin.isatty():
        raise click.UsageError("give a query as an argument, with --file, or on standard input.")
    if cypher is None or cypher == "-":
        cypher = _read(file)
    elif cypher.lower().endswith((".cypher", ".cyp", ".cql")) and not any(map(str.isspace, cypher)):
        flag = f"--query - < {cypher}" if options.given_flags({"cypher"}) == ["--query"] else None
        raise click.UsageError(
            f"to read the query from a file, write {flag or f'--file {cypher}'}."
        )
    if not cypher.strip():
        raise click.UsageError("the query is empty.")
    parsed = parse(cypher, parameters)
    used = {token.value for _, token, _ in parsed.code.walk() if token.kind == "parameter"}
    for name in (name for name in parameters if name not in used):
        warn(f"the query does not use ${name}, so its --param changes nothing.")
    return parsed


def _read(file: Path | None) -> str:
    from_stdin = file is None or file == Path("-")
    with click.open_file("-" if from_stdin else str(file), "rb") as opened:
        # No character takes more than four bytes, so a query that is too long still shows as that.
        data: bytes = opened.read(4 * LONGEST + 8)
    try:
        return data.decode(encoding_of(data[:4096])).removeprefix("\ufeff")
    except UnicodeError:
        source = "standard input" if from_stdin else file
        raise ValueError(f"{source} is not UTF-8 or UTF-16 text. Save it as UTF-8.") from None
