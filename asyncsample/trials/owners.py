"""Saying when a property was asked of the wrong owner: the relationship, its source or its target.

Neo4j has one list of property names for all three, so such a name is known, and simply reads as
null. This is looked into only after a column or a key has come back with no value at all.
"""

from collections.abc import Iterable, Iterator, Mapping, Set
from typing import NamedTuple

from asyncsample.arrays import NO_INTS, Ints
from asyncsample.oracles.backend.language import Language
from asyncsample.oracles.naming import names
from asyncsample.oracles.naming.derived import derivation
from asyncsample.oracles.naming.names import OWNERS, Read
from asyncsample.oracles.selection import NodeSelection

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
    measured: bool = False,
) -> list[str]:
    """Returns the hints, with advice on the properties that the edges with these ids all lacked.
    Advice takes the place of a hint about the same name. If the properties are `measured`, the
    caller already has an error that says that they are missing."""
    absent = list(absent)
    hints = [*hints, *([] if view.computes else _taken_as_spelt(absent))]
    suspects = list(dict.fromkeys(_suspects(view, absent, nothing_matches)))
    there = await view.owners([each.read for each in suspects], ids) if suspects else None
    if there is None:
        return hints
    # Cypher such as coalesce(source.x, edge.x) expects only one of them to have the property.
    found = {name for (owner, name), in_cypher, _ in suspects if in_cypher and name in there[owner]}
    suspects = [each for each in suspects if not (each.in_cypher and each.read[1] in found)]
    if isinstance(view.selection, NodeSelection):
        lacking = (name for (_, name), _, _ in suspects if name not in there["node"])
        unsaid = [name for name in lacking if not any(repr(name) in hint for hint in hints)]
        return hints if measured else [*hints, *map(_not_on_these_nodes, dict.fromkeys(unsaid))]
    advice = [text for each in suspects for text in _advice(each, there, view, measured)]
    covered = {names.subject(text) for text in advice}
    return [hint for hint in hints if names.subject(hint) not in covered] + advice


def _suspects(view: Language, absent: Iterable[Read], nothing_matches: bool) -> Iterator[_Suspect]:
    if view.selection is None:
        return
    code = list(view.selection.predicates) if nothing_matches else []
    for owner, name in absent:
        if owner in ("edge", "node") and name in view.selection.computed:
            code += [each for each in [view.selection.computed[name]] if isinstance(each, str)]
        elif isinstance(view.selection, NodeSelection):
            yield _Suspect(("node", name))
        elif (meant := names.as_expression(name)) is not None:
            yield _Suspect(meant, written=name)
        else:
            yield _Suspect((owner, name))
    yield from (
        _Suspect(read, in_cypher=True) for read in names.properties_in(view.selection, code)
    )


def _taken_as_spelt(absent: Iterable[Read]) -> Iterator[str]:
    for owner, name in absent:
        if name == "*" or (owner == "edge" and derivation(name, OWNERS)):
            yield (
                f"this oracle cannot list its properties; {name!r} was therefore read as the name "
                "of a stored one. To give it another meaning, have the oracle's `edges` answer it."
            )


def _not_on_these_nodes(name: str) -> str:
    return (
        f"no node that was read has the property {name!r}; it is rare here, or it belongs to other "
        "labels or to relationships."
    )


def _advice(
    suspect: _Suspect, there: Mapping[str, Set[str]], view: Language, measured: bool
) -> Iterator[str]:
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
    elif written is None and measured:
        # Advising the name alone would lead to a sum or a mean that is weighted by degree.
        problem = f"{name!r} is a property of nodes"
        way = (
            "To count each node once, ask about graph.nodes(label). The name "
            f"{f'{owners[0]}.{name}'!r} counts a node once for each of its relationships"
        )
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
