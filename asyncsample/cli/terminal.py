"""Showing text, much of it other people's, without letting it control the terminal."""

import json
import re
import sys
from collections.abc import Callable, Collection, Iterable
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, TextIO

if TYPE_CHECKING:
    from rich.console import Console
    from rich.table import Table

# Control characters, line separators, what reverses the text around it, and undecodable bytes.
_ACTIVE = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_NO_WRAPPING = 1_000_000


def visible(text: str, *, lines: bool = False) -> str:
    """With JSON's escapes for those characters, so JSON stays JSON. `lines` keeps line breaks."""
    text = _ACTIVE.sub(lambda found: json.dumps(found[0])[1:-1], text)
    return text if lines else text.replace("\n", "\\n")


def console(file: TextIO | None = None, *, on_terminal: bool | None = None) -> "Console":
    """One that reads no markup, and that neither colours nor wraps what goes to a file."""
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
    """The columns named in `right` are aligned as numbers are."""
    from rich.text import Text

    grid = table()
    for name in header:
        grid.add_column(
            Text(visible(name)), justify="right" if name in right else "left", overflow="fold"
        )
    for row in rows:
        grid.add_row(*(Text(visible(cell)) for cell in row))
    return grid


def progress(description: str, total: int | None) -> AbstractContextManager[Callable[[int], None]]:
    from asyncsample.local.progress import progress_bar

    return progress_bar(description, total)
