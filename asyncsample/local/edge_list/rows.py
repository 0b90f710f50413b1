"""From lines to rows of cells."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import NamedTuple

from asyncsample.local.edge_list.problem import Problem, show

SPACE = " "
"""As a delimiter, any run of spaces and tabs."""

_COMMENT_MARKS = ("#", "%", "//", "```")
# NetworkX writes an edge's attributes as a dict, with spaces inside it.
_SPACED_CELL = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\{.*\}|[^ \t]+)')


class Row(NamedTuple):
    line: int
    cells: list[str]


def is_comment(line: str) -> bool:
    return line.lstrip().startswith(_COMMENT_MARKS)


def uncommented(line: str) -> str:
    return line.lstrip().lstrip("#%/`")


def content_lines(lines: list[str]) -> Iterator[tuple[int, str]]:
    """The lines that are neither blank nor comments, with their numbers."""
    return ((n, line) for n, line in enumerate(lines, 1) if line.strip() and not is_comment(line))


def split_line(line: str, delimiter: str) -> list[str]:
    """One line's cells, forgiving bad quotes. It serves for guesses; `read_rows` is strict."""
    if delimiter == SPACE:
        return _split_spaced(line)
    try:
        return _split_quoted([line], delimiter, strict=False)
    except csv.Error:
        return [line]


def read_rows(lines: list[str], delimiter: str) -> Iterator[Row]:
    """The rows that hold something, with their cells trimmed."""
    numbered = enumerate(lines, 1)
    for number, line in numbered:
        if is_comment(line):
            continue
        if delimiter == SPACE:
            cells = _split_spaced(line)
        elif '"' not in line:
            cells = [cell.strip() for cell in line.split(delimiter)]
        else:
            # A quoted cell may run on, in which case the reader takes further lines.
            rest = (later + "\n" for _, later in numbered)
            try:
                cells = _split_quoted(chain([line.rstrip(" ") + "\n"], rest), delimiter, True)
            except csv.Error as error:
                raise Problem(
                    number,
                    f"the quotes in {show(line)} do not pair up ({error}). Put the whole cell in "
                    'quotes, and write a quote inside it as "".',
                ) from error
        if any(cells):
            yield Row(number, cells)


def _split_quoted(lines: Iterable[str], delimiter: str, strict: bool) -> list[str]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
    return [cell.strip() for cell in next(reader, [])]


def _split_spaced(line: str) -> list[str]:
    if '"' not in line and "{" not in line and "#" not in line:
        return line.split()
    cells = []
    for quoted, bare in _SPACED_CELL.findall(line):
        if bare == "#":
            break
        cells.append(bare or quoted.replace('""', '"').strip())
    return cells
