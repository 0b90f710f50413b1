"""The names that stand for something other than a stored property.

People write "source.country", "labels(target)" or "type(edge)" where a property is named, as they
would in Cypher. A stored or computed property that is spelt that way keeps its meaning, so a name
is read like this only once the store has said that it has no such property.
"""

import re
from collections.abc import Collection
from typing import NamedTuple

from asyncsample.oracles.naming.names import as_expression, expression

_CALL = re.compile(r"(labels)\((source|target|node)\)|(type)\((edge)\)")


class Derivation(NamedTuple):
    variable: str
    """Whose it is: "edge", "source", "target" or "node"."""
    name: str | None
    """The name of that variable's property, or None for its labels or its type."""

    @property
    def cypher(self) -> str:
        if self.name is not None:
            return expression(self.variable, self.name)
        return f"{'type' if self.variable == 'edge' else 'labels'}({self.variable})"


def derivation(name: str, variables: Collection[str]) -> Derivation | None:
    """Returns what the name would mean as an expression over these variables, if anything."""
    if (read := as_expression(name, variables)) is not None:
        return Derivation(*read)
    if (call := _CALL.fullmatch(name)) and (variable := call[2] or call[4]) in variables:
        return Derivation(variable, None)
    return None
