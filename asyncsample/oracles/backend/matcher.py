"""What `estimate.query` and `sample_matches` ask of a store that can run Cypher. Each async method
is one question."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple, TypeAlias

from asyncsample.arrays import Ints
from asyncsample.cypher.anchors import Anchor
from asyncsample.cypher.itinerary import Check, Itinerary, Take
from asyncsample.cypher.parsed import ParsedQuery
from asyncsample.cypher.patterns import Hop
from asyncsample.cypher.sizes import PatternSizes
from asyncsample.errors import DatabaseError

LONGEST_STRIDE = 16
"""The walks of one draw multiply a row's weight by at most this. It is a power of two."""

Opening: TypeAlias = Literal["counts", "few", "index", "scan"]
"""Where the store would start the user's own query. "few" is an index from which it expects to
reach only a few rows."""


class Trip(NamedTuple):
    """Some draws of one anchor, whose rows are to be found."""

    itinerary: Itinerary
    ids: Ints
    dice: Ints
    """A uniform number below `LONGEST_STRIDE` for each draw, which steers its walks."""
    walks: bool


class GroupRows(NamedTuple):
    """What some draws gave one group. A draw can come more than once, if its work was split."""

    key: list[Any]
    known: list[Any]
    """The value of each of the outputs' lookups, or None where no formula uses it."""
    draws: list[int]
    """Places in the trip's ids."""
    tallies: list[list[Any]]
    """For each tally, what each of those draws added: a number, or pairs of value and weight."""


class Ranked(NamedTuple):
    """What one draw has, if it has any rows."""

    draw: int
    total: int
    """How many rows the draw has."""
    rows: list[list[Any]]
    """Its rows at the ranks that were asked for, as far as it has so many."""


class Matcher(ABC):
    @abstractmethod
    def view(self, parsed: ParsedQuery, anchor: Anchor) -> object:
        """Returns a view of edges or of nodes that holds every value of the anchor."""

    @abstractmethod
    async def opening(self, parsed: ParsedQuery) -> Opening:
        """Has the store check the query without running it, and raises if it is not valid."""

    @abstractmethod
    async def sizes(self, parsed: ParsedQuery) -> PatternSizes: ...

    @abstractmethod
    async def moment(self, parsed: ParsedQuery) -> object:
        """Returns the store's present time if the query reads the clock, and otherwise None."""

    @abstractmethod
    async def hints(self, parsed: ParsedQuery) -> list[str]:
        """Returns a complaint about each name that the query uses and the graph does not have."""

    @abstractmethod
    async def scans(self, parsed: ParsedQuery, itinerary: Itinerary) -> bool:
        """Says whether the store would scan a label or a type to find the rows of some draws."""

    @abstractmethod
    async def complete(self, parsed: ParsedQuery, trip: Trip) -> list[GroupRows]:
        """Finds the rows of each draw, and adds them up. No draw is left out, however slow."""

    @abstractmethod
    async def profile(self, parsed: ParsedQuery, trip: Trip) -> tuple[list[GroupRows], int]:
        """Does the same as `complete`, and also returns how many database hits that took."""

    @abstractmethod
    async def hubs(self, hop: Hop, end: str, scouts: Anchor, ids: Ints, least: int) -> Ints:
        """Returns the few nodes that have the most of the hop's relationships at that end, if they
        have at `least` so many. It looks only next to the `scouts` with these ids, which are such
        relationships or the nodes at their other end."""

    @abstractmethod
    async def across(self, hop: Hop, end: str, nodes: Ints) -> Ints:
        """Returns the nodes that the hop leads to from these, which are at that end of it. A node
        that leads to many is left out."""

    @abstractmethod
    async def at_hubs(self, hop: Hop, by_end: Mapping[str, Ints]) -> tuple[Ints, Ints]:
        """Returns two lists of the hop's relationships at the hubs of its ends. The first has those
        that join two hubs, or whose hub has few. The second has an example for each other hub."""

    @abstractmethod
    async def exact(self, parsed: ParsedQuery) -> Sequence[Sequence[Any]]:
        """Runs the user's own query."""

    @abstractmethod
    async def totals(self) -> tuple[int, int]:
        """Returns how many nodes and relationships the graph has."""

    @abstractmethod
    async def first_rows(self, parsed: ParsedQuery, most: int) -> list[list[Any]] | None:
        """Returns all the query's rows, or None if it has more than `most`. If that is too slow, it
        is not tried again."""

    @abstractmethod
    async def rows_at(
        self, parsed: ParsedQuery, way: Itinerary, ids: Ints, ranks: Sequence[Sequence[int]]
    ) -> list[Ranked]:
        """Sorts the rows of each draw by their values, and returns those at its ascending ranks."""

    @abstractmethod
    async def first_nodes(
        self, parsed: ParsedQuery, node: str, labels: Sequence[str], check: Check, most: int
    ) -> Ints | None:
        """Does what `first_rows` does, for the nodes that have the labels and pass the check."""

    @abstractmethod
    async def passing(self, parsed: ParsedQuery, node: str, check: Check, ids: Ints) -> Ints:
        """Returns those of the nodes that pass a check of one variable."""

    @abstractmethod
    async def lists(self, parsed: ParsedQuery, take: Take, check: Check, nodes: Ints) -> Ints:
        """Finds each way to follow the hop from these nodes that passes the check. It returns three
        rows: the start's place in `nodes`, the far node, and the relationship."""

    @abstractmethod
    def too_much(self, error: DatabaseError) -> bool:
        """Says whether a query ran out of time or of memory."""

    @abstractmethod
    def refused(self, error: DatabaseError) -> bool:
        """Says whether the store declined a query, so that sending it again cannot help."""

    @abstractmethod
    def timed_out(self, error: DatabaseError) -> bool: ...
