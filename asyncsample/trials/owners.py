"""Saying when a property was asked of the wrong owner: the relationship, its source or its target.

Neo4j has one list of property names for all three, so such a name is known, and simply reads as
null. This is looked into only after a column or a key has come back with no value at all.
"""

from collections.abc import Iterable, Iterator, Mapping, Set
from typing import NamedTuple

from asyncsample.arrays import NO_INTS, Ints
from asyncsample.oracles.backend.language import Language
from asyncsample.oracles.naming import names
from asyncsample.oracles.naming.names import OWNERS, Read
from asyncsample.oracles.selection import Selection

_NOUNS = {"edge": "relationship", "source": "source", "target": "target"}


class _Suspect(NamedTuple):
    read: Read
    in_cypher: bool = False
    written: str | None = None
    """The name as it was given, if that was an expression such as source.country."""


async def with_advice(
    hints: list[str],
    view: Language,
    absent: Iterable[Read],
    ids: Ints = NO_INTS,
    nothing_matches: bool = False,
) -> list[str]:
    """Returns the hints, with advice on the properties that the edges with these ids all lacked.
    Advice takes the place of a hint about the same name."""
    absent = list(absent)
    if not view.computes and any(name == "*" for _, name in absent):
        hints = [
            *hints,
            "this oracle cannot list an edge's properties, so '*' read none. Name them.",
        ]
    suspects = list(dict.fromkeys(_suspects(view, absent, nothing_matches)))
    there = await view.owners([each.read for each in suspects], ids) if suspects else None
    if there is None:
        return hints
    # Cypher such as coalesce(source.x, edge.x) expects only one of them to have the property.
    found = {name for (owner, name), in_cypher, _ in suspects if in_cypher and name in there[owner]}
    suspects = [each for each in suspects if not (each.in_cypher and each.read[1] in found)]
    advice = [text for each in suspects for text in _advice(each, there, view)]
    covered = {names.subject(text) for text in advice}
    return [hint for hint in hints if names.subject(hint) not in covered] + advice


def _suspects(view: Language, absent: Iterable[Read], nothing_matches: bool) -> Iterator[_Suspect]:
    if not isinstance(view.selection, Selection):
        return
    code = list(view.selection.predicates) if nothing_matches else []
    for owner, name in absent:
        if owner == "edge" and name in view.selection.computed:
            code.append(view.selection.computed[name])
        elif (meant := names.as_expression(name)) is not None:
            yield _Suspect(meant, written=name)
        else:
            yield _Suspect((owner, name))
    yield from (
        _Suspect(read, in_cypher=True) for read in names.properties_in(view.selection, code)
    )


def _advice(suspect: _Suspect, there: Mapping[str, Set[str]], view: Language) -> Iterator[str]:
    (asked, name), written = suspect.read, suspect.written
    owners = [owner for owner in dict.fromkeys([asked, *OWNERS]) if name in there[owner]]
    if written is None and asked not in owners:
        problem = f"no {_NOUNS[asked]} that was read has the property {name!r}"
    elif written is not None and not any(written in each for each in there.values()):
        problem = f"nothing in the graph has the property {written!r}"
        owners = [asked] if asked in owners else owners
    else:
        return
    if not owners:
        return
    expressions = [names.expression(owner, name) for owner in owners]
    if suspect.in_cypher:
        way = f"Write that in place of {names.expression(asked, name)}"
    elif owners[0] == "edge":
        way = f"Ask for {name!r}, as a property of the relationship"
    elif written is None:
        way = f"Ask for {f'{owners[0]}.{name}'!r}"
    else:
        # The name is taken, since the database has or once had a property that is spelt that way.
        function = f"lambda edges: edges.{owners[0]}_properties[{name!r}]"
        code = repr(expressions[0]) if view.cypher_for(name) else function
        way = (
            f"Give that a name by computing({{{name!r}: {code}}}), or have a stream read it by "
            f"{owners[0]}_properties=[{name!r}]"
        )
    yield f"{problem}; there are values in {' and in '.join(expressions)}. {way}."
