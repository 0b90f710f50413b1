"""What a store must tell of its labels and properties to be profiled."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

from asyncsample.arrays import Ints

LONGEST_EXAMPLE = 80
"""In characters, for a text."""
MOST_ITEMS = 8
"""For a list."""


class Shape(NamedTuple):
    """A node or a relationship, without its values. Each part is sorted."""

    owners: tuple[str, ...]
    """A node's labels, or a relationship's type."""
    properties: tuple[tuple[str, str], ...]
    """Each name, and its value's type in Cypher."""
    source_labels: tuple[str, ...] = ()
    target_labels: tuple[str, ...] = ()


Shaped: TypeAlias = list[tuple[Shape, Ints]]
"""Shapes, each with the ids that have it."""


class Described(str):
    """In place of a value that is too long to show."""

    __slots__ = ()


def example(kind: str, size: int | None, value: Any) -> Any:
    """A value of this Cypher type, or its description. `value` need not be whole if it is long."""
    if kind == "STRING" and size is not None and size > LONGEST_EXAMPLE:
        return Described(f"<text of {size:,} characters>")
    if kind.startswith("LIST") and size is not None:
        texts = (item for item in value or () if isinstance(item, str))
        if size > MOST_ITEMS or sum(map(len, texts)) > LONGEST_EXAMPLE:
            return Described(f"<list of {size:,} {kind[5:-1]}>")
    return Described(f"<{kind}>") if value is None else value


class Inspector(ABC):
    """Each call is one question, and ids are distinct."""

    whole: bool
    """Whether the view has all the store's relationships."""

    @abstractmethod
    async def types(self) -> list[str]:
        """Those that the view may have."""

    @abstractmethod
    async def labels(self) -> list[str]: ...

    @abstractmethod
    async def edge_shapes(self, ids: Ints) -> Shaped:
        """Of those that match."""

    @abstractmethod
    async def node_shapes(self, labels: Sequence[str], ids: Ints) -> Shaped:
        """Of those that have any of the labels. The next two are about such nodes too."""

    @abstractmethod
    async def node_bound(self, labels: Sequence[str]) -> int: ...

    @abstractmethod
    async def first_nodes(self, labels: Sequence[str], limit: int) -> Ints:
        """All their ids, ascending, if they are fewer than the limit. Else at least so many."""

    @abstractmethod
    async def examples(self, of_nodes: bool, wanted: list[tuple[int, str, str]]) -> list[Any]:
        """For each id, property and type, what `example` makes of the value. None if it is gone."""
