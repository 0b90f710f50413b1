"""Where the edges begin, below any titles and header."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from asyncsample.local.edge_list.cells import column, is_numeric, is_quantity, is_word
from asyncsample.local.edge_list.columns import Columns
from asyncsample.local.edge_list.names import find_name, named_ends
from asyncsample.local.edge_list.problem import Problem, show
from asyncsample.local.edge_list.rows import Row

_MOST_TITLES = 30


@dataclass(frozen=True)
class Layout:
    header: Row | None
    start: int
    """The position of the first edge among the rows."""
    width: int
    unproven: bool = False
    """Nothing shows yet that the first edge is not a header; the rest of the file may."""


def find_layout(
    rows: Sequence[Row], comment: Row | None, columns: Columns | None, header: bool | None
) -> Layout:
    """`rows` are the first of the file, and `comment` is the line above them, if it is one."""
    # On a tie the later rows win, as the earlier may be titles.
    width = Counter(len(row.cells) for row in reversed(rows)).most_common(1)[0][0]
    if width < 2:
        row = next(row for row in rows if len(row.cells) < 2)
        raise Problem(
            row.line,
            f"{show(row.cells[0])} is one cell, and an edge needs two. "
            "If something else separates them, pass it as --delimiter.",
        )
    table = _Table(rows, width)
    names = [name for name in columns or () if isinstance(name, str)]
    if header is not False:
        if (position := table.find_named_header(names, sure=bool(header or names))) is not None:
            return Layout(rows[position], position + 1, max(width, len(rows[position].cells)))
        if comment and len(comment.cells) == width and _names_ends(comment, names):
            return Layout(comment, 0, width)

    start = table.skip_titles(header_follows=bool(header or names), by_number=bool(columns))
    if header is False:
        return Layout(None, start, width)
    if header and start and table.is_like_edges(rows[start]):
        # The header is of another width, as a line of sizes is.
        return _below(rows, start - 1, width)
    if header or names or table.is_unlike_edges(rows[start]):
        # Above numbers, a title with as many words as there are columns is still no edge.
        while start < min(_MOST_TITLES, len(rows) - 2) and table.has_no_number(rows[start + 1]):
            start += 1
        for row in rows[start + 1 : start + 2]:
            if len(set(row.cells[:2]) - {""}) == 2 and table.is_unlike_edges(row):
                # Names of groups of columns leave gaps.
                if not all(rows[start].cells[: _extent(row)]):
                    start += 1
                elif not columns:
                    raise second_header(row.line)
        return _below(rows, start, width)
    return Layout(None, start, width, unproven=not table.has_number(rows[start]))


def undecided(row: Row, reason: str) -> Problem:
    return Problem(
        row.line,
        f"{show(row.cells)} may be a header or an edge: {reason}. Pass --header or --no-header.",
    )


def second_header(line: int) -> Problem:
    return Problem(
        line,
        "this looks like a second header, unlike the first. Leave one header that fits all the "
        "rows, or pass --columns A,B if this is an edge.",
    )


def _below(rows: Sequence[Row], header: int, width: int) -> Layout:
    """A column with a name can be chosen, so the rows must have it."""
    named = [
        index for index, cell in enumerate(rows[header].cells, 1) if cell and not is_quantity(cell)
    ]
    return Layout(rows[header], header + 1, max([width, *named]))


def _names_ends(row: Row, names: Sequence[str]) -> bool:
    if names:
        return all(find_name(row.cells, name) for name in names)
    return bool(named_ends(row.cells))


class _Table:
    def __init__(self, rows: Sequence[Row], width: int) -> None:
        self._rows = rows
        self._width = width
        self._last_extent = _extent(rows[-1]) if len(rows[-1].cells) == width else None
        full = [row for row in rows if len(row.cells) >= width]
        self._numeric = [i for i in range(width) if is_numeric(column(full[1:] or full, i))]
        self._numbered_nodes = self._numeric[:2] == [0, 1]

    def has_number(self, row: Row) -> bool:
        """Whether it has a number in some column of numbers."""
        return any(is_quantity(row.cells[i]) for i in self._numeric if i < len(row.cells))

    def has_no_number(self, row: Row) -> bool:
        """Whether it has only words where the nodes are numbers."""
        return self._numbered_nodes and all(map(is_word, row.cells[:2]))

    def is_like_edges(self, row: Row) -> bool:
        return self.has_number(row) or self._recurs(row, range(2))

    def is_unlike_edges(self, row: Row) -> bool:
        """Whether it has words above the columns of numbers, and names no node."""
        words = any(is_word(row.cells[i]) for i in self._numeric if i < len(row.cells))
        return words and not self.is_like_edges(row)

    def find_named_header(self, names: Sequence[str], sure: bool) -> int | None:
        for position, row in enumerate(self._rows[:_MOST_TITLES]):
            if not _names_ends(row, names) or not self._fits(row):
                continue
            if sure:
                return position
            if self._recurs(row, named_ends(row.cells)[0]):
                if position == 0:
                    raise undecided(row, "it has the names of columns, but they recur as nodes")
                continue
            above = self._rows[:position]
            if any(self._may_be_edge(earlier) for earlier in above) and not self._gap(position):
                raise undecided(row, "it has the names of columns, but edges come before it")
            return position
        return None

    def skip_titles(self, header_follows: bool, by_number: bool) -> int:
        """The position of the first row that has the shape of the table."""
        start = next(
            (i for i, row in enumerate(self._rows) if self._fits(row) and _filled(row) > 1), 0
        )
        if header_follows and len(self._rows[0].cells) == self._width - 1 > 1:
            return 0
        header_follows = header_follows or self.is_unlike_edges(self._rows[start])
        for position, row in enumerate(self._rows[:start]):
            if named_ends(row.cells) and not by_number:
                raise Problem(
                    row.line,
                    f"the header {show(row.cells)} does not match the {self._width} cells of the "
                    "rows below. Pass --columns A,B with numbers from 1.",
                )
            is_title = (
                len(row.cells) == 1
                or header_follows
                or (self._numbered_nodes and is_word(row.cells[0]))
                or (start <= _MOST_TITLES and self._gap(start) and not self._recurs(row, range(2)))
                or bool(named_ends(row.cells))
            )
            if not is_title:
                return position
        return start

    def _fits(self, row: Row) -> bool:
        """Whether it has the table's width, but for empty cells at the ends of rows."""
        return len(row.cells) >= self._width >= _extent(row) or _extent(row) == self._last_extent

    def _may_be_edge(self, row: Row) -> bool:
        return (
            self._fits(row)
            and all(row.cells[:2])
            and (self.has_number(row) or not self._numeric)
            and not (self._numbered_nodes and is_word(row.cells[0]))
        )

    def _gap(self, position: int) -> bool:
        """Whether a blank line sets this row apart from those above."""
        return self._rows[position].line > self._rows[position - 1].line + 1

    def _recurs(self, row: Row, ends: Sequence[int]) -> bool:
        names = {row.cells[i] for i in ends if i < len(row.cells)} - {""}
        others = [other for other in self._rows if other.cells != row.cells]
        return any(names.intersection(column(others, i)) for i in ends)


def _filled(row: Row) -> int:
    return sum(map(bool, row.cells))


def _extent(row: Row) -> int:
    return max(index for index, cell in enumerate(row.cells, 1) if cell)
