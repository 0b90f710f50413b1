"""What is likely wrong with a view that Cypher accepts without complaint."""

import re
from collections.abc import Sequence

from asyncsample.oracles import names
from asyncsample.oracles.neo4j import cypher
from asyncsample.oracles.neo4j.store import View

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
}
_KIND = re.compile(rf"\b(?:{'|'.join(_KINDS)})\b")
_LOOKED_AT = 1_000


async def hints(view: View, properties: Sequence[str], nothing_matches: bool) -> list[str]:
    used = names.used_by(view.selection, properties)
    found = await view.store.vocabulary.complaints(used, view.selection.computed)
    if nothing_matches and view.selection.predicates and view.selection.parameters:
        return found + await _unlike_types(view)
    return found


def types_compared(view: View) -> cypher.Statement:
    tested = names.properties_in(view.selection.predicates)
    return cypher.value_types(view.selection, tested, _LOOKED_AT)


async def _unlike_types(view: View) -> list[str]:
    stored_types, given_types = await view.row(types_compared(view))
    stored = set(_KIND.findall(" ".join(stored_types)))
    found = []
    for name, given in zip(view.selection.parameters, given_types, strict=True):
        for kind in set(_KIND.findall(given)) - stored:
            if stored:
                others = " or ".join(_KINDS[other] for other in sorted(stored))
                reason = f"what the where reads holds {others}"
            elif kind.startswith("LOCAL"):
                reason = "the property may have one"
            else:
                continue
            found.append(
                f"the parameter {name!r} holds {_KINDS[kind]}, but {reason}. Cypher finds such "
                "values neither equal nor in any order, which may be why nothing matches."
            )
    return found
