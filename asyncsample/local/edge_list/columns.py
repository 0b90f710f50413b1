"""Which two columns hold the ends of an edge."""

import re
from collections.abc import Sequence
from itertools import combinations, pairwise

from asyncsample.local.edge_list.cells import column, is_date, is_numeric, most
from asyncsample.local.edge_list.names import find_name, is_attribute, key, named_ends
from asyncsample.local.edge_list.problem import Problem, show
from asyncsample.local.edge_list.rows import Row

Columns = tuple[str | int, str | int]

_COMPARED_COLUMNS = 20
_YEAR_OR_STAMP = re.compile(r"(19|20)\d\d(\d{4})?|1\d{9}(\d{3})?")


def parse_columns(columns: Columns) -> Columns:
    if isinstance(columns, str) or len(columns) != 2:
        raise ValueError(f"columns must be a source and a target, not {columns!r}")
    for wanted in columns:
        if isinstance(wanted, bool) or not isinstance(wanted, str | int):
            raise TypeError(f"a column is a name or a number, not {wanted!r}")
        if wanted == "" or (isinstance(wanted, int) and wanted < 1):
            raise ValueError(f"a column is a name or a number from 1, not {wanted!r}")
    return columns[0], columns[1]


def choose_columns(
    wanted: Columns | None, header: Row | None, body: Sequence[Row], width: int, two_sets: bool
) -> tuple[int, int]:
    """The positions, from 0, of the source and the target."""
    first = header or body[0]
    if wanted is not None:
        source, target = (_position(each, header, first, width) for each in wanted)
        if source == target:
            raise Problem(first.line, f"--columns names column {source + 1} twice.")
        return source, target
    names = header.cells if header else []
    named = named_ends(names)
    # From and to also bound the time for which an edge held.
    spans = [pair for pair in named if width > 2 and key(names[pair[0]]) in ("from", "start")]
    named = [p for p in named if p not in spans or not most(map(is_date, column(body, p[0])))]
    columns = [column(body, index) for index in range(min(width, _COMPARED_COLUMNS))]
    if len(named) > 1:
        doubt: str | None = "several pairs have the names of ends"
    elif named:
        doubt = _doubt_span(named[0], body, columns) if named[0] in spans else None
    else:
        doubt = _doubt_first_two(names, columns, two_sets)
    if doubt:
        raise Problem(
            first.line,
            f"cannot tell which columns of {show(first.cells)} are the source and the target: "
            f"{doubt}. Pass --columns A,B with their names, or their numbers from 1.",
        )
    return named[0] if named else (0, 1)


def _position(wanted: str | int, header: Row | None, first: Row, width: int) -> int:
    if isinstance(wanted, int):
        found = [wanted - 1] if wanted <= width else []
    else:
        found = find_name(header.cells[:width], wanted) if header else []
    if len(found) != 1:
        raise Problem(
            first.line,
            f"{'more than one' if found else 'no'} column {wanted!r} in {show(first.cells)}. "
            f"--columns takes names from the header, or numbers from 1 to {width}.",
        )
    return found[0]


def _doubt_span(pair: tuple[int, int], body: Sequence[Row], columns: list[list[str]]) -> str | None:
    """Why columns named from and to may not be the ends, where two others could be."""
    others = [cells for index, cells in enumerate(columns) if index not in pair and cells]
    spans = [[row.cells[i] for i in pair] for row in body if len(row.cells) > max(pair)]
    rising = all(int(a) <= int(b) for a, b in filter(_are_integers, spans))
    timely = rising and most(_YEAR_OR_STAMP.fullmatch(start) for start, _ in spans)
    for a, b in combinations(others, 2):
        words = not is_numeric(a) and not is_numeric(b)
        counted = rising and any(map(_are_integers, spans))
        if timely or ((words or counted) and not set(a).isdisjoint(b)):
            return "from and to may bound a period, and two other columns hold the nodes"
    return None


def _doubt_first_two(names: Sequence[str], columns: list[list[str]], two_sets: bool) -> str | None:
    """Why the first two columns, the custom, may not be the ends here."""
    if not any(columns[2:]):
        return None
    values = [set(cells) for cells in columns]

    def shared(i: int, j: int) -> int:
        return len(values[i] & values[j])

    def overlap(i: int, j: int) -> float:
        return shared(i, j) / (len(values[i] | values[j]) or 1)

    numeric = [is_numeric(cells) for cells in columns]
    few = 2 * len(values[1]) <= min(len(values[0]), len(values[2]))
    words = not numeric[1] and not shared(0, 1) and (not numeric[2] or _are_integers(columns[2]))
    if (words and numeric[0] == numeric[2]) or (few and shared(0, 2) > shared(0, 1)):
        return "they may be triples, with a relation in the middle, which need --columns 1,3"
    for i, j in [] if two_sets else combinations(range(len(columns)), 2):
        if shared(i, j) > 2 and overlap(i, j) > max(0.2, 2 * overlap(0, 1)):
            return f"columns {i + 1} and {j + 1} have more in common than the first two"
    if any(map(is_attribute, names[:2])) or any(most(map(is_date, c)) for c in columns[:2]):
        return "one of the first two looks like a date, a weight or a type"
    if not shared(0, 1) and not all(is_numeric(cells) for cells in columns[2:] if cells):
        return "the first two have no node in common"
    if _counts_up(columns[0]) and _are_integers(columns[1]) == _are_integers(columns[2]):
        return "the first may number the rows"
    return None


def _are_integers(cells: Sequence[str]) -> bool:
    return all(re.fullmatch(r"\d{1,18}", cell) for cell in cells)


def _counts_up(cells: Sequence[str]) -> bool:
    return (
        len(cells) > 3
        and _are_integers(cells)
        and all(int(b) == int(a) + 1 for a, b in pairwise(cells))
    )
