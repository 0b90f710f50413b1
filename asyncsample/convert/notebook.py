"""Tables as a notebook shows them."""

from collections.abc import Iterable
from html import escape
from itertools import islice
from typing import Any

from asyncsample.convert.columns import Columns
from asyncsample.convert.plain import as_shown

_BATCH_ROWS = 10
_ROWS = 100
_LETTERS = 80


def to_html(columns: Columns, size: int, noun: str) -> str:
    cells = zip(*(values[:_BATCH_ROWS].tolist() for values in columns.values()), strict=True)
    return table(columns, cells, size, noun, _BATCH_ROWS)


def table(
    header: Iterable[str], cells: Iterable[Iterable[Any]], size: int, noun: str, most: int = _ROWS
) -> str:
    """The first rows of a table, and how many it has."""
    shown = f"The first {most} of " if size > most else ""
    count = f"{shown}{size:,} {noun}{'' if size == 1 else 's'}"
    return rows(header, islice(cells, most)) + note(count)


def rows(header: Iterable[str], cells: Iterable[Iterable[Any]]) -> str:
    body = "".join(_row("td", map(as_shown, row)) for row in cells)
    # The classes keep Jupyter from typesetting text between dollar signs.
    return (
        f'<table class="tex2jax_ignore mathjax_ignore"><thead>{_row("th", header)}</thead>'
        f"<tbody>{body}</tbody></table>"
    )


def note(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def _row(tag: str, cells: Iterable[str]) -> str:
    short = (cell if len(cell) <= _LETTERS else cell[: _LETTERS - 1] + "…" for cell in cells)
    return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in short) + "</tr>"
