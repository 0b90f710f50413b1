"""A batch as a notebook shows it."""

from collections.abc import Iterable
from html import escape

from asyncsample.convert.columns import Columns
from asyncsample.convert.plain import as_shown

_ROWS = 10
_LETTERS = 80


def to_html(columns: Columns) -> str:
    size = len(columns["id"])
    rows = zip(*(values[:_ROWS].tolist() for values in columns.values()), strict=True)
    body = "".join(_row("td", map(as_shown, row)) for row in rows)
    shown = f"The first {_ROWS} of " if size > _ROWS else ""
    # The classes keep Jupyter from typesetting text between dollar signs.
    return (
        f'<table class="tex2jax_ignore mathjax_ignore"><thead>{_row("th", columns)}</thead>'
        f"<tbody>{body}</tbody></table>"
        f"<p>{shown}{size:,} {'edge' if size == 1 else 'edges'}</p>"
    )


def _row(tag: str, cells: Iterable[str]) -> str:
    short = (cell if len(cell) <= _LETTERS else cell[: _LETTERS - 1] + "…" for cell in cells)
    return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in short) + "</tr>"
