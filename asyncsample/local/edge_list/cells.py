"""What a cell, or a column of them, holds."""

import re
from collections.abc import Iterable, Sequence

from asyncsample.local.edge_list.rows import Row

# Loose on purpose: weights come with decimal commas and with all kinds of thousands marks.
_NUMBER = re.compile(r"[-+]?[.,]?\d([\d.,'\s]*\d)?\.?([eE][-+]?\d+)?")
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}\.?"
_DATE_OR_TIME = re.compile(
    r"(\d{1,4}[-/.]\d\d?[-/.]\d{1,4}|\d\d?:\d\d|\d{4}[-/]\d\d|\d\d?/\d{4}"
    rf"|(\d\d?[- ])?{_MONTH}[- ](\d\d?,? )?\d{{2,4}})([T\s:].*)?",
    re.IGNORECASE,
)
_NO_VALUE = re.compile(r"\\N|#N/A|#(REF|VALUE|NUM|NULL|DIV/0)!|#NAME\?|<NA>|")
_NO_NUMBER = re.compile(r"n/?a|nan|null|none|[-+]?inf(inity)?|-|\?", re.IGNORECASE)


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def is_within(cell: str, bound: int) -> bool:
    return cell.isdecimal() and len(cell) < 19 and int(cell) <= bound


def is_date(cell: str) -> bool:
    return _DATE_OR_TIME.fullmatch(cell) is not None


def is_quantity(cell: str) -> bool:
    """Whether it is a number, a date or a time, none of which is a column's name."""
    return is_number(cell) or is_date(cell)


def is_missing(cell: str) -> bool:
    """Whether it is empty, or what a database or a spreadsheet writes for no value."""
    return _NO_VALUE.fullmatch(cell) is not None


def is_missing_number(cell: str) -> bool:
    """Among names these may be names: NA is Namibia, and NAN an airport."""
    return is_missing(cell) or _NO_NUMBER.fullmatch(cell) is not None


def is_word(cell: str) -> bool:
    return not is_quantity(cell) and not is_missing_number(cell)


def most(facts: Iterable[object]) -> bool:
    votes = [bool(fact) for fact in facts]
    return 2 * sum(votes) > len(votes)


def column(rows: Sequence[Row], index: int) -> list[str]:
    return [row.cells[index] for row in rows if index < len(row.cells) and row.cells[index]]


def is_numeric(cells: Sequence[str]) -> bool:
    """Whether quantities outnumber words, which leaves room for titles and a dirty cell."""
    return sum(map(is_quantity, cells)) > sum(map(is_word, cells))
