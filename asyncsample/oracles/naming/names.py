"""The names that a view uses, and what to say of those that a graph does not have."""

import re
from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple, TypeAlias

from asyncsample.oracles.selection import Selection, near_match

Read: TypeAlias = tuple[str, str]
"""One of `OWNERS`, and the name of a property."""
OWNERS = "edge", "source", "target"

NAME = r"(`(?:[^`]|``)+`|[^\W\d]\w*)"
# A name in backticks is matched too, so that a quote inside it starts no string.
NOT_CODE = re.compile(r"""(`[^`]*`)|'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*"|//.*|/\*[\s\S]*?\*/""")
_PROPERTY = re.compile(rf"(?<![\w.$`])(source|edge|target)\s*\.\s*{NAME}")
# After { or a comma, it would be a key of a map.
_TYPE = re.compile(rf"(?:(?:^|[^\s{{,])\s*\bedge|-\[\s*\w*)\s*:\s*{NAME}")
_LABEL = re.compile(rf"(?:(?:^|[^\s{{,])\s*\b(?:source|target)|\(\s*(?!edge\b)\w*)\s*:\s*{NAME}")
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


def used_by(selection: Selection, properties: Iterable[str]) -> Names:
    """The user's Cypher is not parsed, so only the plainest uses in it are found."""
    code = _code(selection.code)
    stored = [name for name in properties if name not in selection.computed]
    return Names(
        [*(selection.types or ()), *map(unquoted, _TYPE.findall(code))],
        [*selection.labels, *map(unquoted, _LABEL.findall(code))],
        [*stored, *(name for _, name in properties_in(selection.code))],
    )


def properties_in(texts: Iterable[str]) -> list[Read]:
    found = _PROPERTY.findall(_code(texts))
    return list(dict.fromkeys((owner, unquoted(name)) for owner, name in found))


def expression(owner: str, name: str) -> str:
    """The property as a user would write it in Cypher."""
    plain = name.isascii() and name.isidentifier()
    return f"{owner}.{name if plain else literal(name)}"


def as_expression(name: str) -> Read | None:
    """What a name such as "source.country" would read if it were an expression."""
    owner, _, rest = name.partition(".")
    return (owner, unquoted(rest)) if owner in OWNERS and rest else None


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


def _code(texts: Iterable[str]) -> str:
    return "\n".join(NOT_CODE.sub(lambda found: found[1] or " ", text) for text in texts)


def unquoted(name: str) -> str:
    return name[1:-1].replace("``", "`") if name.startswith("`") else name
