"""What a store must answer to be sampled."""

import weakref
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Awaitable, Callable, Hashable, Mapping, MutableMapping, Sequence, Set
from dataclasses import dataclass, field
from functools import partial
from typing import Any, ClassVar, Literal, NamedTuple, Self, TypeAlias

import anyio.lowlevel

from asyncsample.arrays import Ints, distinct, ints, positions, stretches
from asyncsample.edges import EdgeBatch, Fields
from asyncsample.errors import AssumptionError
from asyncsample.oracles.backend.footprint import Footprint
from asyncsample.oracles.backend.shapes import Inspector
from asyncsample.oracles.naming.names import Read
from asyncsample.oracles.nodes import Nodes
from asyncsample.oracles.selection import Selection
from asyncsample.runtime.cache import Cache, Page
from asyncsample.runtime.quiet import Quiet
from asyncsample.runtime.waiting import Waiter

_IDS_A_PAGE = 50_000
_NODES_A_PAGE = 5_000


@dataclass(frozen=True, kw_only=True)
class Survey:
    """The cheap facts that a stream reads when it starts, and again as they age."""

    node_count: int
    """About how many nodes there are. Only costs depend on it."""
    edge_count: int | None = None
    """How many edges `degrees` and `neighbours` see. None if that is not cheap to know."""
    id_range: range | None = None
    """Holds the id of every matching edge. None if ids cannot be guessed."""
    filtered: bool = False
    """Whether `edges` leaves out some of the edges that `neighbours` gives."""
    match_count: int | None = None
    """When filtered: how many edges match, if that is cheap to know."""
    why_no_ids: str = field(default="the oracle gives no range of ids", compare=False)
    why_empty: str = field(default="no relationship matches", compare=False)

    @property
    def matches(self) -> int | None:
        """How many edges match, if known."""
        if self.filtered and self.edge_count != 0:
            return self.match_count
        return self.edge_count


Start: TypeAlias = Literal["index", "label", "nodes", "index of nodes", "index of edges", "scan"]


class Listing(NamedTuple):
    """How a store would list a filtered view's matches in one query."""

    start: Start
    cost: float
    """In seeks by id. Each match costs about one more."""


@dataclass(frozen=True, kw_only=True)
class _PlannedSurvey(Survey):
    listing: Listing = field(compare=False)


def planned(survey: Survey, listing: Listing) -> Survey:
    """With the listing, which is no public field."""
    facts: dict[str, Any] = vars(survey) | {"listing": listing}
    return _PlannedSurvey(**facts)


def listing_of(survey: Survey) -> Listing | None:
    return survey.listing if isinstance(survey, _PlannedSurvey) else None


ReadLists: TypeAlias = Callable[[Ints, int], Awaitable[tuple[Ints, Ints] | None]]
"""For distinct nodes, and up to a limit for each: the lengths of their outgoing lists, and the ids
in them, in the order that `neighbours` goes by. None if they cannot be read whole. A list that may
not fit one answer is asked for alone."""


class Shortcuts(NamedTuple):
    """What a store can do faster than through the protocol."""

    answers: Mapping[str, Callable[..., Awaitable[Any]]] = {}
    """To the estimators' questions, by the names of those."""
    scan_cost: float = 1.0
    """The cost of an edge in a pass over all of them, in seeks by id."""
    hints: Callable[[Sequence[str], bool], Awaitable[list[str]]] | None = None
    """Likely mistakes in the view and in these properties' names, given whether nothing matches."""
    owners: Callable[[Sequence[Read], Ints], Awaitable[Mapping[str, Set[str]]]] | None = None
    """For edges, sources and targets: which of these names some of them have. It looks at the
    first edges of the view's types and labels, and at those with the ids."""
    has_names: bool = True
    """Whether the view itself names anything that could be such a mistake."""
    quiet: Quiet = Quiet()
    lasting: bool = False
    """Whether only a write can change the view's answers, so that `quiet` vouches for them."""
    ping: Callable[[], Awaitable[object]] = anyio.lowlevel.checkpoint
    """The cheapest question whose answer tells `quiet` whether anything was written."""
    kept_survey: Callable[[], Cache | None] = lambda: None
    """The place of the survey, if the store shares it among views that count alike."""
    hub_pages: Callable[[Survey, range, int], Sequence[Page]] | None = None
    """Those of the nodes whose degree may pass a floor, each followed by a bound on it."""
    degrees_above: Callable[[Ints, Ints], Awaitable[Ints]] | None = None
    """As `degrees`, in two rows, but may give 0 for a node with no more slots than its floor."""
    lists: ReadLists | None = None
    first_ids: Callable[[Survey, int], Awaitable[Ints | None]] | None = None
    """All the matching ids, if one query finds that they are fewer than a limit. If it finds
    that they may not be, so many ids that are of no other use."""
    values: Callable[[str, Ints], Awaitable[tuple[Ints, list[Any]]]] | None = None
    """The matching edges among the ids, and their values of a property, or None."""
    cypher_for: Callable[[str], str] | None = None
    """What a user would write for a relationship's property, if the store computes in Cypher."""
    inspector: Inspector | None = None
    nodes: Nodes | None = None
    selection: Selection | None = None
    """What the view asks of its edges, if it is a view of one of our own oracles."""
    origin: object = None
    """Is the same object for all the views of one graph. None if that is not known."""
    unsplit: "Oracle | None" = None
    """For a part of a split: the view that has the edges of every part."""
    part: str = ""
    """And what tells it from the other parts."""


class _Tables:
    """A copy or a pickle of an oracle may show another graph, so it starts with no tables."""

    owner: Callable[[], object] = staticmethod(lambda: None)

    def __init__(self) -> None:
        self.caches: defaultdict[Hashable, Cache] = defaultdict(Cache)
        self.of_values: defaultdict[Hashable, Cache] = defaultdict(Cache)
        """Views with the same edges share the others, but each may compute other values."""
        self.of_pairs: MutableMapping[_Tables, defaultdict[Hashable, Cache]]
        self.of_pairs = weakref.WeakKeyDictionary()
        """Those for non-edges, by the tables of the view whose edges they avoid."""
        self.footprints: defaultdict[Fields, Footprint] = defaultdict(Footprint)
        """How large the edges read so far were, so that a later stream need not start small."""

    def __getitem__(self, name: str) -> Cache:
        return self.caches[name]

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return _Tables, ()


class Oracle(ABC):
    """A directed multigraph that answers questions in batches. Subclass it to add a store.

    Every edge is once in its source's outgoing list and once in its target's incoming list, so
    a self-loop is in both lists of its node. The lists may have any order. Seeds repeat as long
    as that order does.

    Questions come from several tasks at once, may be cancelled, and may be asked again. Ids are
    int64 arrays. An unused node id has no edges.
    """

    max_age: float = 5.0
    """Seconds for which an answer may be relied on."""
    max_table_bytes: int = 2**30
    """The size of the largest table that a method may keep."""

    @abstractmethod
    async def survey(self) -> Survey:
        """The graph's size now. Must be cheap."""

    @abstractmethod
    async def node_bound(self) -> int:
        """A number above every node id. Too high costs time; too low is a silent bias."""

    @abstractmethod
    async def degrees(self, nodes: Ints) -> tuple[Ints, Ints]:
        """The lengths of the nodes' outgoing lists, and of their incoming lists."""

    @abstractmethod
    async def neighbours(self, nodes: Ints, indices: Ints, outgoing: bool) -> tuple[Ints, Ints]:
        """For each node, the id and far end of the edge at an index of one of its lists.

        Both are -1 where the list is too short.
        """

    @abstractmethod
    async def edges(self, ids: Ints, fields: Fields) -> EdgeBatch:
        """The edges that have these distinct ids and match, in any order."""

    async def degree_bounds(self, nodes: Ints) -> Ints:
        """At least the number of edges touching each node. Override if cheaper than `degrees`."""
        outgoing, incoming = await self.degrees(nodes)
        return outgoing + incoming

    async def id_pages(self, survey: Survey) -> Sequence[Page]:
        """Questions whose answers hold each matching id once. Override if the store can list."""
        if survey.id_range is not None:
            return pages(self._ids_among, survey.id_range, _IDS_A_PAGE)
        return pages(self._ids_leaving, range(await self.node_bound()), _NODES_A_PAGE)

    def computing(
        self, expressions: Mapping[str, Any], *, parameters: Mapping[str, Any] | None = None
    ) -> Self:
        """A view with more properties. Override if the store has a language for them."""
        raise AssumptionError(
            f"a {type(self).__name__} has no way to evaluate expressions. Have its `edges` give "
            "the property, and use it as a stored one."
        )

    def split(
        self, shares: Mapping[str, float], *, seed: int, key: str | None = None
    ) -> "Mapping[str, Oracle]":
        """Views that divide the edges in about these shares, with no I/O.

        All the edges between two nodes are in one part, which depends only on the seed, the shares
        and the nodes' ids. With `key`, that property of the nodes stands in for their ids.
        """
        return Oracle.__asyncsample_split__(self, shares, seed, key)

    # These are the library's own. Their names leave all others free for a subclass.

    __asyncsample_split__: "ClassVar[Callable[[Oracle, Any, Any, Any], Mapping[str, Oracle]]]"
    """Set where parts are defined, since those are oracles themselves."""

    def __asyncsample_waiter__(self) -> Waiter:
        return Waiter()

    def __asyncsample_shortcuts__(self) -> Shortcuts:
        return Shortcuts()

    def __asyncsample_tables__(self) -> _Tables:
        # Made on first use, since a subclass need not call __init__, and may be frozen.
        tables: _Tables | None = getattr(self, "_Oracle__tables", None)
        if tables is None or tables.owner() is not self:
            object.__setattr__(self, "_Oracle__tables", tables := _Tables())
            tables.owner = weakref.ref(self)
        return tables

    async def _ids_among(self, ids: range) -> Ints:
        return (await self.edges(ints(ids), Fields())).ids

    async def _ids_leaving(self, page: range) -> Ints:
        nodes = ints(page)
        outgoing, _ = await self.degrees(nodes)
        ids, _ = await self.neighbours(nodes.repeat(outgoing), positions(outgoing), True)
        return (await self.edges(distinct(ids[ids >= 0]), Fields())).ids


def checked_oracle(graph: object) -> Oracle:
    if not isinstance(graph, Oracle):
        raise TypeError(
            "graph must be an oracle, such as `async with connect(...) as graph` or "
            f"`graph = await connect(...)` gives, not {type(graph).__name__}"
        )
    return graph


def packed_ids(survey: Survey) -> range | None:
    """The range of ids, if reading it all costs little more than reading the listed edges."""
    ids = survey.id_range
    return ids if ids is not None and len(ids) <= 2 * (survey.edge_count or 0) else None


def which_edges(oracle: Oracle) -> str | None:
    """Is equal for two views of a graph only if they have the same edges. None if not known."""
    shortcuts = oracle.__asyncsample_shortcuts__()
    if shortcuts.selection is None:
        return None
    return f"{shortcuts.selection.conditions()}{shortcuts.part}"


def share_tables(oracle: Oracle, view: Oracle) -> None:
    """Has the view use the oracle's tables, if it is certain to have the same edges."""
    if (edges := which_edges(oracle)) is not None and edges == which_edges(view):
        ours, theirs = view.__asyncsample_tables__(), oracle.__asyncsample_tables__()
        ours.caches, ours.of_pairs = theirs.caches, theirs.of_pairs


def pages(read: Callable[[range], Awaitable[Ints]], whole: range, size: int) -> list[Page]:
    """One question for each stretch of `size` numbers."""
    return [partial(read, stretch) for stretch in stretches(whole, size)]
