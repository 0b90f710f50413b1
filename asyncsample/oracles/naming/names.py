"""The names that a view uses, and what to say of those that a graph does not have."""

import re
from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple, TypeAlias

from asyncsample.cypher import tokens
from asyncsample.cypher.parsed import ParsedQuery
from asyncsample.cypher.patterns import Element
from asyncsample.cypher.tokens import literal, unquoted
from asyncsample.oracles.selection import Criteria, NodeSelection, Selection, near_match

Read: TypeAlias = tuple[str, str]
"""A variable of the user's Cypher, such as "source", and the name of one of its properties."""
OWN = "edge"
"""In a `Read`, this stands for the sampled item itself, even if that is a node."""
OWNERS = Selection.variables
VARIABLE = "|".join((*OWNERS, *NodeSelection.variables))

NAME = f"({tokens.NAME})"
_PROPERTY = re.compile(rf"(?<![\w.$`])({VARIABLE})\s*\.\s*{NAME}")
# After { or a comma, it would be a key of a map.
_TYPE = re.compile(rf"(?:(?:^|[^\s{{,])\s*\bedge|-\[\s*\w*)\s*:\s*{NAME}")
_LABEL = re.compile(
    rf"(?:(?:^|[^\s{{,])\s*\b(?:source|target|node)|\(\s*(?!edge\b)\w*)\s*:\s*{NAME}"
)
# Also functions that only take a date apart, and APOC's. A false alarm costs only speed.
_CLOCK = re.compile(r"(?:date|time)[\w.`\s]*\(", re.IGNORECASE)
_PATTERN = re.compile(r"\)\s*<?-\s*[-\[]")
_EXPRESSION = re.compile(r"\{|\w\(.*[.(]| [-+*/<>=] ")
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


def used_by(selection: Criteria, properties: Iterable[str]) -> Names:
    """Returns the names that a view uses. Its Cypher is not parsed, so only the plainest uses in
    it are found."""
    code = _code(selection.code)
    stored = [name for name in properties if name not in selection.computed]
    types = selection.types if isinstance(selection, Selection) else None
    return Names(
        [*(types or ()), *map(unquoted, _TYPE.findall(code))],
        [*selection.labels, *map(unquoted, _LABEL.findall(code))],
        [*stored, *(name for _, name in properties_in(selection, selection.code))],
    )


def used_in_query(parsed: ParsedQuery) -> Names:
    """Returns the names in a query's patterns, and the properties of their variables."""
    patterns = parsed.patterns
    relationships = [hop.relationship for hop in parsed.all_hops]
    # A lone `(x)` may only be a value in brackets, and `(x IS NULL)` a test.
    sure = [
        each
        for each in patterns
        if each.hops or each.links or any(each is own for own in parsed.core.patterns)
    ]
    nodes = [node for pattern in sure for node in pattern.nodes]
    variables = {name for pattern in sure for name in pattern.variables}
    variables |= {*parsed.core.nodes, *parsed.core.hops}
    properties = []
    for code in [parsed.code, *(each for pattern in patterns for each in pattern.conditions)]:
        read = list(code.walk())
        properties += [
            name.value
            for (first, owner, dot), (_, name, after) in zip(read, read[2:], strict=False)
            if owner.is_name and owner.value in variables and dot.key == "."
            if first.key != "." and after.key != "("
        ]

    def labels(elements: Iterable[Element]) -> list[str]:
        return [name for each in elements for name in each.plain_names(":&|") or ()]

    return Names(labels(relationships), labels(nodes), properties)


def properties_in(selection: Criteria, texts: Iterable[str]) -> list[Read]:
    """Returns the properties of the view's variables that these texts of Cypher read."""
    found = (each for each in _PROPERTY.findall(_code(texts)) if each[0] in selection.variables)
    return list(dict.fromkeys((owner, unquoted(name)) for owner, name in found))


def expression(owner: str, name: str) -> str:
    """Returns the property as a user would write it in Cypher."""
    plain = name.isascii() and name.isidentifier()
    return f"{owner}.{name if plain else literal(name)}"


def as_expression(name: str, variables: Collection[str] = OWNERS) -> Read | None:
    """Returns what a name such as "source.country" would read if it were an expression."""
    owner, _, rest = name.partition(".")
    quoted = len(rest) > 2 and rest[0] == rest[-1] == "`"
    return (owner, unquoted(rest) if quoted else rest) if owner in variables and rest else None


def subject(hint: str) -> str:
    """Returns what a hint complains of, without its advice."""
    return hint.partition(";")[0].rstrip(".")


def reads_the_clock(texts: Iterable[str]) -> bool:
    return _CLOCK.search(_code(texts)) is not None


def unanchored(selection: Criteria) -> list[str]:
    """Returns a hint for each expression that has a pattern, but none of the view's variables.

    Cypher takes `COUNT { (n)-->() }` with an unbound `n`, and counts the whole graph for each item.
    """
    bound = re.compile(rf"(?<![\w.$])({'|'.join(selection.variables)})\b")
    start = "source" if isinstance(selection, Selection) else "node"
    loose = (text for text in selection.code if not bound.search(_code([text])))
    return [
        f"the Cypher {text.strip()!r} never mentions {' or '.join(selection.variables)}, so it is "
        f"the same for every {selection.noun}. Start its pattern from ({start})."
        for text in loose
        if _PATTERN.search(_code([text]))
    ]


def complaints(used: Names, known: Names, computed: Collection[str] = ()) -> Iterator[str]:
    for complaint, unknown, others in zip(_COMPLAINTS, used.without(known), known, strict=True):
        for name in unknown:
            ours = computed if others is known.properties else ()
            near = near_name(name, [*others, *ours])
            if name in ours:
                yield f"{complaint} {name!r}; Cypher sees no computed one, so write it out."
            elif others is known.properties and name.partition(".")[0] in others:
                yield f"{complaint} {name!r}; to read a part of a value, use a computed property."
            elif others is known.properties and (advice := not_one_name(name)):
                yield f"{complaint} {name!r}; {advice}."
            else:
                yield f"{complaint} {name!r}" + (f"; did you mean {near!r}?" if near else ".")


def not_one_name(name: str) -> str:
    """Returns advice for an unknown property that looks like an expression or a list, or ""."""
    if _EXPRESSION.search(name):
        return "to use an expression, make it a computed property"
    return "to name several, give each one separately" if "," in name else ""


def near_name(name: str, known: Iterable[str]) -> str | None:
    """For "source.country", the match "country" would lead to the relationship's property."""
    if (meant := as_expression(name)) is None:
        return near_match(name, known)
    near = near_match(meant[1], known)
    return None if near in (None, meant[1]) else f"{meant[0]}.{near}"


def _code(texts: Iterable[str]) -> str:
    return "\n".join(tokens.without_comments(text, []) for text in texts)
