"""The backend: everything that the library asks of one view of a store.

`backend_of(view)` gives it. The methods of `Backend` go through the public `Oracle` protocol, so
they serve an oracle that a user wrote. A built-in store overrides those that it can answer faster,
and adds what the protocol lacks, such as nodes and the names of properties.

A *question* is one call to the store, which is usually one query. A *pass* reads the whole view in
many questions, and takes a `Context` called `ask`, which holds the survey and the answers so far.
"""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias, cast

import anyio.lowlevel
import numpy as np
from numpy.typing import NDArray

from asyncsample.arrays import Floats, Ints
from asyncsample.edges import Fields
from asyncsample.oracles.backend.adjacency import Adjacency
from asyncsample.oracles.backend.features import FeatureCache
from asyncsample.oracles.backend.language import Language
from asyncsample.oracles.backend.matcher import Matcher
from asyncsample.oracles.backend.motifs import Motifs
from asyncsample.oracles.backend.reader import Context, ItemReader
from asyncsample.oracles.backend.shapes import Inspector
from asyncsample.oracles.backend.tables import Tables, tables_of
from asyncsample.oracles.backend.totals import Aggregated, Total, by_group
from asyncsample.oracles.protocol import Oracle
from asyncsample.oracles.selection import Criteria, NodeSelection, Selection
from asyncsample.oracles.survey import Survey
from asyncsample.runtime.cache import Cache
from asyncsample.runtime.quiet import Quiet
from asyncsample.runtime.waiting import Waiter

Parse: TypeAlias = Callable[[list[Any]], Floats]
"""Turns a property's values into numbers, without the missing ones, or raises."""
Keyed: TypeAlias = tuple[Ints, list[list[Any]], list[Any]]
"""Some items' ids, a column for each part of their keys, and their values. None stands
for a missing key or value."""
Reduced: TypeAlias = tuple[Ints, NDArray[Any], Ints]
"""Groups' numbers, values, and how many items each of those values stands for."""
Reduce: TypeAlias = Callable[[list[list[Any]], list[Any], Ints], Reduced]
"""Takes the columns of some keys, their values, and how many items have each such row."""

MOST_GROUPS = 10_000
LONGEST_KEY = 1_000
"""The most characters or items in a group's key. A longer key is refused, so a store may cut it
short, as long as it stays over this limit."""
DEEPEST_KEY = 4
"""How many lists a key may have, one inside another."""

_PROTOCOL = "survey", "node_bound", "degrees", "degree_bounds", "neighbours", "edges", "id_pages"


class Link(NamedTuple):
    """The way to a store, which all its views share."""

    waiter: Waiter = Waiter()
    quiet: Quiet = Quiet()
    ping: Callable[[], Awaitable[object]] = anyio.lowlevel.checkpoint
    """The cheapest question whose answer tells `quiet` whether anything was written."""
    origin: object = None
    """An object that is the same for all the views of one graph, or None if that is not known."""
    crowd: Callable[[], int] = int
    """Says how many queries are running or waiting."""


class Rival(NamedTuple):
    """The one query with which a store would count, add up or sort a view's values."""

    cost: float
    """As many draws by id would take as long."""
    seconds: float


class Backend(ItemReader):
    scan_cost = 1.0
    """The cost of one item in a pass over all of them, in seeks by id."""
    lasting = False
    """Whether only a write can change the view's answers, so that bookmarks vouch for them."""
    inspector: Inspector | None = None
    """What a profile reads, if the store can be profiled. It knows nothing of parts."""
    matcher: Matcher | None = None
    """What answers questions about a query's pattern, if the store can run Cypher."""
    features: FeatureCache | None = None
    """For a view of nodes, where their properties are kept, if reading them takes a query."""
    unsplit: Oracle | None = None
    """For a part of a split, the view that has the edges of every part."""
    split_keys: tuple[str, ...] = ()
    """For a part of a split, the node properties that are read to tell which edges it has."""
    part = ""
    """For a part of a split, the text that tells it from the other parts."""
    divides_pairs = False
    """For a part of a split, whether it may have only some of the edges between two nodes."""

    def __init__(
        self,
        oracle: Oracle,
        link: Link = Link(),  # noqa: B008
        selection: Criteria | None = None,
        owner: object = None,
    ) -> None:
        """The view's tables are kept on `owner`, which is the oracle unless it is given."""
        super().__init__(oracle)
        self.link = link
        self.selection = selection
        """What the view asks of its items, if it is a view of a built-in oracle."""
        self.language = Language(selection)
        self.adjacency = Adjacency(oracle)
        self.view_owner: Any = oracle if owner is None else owner
        """The view as the user holds it: an oracle, or a view of nodes."""

    @property
    def tables(self) -> Tables:
        return tables_of(self.view_owner)

    @property
    def motifs(self) -> Motifs:
        return Motifs(self, self.adjacency)

    @property
    def fingerprint(self) -> str | None:
        """A text that is equal for two views of a graph only if they have the same edges. It is
        None if that cannot be told."""
        if not isinstance(self.selection, Selection):
            return None
        return f"{self.selection.conditions()}{self.part}"

    def kept_survey(self) -> Cache:
        """Returns the place where the view's last survey is kept."""
        return self.tables["survey"]

    def of_nodes(self, selection: NodeSelection, owner: object) -> "Backend | None":
        """Returns the backend of some of the graph's nodes, or None if the store cannot tell which
        nodes there are."""
        return None

    async def first_ids(self, survey: Survey, limit: int) -> Ints | None:
        """Lists the matching ids in one query, or returns None if the store cannot.

        If it returns fewer than `limit`, those are all. If not, the ids are of no other use.
        """
        return None

    async def rival(self, survey: Survey) -> Rival | None:
        """Returns None if the store cannot aggregate the view by itself."""
        return None

    # Each of these is one question about some distinct ids.

    async def matching(self, ids: Ints) -> Ints:
        return (await self.read(ids, Fields())).ids

    async def values(self, name: str, ids: Ints) -> tuple[Ints, list[Any]]:
        """Returns the matching ids, and their values of a property, with None for a missing one."""
        batch = await self.read(ids, Fields((name,)))
        return batch.ids, batch.properties[name].tolist()

    async def keyed(self, by: tuple[str, ...], name: str | None, ids: Ints) -> Keyed:
        """Returns the matching ids, their keys and their values. With no name, each value is 1."""
        names = by if name is None or name in by else (*by, name)
        batch = await self.read(ids, Fields(names))
        values = [1] * len(batch) if name is None else batch.properties[name].tolist()
        return batch.ids, [batch.properties[key].tolist() for key in by], values

    # Each of these is a pass over the view. One that gives a list has an entry for each page.

    async def count_all(self, ask: Context) -> int:
        async def count(ids: Ints) -> int:
            return len(await self.matching(ids))

        return sum(await self.all_ids(ask, count))

    async def aggregated_totals(
        self, ask: Context, by: tuple[str, ...], name: str | None, parse: Parse
    ) -> list[Aggregated] | None:
        """Has the store add up each group, or returns None if it cannot do so exactly."""
        return None

    async def aggregated_quantiles(
        self, ask: Context, by: tuple[str, ...], name: str, parse: Parse, q: float
    ) -> Aggregated | None:
        """Has the store find each group's quantile, or returns None if it cannot."""
        return None

    async def totals(self, ask: Context, name: str, parse: Parse) -> list[tuple[int, Total]]:
        """Returns how many values of a property there are, and their sum."""

        async def summed(ids: Ints) -> tuple[int, Total]:
            given = [value for value in (await self.values(name, ids))[1] if value is not None]
            ones = np.ones(len(given), np.int64)
            return len(given), by_group(ones, given, parse(given), ones)[1].sum()

        return await self.all_ids(ask, summed)

    async def all_values(self, ask: Context, name: str, parse: Parse) -> list[Floats]:
        async def parsed(ids: Ints) -> Floats:
            return parse((await self.values(name, ids))[1])

        return await self.all_ids(ask, parsed)

    async def all_keyed(
        self, ask: Context, by: tuple[str, ...], name: str | None, reduce: Reduce
    ) -> list[Reduced]:
        async def reduced(ids: Ints) -> Reduced:
            found, keys, values = await self.keyed(by, name, ids)
            return reduce(keys, values, np.ones(len(found), np.int64))

        return await self.all_ids(ask, reduced)


@dataclass
class Questions(Context):
    """The context of an estimate, together with the backend that answers its questions."""

    backend: Backend


def backend_of(view: object) -> Backend:
    """Returns the backend of an oracle, or of a view of nodes."""
    # The hook is sought on the class. A user's wrapper may pass unknown attributes on to the oracle
    # that it wraps, and yet show another graph.
    if (hook := getattr(type(view), "__asyncsample_backend__", None)) is not None:
        return cast(Backend, hook(view))
    if not isinstance(view, Oracle):
        raise TypeError(
            "graph must be an oracle, such as `async with connect(...) as graph` or "
            f"`graph = await connect(...)` gives, not {type(view).__name__}"
        )
    return Backend(view)


def edges_backend(graph: object) -> Backend:
    """Returns the backend of a view of edges, or raises `TypeError` for anything else."""
    backend = backend_of(graph)
    if not isinstance(graph, Oracle):
        raise TypeError(
            "this needs a graph or a view of its relationships, but was given a view of nodes. "
            "Those are for sample_nodes, and for the estimators count, sum, mean and quantile."
        )
    return backend


def require_one_graph(name: str, given: Backend, other: Backend) -> None:
    """Raises `ValueError` if the argument `name` is known to be a view of another graph."""
    ours, theirs = given.link.origin, other.link.origin
    if ours is not theirs and ours is not None and theirs is not None:
        raise ValueError(
            f"{name} must be a view or a part of the same graph, since node ids mean nothing in "
            "another. Make both from one connection, or from one MemoryOracle."
        )


def overrides_nothing(oracle: Oracle, built_in: type[Oracle]) -> bool:
    """Says whether a subclass still answers the protocol with its parent's methods. One that does
    not may show another graph than its parent stores, and must not get the parent's backend."""
    kind = type(oracle)
    return kind is built_in or all(
        getattr(kind, name) is getattr(built_in, name) and name not in vars(oracle)
        for name in _PROTOCOL
    )


def share_tables(oracle: Oracle, view: Oracle) -> None:
    """Makes the view use the oracle's tables, if it is certain to have the same edges."""
    ours, theirs = backend_of(view), backend_of(oracle)
    if theirs.fingerprint is not None and ours.fingerprint == theirs.fingerprint:
        ours.tables.caches, ours.tables.of_pairs = theirs.tables.caches, theirs.tables.of_pairs
