"""One call's look at a view, through which it reads the edges in the places of nodes' lists."""

from typing import NamedTuple, Self, TypeVar

import numpy as np

from asyncsample.arrays import Bools, Ints
from asyncsample.oracles.backend.base import Backend
from asyncsample.oracles.survey import Survey
from asyncsample.populations.edges.auto import edges_of
from asyncsample.reading.freshness import Freshness
from asyncsample.reading.tables import AnyKind
from asyncsample.runtime.limiter import LARGEST_QUERY, Limiter
from asyncsample.runtime.replay import Replay
from asyncsample.runtime.tasks import compute
from asyncsample.trials.method import Setup
from asyncsample.trials.population import Population

T = TypeVar("T")

DIRECTIONS = "out", "in", "both"
CONCURRENCY = 4
# A worker's caches must fit `max_table_bytes` together. The last eighth is for a shard's ids.
LISTS_SHARE, FEATURES_SHARE = 1 / 2, 3 / 8


def edges_to_look_at(backend: Backend) -> Population:
    """Returns the view's edges, whose tables and lists leave room for the features."""
    edges = edges_of(backend)
    edges.max_table_bytes = int(edges.max_table_bytes * LISTS_SHARE)
    return edges


async def _set_up(population: Population, seeded: bool, proven: bool = False) -> Setup:
    limiter, link = Limiter(CONCURRENCY), population.link
    # A call may be served from the caches alone, so it must first hear of any write.
    await limiter.ask(link.ping)
    # A seed repeats only on a graph that stands still. On one that does not, there is no reason to
    # read the hubs' lists again after each write.
    freshness = Freshness(population, limiter, seeded=seeded and not link.quiet.busy)
    if proven:
        freshness.doubt()
    freshness.begin()
    selection = population.backend.selection
    if selection is not None and not selection.predicates:
        limiter.size = LARGEST_QUERY // 2
    return Setup(population, await freshness.survey(), Replay(limiter), freshness)


async def table_of(population: Population, kind: AnyKind[T], *, proven: bool) -> T:
    """Returns a table. Unless it must be `proven`, it may have missed the latest writes."""
    return await (await _set_up(population, True, proven)).freshness.table(kind)


class ListEntries(NamedTuple):
    """Entries of the lists of some nodes, which are called their owners."""

    owners: Ints
    """Each owner's index among those nodes."""
    outgoing: Bools
    ids: Ints
    far: Ints
    """The edge's other end. It is -1 until the edge has been read."""

    @classmethod
    def joined(cls, parts: "list[ListEntries]") -> Self:
        none = (np.empty(0, kind) for kind in (np.int64, bool, np.int64, np.int64))
        return cls._make(map(np.concatenate, zip(none, *parts, strict=True)))

    def take(self, rows: Ints | Bools) -> "ListEntries":
        rows = np.flatnonzero(rows) if rows.dtype == bool else rows
        return ListEntries._make(column.take(rows) for column in self)


class ListReader:
    def __init__(self, setup: Setup) -> None:
        self.backend, self.replay = setup.population.backend, setup.replay
        self.survey: Survey = setup.survey
        young = self.backend.link.quiet.young_since(self.backend.oracle.max_age)
        # A seeded reader that finds the graph busy only now must still get current lists.
        kept = setup.kept(self.backend.adjacency, None if setup.freshness.seeded else young)
        self.slots = kept.slots(self.replay)

    @classmethod
    async def of(cls, backend: Backend, seeded: bool) -> Self:
        return cls(await _set_up(edges_to_look_at(backend), seeded))

    async def places(self, nodes: Ints, direction: str) -> "Places":
        """Sizes the lists of distinct nodes, and keeps those that there is room for."""
        sides = np.flatnonzero([direction != "in", direction != "out"])
        sizes = np.zeros((2, len(nodes)), np.int64)
        found = await self.slots.sizes(np.tile(nodes, len(sides)), (sides == 0).repeat(len(nodes)))
        sizes[sides] = found.reshape(len(sides), -1)
        return Places(self, nodes, sizes)


class Places:
    """The places of some nodes' lists. Each node's outgoing list comes before its incoming one.

    Each of the view's edges at a node is in one place of a list, so a self-loop can be in two. The
    other places are empty, or hold edges that the view leaves out.
    """

    def __init__(self, lookup: ListReader, nodes: Ints, sizes: Ints) -> None:
        self._lookup, self.nodes, self._sizes = lookup, nodes, sizes
        self.counts: Ints = sizes.sum(0)

    async def entries(self, owners: Ints, places: Ints) -> ListEntries:
        """Returns what is in these places, with the id -1 for an empty one."""
        leaving, arriving = self._sizes.take(owners, 1)
        outgoing = places < leaving
        indices, sizes = places - leaving * ~outgoing, np.where(outgoing, leaving, arriving)
        ids = await self._lookup.slots.entries(self.nodes[owners], indices, outgoing, sizes)
        return ListEntries(owners, outgoing, ids, np.full(len(ids), -1))

    async def matching(self, entries: ListEntries) -> tuple[Ints, ListEntries]:
        """Reads the edges. Returns the rows of those that the view has at their owners, and those
        entries with their far ends."""
        size = len(entries.ids)
        wanted, back = await compute(size, lambda: np.unique(entries.ids, return_inverse=True))
        found, ends = await self._lookup.backend.ends(self._lookup.replay, wanted[wanted >= 0])

        def sift() -> tuple[Ints, ListEntries]:
            both: Ints = np.full((2, len(wanted)), -1)
            both[:, wanted.searchsorted(found)] = ends
            sources, targets = both[0].take(back), both[1].take(back)
            near = np.where(entries.outgoing, sources, targets)
            far = np.where(entries.outgoing, targets, sources)
            rows = np.flatnonzero(near == self.nodes[entries.owners])
            return rows, entries._replace(far=far).take(rows)

        return await compute(size, sift)
