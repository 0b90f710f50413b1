"""What a store must tell about its labels, properties and indexes, so that it can be profiled."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

from asyncsample.arrays import Ints
from asyncsample.convert import temporal

LONGEST_EXAMPLE = 80
"""The most characters of a text that a profile shows."""
MOST_ITEMS = 8
"""The most items of a list that a profile shows."""
MOST_VALUES = 10
"""The most distinct values that a profile lists for one property."""
TYPES_A_QUESTION = 16
"""The most types to ask `Inspector.totals` about at once."""
COUNTED = ("STRING", "INTEGER", "FLOAT", "BOOLEAN", "DATE")
"""The Cypher types whose values are counted."""
ORDERED = (
    "INTEGER",
    "FLOAT",
    "DATE",
    "ZONED DATETIME",
    "LOCAL DATETIME",
    "ZONED TIME",
    "LOCAL TIME",
)
"""The Cypher types whose least and greatest values are found."""


class Shape(NamedTuple):
    """A node or a relationship, without its values. Each of the tuples is sorted."""

    owners: tuple[str, ...]
    """A node's labels, or a relationship's type."""
    properties: tuple[tuple[str, str], ...]
    """Each property's name, and the Cypher type of its value."""
    source_labels: tuple[str, ...] = ()
    target_labels: tuple[str, ...] = ()


Shaped: TypeAlias = list[tuple[Shape, Ints]]
"""Shapes, each with the ids that have it."""


class Column(NamedTuple):
    """The values of one Cypher type that one property has. The type is counted or ordered."""

    name: str
    kind: str
    counted: bool
    """Whether to count each value. The range of an ordered type is found in any case."""


class Question(NamedTuple):
    """Asks for the tallies of some columns, over some nodes or relationships."""

    ids: Ints
    """An id that is here twice is counted twice."""
    columns: Sequence[Column]


class Tally(NamedTuple):
    """What one column holds, on some or all of a question's ids."""

    question: int
    """The question's place in the list that was asked."""
    column: Column
    ends: tuple[Any, Any] | None
    """The least and the greatest value other than NaN, if the type is ordered. An end is None if
    the driver cannot read it."""
    values: Sequence[tuple[Any, int, int]]
    """The first `MOST_VALUES` + 1 distinct values, each with its count and with the place in `ids`
    where it first came. None stands for every value that is too long, or too far off, to send."""


class Index(NamedTuple):
    """An index of the database, as SHOW INDEXES lists it."""

    name: str
    type: str
    """Such as "RANGE", "TEXT", "FULLTEXT", "VECTOR" or "LOOKUP"."""
    entity_type: str
    """Either "NODE" or "RELATIONSHIP"."""
    labels_or_types: tuple[str, ...]
    properties: tuple[str, ...]
    state: str
    """Queries use the index only while this is "ONLINE"."""


class Constraint(NamedTuple):
    """A constraint of the database, as SHOW CONSTRAINTS lists it."""

    name: str
    type: str
    """Such as "UNIQUENESS" or "NODE_KEY". The names depend on the server's version."""
    entity_type: str
    """Either "NODE" or "RELATIONSHIP"."""
    labels_or_types: tuple[str, ...]
    properties: tuple[str, ...]
    id: int
    owned_index: str | None
    """The name of the index that enforces the constraint, if one does."""
    property_type: str | None
    """The Cypher type that the constraint demands, if it demands one."""


class Described(str):
    """A description, such as "<list of 1,536 FLOAT>", in place of a value that is not shown."""

    __slots__ = ()


def example(kind: str, size: int | None, value: Any) -> Any:
    """Gives a value of this Cypher type, or its description if it is long.

    `size` is the whole value's length, so a long `value` may have been cut short.
    """
    if kind == "STRING" and size is not None and size > LONGEST_EXAMPLE:
        return Described(f"<text of {size:,} characters>")
    if kind.startswith("LIST") and size is not None:
        texts = (item for item in value or () if isinstance(item, str))
        if size > MOST_ITEMS or sum(map(len, texts)) > LONGEST_EXAMPLE:
            return Described(f"<list of {size:,} {kind[5:-1]}>")
    return Described(f"<{kind}>") if value is None else value


def rank(value: Any) -> Any:
    """Gives a number that sorts the values of one ordered type as Cypher sorts them."""
    if isinstance(value, temporal.DateTime):
        return temporal.nanoseconds(value)
    if isinstance(value, temporal.Time):
        offset = value.utcoffset()
        return temporal.nanoseconds(value) - 10**9 * int(offset.total_seconds() if offset else 0)
    return temporal.days(value) if isinstance(value, temporal.Date) else value


class Inspector(ABC):
    """Answers a profile's questions about one view of a store.

    Only `examples` and `tallies` fetch the values of properties, and only of those that they are
    asked about. Redaction relies on that.
    """

    whole: bool
    """Whether the view has all the store's relationships."""

    @abstractmethod
    async def types(self) -> list[str]:
        """Lists the relationship types that the view may have."""

    @abstractmethod
    async def labels(self) -> list[str]:
        """Lists the store's labels."""

    @abstractmethod
    async def property_names(self) -> list[str] | None:
        """Lists the names of the stored properties, or gives None if the role may not."""

    @abstractmethod
    async def indexes(self) -> tuple[Index, ...] | None:
        """Lists the store's indexes, or gives None if the role may not."""

    @abstractmethod
    async def constraints(self) -> tuple[Constraint, ...] | None:
        """Lists the store's constraints, or gives None if the role may not."""

    @abstractmethod
    async def totals(self, types: Sequence[str]) -> list[int]:
        """Gives, for each type, a count that the view's relationships of that type do not pass."""

    @abstractmethod
    async def edge_shapes(self, ids: Ints) -> Shaped:
        """Gives the shapes of those of the distinct ids that are relationships of the view."""

    @abstractmethod
    async def node_shapes(self, labels: Sequence[str], ids: Ints) -> Shaped:
        """Gives the shapes of those of the distinct ids that are nodes with any of the labels."""

    @abstractmethod
    async def examples(self, of_nodes: bool, wanted: list[tuple[int, str, str]]) -> list[Any]:
        """Gives what `example` makes of the value at each (id, property, Cypher type), or None if
        that value is gone."""

    @abstractmethod
    async def tallies(self, of_nodes: bool, questions: Sequence[Question]) -> list[Tally]:
        """Answers the questions. Several tallies may each cover a part of one question's ids."""
