"""The names that a view uses, and what to say of those that a graph does not have."""

import re
from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple, TypeAlias

from asyncsample.oracles.selection import Selection, near_match

Read: TypeAlias = tuple[str, str]
"""One of `OWNERS`, and the name of a property."""
OWNERS = "edge", "source", "target"

_NAME = r"(`(?:[^`]|``)+`|[^\W\d]\w*)"
# A name in backticks is matched too, so that a quote inside it starts no string.
_NOT_CODE = re.compile(r"""(`[^`]*`)|'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*"|//.*|/\*[\s\S]*?\*/""")
_PROPERTY = re.compile(rf"(?<![\w.$`])(source|edge|target)\s*\.\s*{_NAME}")
# After { or a comma, it would be a key of a map.
_TYPE = re.compile(rf"(?:(?:^|[^\s{{,])\s*\bedge|-\[\s*\w*)\s*:\s*{_NAME}")
_LABEL = re.compile(rf"(?:(?:^|[^\s{{,])\s*\b(?:source|target)|\(\s*(?!edge\b)\w*)\s*:\s*{_NAME}")
_MAKERS = {
    "'": "STRING",
    "date": "DATE",
    "datetime": "ZONED DATETIME",
    "localdatetime": "LOCAL DATETIME",
    "time": "ZONED TIME",
    "localtime": "LOCAL TIME",
}
# Text, a call that makes a date or a time, or a parameter; but not a part of one.
_VALUE = (
    r"(?:(?P<text>'')|(?<![\w.])(?P<maker>(?i:date|(?:local)?(?:date)?time))(?:\.\w+)?\s*"
    rf"\((?:[^()]|\([^()]*\))*\)|\$(?P<parameter>{_NAME}))(?![\w.\[])"
)
_SIGN = r"\s*(?P<sign>=~|<>|[<>]?=|[<>]|(?i:\b(?:IN|CONTAINS|(?:STARTS|ENDS)\s+WITH)\b))\s*"
_OWNED = rf"(?<![\w.$`])(?P<owner>source|edge|target)\s*\.\s*(?P<name>{_NAME})(?![\w.\[])"
_COMPARISONS = re.compile(rf"{_OWNED}{_SIGN}\[?\s*{_VALUE}"), re.compile(_VALUE + _SIGN + _OWNED)
# Also functions that only take a date apart, and APOC's. A false alarm costs only speed.
_CLOCK = re.compile(r"(?:date|time)[\w.`\s]*\(", re.IGNORECASE)
_COMPLAINTS = (
    "no relationship has the type",
    "no node has the label",
    "nothing in the graph has the property",
)


class Names(NamedTuple):
    types: Collection[str] = ()
    labels: Collection[str] = ()
    properties: Collection[str] = ()

    def without(self, known: "Names") -> "Names":
        pairs = zip(self, known, strict=True)
        return Names(
            *([n for n in dict.fromkeys(ours) if n not in theirs] for ours, theirs in pairs)
        )


class Comparison(NamedTuple):
    """Of a property with a value that is written out, or else with a parameter."""

    read: Read
    kind: str | None
    """The written value's type, as Cypher names it."""
    parameter: str | None
    equality: bool


def used_by(selection: Selection, properties: Iterable[str]) -> Names:
    """The user's Cypher is not parsed, so only the plainest uses in it are found."""
    code = _code(selection.code)
    stored = [name for name in properties if name not in selection.computed]
    return Names(
        [*(selection.types or ()), *map(_unquoted, _TYPE.findall(code))],
        [*selection.labels, *map(_unquoted, _LABEL.findall(code))],
        [*stored, *(name for _, name in properties_in(selection.code))],
    )


def properties_in(texts: Iterable[str]) -> list[Read]:
    found = _PROPERTY.findall(_code(texts))
    return list(dict.fromkeys((owner, _unquoted(name)) for owner, name in found))


def comparisons(texts: Iterable[str]) -> list[Comparison]:
    code = _code(texts, "''")
    return [
        Comparison(
            (found["owner"], _unquoted(found["name"])),
            _MAKERS.get("'" if found["text"] else (found["maker"] or "").lower()),
            found["parameter"] and _unquoted(found["parameter"]),
            found["sign"].upper() in ("=", "IN"),
        )
        for pattern in _COMPARISONS
        for found in pattern.finditer(code)
    ]


def expression(owner: str, name: str) -> str:
    """The property as a user would write it in Cypher."""
    plain = name.isascii() and name.isidentifier()
    return f"{owner}.{name if plain else literal(name)}"


def as_expression(name: str) -> Read | None:
    """What a name such as "source.country" would read if it were an expression."""
    owner, _, rest = name.partition(".")
    return (owner, _unquoted(rest)) if owner in OWNERS and rest else None


def literal(name: str) -> str:
    """A name as Cypher reads it back, whatever it holds."""
    # Unicode escapes are decoded before parsing, so a backslash could spell a backtick.
    return "`" + name.replace("\\", "\\u005C").replace("`", "``") + "`"


def subject(hint: str) -> str:
    """What a hint complains of, without its advice."""
    return hint.partition(";")[0].rstrip(".")


def reads_the_clock(selection: Selection) -> bool:
    return _CLOCK.search(_code(selection.code)) is not None


def complaints(used: Names, known: Names, computed: Collection[str] = ()) -> Iterator[str]:
    for complaint, unknown, others in zip(_COMPLAINTS, used.without(known), known, strict=True):
        for name in unknown:
            ours = computed if others is known.properties else ()
            near = near_name(name, [*others, *ours])
            if name in ours:
                yield f"{complaint} {name!r}; Cypher sees no computed one, so write it out."
            else:
                yield f"{complaint} {name!r}" + (f"; did you mean {near!r}?" if near else ".")


def near_name(name: str, known: Iterable[str]) -> str | None:
    """For "source.country", the match "country" would lead to the relationship's property."""
    if (meant := as_expression(name)) is None:
        return near_match(name, known)
    near = near_match(meant[1], known)
    return None if near in (None, meant[1]) else f"{meant[0]}.{near}"


def _code(texts: Iterable[str], for_text: str = " ") -> str:
    def kept(found: re.Match[str]) -> str:
        return found[1] or (for_text if found[0][0] in "'\"" else " ")

    return "\n".join(_NOT_CODE.sub(kept, text) for text in texts)


def _unquoted(name: str) -> str:
    return name[1:-1].replace("``", "`") if name.startswith("`") else name
