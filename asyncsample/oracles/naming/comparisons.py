"""What a `where` compares its properties with. It is not parsed, so only plain uses are found."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from asyncsample.oracles.naming.names import NAME, NOT_CODE, VARIABLE, Read, unquoted
from asyncsample.oracles.selection import Criteria

_MAKERS = {
    "date": "DATE",
    "datetime": "ZONED DATETIME",
    "localdatetime": "LOCAL DATETIME",
    "time": "ZONED TIME",
    "localtime": "LOCAL TIME",
}
_ARGUMENTS = r"\((?:[^()]|\((?:[^()]|\((?:[^()]|\([^()]*\))*\))*\))*\)"
# Text, a number, a call that makes a date or a time, or a parameter; but not a part of one.
_VALUE = (
    r"(?<![\w.$'])(?:(?P<text>'\d+')|(?P<number>\d+(?:\.\d+)?)|"
    rf"(?P<maker>(?i:date|(?:local)?(?:date)?time))(?:\.\w+)?\s*(?P<arguments>{_ARGUMENTS})|"
    rf"\$(?P<parameter>{NAME}))(?![\w.\[])"
)
_SIGN = r"\s*(?P<sign>=~|<>|[<>]?=|[<>]|(?i:\b(?:IN|CONTAINS|(?:STARTS|ENDS)\s+WITH)\b))\s*"
_OWNED = rf"(?<![\w.$`])(?P<owner>{VARIABLE})\s*\.\s*(?P<name>{NAME})(?![\w.\[])"
_COMPARISONS = re.compile(rf"{_OWNED}{_SIGN}\[?\s*{_VALUE}"), re.compile(_VALUE + _SIGN + _OWNED)
_IN_BRACKETS = re.compile(rf"((?:^|[^\w`\s]|(?i:\b(?:AND|OR|NOT)))\s*)\(\s*({_OWNED})\s*\)")
_ZONE = re.compile(r"T.*?(?:\[([^]]+)\]|(Z|[+-]\d\d:\d\d))['\"]$")
_ARGUMENT = re.compile(rf"(?:\w\(|:)\s*\$({NAME})")
_OPERATORS = tuple("+-*/%^")


class Comparison(NamedTuple):
    """Of a property with a value that is written out, or else with a parameter."""

    read: Read
    kind: str | None
    """The written value's type, as Cypher names it."""
    zone: str | None
    parameter: str | None
    equality: bool


def comparisons(selection: Criteria) -> list[Comparison]:
    code, texts = _with_texts_numbered(selection.predicates)
    code = _IN_BRACKETS.sub(r"\1 \2 ", code)
    return [
        _comparison(found, texts)
        for pattern in _COMPARISONS
        for found in pattern.finditer(code)
        if found["owner"] in selection.variables
        # With arithmetic on either side, it is some other value that is compared.
        and not code[: found.start()].rstrip().endswith(_OPERATORS)
        and (found["maker"] or not code[found.end() :].lstrip().startswith(_OPERATORS))
    ]


def converted_parameters(predicates: Iterable[str]) -> set[str]:
    """Those that go into a function, as in date($day), and so may well be of another type."""
    code, _ = _with_texts_numbered(predicates)
    return {unquoted(found[1]) for found in _ARGUMENT.finditer(code)}


def _comparison(found: re.Match[str], texts: list[str]) -> Comparison:
    kind = "STRING" if found["text"] else "INTEGER" if found["number"] else None
    kind = kind or _MAKERS.get((found["maker"] or "").lower())
    text = re.fullmatch(r"\(\s*'(\d+)'\s*\)", found["arguments"] or "")
    zone = _ZONE.search(texts[int(text[1])]) if text and kind == "ZONED DATETIME" else None
    return Comparison(
        (found["owner"], unquoted(found["name"])),
        kind,
        (zone[1] or zone[2].replace("+00:00", "Z")) if zone else None,
        found["parameter"] and unquoted(found["parameter"]),
        found["sign"].upper() in ("=", "IN"),
    )


def _with_texts_numbered(predicates: Iterable[str]) -> tuple[str, list[str]]:
    """The code without its comments, and with each text's number in its place; and those texts."""
    texts: list[str] = []

    def kept(found: re.Match[str]) -> str:
        if found[0][0] not in "'\"":
            return found[1] or " "
        texts.append(found[0])
        return f"'{len(texts) - 1}'"

    return "\nAND ".join(NOT_CODE.sub(kept, each) for each in predicates), texts
