"""Showing text, much of it other people's, without letting it control the terminal."""

import json
import re
import sys
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, TextIO

if TYPE_CHECKING:
    from rich.console import Console
    from rich.table import Table

# Control characters, line separators, what reverses the text around it, and undecodable bytes.
_ACTIVE = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_NO_WRAPPING = 1_000_000
_GAP = "  "
_INDENT = 4


def visible(text: str, *, lines: bool = False) -> str:
    """Gives the text with escapes for the characters that a terminal would act on.

    They are JSON's escapes, so JSON stays JSON. With `lines`, line breaks are kept.
    """
    text = _ACTIVE.sub(lambda found: json.dumps(found[0])[1:-1], text)
    return text if lines else text.replace("\n", "\\n")


def console(file: TextIO | None = None, *, on_terminal: bool | None = None) -> "Console":
    """Gives a console that reads no markup, and neither colours nor wraps what goes to a file."""
    from rich.console import Console

    class Plain(Console):
        def on_broken_pipe(self) -> None:
            # Rich would exit with a failure.
            raise BrokenPipeError

    file = file or sys.stdout
    on_terminal = file.isatty() if on_terminal is None else on_terminal
    return Plain(
        file=file,
        force_terminal=on_terminal,
        width=None if on_terminal else _NO_WRAPPING,
        markup=False,
        emoji=False,
        highlight=False,
    )


def table() -> "Table":
    from rich import box
    from rich.table import Table

    return Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)


def filled(header: Iterable[str], rows: Iterable[Iterable[str]], right: Collection[str]) -> "Table":
    """Gives a table of the rows. The columns named in `right` are aligned as numbers are."""
    from rich.text import Text

    grid = table()
    for name in header:
        grid.add_column(
            Text(visible(name)), justify="right" if name in right else "left", overflow="fold"
        )
    for row in rows:
        grid.add_row(*(Text(visible(cell)) for cell in row))
    return grid


def unbroken(
    header: Sequence[str], rows: Iterable[Sequence[str]], right: Collection[str], width: int
) -> Iterator[str]:
    """Gives the lines of a table in which a line ends only between two cells.

    A row may have more cells than the header, and they all belong to the last column. Cells that
    do not fit in `width` go on an indented line below their row. The columns named in `right` are
    aligned as numbers are.
    """
    from rich.cells import cell_len

    cells = [[visible(cell) for cell in row] for row in (header, *rows)]
    widths = [max(cell_len(row[at]) for row in cells) for at in range(len(header))]
    last = len(header) - 1
    last_starts = sum(widths[:last]) + last * len(_GAP)

    def padded(at: int, cell: str) -> str:
        padding = " " * (widths[at] - cell_len(cell))
        return padding + cell if header[at] in right else cell + padding * (at < last)

    for row in cells:
        columns = [padded(at, cell) for at, cell in enumerate(row[: last + 1])]
        phrases = [columns.pop(), *row[last + 1 :]]
        # Phrases stay in their column only if the longest fits there.
        fits = last_starts + max(map(cell_len, phrases)) <= width
        pieces = [(_GAP, cell) for cell in columns[1:]]
        pieces += [(" " if at else _GAP, phrase) for at, phrase in enumerate(phrases)]
        line, lines = columns[0], []
        for at, (gap, piece) in enumerate(pieces, 1):
            if (at == last and not fits) or cell_len((line + gap + piece).rstrip()) > width:
                lines.append(line)
                line, gap = "", " " * (last_starts if fits else _INDENT)
            line += gap + piece
        shown = [each.rstrip() for each in (*lines, line) if each.strip()]
        yield from shown
        if row is cells[0]:
            yield "─" * max(map(cell_len, shown))


def progress(description: str, total: int | None) -> AbstractContextManager[Callable[[int], None]]:
    from asyncsample.local.progress import progress_bar

    return progress_bar(description, total)
