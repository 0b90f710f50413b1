"""What a store knows of the names and the code in a view. It checks them, and gives hints."""

from collections.abc import Mapping, Sequence, Set
from typing import Any, NamedTuple

from asyncsample.arrays import Ints
from asyncsample.oracles.naming.derived import Derivation, derivation
from asyncsample.oracles.naming.names import Read
from asyncsample.oracles.selection import Criteria, Selection, near_match
from asyncsample.runtime.replay import Replay


class LabelCounts(NamedTuple):
    nodes: int
    edges: int
    by_label: Mapping[str, Sequence[int]]
    """For some labels: how many nodes have it, how many edges leave those, and how many arrive."""


class Language:
    """These defaults are for a store that knows no names, and so has no hints to give."""

    has_names = False
    """Whether the view itself names anything that could be mistaken."""

    computes = False
    """Whether the store can compute properties, and can read all of an item's stored ones."""

    def __init__(self, selection: Criteria | None) -> None:
        self.selection = selection
        self.computed: Mapping[str, Any] = {} if selection is None else selection.computed
        """The view's expression for each of its computed properties."""

    def derive(self, name: str, meaning: Derivation, may_be_stored: bool) -> Any:
        """Returns the expression for a derived name. Only a store that `computes` is asked. If it
        could not list its properties, one `may_be_stored` under the name, and must come first."""
        raise NotImplementedError

    def period(self, name: str, ends: Sequence[Any]) -> tuple[Any, Mapping[str, Any]] | None:
        """Returns an expression and its parameters, for how many of the ascending `ends` a property
        has reached, or −1 if they cannot be compared. Returns None if the store has no way."""
        return None

    def expression(self, name: str, expression: Any) -> Any:
        """Returns a computed property's expression, or raises if the store cannot run it."""
        return expression

    def predicate(self, where: str) -> str:
        """Returns a `where`, or raises if the store cannot run it."""
        return where

    def parameters(self, parameters: Mapping[str, Any] | None) -> Mapping[str, Any] | None:
        """Returns a copy of the parameters that the store can take, or raises."""
        return parameters

    def cypher_for(self, name: str) -> str | None:
        """Returns what a user would write for a property, if the store computes in Cypher."""
        return None

    async def property_names(self, replay: Replay, variable: str | None = None) -> list[str] | None:
        """Returns every name that a property of the variable could have, or None if that is not
        known. Without a variable, it is about the view's own items."""
        return None

    async def similar_name(self, name: str, replay: Replay) -> str | None:
        """Returns the name of a property that the user may have meant by one that is not there."""
        meaning = derivation(name, (self.selection or Selection).variables)
        if meaning is None or meaning.name is None:
            return near_match(name, await self.property_names(replay) or ())
        near = near_match(meaning.name, await self.property_names(replay, meaning.variable) or ())
        return None if near in (None, meaning.name) else f"{meaning.variable}.{near}"

    async def hints(self, properties: Sequence[str], nothing_matches: bool) -> list[str]:
        """Returns the likely mistakes in the view, and in the names of these properties."""
        return []

    async def owners(self, wanted: Sequence[Read], ids: Ints) -> Mapping[str, Set[str]] | None:
        """Returns which of the wanted names were seen on each of the view's variables.

        It looks at the items with these ids, and at the first few of the view's types and labels.
        """
        return None

    async def seems_empty(self) -> bool:
        """Says whether the view has a `where` that none of its first few candidates passes."""
        return False

    async def label_counts(self) -> LabelCounts | None:
        """Counts the labels at the ends of the view's types, if the store can do that cheaply."""
        return None
