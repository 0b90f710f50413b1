"""What is likely wrong with a view that Cypher accepts without complaint."""

import re
from collections.abc import Iterator, Mapping, Sequence, Set
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

from asyncsample.arrays import Ints
from asyncsample.cypher.tokens import literal
from asyncsample.oracles.naming import names
from asyncsample.oracles.naming.comparisons import comparisons, converted_parameters
from asyncsample.oracles.naming.names import Read
from asyncsample.oracles.neo4j.catalog.store import AnyView
from asyncsample.oracles.neo4j.queries import cypher, seeks
from asyncsample.oracles.neo4j.queries.catalogue import Purpose, query
from asyncsample.oracles.neo4j.queries.cypher import Statement
from asyncsample.oracles.selection import Criteria

# Python makes these look alike, or people store one for another. Cypher compares none of them
# with any other.
_KINDS = {
    "LOCAL DATETIME": "a datetime with no time zone",
    "ZONED DATETIME": "a datetime with a time zone",
    "LOCAL TIME": "a time with no time zone",
    "ZONED TIME": "a time with a time zone",
    "DATE": "a date",
    "UUID": "a UUID",
    "STRING": "text",
    "NUMBER": "a number",
}
_KIND = re.compile(rf"\b(?:{'|'.join(_KINDS)})\b")
_UNLIKE = (
    "Cypher finds such values neither equal nor in any order, which may be why nothing matches."
)
_LOOKED_AT_FOR_NAMES = 10_000


class _Contents(NamedTuple):
    """What a property or a parameter holds."""

    kinds: Set[str]
    zones: Set[str] = frozenset()

    @classmethod
    def of(cls, described: Sequence[Sequence[str]]) -> "_Contents":
        types = " ".join(kind for kind, _ in described)
        kinds = _KIND.findall(re.sub("INTEGER|FLOAT", "NUMBER", types))
        return cls(set(kinds), {zone for _, zone in described if zone})

    def __str__(self) -> str:
        return " or ".join(_KINDS[kind] for kind in sorted(self.kinds))


async def hints(view: AnyView, properties: Sequence[str], nothing_matches: bool) -> list[str]:
    selection = view.selection
    used = names.used_by(selection, properties)
    found = await view.store.vocabulary.complaints(used, selection.computed)
    found += names.unanchored(selection)
    if nothing_matches and _compares_values(selection):
        return found + await _unlike_values(view)
    return found


async def owners(view: AnyView, wanted: Sequence[Read], ids: Ints) -> Mapping[str, Set[str]] | None:
    """Finds the names of the properties on some items of the view, for each of its variables.

    The items with these ids are read first. The first few of the view's types and labels
    are read only if there are no ids, or to be sure that an owner lacks a name that another has.
    For nodes, another label or a relationship may have it, so they are always read in that case.
    """
    variables = view.selection.variables
    seen = view.store.vocabulary.by_owner(str(replace(view.selection, predicates=())), variables)
    first_few, drawn = _naming(view.selection, ids[: seeks.LOOKED_AT].tolist(), view.tiny)

    def unseen() -> set[str]:
        return {name for owner, name in wanted if name not in seen[owner]}

    async def look(statement: cypher.Statement) -> bool:
        rows = await view.store.connection.if_quick(*statement)
        for (shapes,) in rows or ():
            for at, owner in enumerate(variables):
                seen[owner].update(chain.from_iterable(shape[at] or () for shape in shapes))
        return rows is not None

    if len(ids) and unseen():
        await look(drawn)
    always = not len(ids) or len(variables) == 1
    doubt = any(always or name in each for name in unseen() for each in seen.values())
    if doubt and not await look(first_few):
        return None
    return seen


@query(Purpose.NAMES)
def _naming(selection: Criteria, ids: list[int], tiny: bool) -> list[Statement]:
    selection = replace(selection, predicates=(), parameters={}, computed={})
    keys = ", ".join(f"keys({variable})" for variable in selection.variables)
    ending = f"WITH DISTINCT [{keys}] AS names RETURN collect(names)"
    return [
        seeks.first_few(selection, _LOOKED_AT_FOR_NAMES, ending),
        seeks.with_ids(selection, ending, ids, tiny),
    ]


def _compares_values(selection: Criteria) -> bool:
    return bool(selection.predicates and (selection.parameters or comparisons(selection)))


@query(Purpose.NAMES, when=_compares_values)
def _types_compared(selection: Criteria) -> Statement:
    """Asks for the types and zones of the properties that the where reads, on the first few
    candidates, each after the property's number. Then it asks the same of each parameter."""
    read, limit = names.properties_in(selection, selection.predicates), seeks.LOOKED_AT
    described = "valueType(value), CASE WHEN value IS :: ZONED DATETIME THEN value.timezone END"
    values = ", ".join(f"[{at}, {of}.{literal(name)}]" for at, (of, name) in enumerate(read))
    lists = (each if type(each) is list else [each] for each in selection.parameters.values())
    text = (
        f"RETURN COLLECT {{ {cypher.each_candidate(selection)}{cypher.row(selection)} "
        f"LIMIT {limit} UNWIND [{values}] AS read WITH read[0] AS at, read[1] AS value "
        f"RETURN DISTINCT [at, {described}] }}, "
        f"[given IN ${cypher.own_prefix(selection)}given | [value IN given | [{described}]]]"
    )
    return cypher.statement(selection, text, given=[each[:limit] for each in lists])


async def _unlike_values(view: AnyView) -> list[str]:
    selection = view.selection
    of_properties, of_parameters = await view.row(_types_compared(selection))
    stored = {
        read: _Contents.of([each for at, *each in of_properties if at == number])
        for number, read in enumerate(names.properties_in(selection, selection.predicates))
    }
    given = dict(zip(selection.parameters, map(_Contents.of, of_parameters), strict=True))
    # A parameter can reach a property in ways that are not read here, so all are compared too.
    everything = _Contents({kind for each in stored.values() for kind in each.kinds} - {"NUMBER"})
    converted = converted_parameters(selection.predicates)
    found = {n: [*_unlike_any(n, v, everything)] for n, v in given.items() if n not in converted}
    for each in comparisons(selection):
        ours = given.get(each.parameter or "") or _Contents.of([(each.kind or "", each.zone or "")])
        what = "a value in the where" if each.kind else f"the parameter {each.parameter!r}"
        theirs, expression = stored[each.read], names.expression(*each.read)
        said = found.setdefault(each.parameter or expression, [])
        if said or not ours.kinds or not theirs.kinds:
            continue
        if ours.kinds.isdisjoint(theirs.kinds):
            said.append(f"{what} holds {ours}, but {expression} holds {theirs}. {_UNLIKE}")
        elif each.equality and ours.zones and theirs.zones and not ours.zones >= theirs.zones:
            said.append(
                f"{what} is in the zone {min(ours.zones)}, but {expression} has values in "
                f"{min(theirs.zones - ours.zones)}. Cypher finds datetimes equal only if their "
                "zones are, and UTC by name is not Z. Compare their epochMillis, or use that zone: "
                "for Z it is datetime.UTC."
            )
    return [hint for said in found.values() for hint in said]


def _unlike_any(name: str, given: _Contents, stored: _Contents) -> Iterator[str]:
    for kind in sorted(given.kinds - stored.kinds - {"NUMBER"}):
        if stored.kinds or kind.startswith("LOCAL"):
            reason = f"what the where reads holds {stored}"
            reason = reason if stored.kinds else "the property may have one"
            yield f"the parameter {name!r} holds {_KINDS[kind]}, but {reason}. {_UNLIKE}"
