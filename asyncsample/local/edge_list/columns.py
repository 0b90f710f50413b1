"""Which two columns hold the ends of an edge."""

import re
from collections.abc import Sequence
from itertools import combinations, pairwise

from asyncsample.local.edge_list.cells import column, is_numeric
from asyncsample.local.edge_list.problem import Problem, show
from asyncsample.local.edge_list.rows import Row

Columns = tuple[str | int, str | int]

_END_NAMES = [
    (source + suffix, target + suffix)
    for source, target in [
        ("source", "target"),
        ("source", "destination"),
        ("source", "dest"),
        ("origin", "destination"),
        ("origin", "dest"),
        ("from", "to"),
        ("src", "dst"),
        ("src", "dest"),
        ("src", "tgt"),
        ("src", "trg"),
        ("start", "end"),
    ]
    for suffix in ("", "id", "nid", "node", "nodeid", "name", "vertex")
] + [("u", "v"), ("node1", "node2"), ("nodea", "nodeb"), ("id1", "id2"), ("vertex1", "vertex2")]
_COMPARED_COLUMNS = 20


def parse_columns(columns: Columns) -> Columns:
    if isinstance(columns, str) or len(columns) != 2:
        raise ValueError(f"columns must be a source and a target, not {columns!r}")
    for wanted in columns:
        if isinstance(wanted, bool) or not isinstance(wanted, str | int):
            raise TypeError(f"a column is a name or a number, not {wanted!r}")
        if wanted == "" or (isinstance(wanted, int) and wanted < 1):
            raise ValueError(f"a column is a name or a number from 1, not {wanted!r}")
    return columns[0], columns[1]


def named_ends(cells: Sequence[str]) -> list[tuple[int, int]]:
    """The pairs of cells that are customary names for a source and a target."""
    keys = [_key(cell) for cell in cells]
    return [
        (i, j)
        for source, target in _END_NAMES
        for i in _positions(keys, source)
        for j in _positions(keys, target)
        # Further right, a bare start and end are usually times.
        if source != "start" or max(i, j) < 2
    ]


def find_name(cells: Sequence[str], name: str) -> list[int]:
    """Where the name is: as written if it is there, or else ignoring case and decoration."""
    return _positions(cells, name.strip()) or _positions([_key(c) for c in cells], _key(name))


def choose_columns(
    wanted: Columns | None, header: Row | None, body: Sequence[Row], width: int
) -> tuple[int, int]:
    """The positions, from 0, of the source and the target."""
    first = header or body[0]
    if wanted is not None:
        source, target = (_position(each, header, first, width) for each in wanted)
        if source == target:
            raise Problem(first.line, f"--columns names column {source + 1} twice.")
        return source, target
    named = named_ends(header.cells) if header else []
    if len(named) == 1:
        return named[0]
    doubt = "several pairs have the names of ends" if named else _doubt_first_two(body, width)
    if doubt:
        raise Problem(
            first.line,
            f"cannot tell which columns of {show(first.cells)} are the source and the target: "
            f"{doubt}. Pass --columns A,B with their names, or their numbers from 1.",
        )
    return 0, 1


def _position(wanted: str | int, header: Row | None, first: Row, width: int) -> int:
    if isinstance(wanted, int):
        found = [wanted - 1] if wanted <= width else []
    else:
        found = find_name(header.cells, wanted) if header else []
    if len(found) != 1:
        raise Problem(
            first.line,
            f"{'more than one' if found else 'no'} column {wanted!r} in {show(first.cells)}. "
            f"--columns takes names from the header, or numbers from 1 to {width}.",
        )
    return found[0]


def _doubt_first_two(body: Sequence[Row], width: int) -> str | None:
    """Why the first two columns, the custom, may not be the ends here."""
    columns = [column(body, index) for index in range(min(width, _COMPARED_COLUMNS))]
    if not any(columns[2:]):
        return None
    values = [set(cells) for cells in columns]

    def overlap(i: int, j: int) -> float:
        return len(values[i] & values[j]) / (len(values[i] | values[j]) or 1)

    for i, j in combinations(range(len(columns)), 2):
        if len(values[i] & values[j]) > 2 and overlap(i, j) > max(0.2, 2 * overlap(0, 1)):
            return f"columns {i + 1} and {j + 1} have more in common than the first two"
    if not overlap(0, 1) and not all(is_numeric(cells) for cells in columns[2:] if cells):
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


def _key(name: str) -> str:
    """`~from`, `From:string`, `:START_ID(Person)` and `from_id`, without their decoration."""
    name = re.sub(r"\(.*\)$|(?<=\w):(int|long|string)$", "", name.casefold())
    name = re.sub(r".*:(?=(start|end)_id$)", "", name)
    return re.sub(r"[\W_]", "", name) or name


def _positions(cells: Sequence[str], cell: str) -> list[int]:
    return [index for index, each in enumerate(cells) if each == cell]
