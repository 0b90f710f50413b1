"""Writing batches of columns as a table, JSON Lines, CSV or Parquet.

No writer holds more than one batch in memory.
"""

import io
import pickle
import re
import tempfile
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import Any, BinaryIO

import numpy as np

from asyncsample.cli import terminal
from asyncsample.convert.columns import Columns, Found
from asyncsample.convert.plain import as_json, as_shown, as_text
from asyncsample.convert.schema import Schema

# Text that a spreadsheet takes for a formula. Spreadsheets skip blanks before the sign, and some
# accept the full-width signs too.
_FORMULA = re.compile(r"[\t\r\n]|\s*[-=+@－＝＋＠]")
_NEEDS_QUOTES = re.compile(r'[",\r\n]|\A\Z')
_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")


def write_jsonl(file: BinaryIO, batches: Iterable[Columns]) -> None:
    for batch in batches:
        keys = (as_json(name).replace("%", "%%") for name in batch)
        template = "{" + ",".join(f"{key}:%s" for key in keys) + "}\n"
        if any(isinstance(name, Found) for name in batch):
            lines = "".join(as_json(row) + "\n" for row in _present(batch))
        else:
            lines = "".join(template % row for row in _rows(batch, as_json))
        file.write(terminal.visible(lines, lines=True).encode())
        file.flush()


def _present(batch: Columns) -> Iterator[dict[str, Any]]:
    """Give each row without the properties that "*" found only on other rows."""
    for row in zip(*(values.tolist() for values in batch.values()), strict=True):
        cells = zip(batch, row, strict=True)
        yield {
            name: cell for name, cell in cells if cell is not None or not isinstance(name, Found)
        }


def write_csv(file: BinaryIO, batches: Iterable[Columns], *, raw: bool) -> None:
    """Write a header and the rows. Unless `raw` is set, text that a spreadsheet would run as a
    formula gets a ' in front."""
    on_terminal = file.isatty()

    def cell(value: Any) -> str:
        text = as_text(value)
        formula = _FORMULA.match(text) and not (isinstance(value, float) or _NUMBER.fullmatch(text))
        text = f"'{text}" if formula and not raw else text
        text = terminal.visible(text) if on_terminal else text
        # As in PostgreSQL, quotes set empty text apart from a missing value. Python's csv can
        # do that only by quoting every cell, and only from 3.12 on.
        quoted = value is not None and _NEEDS_QUOTES.search(text)
        return '"' + text.replace('"', '""') + '"' if quoted else text

    for number, batch in enumerate(batches):
        header = [] if number else [tuple(map(cell, batch))]
        template = ",".join(["%s"] * len(batch)) + "\r\n"
        file.write("".join(template % row for row in chain(header, _rows(batch, cell))).encode())
        file.flush()


def write_table(file: BinaryIO, batches: Iterable[Columns]) -> None:
    """Write a separate table for each batch, because a column's width depends on all its cells."""
    for number, batch in enumerate(batches):
        table = terminal.table()
        for name, values in batch.items():
            numeric = all(type(value) in (int, float, type(None)) for value in values.tolist())
            table.add_column(
                terminal.visible(name),
                justify="right" if numeric else "left",
                overflow="fold",
                # On a narrow terminal, the ids stay on one line and the other columns wrap.
                no_wrap=values.dtype != object,
            )
        for row in _rows(batch, lambda value: terminal.visible(as_shown(value))):
            table.add_row(*map(str, row))
        console = terminal.console(io.StringIO(), on_terminal=file.isatty())
        with console.capture() as captured:
            console.line(min(number, 1))
            console.print(table, crop=False)
        file.write(captured.get().encode())
        file.flush()


def write_parquet(file: BinaryIO, batches: Iterable[Columns], schema: Schema | None = None) -> None:
    """Write all batches as one Parquet file.

    The file has a single schema, and even the last value can change a column's type. So the batches
    wait in a temporary file until all of them have been seen.
    """
    from asyncsample.convert.arrow import to_arrow

    # isort: split
    from pyarrow import parquet

    schema = schema or Schema()
    tables = (to_arrow(columns, schema) for columns in _spooled(batches, schema.observe))
    first = next(tables)
    with parquet.ParquetWriter(file, first.schema) as writer:
        for table in chain([first], tables):
            writer.write_table(table)


def aligned(batches: Iterable[Columns]) -> Iterator[Columns]:
    """Give every batch the columns that any of them has. With "*" for a property, even the last
    batch can bring a new one, so the batches wait in a temporary file."""
    names: set[str] = set()
    for columns in _spooled(batches, names.update):
        asked = [name for name in columns if not isinstance(name, Found)]
        missing = np.full(len(columns[asked[0]]), None)
        yield {name: columns.get(name, missing) for name in [*asked, *sorted(names - set(asked))]}


def _spooled(batches: Iterable[Columns], observe: Callable[[Columns], None]) -> Iterator[Columns]:
    """Give the batches only once all of them have been observed."""
    with tempfile.TemporaryFile() as spool:
        count = 0
        for columns in batches:
            observe(columns)
            pickle.dump(columns, spool)
            count += 1
        spool.seek(0)
        for _ in range(count):
            yield pickle.load(spool)


def _rows(batch: Columns, cell: Callable[[Any], str]) -> Iterator[tuple[str | int, ...]]:
    columns = (
        map(cell, values) if values.dtype == object else values.tolist()
        for values in batch.values()
    )
    return zip(*columns, strict=True)
