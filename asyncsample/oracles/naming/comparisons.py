"""Finds the values that a `where` compares properties with.

The Cypher is matched with regular expressions and is not parsed, so only plain comparisons are
found.
"""

import re
from collections.abc import Iterable
from typing import NamedTuple

from asyncsample.cypher.tokens import unquoted, without_comments
from asyncsample.oracles.naming.names import NAME, VARIABLE, Read
from asyncsample.oracles.selection import Criteria

_MAKERS = {
    "date": "DATE",
    "datetime": "ZONED DATETIME",
    "localdatetime": "LOCAL DATETIME",
    "time": "ZONED TIME",
    "localtime": "LOCAL TIME",
}
_ARGUMENTS = r"\((?:[^()]|\((?:[^()]|\((?:[^()]|\([^()]*\))*\))*\))*\)"
# This matches a whole string, number, parameter or call that makes a date or a time. It does not
# match a part of one.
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
    """A comparison of a property with a literal value or with a parameter."""

    read: Read
    kind: str | None
    """The literal's type as Cypher names it, or None for a parameter."""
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
        # Arithmetic on either side means that some other value is being compared.
        and not code[: found.start()].rstrip().endswith(_OPERATORS)
        and (found["maker"] or not code[found.end() :].lstrip().startswith(_OPERATORS))
    ]


def converted_parameters(predicates: Iterable[str]) -> set[str]:
    """Returns the parameters that are passed to a function, as in `date($day)`.

    Such a parameter may rightly have another type than the property that it is compared with.
    """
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
    """Returns the predicates as one piece of code, and a list of their string literals.

    In the code, comments are removed, and each string is replaced by its index in the list.
    """
    texts: list[str] = []
    return "\nAND ".join(without_comments(each, texts) for each in predicates), texts
