"""The steps of reading an edge list, in order."""

import re
from array import array
from collections.abc import Iterable
from dataclasses import dataclass
from heapq import merge
from itertools import chain, dropwhile
from operator import itemgetter
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from asyncsample.arrays import Ints
from asyncsample.local.edge_list import checks
from asyncsample.local.edge_list.columns import Columns, choose_columns, parse_columns
from asyncsample.local.edge_list.delimiters import (
    declared_delimiter,
    detect_delimiter,
    parse_delimiter,
)
from asyncsample.local.edge_list.formats import Banner, Kinds, read_banner, refuse_other_formats
from asyncsample.local.edge_list.header import Layout, find_layout
from asyncsample.local.edge_list.names import id_spaces
from asyncsample.local.edge_list.nodes import check_numbered_column, node_names
from asyncsample.local.edge_list.problem import Problem, show
from asyncsample.local.edge_list.rows import Row, read_rows, sample, split_line
from asyncsample.local.edge_list.text import Lines, read_lines
from asyncsample.local.errors import LocalError

_SAMPLE_ROWS = 5000
_NO_EDGES = "there are no edges in it."


@dataclass(frozen=True, eq=False)
class EdgeList:
    """Edge i runs from `names[sources[i]]` to `names[targets[i]]`."""

    sources: NDArray[np.int64]
    targets: NDArray[np.int64]
    names: list[str]
    notes: tuple[str, ...] = ()
    """What the reader assumed or left out, for the user to check."""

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
    bipartite: bool | None = None,
) -> EdgeList:
    """Read a file with one edge a line. Repeated edges and self-loops are kept.

    `columns` are the source's and the target's names in the header, or their numbers from 1.
    If `bipartite`, the two have separate ids, and names get a prefix: `user:1` and `item:1`.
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
        lines, suffixes = read_lines(Path(path), encoding), Path(str(path).lower()).suffixes
        return _read(lines, suffixes, columns, header, delimiter, bipartite)
    except MemoryError:
        raise LocalError(f"{path} does not fit in memory. Load a part of it.") from None
    except OSError as error:
        raise LocalError(f"cannot read {path}: {error.strerror}.") from error
    except Problem as problem:
        place = path if problem.line is None else f"{path}, line {problem.line}"
        raise LocalError(f"{place}: {problem}") from problem.__cause__


def _read(
    lines: Lines,
    suffixes: list[str],
    columns: Columns | None,
    header: bool | None,
    delimiter: str | None,
    bipartite: bool | None,
) -> EdgeList:
    if declared := declared_delimiter(next(iter(lines))[1]):
        lines = lines.after(1)
    banner = read_banner(lines, header)
    if banner and banner.sizes:
        lines, header = lines.after(banner.sizes.line), False
    elif header is None and not banner:
        refuse_other_formats(lines, suffixes)
    delimiter = delimiter or declared or detect_delimiter(lines)

    first = sample(read_rows(lines, delimiter), _SAMPLE_ROWS, _size)
    if not first:
        raise Problem(None, _NO_EDGES)
    layout = find_layout(first, _comment_above(first[0], lines, delimiter), columns, header)
    body = first[layout.start :]
    if not body:
        raise Problem(first[-1].line, f"this is a header, and {_NO_EDGES}")
    wanted = columns or ((1, 2) if banner else None)
    ends = choose_columns(wanted, layout.header, body, layout.width, bool(bipartite))
    kinds = _stated_kinds(banner, layout, ends)
    two_sets = bool(kinds and kinds[0] != kinds[1]) if bipartite is None else bipartite

    notes = [
        f"Line {row.line} was skipped as a title: {show(row.cells)}."
        for row in first[: layout.start][-3:]
        if row != layout.header
    ]
    notes += banner.notes if banner else ()
    comments = checks.Comments(delimiter, layout)
    rows = dropwhile(lambda row: row.line < body[0].line, read_rows(lines, delimiter, comments.see))
    cells = _EndCells(checks.without_margins(rows, layout, ends, notes), layout, ends, bool(wanted))
    if columns is None and layout.header:
        checks.check_second_header(_titles(layout, ends), cells.columns)
    prefixes = _prefixes(kinds, layout, ends) if two_sets else None
    sources, targets, names = cells.nodes(prefixes, columns is not None, notes)

    if columns is None:
        for column in cells.columns:
            check_numbered_column(column)
    if banner and banner.sizes:
        checks.check_sizes(banner.sizes, len(sources), zip(ends, cells.columns, strict=True))
    elif layout.header is None and header is None and not banner:
        checks.check_first_edge(body[0], sources, targets, cells.columns, layout.unproven)
    checks.check_last_edge(cells.last, sources, targets, ends)
    comments.check(chain(*cells.columns))
    if bipartite is None and not kinds and not cells.columns[0].keys().isdisjoint(cells.columns[1]):
        notes.append(
            f"Both columns, {ends[0] + 1} and {ends[1] + 1}, were read as one set of ids. If they "
            "hold two kinds of thing, such as users and items, pass --bipartite."
        )
    return EdgeList(sources, targets, names, tuple(notes))


class _EndCells:
    """The two cells of each row that name its ends."""

    def __init__(
        self, rows: Iterable[Row], layout: Layout, ends: tuple[int, int], ragged: bool
    ) -> None:
        self.columns: tuple[dict[str, int], dict[str, int]] = {}, {}
        """The distinct cells of each of the two columns, with the line where each first appears."""
        # That line stands for the cell, in 4 bytes.
        self._firsts = array("I"), array("I")
        header = layout.header.cells if layout.header else None
        for row in rows:
            # Files joined end to end repeat their header.
            if row.cells == header:
                continue
            if len(row.cells) != layout.width:
                checks.check_width(row, layout, ends, ragged)
            for side in 0, 1:
                cell = row.cells[ends[side]]
                self._firsts[side].append(self.columns[side].setdefault(cell, row.line))
            self.last = row
        if not self.columns[0]:
            raise Problem(None, _NO_EDGES)

    def nodes(
        self, prefixes: Kinds | None, as_written: bool, notes: list[str]
    ) -> tuple[Ints, Ints, list[str]]:
        def named(lines: dict[str, int], prefix: str) -> dict[str, str]:
            names = node_names(lines, as_written, notes)
            return {cell: prefix + name for cell, name in zip(lines, names, strict=True)}

        if prefixes:
            names = [named(lines, f"{x}:") for lines, x in zip(self.columns, prefixes, strict=True)]
        else:
            both: dict[str, int] = {}
            for cell, line in merge(*(lines.items() for lines in self.columns), key=itemgetter(1)):
                both.setdefault(cell, line)
            names = [named(both, "")] * 2
        distinct = dict.fromkeys(chain(names[0].values(), names[1].values()))
        positions = {name: node for node, name in enumerate(distinct)}
        ends = []
        for lines, name_of, firsts in zip(self.columns, names, self._firsts, strict=True):
            by_line = np.zeros(self.last.line + 1, np.uint32)
            by_line[list(lines.values())] = [positions[name_of[cell]] for cell in lines]
            ends.append(by_line[np.asarray(firsts)].astype(np.int64))
        return ends[0], ends[1], list(distinct)


def _size(row: Row) -> int:
    return len(row.cells) + sum(map(len, row.cells))


def _comment_above(row: Row, lines: Lines, delimiter: str) -> Row | None:
    if row.line - 1 <= lines.skipped:
        return None
    number, line = next(iter(lines.after(row.line - 2)))
    return Row(number, split_line(line.lstrip().lstrip("#%/`"), delimiter))


def _stated_kinds(banner: Banner | None, layout: Layout, ends: tuple[int, int]) -> Kinds | None:
    if banner and banner.kinds and max(ends) == 1:
        return banner.kinds[ends[0]], banner.kinds[ends[1]]
    return id_spaces(*_titles(layout, ends))


def _prefixes(kinds: Kinds | None, layout: Layout, ends: tuple[int, int]) -> Kinds:
    """Neither holds a colon, so no name of one set is a name of the other."""
    for pair in kinds, _titles(layout, ends):
        if pair and pair[0] != pair[1] and all(re.fullmatch(r"[\w .-]{1,40}", x) for x in pair):
            return pair
    return "left", "right"


def _titles(layout: Layout, ends: tuple[int, int]) -> Kinds:
    cells = layout.header.cells if layout.header else []
    return (cells[ends[0]], cells[ends[1]]) if len(cells) > max(ends) else ("", "")
