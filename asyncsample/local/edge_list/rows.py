"""From lines to rows of cells."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import NamedTuple, TypeVar

from asyncsample.local.edge_list.problem import Problem, show
from asyncsample.local.edge_list.text import Lines

T = TypeVar("T")

SPACE = " "
"""As a delimiter, any run of spaces and tabs."""

# Blank lines, comments, code fences, and the rules of a printed table.
_NO_CONTENT = re.compile(r"\s*+(?:$|#|%|//|```|[|+: ]*+[-─=]{3}[-─=+|:\s]*+$)")
# NetworkX ends a line with the edge's attributes as a dict, with spaces inside it.
_SPACED_CELL = re.compile(r""""((?:[^"]|"")*+)"(?!\S)|(\{(?:['"]|\w+: ).*|[^ \t]+)""")
# The csv module splits at one character. No decoded text holds this one.
_STAND_IN = "\ud800"
_SAMPLE_CHARACTERS = 2_000_000


class Row(NamedTuple):
    line: int
    cells: list[str]


def is_content(line: str) -> bool:
    return _NO_CONTENT.match(line) is None


def content_lines(lines: Lines) -> Iterator[tuple[int, str]]:
    return ((number, line) for number, line in lines if line and is_content(line))


def sample(items: Iterable[T], most: int, size: Callable[[T], int]) -> list[T]:
    """The first items, on which guesses rest. Fewer are taken where they are long."""
    taken, total = [], 0
    for item in items:
        taken.append(item)
        total += size(item)
        if len(taken) == most or total > _SAMPLE_CHARACTERS:
            break
    return taken


def split_line(line: str, delimiter: str) -> list[str]:
    """One line's cells, forgiving bad quotes. It serves for guesses; `read_rows` is strict."""
    if delimiter == SPACE:
        return _split_spaced(line)
    try:
        return _split_quoted([line], delimiter, strict=False)
    except csv.Error:
        return line.split(delimiter)


def read_rows(
    lines: Lines, delimiter: str, on_comment: Callable[[int, str], None] | None = None
) -> Iterator[Row]:
    """The rows that hold something, with their cells trimmed."""
    numbered = iter(lines)
    for number, line in numbered:
        if not line or (not line[0].isalnum() and not is_content(line)):
            if on_comment and line:
                on_comment(number, line)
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
                    f"the quotes in {show(line)} do not pair up, or hold too much ({error}). Put "
                    'the whole cell in quotes, and write a quote inside it as "".',
                ) from error
        if any(cells):
            yield Row(number, cells)


def _split_quoted(lines: Iterable[str], delimiter: str, strict: bool) -> list[str]:
    if len(delimiter) > 1:
        cells = _split_quoted((x.replace(delimiter, _STAND_IN) for x in lines), _STAND_IN, strict)
        return [cell.replace(_STAND_IN, delimiter) for cell in cells]
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
    return [cell.strip() for cell in next(reader, [])]


def _split_spaced(line: str) -> list[str]:
    if '"' not in line and "{" not in line and "#" not in line:
        cells = line.split() if line.isascii() else re.findall(r"[^ \t]+", line.strip())
        # A no-break space is part of a name, unless nothing else separates the two.
        return cells if len(cells) > 1 else line.split()
    cells = []
    for quoted, bare in _SPACED_CELL.findall(line):
        if bare == "#":
            break
        cells.append(bare or quoted.replace('""', '"').strip())
    return cells
