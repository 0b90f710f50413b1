"""The steps of reading an edge list, in order, and the checks that need the whole file."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from asyncsample.local.edge_list.cells import is_missing, is_number
from asyncsample.local.edge_list.columns import Columns, choose_columns, parse_columns
from asyncsample.local.edge_list.delimiters import (
    declared_delimiter,
    detect_delimiter,
    parse_delimiter,
)
from asyncsample.local.edge_list.formats import is_matrix_market, refuse_other_formats
from asyncsample.local.edge_list.header import Layout, find_layout, undecided
from asyncsample.local.edge_list.nodes import check_numbered_column, node_names
from asyncsample.local.edge_list.problem import Problem, show
from asyncsample.local.edge_list.rows import Row, is_comment, read_rows, split_line, uncommented
from asyncsample.local.edge_list.text import decode_lines
from asyncsample.local.errors import LocalError

_SAMPLE_ROWS = 5000
_NO_EDGES = "there are no edges in it."


@dataclass(frozen=True, eq=False)
class EdgeList:
    """Edge i runs from `names[sources[i]]` to `names[targets[i]]`."""

    sources: NDArray[np.int64]
    targets: NDArray[np.int64]
    names: list[str]

    def __post_init__(self) -> None:
        if self.sources.ndim != 1 or self.sources.shape != self.targets.shape:
            raise ValueError("sources and targets must be flat arrays of one length")
        for ends in (self.sources, self.targets):
            if ends.size and not 0 <= ends.min() <= ends.max() < len(self.names):
                raise ValueError("sources and targets must be positions in names")


def read_edge_list(
    path: str | Path,
    *,
    columns: Columns | None = None,
    header: bool | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
) -> EdgeList:
    """Read a file with one edge a line. Repeated edges and self-loops are kept.

    `columns` are the source's and the target's names in the header, or their numbers from 1.
    Whatever is left as None is worked out from the file; where that cannot be done safely, a
    `LocalError` names the line and the flag that settles it.
    """
    if columns is not None:
        columns = parse_columns(columns)
    if delimiter is not None:
        delimiter = parse_delimiter(delimiter)
    if encoding is not None:
        try:
            "a".encode(encoding)
        except LookupError:
            raise ValueError(f"unknown encoding {encoding!r}; try cp1252 or utf-16") from None
    try:
        return _read(decode_lines(Path(path).read_bytes(), encoding), columns, header, delimiter)
    except OSError as error:
        raise LocalError(f"cannot read {path}: {error.strerror}.") from error
    except Problem as problem:
        place = path if problem.line is None else f"{path}, line {problem.line}"
        raise LocalError(f"{place}: {problem}") from problem.__cause__


def _read(
    lines: list[str], columns: Columns | None, header: bool | None, delimiter: str | None
) -> EdgeList:
    if declared := declared_delimiter(lines[0]):
        lines[0] = ""
    if is_matrix_market(lines):
        header, columns = True, columns or (1, 2)
    elif header is None:
        refuse_other_formats(lines)
    delimiter = delimiter or declared or detect_delimiter(lines)

    rows = read_rows(lines, delimiter)
    sample = list(islice(rows, _SAMPLE_ROWS))
    if not sample:
        raise Problem(None, _NO_EDGES)
    layout = find_layout(sample, _comment_above(sample[0], lines, delimiter), columns, header)
    body = sample[layout.start :]
    if not body:
        raise Problem(sample[-1].line, f"this is a header, and {_NO_EDGES}")
    ends = choose_columns(columns, layout.header, body, layout.width)

    cells = _EndCells(chain(body, rows), layout, ends, ragged=columns is not None)
    edges = cells.edge_list(as_written=columns is not None)
    if columns is None:
        for column in cells.columns:
            check_numbered_column(column)
    if layout.header is None and header is None:
        _check_first_edge(body[0], edges, layout)
    _check_last_edge(cells.last, edges)
    _check_comments(lines, delimiter, layout, edges)
    return edges


class _EndCells:
    """The two cells of each row that name its ends."""

    def __init__(
        self, rows: Iterable[Row], layout: Layout, ends: tuple[int, int], ragged: bool
    ) -> None:
        self.columns: tuple[dict[str, int], dict[str, int]] = {}, {}
        """The distinct cells of each of the two columns, with the line where each first appears."""
        self._positions: dict[str, int] = {}
        self._lines: list[int] = []
        self._ends: list[int] = []
        header = layout.header.cells if layout.header else None
        for row in rows:
            # Files joined end to end repeat their header.
            if row.cells == header:
                continue
            if len(row.cells) != layout.width:
                _check_width(row, layout, ends, ragged)
            for end, column in zip(ends, self.columns, strict=True):
                cell = row.cells[end]
                if cell not in column:
                    column[cell] = row.line
                    if cell not in self._positions:
                        self._positions[cell] = len(self._positions)
                        self._lines.append(row.line)
                self._ends.append(self._positions[cell])
            self.last = row
        if not self._ends:
            raise Problem(None, _NO_EDGES)

    def edge_list(self, as_written: bool) -> EdgeList:
        names = node_names(dict(zip(self._positions, self._lines, strict=True)), as_written)
        distinct = {name: node for node, name in enumerate(dict.fromkeys(names))}
        nodes = np.array([distinct[name] for name in names], np.int64)[self._ends]
        return EdgeList(nodes[0::2].copy(), nodes[1::2].copy(), list(distinct))


def _comment_above(row: Row, lines: list[str], delimiter: str) -> Row | None:
    if row.line > 1 and is_comment(line := lines[row.line - 2]):
        return Row(row.line - 1, split_line(uncommented(line), delimiter))
    return None


def _check_width(row: Row, layout: Layout, ends: tuple[int, int], ragged: bool) -> None:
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


def _check_first_edge(row: Row, edges: EdgeList, layout: Layout) -> None:
    source, target = edges.sources[0], edges.targets[0]
    later = np.concatenate([edges.sources[1:], edges.targets[1:]])
    if layout.unproven and later.size and not np.isin([source, target], later).any():
        raise undecided(row, "neither of its names appears again")
    nodes, count = edges.names[source], edges.names[target]
    if (
        count == str(len(edges.sources) - 1)
        and re.fullmatch(r"\d{1,18}", nodes)
        and 0 < len(np.unique(later)) <= int(nodes)
    ):
        raise undecided(row, "it matches the numbers of nodes and edges below it")


def _check_last_edge(row: Row, edges: EdgeList) -> None:
    for node in (edges.sources[-1], edges.targets[-1]):
        if (
            re.fullmatch(r"(grand )?(totals?|sum):?", edges.names[node], re.IGNORECASE)
            and node not in edges.sources[:-1]
            and node not in edges.targets[:-1]
        ):
            raise Problem(
                row.line,
                f"{show(row.cells)} looks like a row of totals. Remove it, or if it is an edge, "
                "move it up.",
            )


def _check_comments(lines: list[str], delimiter: str, layout: Layout, edges: EdgeList) -> None:
    """`#python,alice` is a comment, or an edge from a hashtag."""
    numbered = all(map(is_number, edges.names))
    for number, line in enumerate(lines, 1):
        if not is_comment(line) or (layout.header and number <= layout.header.line):
            continue
        cells = split_line(line, delimiter)
        if len(cells) == layout.width and (
            is_missing(cells[0]) or (not numbered and re.match(r"(#|%|//)\w", cells[0]))
        ):
            raise Problem(
                number,
                f"{show(line)} may be a comment or an edge. Put a space after the mark if it is "
                "a comment, or the name in quotes if it is an edge.",
            )
