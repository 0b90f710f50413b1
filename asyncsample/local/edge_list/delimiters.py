"""Which character separates the cells."""

import re
from collections import Counter
from collections.abc import Iterable
from itertools import islice

from asyncsample.local.edge_list.problem import Problem, show
from asyncsample.local.edge_list.rows import SPACE, content_lines, split_line

_NAMES = {"tab": "\t", "semicolon": ";", "comma": ",", "pipe": "|", "space": SPACE}
_SAMPLE_LINES = 1000


def parse_delimiter(given: str) -> str:
    """A character, or a name for one that is awkward to type in a shell."""
    delimiter = {**_NAMES, "\\t": "\t"}.get(given.lower(), given)
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise ValueError(
            f"delimiter must be one character or one of {', '.join(_NAMES)}, not {given!r}"
        )
    return delimiter


def declared_delimiter(first_line: str) -> str | None:
    """The one in Excel's `sep=;` line."""
    declaration = re.fullmatch(r'"?sep=([^"])"?[,;\t]*', first_line, re.IGNORECASE)
    return declaration[1] if declaration else None


def detect_delimiter(lines: list[str]) -> str:
    numbered = list(islice(content_lines(lines), _SAMPLE_LINES))
    tables = {mark: [split_line(line, mark) for _, line in numbered] for mark in "\t;,|"}
    marks = [mark for mark, rows in tables.items() if _most(len(row) > 1 for row in rows)]
    if not marks:
        # Below a long title, the edges themselves may be the minority.
        marks = [mark for mark, rows in tables.items() if rows and len(rows[-1]) > 1]
    if not marks:
        return SPACE

    # The wrong mark leaves the right one inside the first cells: `a;b;1,5` gives `a;b;1` and `5`.
    tidy = [
        mark
        for mark in marks
        if not _most(
            any(rival in cell for cell in row[:2] for rival in marks if rival != mark)
            for row in tables[mark]
        )
    ]
    agreement = {mark: _agreement(tables[mark]) for mark in tidy or marks}
    best = [mark for mark, lines in agreement.items() if lines == max(agreement.values())]
    if len(best) > 1 and "\t" not in best:
        raise _ambiguous(numbered[-1], best)

    mark = best[0]
    first_cells = [row[0] for row in tables[mark]]
    if _most(re.match(r"\S+ \S+ \{", cell) for cell in first_cells):
        return SPACE
    spaced = [bool(re.fullmatch(r"\d+ +\d+|\S+ +\S+ +[-+]?\d.*", cell)) for cell in first_cells]
    if mark == "\t" and any(len(row) == 1 for row in tables[mark]):
        # Lists edited by hand mix tabs and spaces; between numbers, both can only be delimiters.
        if all(re.match(r"\s*\d+\s+\d+(\s|$)", line) for _, line in numbered[1:]):
            return SPACE
    elif _most(spaced):
        raise _ambiguous(numbered[spaced.index(True)], [mark, SPACE])
    return mark


def _most(facts: Iterable[object]) -> bool:
    votes = [bool(fact) for fact in facts]
    return 2 * sum(votes) > len(votes)


def _agreement(rows: list[list[str]]) -> int:
    """How many rows have the commonest number of cells."""
    return max(Counter(len(row) for row in rows if len(row) > 1).values())


def _ambiguous(example: tuple[int, str], marks: list[str]) -> Problem:
    names = [name for name, mark in _NAMES.items() if mark in marks]
    return Problem(
        example[0],
        f"{show(example[1])} can be split in more than one way. "
        f"Pass {' or '.join(f'--delimiter {name}' for name in names)}.",
    )
