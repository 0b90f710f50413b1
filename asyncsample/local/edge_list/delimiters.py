"""What separates the cells."""

import re
from collections import Counter

from asyncsample.local.edge_list.cells import most
from asyncsample.local.edge_list.names import named_ends
from asyncsample.local.edge_list.problem import Problem, show
from asyncsample.local.edge_list.rows import SPACE, content_lines, sample, split_line
from asyncsample.local.edge_list.text import Lines

_NAMES = {"tab": "\t", "semicolon": ";", "comma": ",", "pipe": "|", "space": SPACE}
_SAMPLE_LINES = 1000
# Names hold these too (`std::list`, `fe80::1`), so they count only where nothing else can split.
_DOUBLED = re.compile(r"\d+(::|\|\|)\d+\1.*|[^\s,;|:]+(::|\|\|)(?:[^\s,;|]|\|\|)++")


def parse_delimiter(given: str) -> str:
    """Some characters, or a name for one that is awkward to type in a shell."""
    delimiter = {**_NAMES, "\\t": "\t"}.get(given.lower(), given)
    if not delimiter or re.search(r'["\r\n]|[^\W_]{2}', delimiter):
        raise ValueError(
            f"delimiter must be marks such as ; or ::, or one of {', '.join(_NAMES)}, not {given!r}"
        )
    return delimiter


def declared_delimiter(first_line: str) -> str | None:
    """The one in Excel's `sep=;` line."""
    declaration = re.fullmatch(r'"?sep=([^"])"?[,;\t]*', first_line, re.IGNORECASE)
    return declaration[1] if declaration else None


def detect_delimiter(lines: Lines) -> str:
    numbered = sample(content_lines(lines), _SAMPLE_LINES, lambda each: len(each[1]))
    doubled = [found[1] or found[2] for _, x in numbered if (found := _DOUBLED.fullmatch(x))]
    if 2 * len(doubled) > len(numbered):
        return doubled[-1]
    tables = {mark: [split_line(line, mark) for _, line in numbered] for mark in "\t;,|"}
    # A header settles it, whatever the cells below it hold.
    marks = [m for m, rows in tables.items() if rows[1:] and rows[1][1:] and named_ends(rows[0])]
    if len(marks) == 1:
        return marks[0]
    marks = [mark for mark, rows in tables.items() if most(len(row) > 1 for row in rows)]
    words = [split_line(line, SPACE) for _, line in numbered]
    # Marks may be parts of names where spaces split the lines alike, and none stands by a mark.
    alike = [len(row) == len(words[-1]) > 1 for row in words]
    spaces_fit = most(alike) and not re.search(r"\t|[;,|]\s|\s[;,|]", numbered[-1][1])
    if not marks and not spaces_fit:
        # Below a long title, the edges themselves may be the minority.
        marks = [mark for mark, rows in tables.items() if rows and len(rows[-1]) > 1]
    if not marks:
        if all("::" in line for _, line in numbered) and any(
            "::" not in row[0] for row in words if row
        ):
            raise _ambiguous(numbered[-1], ["::", SPACE])
        return SPACE

    # The wrong mark leaves the right one inside the first cells: `a;b;1,5` gives `a;b;1` and `5`.
    tidy = [
        mark
        for mark in marks
        if not most(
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
    if most(re.match(r"\S+ \S+ \{", cell) for cell in first_cells):
        return SPACE
    spaced = [bool(re.fullmatch(r"\d+ +\d+|\S+ +\S+ +[-+]?\d.*", cell)) for cell in first_cells]
    if mark == "\t" and any(len(row) == 1 for row in tables[mark]):
        # Lists edited by hand mix tabs and spaces; between numbers, both can only be delimiters.
        if all(re.match(r"\s*\d+\s+\d+(\s|$)", line) for _, line in numbered[1:]):
            return SPACE
    elif spaces_fit and all(alike) and any(len(row) == 1 for row in tables[mark]):
        raise _ambiguous(numbered[-1], [mark, SPACE])
    elif most(spaced):
        raise _ambiguous(numbered[spaced.index(True)], [mark, SPACE])
    return mark


def _agreement(rows: list[list[str]]) -> int:
    """How many rows have the commonest number of cells."""
    return max(Counter(len(row) for row in rows if len(row) > 1).values())


def _ambiguous(example: tuple[int, str], marks: list[str]) -> Problem:
    names = [name for name, mark in (_NAMES | {"::": "::"}).items() if mark in marks]
    return Problem(
        example[0],
        f"{show(example[1])} can be split in more than one way. "
        f"Pass {' or '.join(f'--delimiter {name}' for name in names)}.",
    )
