"""Nodes' outgoing lists, read whole when a trial first needs them, and kept while there is room.

They hold only ids. An edge is read by its id when it is drawn, so one that was deleted is a miss,
and one that has taken over its id comes with its own ends.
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
"""In place of an id, where the list is not kept. A miss is -1."""

# Below this many tickets' worth, the round trip costs more than sharing the work saves.
_SMALLEST_SHARE = 20_000
_UNREAD, _UNREADABLE = 0, -1


class Lists:
    def __init__(self, tickets: Tickets, adjacency: Adjacency, max_bytes: int) -> None:
        self._tickets = tickets
        self._read = adjacency.lists
        room = max(0, max_bytes - tickets.bytes) // 8
        # The system commits these only as they are written. Hubs have the lowest keys.
        self._starts = np.zeros(min(tickets.key_bound, room // 2), np.int64)
        """By key: where a list is in the pool. Its length comes just before."""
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
        """Reads the lists that these trials need. Each is kept as it comes, so a cancellation
        loses no answer."""
        if not (self._starts_of(keys) == _UNREAD).any():
            return
        # Otherwise each of a wave's chunks would walk the same hubs.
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
        # A list of k answers takes k walks to read, so it waits until as many trials have come.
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
