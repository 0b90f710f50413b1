"""Rows that are no edges, and lines that look like none but may be."""

import re
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from asyncsample.arrays import Ints
from asyncsample.local.edge_list.cells import is_missing, is_number, is_quantity, is_within
from asyncsample.local.edge_list.formats import Sizes
from asyncsample.local.edge_list.header import Layout, second_header, undecided
from asyncsample.local.edge_list.names import key
from asyncsample.local.edge_list.problem import Problem, show
from asyncsample.local.edge_list.rows import Row, split_line

_TOTAL = re.compile(r"(grand )?(totals?|sum):?", re.IGNORECASE)
_UNIT = re.compile(r"|-|\(\D*\)|\[\D*\]|string|text|int(eger)?|long")
_ROW_COUNT = re.compile(r"\(\d+ rows?\)")


def without_margins(
    rows: Iterable[Row], layout: Layout, ends: tuple[int, int], notes: list[str]
) -> Iterator[Row]:
    """Leave out a row of units below the header, and a last row that sums up and lacks an end."""
    rows = iter(rows)
    last = next(rows)
    # Both ends have one unit, or none.
    unit, *others = {cell for i in ends for cell in last.cells[i : i + 1]} or {"no unit"}
    is_units = _UNIT.fullmatch(unit) and not others and not any(map(is_quantity, last.cells))
    if is_units and layout.header and layout.width > 2 and (following := next(rows, None)):
        notes.append(f"Line {last.line} was skipped as a row of units: {show(last.cells)}.")
        last = following
    for row in rows:
        yield last
        last = row
    at_ends = [cell for i in ends for cell in last.cells[i : i + 1] if cell]
    sums_up = _TOTAL.fullmatch(next(filter(None, last.cells))) and len(at_ends) < 2
    if sums_up or _ROW_COUNT.fullmatch(" ".join(last.cells)):
        notes.append(f"Line {last.line} was skipped as a row of totals: {show(last.cells)}.")
    else:
        yield last


def check_width(row: Row, layout: Layout, ends: tuple[int, int], ragged: bool) -> None:
    """A row of another width may have a delimiter inside a name, which shifts its cells."""
    short = len(row.cells) < layout.width
    if not short and not any(row.cells[layout.width :]):
        return
    has_ends = len(row.cells) > max(ends)
    if has_ends and (ragged if short else ragged and layout.header is None):
        return
    advice = "Correct the line, quoting any name that holds the delimiter, or pass --delimiter"
    if has_ends and (short or layout.header is None):
        advice += f"; if rows may differ in length, pass --columns {ends[0] + 1},{ends[1] + 1}"
    raise Problem(row.line, f"expected {layout.width} cells but found {show(row.cells)}. {advice}.")


def check_second_header(titles: Sequence[str], columns: Iterable[dict[str, int]]) -> None:
    """An exact repeat is skipped. Any other may put the columns below it in another order."""
    keys = set(map(key, titles))
    a, b = ({line for cell, line in lines.items() if key(cell) in keys} for lines in columns)
    if a & b:
        raise second_header(min(a & b))


def check_first_edge(
    row: Row, sources: Ints, targets: Ints, columns: Iterable[dict[str, int]], unproven: bool
) -> None:
    later = np.zeros(max(sources.max(), targets.max()) + 1, bool)
    later[sources[1:]] = later[targets[1:]] = True
    if unproven and later.any() and not later[[sources[0], targets[0]]].any():
        raise undecided(row, "neither of its names appears again")
    sizes = [int(cell) if re.fullmatch(r"\d{1,18}", cell) else -1 for cell in row.cells]
    count, nodes = len(sources) - 1, later.sum()
    is_matrix = sizes[2:] == [count] and count > 1
    is_matrix = is_matrix and all(
        is_within(x, n) for n, cells in zip(sizes, columns, strict=False) for x in cells
    )
    if is_matrix or (sizes[1] == count and 0 < nodes <= sizes[0]):
        raise undecided(row, "it matches the numbers of nodes and edges below it")


def check_last_edge(row: Row, sources: Ints, targets: Ints, ends: tuple[int, int]) -> None:
    for node, end in zip((sources[-1], targets[-1]), ends, strict=True):
        if _TOTAL.fullmatch(row.cells[end]) and node not in np.r_[sources[:-1], targets[:-1]]:
            raise Problem(
                row.line,
                f"{show(row.cells)} looks like a row of totals. Remove it, or if it is an edge, "
                "move it up.",
            )


def check_sizes(sizes: Sizes, count: int, columns: Iterable[tuple[int, dict[str, int]]]) -> None:
    if count != sizes.entries:
        raise Problem(
            sizes.line,
            f"this promises {sizes.entries:,} entries, but {count:,} follow. Fetch the file again "
            "if it is cut short, or else correct this line.",
        )
    for index, lines in columns:
        bound = sizes.columns if index else sizes.rows
        for cell, line in lines.items() if index < 2 else ():
            if not is_within(cell, bound):
                raise Problem(
                    line,
                    f"{show(cell)} is outside the {sizes.rows:,} by {sizes.columns:,} matrix of "
                    f"line {sizes.line}. Correct one of the two lines.",
                )


class Comments:
    """`#python,alice` is a comment, or an edge from a hashtag."""

    def __init__(self, delimiter: str, layout: Layout) -> None:
        self._delimiter, self._width = delimiter, layout.width
        self._header_line = layout.header.line if layout.header else 0
        self._first_name: Problem | None = None

    def see(self, number: int, line: str) -> None:
        if number <= self._header_line or not re.match(r"\s*(#|%|//)\w", line):
            return
        cells = split_line(line, self._delimiter)
        if len(cells) == self._width and (is_missing(cells[0]) or not self._first_name):
            self._first_name = Problem(
                number,
                f"{show(line)} may be a comment or an edge. Put a space after the mark if it is "
                "a comment, or the name in quotes if it is an edge.",
            )
            if is_missing(cells[0]):
                raise self._first_name

    def check(self, cells: Iterable[str]) -> None:
        if self._first_name and not all(map(is_number, cells)):
            raise self._first_name
