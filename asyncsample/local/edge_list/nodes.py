"""From the cells at the ends of edges to the names of nodes."""

import re
import unicodedata
from collections.abc import Mapping
from decimal import Decimal

from asyncsample.local.edge_list.cells import is_missing, is_missing_number, is_number
from asyncsample.local.edge_list.problem import Problem, show
from asyncsample.local.edge_list.text import has_undecoded_bytes

_DECIMAL = re.compile(r"[-+]?\d{1,40}(\.\d{0,40})?([eE][-+]?\d{1,2})?")
_ROUNDED_BY_EXCEL = re.compile(r"\d([.,]\d{1,5})?E\+(1[1-9]|[2-9]\d)")
_AS_WRITTEN = "or pass --columns A,B to take the names as they are written"


def node_names(lines: Mapping[str, int], as_written: bool) -> list[str]:
    """The name for each distinct cell, in order. `lines` has the line where each first appears.

    Spellings that cannot be meant to differ get one name: an accent as one character or two, and
    12, 12.0 and 1.2e+01 where all nodes are whole numbers. Unless `as_written`, anything odd
    among numbered nodes is an error, since it is more often a stray row than a node.
    """
    names = [_clean(cell, line) for cell, line in lines.items()]
    if 2 * sum(map(is_number, names)) <= len(names):
        return names
    for name, line in zip(names, lines.values(), strict=True):
        if is_missing_number(name):
            raise _missing(name, line)
        if _ROUNDED_BY_EXCEL.fullmatch(name):
            raise Problem(
                line,
                f"{show(name)} is a long number that a spreadsheet has rounded, which merges "
                "nodes. Export the column as text.",
            )
    integers = [_integer(name) for name in names]
    if None in integers:
        return names
    # Zeros in front are kept: they belong to postcodes and the like.
    names = [
        name if name.isascii() and name.isdigit() else str(value)
        for name, value in zip(names, integers, strict=True)
    ]
    if not as_written:
        spellings: dict[int | None, str] = {}
        for name, value, line in zip(names, integers, lines.values(), strict=True):
            if (other := spellings.setdefault(value, name)) != name:
                raise Problem(
                    line,
                    f"{show(name)} and {show(other)} may be one node or two. "
                    f"Write them alike, {_AS_WRITTEN}.",
                )
    return names


def check_numbered_column(lines: Mapping[str, int]) -> None:
    """Refuse a stray word in a column of numbers, and weights in the place of nodes."""
    if 2 * sum(map(is_number, lines)) <= len(lines):
        return
    for cell, line in lines.items():
        if _integer(cell) is None:
            raise Problem(
                line,
                f"{show(cell)} is not a whole number, in a column of numbers that should be "
                f"nodes. Correct or remove the line, {_AS_WRITTEN}.",
            )


def _clean(cell: str, line: int) -> str:
    if has_undecoded_bytes(cell):
        raw = cell.encode("utf-8", "surrogateescape")
        raise Problem(
            line,
            f"cannot decode the name {show(raw.decode('utf-8', 'replace'))}. Pass the file's "
            "encoding, such as --encoding cp1252 for Windows in Western Europe or America.",
        )
    name = unicodedata.normalize("NFC", cell.strip("\0 \u200b"))
    if is_missing(name):
        raise _missing(name, line)
    if re.search(r"[\x00-\x1f\x7f]", name):
        raise Problem(
            line,
            f"the name {show(name)} holds a line break or another control character. Check the "
            "quotes on this line, or pass --delimiter or --encoding.",
        )
    return name


def _missing(name: str, line: int) -> Problem:
    return Problem(
        line,
        f"one end of the edge is {show(name) + ', which marks no value' if name else 'empty'}. "
        "Remove the line, or choose other columns with --columns A,B.",
    )


def _integer(name: str) -> int | None:
    if not _DECIMAL.fullmatch(name):
        return None
    value = Decimal(name)
    return int(value) if value == int(value) else None
