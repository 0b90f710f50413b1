"""From the cells at the ends of edges to the names of nodes."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from decimal import Decimal

from asyncsample.local.edge_list.cells import is_missing, is_missing_number, is_number, most
from asyncsample.local.edge_list.problem import Problem, show
from asyncsample.local.edge_list.text import has_undecoded_bytes

_DECIMAL = re.compile(r"[-+]?\d{1,40}(\.\d{0,40})?([eE][-+]?\d{1,2})?")
_THOUSANDS = re.compile(r"[1-9]\d{0,2}([ '’,.])\d{3}(\1\d{3}){0,9}")
_ROUNDED_BY_EXCEL = re.compile(r"\d([.,]\d{1,5})?E\+(1[1-9]|[2-9]\d)")
# The joiners are not among these, since they change how a word or an emoji looks.
_INVISIBLE = re.compile("[\xad\u200b\u200e\u200f\u202a-\u202e\u2060\u2066-\u2069]")
_OTHER_SPACE = re.compile("[\xa0\u2000-\u200a\u202f\u205f\u3000]")
_AS_TYPED = str.maketrans("‘’ʼ“”‐‑‒–—−", "'''\"\"------") | {
    wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)
}
# Normalising takes time in the square of a run of accents.
_LONGEST_NORMALISED = 1000
_AS_WRITTEN = "or pass --columns A,B to take the names as they are written"


def node_names(lines: Mapping[str, int], as_written: bool, notes: list[str]) -> list[str]:
    """The name for each distinct cell, in order. `lines` has the line where each first appears.

    Spellings that cannot be meant to differ get one name: an accent as one character or two, any
    kind of space, and 12, 12.0 and 1.2e+01 where all nodes are whole numbers. Those that are seldom
    meant to differ are an error unless `as_written`, and those that often are get a note.
    """
    names = [_clean(cell, line) for cell, line in lines.items()]
    if most(map(is_number, names)):
        names = _numbers(names, lines, as_written)
    if not as_written and (pair := _alike(names, lines.values(), _plain)):
        raise Problem(
            pair[0], f"{pair[1]} may be one node or two. Write them alike, {_AS_WRITTEN}."
        )
    if pair := _alike(names, lines.values(), _loose):
        notes.append(f"Line {pair[0]}: {pair[1]} look alike, and were read as two nodes.")
    return names


def _numbers(names: list[str], lines: Mapping[str, int], as_written: bool) -> list[str]:
    bare = any(name.isdigit() for name in names)
    for name, line in zip(names, lines.values(), strict=True):
        if is_missing_number(name):
            raise _missing(name, line)
        if _ROUNDED_BY_EXCEL.fullmatch(name):
            raise Problem(
                line,
                f"{show(name)} is a long number that a spreadsheet has rounded, which merges "
                "nodes. Export the column as text.",
            )
        # Among numbers that all have a point, 1.000 is 1.
        if (found := _THOUSANDS.fullmatch(name)) and (
            found[1] == "," or (found[1] == "." and bare)
        ):
            if as_written:
                return names
            raise Problem(
                line,
                f"{show(name)} may be a fraction, or a whole number with thousands marks. Write "
                f"nodes' numbers without marks, {_AS_WRITTEN}.",
            )
    # Zeros in front are kept: they belong to postcodes and the like.
    whole = [name if name.isascii() and name.isdigit() else _whole(name) for name in names]
    return [name for name in whole if name] if all(whole) else names


def _plain(name: str) -> str:
    """Without zeros in front, doubled spaces, or a word processor's quotes and dashes."""
    name = " ".join((name if name.isascii() else name.translate(_AS_TYPED)).split())
    return (name.lstrip("0") or "0") if name.isdigit() else name


def _loose(name: str) -> str:
    return re.sub(r"(\.0{0,40}|[,;])$", "", _plain(name).casefold())


def _alike(
    names: Sequence[str], lines: Iterable[int], key: Callable[[str], str]
) -> tuple[int, str] | None:
    spellings: dict[str, str] = {}
    for name, line in zip(names, lines, strict=True):
        if (other := spellings.setdefault(key(name), name)) != name:
            return line, f"{show(name)} and {show(other)}"
    return None


def check_numbered_column(lines: Mapping[str, int]) -> None:
    """Refuse a stray word in a column of numbers, and weights in the place of nodes."""
    if not most(map(is_number, lines)):
        return
    for cell, line in lines.items():
        if not cell.isdecimal() and not _whole(_clean(cell, line)):
            raise Problem(
                line,
                f"{show(cell)} is not a whole number, in a column of numbers that should be "
                f"nodes. Correct or remove the line, {_AS_WRITTEN}.",
            )


def _clean(cell: str, line: int) -> str:
    if cell.isascii() and cell.isalnum():
        return cell
    if has_undecoded_bytes(cell):
        shown = re.sub("[\ud800-\udfff]", "\ufffd", cell)
        raise Problem(
            line,
            f"cannot decode the name {show(shown)}. Pass the file's "
            "encoding, such as --encoding cp1252 for Windows in Western Europe or America.",
        )
    name = cell if cell.isascii() else _OTHER_SPACE.sub(" ", _INVISIBLE.sub("", cell))
    name = name.strip("\0 ")
    if len(name) <= _LONGEST_NORMALISED:
        name = unicodedata.normalize("NFC", name)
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


def _whole(name: str) -> str | None:
    """The digits, if it is a whole number."""
    if _THOUSANDS.fullmatch(name):
        name = re.sub("[ '’]", "", name)
    if not _DECIMAL.fullmatch(name):
        return None
    value = Decimal(name)
    return str(int(value)) if value == int(value) else None
