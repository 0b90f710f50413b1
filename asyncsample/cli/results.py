"""Writing the final result of `estimate` or `query`: for a person, as JSON, or as rows."""

import io
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import asdict, dataclass, fields
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO, TypeAlias

import click

from asyncsample.arrays import objects
from asyncsample.cli import files, formats, intervals, options, terminal
from asyncsample.convert.columns import Columns
from asyncsample.convert.plain import as_json
from asyncsample.estimate import Answer, Estimate, Groups
from asyncsample.estimate.groups import key_names, key_parts
from asyncsample.estimate.queries.answer import flat_columns
from asyncsample.trials.hints import warn

if TYPE_CHECKING:
    from rich.console import Console

Result: TypeAlias = Estimate | Groups | Answer
InWords: TypeAlias = Callable[["Console"], None]
"""Prints a result for a person."""

_SUFFIXES = {".csv": "csv", ".json": "json", ".jsonl": "jsonl", ".ndjson": "jsonl"}
_FIELDS = [field.name for field in fields(Estimate)]


@dataclass(frozen=True)
class Destination:
    """Where a result goes, and in which format. With no path it goes to stdout."""

    path: Path | None
    format_name: str
    raw_csv: bool

    @contextmanager
    def opened(self) -> Iterator[Callable[[Result, InWords], None]]:
        """Yield a function that writes the result. A file is replaced only if no error follows."""
        with files.replacing(self.path) if self.path else nullcontext(sys.stdout.buffer) as file:
            yield partial(self._write, file)

    def _write(self, file: BinaryIO, result: Result, in_words: InWords) -> None:
        no_rows = not isinstance(result, Estimate) and not result and not result.converged
        if no_rows and self.format_name in ("csv", "jsonl"):
            message = "the run ended before it met any group, so there is no row. Groups may exist."
            warn(message)
        if self.format_name == "csv":
            formats.write_csv(file, [_columns(result)], raw=self.raw_csv)
        elif self.format_name == "jsonl":
            formats.write_jsonl(file, [_columns(result)])
        elif self.format_name == "json" and self.path is None:
            intervals.print_json(_one_object(result))
        elif self.format_name == "json":
            file.write(f"{terminal.visible(as_json(_one_object(result)))}\n".encode())
        elif self.path is None:
            in_words(terminal.console())
        else:
            in_words(terminal.console(text := io.StringIO()))
            file.write(text.getvalue().encode())


def _destination(
    json: bool, output: Path | None, format_name: str | None, raw_csv: bool
) -> Destination:
    path = None if output == Path("-") else output
    if json and format_name not in (None, "json"):
        raise click.UsageError(f"--json and --format {format_name} ask for different formats.")
    format_name = "json" if json else format_name
    if format_name is None and path is not None:
        format_name = _SUFFIXES.get(path.suffix.lower())
        if format_name is None:
            raise click.UsageError(
                f"cannot tell the format from {path.name!r}: pass --format, or end the name with "
                f"one of {', '.join(_SUFFIXES)}."
            )
    return Destination(path, format_name or "table", raw_csv)


def _one_object(result: Result) -> dict[str, Any]:
    """Build what `--json` prints. For `estimate`, it keeps NaN and infinite ends, unlike
    `to_dict`, since scripts already read those as the texts "NaN" and "Infinity"."""
    if isinstance(result, Answer):
        return result.to_dict()
    if isinstance(result, Estimate):
        return asdict(result)
    return {
        "groups": [{"key": key, **asdict(each)} for key, each in result.items()],
        "samples": result.samples,
        "converged": result.converged,
        "unseen": result.unseen,
    }


def _columns(result: Result) -> Columns:
    """Lay out one row for an estimate, or a row for each group with its key in front."""
    if isinstance(result, Estimate):
        return {name: objects([value]) for name, value in result.to_dict().items()}
    if isinstance(result, Answer):
        columns = flat_columns(result, ("low", "high", "converged", "guarantee"), for_files=True)
        return {name: objects(cells) for name, cells in columns.items()}
    # Every row has `unseen`, because nothing else in a file would say that groups may be missing.
    figures = [*_FIELDS, "unseen"]
    keys = [
        f"key.{name}" if name in figures or name.startswith("key.") else name
        for name in key_names(result)
    ]
    rows = [
        (*key_parts(result, key), *each.to_dict().values(), result.unseen)
        for key, each in result.items()
    ]
    return {name: objects([row[at] for row in rows]) for at, name in enumerate(keys + figures)}


destination = options.gathered(
    "destination",
    _destination,
    click.option("--json", "json", is_flag=True, help="Print the result as one JSON object."),
    click.option("-o", "--output", type=files.OUTPUT, help="Replaced only once the run succeeds."),
    click.option(
        "--format",
        "format_name",
        type=click.Choice(["table", "json", "jsonl", "csv"]),
        help="By default the output's suffix says; otherwise table, which is for people.",
    ),
    click.option("--raw-csv", is_flag=True, help="Put no ' before text that looks like a formula."),
)
