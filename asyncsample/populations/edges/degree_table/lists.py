"""Caches the lists of nodes' outgoing edges.

A list is read whole when a trial first needs it, and is kept if there is room. The lists hold only
ids, and an edge is read by its id when it is drawn. So an edge that was deleted is a miss, and a
new edge that has taken over its id comes with its own ends.
"""

from collections import Counter
from functools import partial

import anyio
import numpy as np

from asyncsample.arrays import Ints, packs
from asyncsample.oracles.backend.adjacency import Adjacency
from asyncsample.populations.edges.degree_table.tickets import Tickets
from asyncsample.runtime.limiter import LARGEST_ANSWER, Limiter
from asyncsample.runtime.tasks import compute, run_all

UNKNOWN = -2
"""Stands in for an id when the node's list is not cached. A miss is -1."""

# With fewer tickets than this in a query, the round trip costs more than concurrency saves.
_SMALLEST_SHARE = 20_000
_UNREAD, _UNREADABLE = 0, -1


class Lists:
    def __init__(self, tickets: Tickets, adjacency: Adjacency, max_bytes: int) -> None:
        self._tickets = tickets
        self._read = adjacency.lists
        room = max(0, max_bytes - tickets.bytes) // 8
        # The operating system commits these arrays' memory only as it is written. Hubs have the
        # lowest keys, so they are the last to be left out if room is short.
        self._starts = np.zeros(min(tickets.key_bound, room // 2), np.int64)
        """Where each key's list starts in the pool. The entry before a list holds its length."""
        needed = tickets.count + tickets.key_bound
        self._pool = np.empty(min(needed, room - len(self._starts)), np.int64)
        self._used = 0
        self._trials_at: Counter[int] = Counter()
        self._lock = anyio.Lock()

    def pick(self, keys: Ints, indices: Ints) -> Ints:
        ids, starts = np.full(len(keys), UNKNOWN), self._starts_of(keys)
        rows = np.flatnonzero(starts > 0)
        starts, indices = starts[rows], indices[rows]
        found = self._pool.take(starts + indices, mode="clip")
        ids[rows] = np.where(indices < self._pool[starts - 1], found, -1)
        return ids

    async def learn(self, keys: Ints, limiter: Limiter) -> None:
        """Reads and caches the lists of the nodes with these keys, as far as is worthwhile.

        Each answer is cached as it arrives, so a cancellation loses none.
        """
        if not (self._starts_of(keys) == _UNREAD).any():
            return
        # Without the lock, each of a wave's chunks would walk the same hubs.
        async with self._lock:
            keys = keys[self._starts_of(keys) == _UNREAD]
            keys = self._worth_reading(
                *await compute(len(keys), partial(np.unique, keys, return_counts=True))
            )
            nodes, sizes = self._tickets.owners(keys)
            share = np.clip(sizes.sum() // limiter.concurrency, _SMALLEST_SHARE, LARGEST_ANSWER)

            async def read(at: slice) -> None:
                question = partial(self._read, nodes[at], int(sizes[at].max()))
                self._keep(keys[at], await limiter.ask(question))

            await run_all([partial(read, at) for at in packs(sizes, share)], limiter.concurrency)

    def _starts_of(self, keys: Ints) -> Ints:
        starts, indexed = np.full(len(keys), _UNREADABLE), keys < len(self._starts)
        starts[indexed] = self._starts[keys[indexed]]
        return starts

    def _worth_reading(self, keys: Ints, trials: Ints) -> Ints:
        _, sizes = self._tickets.owners(keys)
        wanted = sizes < len(self._pool) - self._used
        # A list that fills k answers takes k walks to read, so it is read only once k trials have
        # needed it.
        for row in np.flatnonzero(sizes > LARGEST_ANSWER):
            self._trials_at[key := int(keys[row])] += trials[row]
            wanted[row] &= self._trials_at[key] > sizes[row] // LARGEST_ANSWER
        return keys[wanted][(sizes[wanted] + 1).cumsum() <= len(self._pool) - self._used]

    def _keep(self, keys: Ints, answer: tuple[Ints, Ints] | None) -> None:
        if answer is None or self._used + sum(map(len, answer)) > len(self._pool):
            self._starts[keys] = _UNREADABLE
            return
        lengths, ids = answer
        before = lengths.cumsum() - lengths
        entries = np.insert(ids, before, lengths)
        self._pool[self._used : self._used + len(entries)] = entries
        self._starts[keys] = self._used + before + np.arange(1, len(keys) + 1)
        self._used += len(entries)
