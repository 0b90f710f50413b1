"""Reads nodes' lists into the cache, and finds entries in them.

A list is *current* if it was read after the reader's table, or if nothing has been written since it
was read. A current list is used as it is. It holds only ids, and an edge is read by its id when it
is drawn, so a deleted edge is a miss, and a new edge that took over its id comes with its own ends.

Any other list is *old*. A short old list is read again. A long one is checked instead, where trials
land on it. To *mend* an old list is to read the node's list again, leave each surviving edge in its
place, and put the new edges in the other places and then at the end. The mended list has each of
the node's edges once, so drawing from it is exact. And most trials learn their entry without it:

- If the old entry is still an edge of this node, it has kept its place. That takes one seek.
- If the index is past the old list's end, and not below the node's degree, the place is empty.

Only the other trials need the list mended. A trial thus ends the same way whether or not its list
was mended first, which is why it does no harm that trials decide when that happens.

A mended list is not in the store's order, so a reader with a seed uses only current lists that were
never mended. It gets the edge that a walk on the server would give.
"""

import time
from functools import partial

import anyio
import numpy as np

from asyncsample.arrays import NO_INTS, Bools, Ints, among, packs
from asyncsample.errors import DatabaseError
from asyncsample.oracles.backend.adjacency import Adjacency
from asyncsample.oracles.backend.cache import (
    LONG,
    LONGEST_WINDOW,
    NO_RECORD,
    Form,
    Shelf,
)
from asyncsample.runtime.limiter import LARGEST_ANSWER, Limiter
from asyncsample.runtime.replay import Replay
from asyncsample.runtime.tasks import compute, run_all

UNKNOWN = -2
"""Stands in for an id where the node's list is not kept. A miss is -1."""

# With fewer entries than this in a query, the round trip costs more than concurrency saves.
_SMALLEST_SHARE = 60_000
_MOST_NODES = 10_000


class Lists:
    """Finds entries of nodes' lists. Each list comes with its `size`, which is the number of its
    places that the reader draws among."""

    def __init__(
        self, adjacency: Adjacency, replay: Replay, shelf: Shelf, since: float, seeded: bool
    ) -> None:
        self._adjacency, self._replay, self._shelf = adjacency, replay, shelf
        self._since, self._seeded = since, seeded

    def recorded(self, keys: Ints) -> Bools:
        """Says which lists are on the shelf, whether or not they may be used as they are."""
        return np.asarray(self._shelf.find(keys) != NO_RECORD)

    def has(self, keys: Ints, sizes: Ints) -> Bools:
        """Says which lists would not have to be read."""
        at = self._shelf.find(keys)
        return self._current(at, sizes) | self._checkable(at, sizes)

    def current_lengths(self, keys: Ints) -> Ints:
        """Returns the length of each list that can be used as it is, and UNKNOWN for the others."""
        lengths = self._shelf.lengths(at := self._shelf.find(keys))
        return np.where(self._current(at, lengths), lengths, UNKNOWN)

    async def known(self, keys: Ints, indices: Ints, sizes: Ints) -> Ints:
        """Returns the id at each index of the lists that are kept, and UNKNOWN for the others."""
        # Other tasks change the shelf meanwhile, and a replay must ask the same questions.
        ids, at, old = self._replay.once(partial(self._look, keys, indices, sizes))
        ids = ids.copy()
        if len(old):
            ids[old] = await self._checked(keys[old], indices[old], sizes[old], at[old], ids[old])
        return ids

    async def learnt(self, keys: Ints, indices: Ints, sizes: Ints) -> Ints:
        """Reads and keeps these lists as far as is worthwhile, and then does what `known` does."""
        if not self._replay.is_recorded():
            await self._learn(keys, sizes, self._replay.limiter)
        return await self.known(keys, indices, sizes)

    async def sizes(self, keys: Ints, degrees: Ints) -> Ints:
        """Reads and keeps these lists as far as is worthwhile. Returns a size for each that takes
        in all its edges, and with which an old list can be used."""

        def look() -> Ints:
            at = self._shelf.find(keys)
            wide = np.maximum(degrees, lengths := self._shelf.lengths(at))
            usable = [self._current(at, wide), self._checkable(at, wide)]
            return np.select(usable, [lengths, wide], degrees)

        if not self._replay.is_recorded():
            rows = np.flatnonzero((degrees > 0) & ~self.has(keys, look()))
            await self._learn(keys[rows], degrees[rows], self._replay.limiter)
        return self._replay.once(look)

    def _look(self, keys: Ints, indices: Ints, sizes: Ints) -> tuple[Ints, Ints, Ints]:
        at = self._shelf.find(keys)
        current = self._current(at, sizes)
        old = ~current & self._checkable(at, sizes)
        ids = np.where(current | old, self._shelf.pick(at, indices), UNKNOWN)
        return ids, at, np.flatnonzero(old)

    def _current(self, at: Ints, sizes: Ints) -> Bools:
        shelf = self._shelf
        forms = shelf.forms(at)
        if self._seeded:
            usable = forms == Form.AS_STORED
        else:
            usable = (forms != Form.GAPPED) | (shelf.lengths(at) <= sizes)
        return np.asarray(usable & (shelf.read_at(at) >= self._since))

    def _checkable(self, at: Ints, sizes: Ints) -> Bools:
        """A list that is longer than its size could have survivors where no trial lands. One that
        takes several queries to read might not come whole when it has to be mended."""
        lengths, mendable = self._shelf.lengths(at), sizes < self._adjacency.cache.one_answer
        return np.asarray((lengths >= LONG) & (lengths <= sizes) & mendable & (not self._seeded))

    # These check and mend old lists.

    async def _checked(self, keys: Ints, indices: Ints, sizes: Ints, at: Ints, ids: Ints) -> Ints:
        replay, (nodes, incoming) = self._replay, np.divmod(keys, 2)
        lengths = replay.once(partial(self._shelf.lengths, at))
        sound, filled, past = np.full(len(ids), False), ids >= 0, (ids < 0) & (indices >= lengths)
        ends = await self._adjacency.ends(replay, ids[filled])
        sound[filled] = np.where(incoming[filled], ends[1], ends[0]) == nodes[filled]
        both, outgoing = await self._adjacency.slots(replay).degrees(nodes[past])
        sound[past] = indices[past] >= np.where(incoming[past], both - outgoing, outgoing)
        if len(rows := np.flatnonzero(~sound)):
            ids[rows] = await replay.ask(
                partial(self._from_mended, keys[rows], indices[rows], sizes[rows], at[rows])
            )
        return ids

    async def _from_mended(self, keys: Ints, indices: Ints, sizes: Ints, at: Ints) -> Ints:
        shelf, ids = self._shelf, np.full(len(keys), -1)
        async with shelf.mending:
            # Another task may have mended some of them while this one waited.
            done = shelf.read_at(at) >= self._since
            ids[done], rows = shelf.pick(at[done], indices[done]), np.flatnonzero(~done)
            records, first = np.unique(at[rows], return_index=True)
            for some in _queries(keys[rows[first]], sizes[rows[first]], LARGEST_ANSWER):
                began, wanted = time.monotonic(), rows[first[some]]
                lengths, found, whole = await self._read(keys[wanted], sizes[wanted])
                if not whole.all() and not len(found):
                    # Other trials have used the old places, so these cannot turn to a walk.
                    shelf.forget(records[some])
                    raise DatabaseError(
                        f"the server has too little memory just now to list the relationships of "
                        f"the node {keys[wanted[0]] // 2}. Try again, and they will be walked."
                    )
                lists = np.split(found, lengths.cumsum()[:-1])
                for record, now, is_whole in zip(records[some], lists, whole, strict=True):
                    mended = await compute(8 * len(now), partial(_mended, shelf.whole(record), now))
                    own = rows[(at[rows] == record) & (indices[rows] < len(mended))]
                    ids[own] = mended[indices[own]]
                    if is_whole:
                        shelf.mend(record, mended, began)
                    else:
                        shelf.forget(np.array([record]))
        return ids

    # These read the lists that are not kept.

    async def _learn(self, keys: Ints, sizes: Ints, limiter: Limiter) -> None:
        """Each answer is kept as it arrives, so a cancellation loses none."""
        shelf, work = self._shelf, partial(np.unique, keys, return_index=True, return_counts=True)
        keys, first, trials = await compute(2 * len(keys), work)
        sizes = sizes[first]
        wanted = shelf.takes(keys, sizes)
        # A list that fills k windows takes k walks to read, so it is read only once k trials have
        # needed it.
        for row in np.flatnonzero(sizes > LONGEST_WINDOW):
            shelf.wanted[key := int(keys[row])] += trials[row]
            wanted[row] &= shelf.wanted[key] > sizes[row] // LONGEST_WINDOW
        keys, sizes = keys[wanted], sizes[wanted]
        awaited: set[anyio.Event] = set()

        async def read(rows: Ints) -> None:
            # Without this, each chunk and each caller would walk the same hubs.
            rows = rows[~self.has(keys[rows], sizes[rows])]
            for event, theirs in shelf.being_read.items():
                if (shared := among(keys[rows], theirs)).any():
                    rows = rows[~shared]
                    awaited.add(event)
            if not len(rows):
                return
            shelf.being_read[done := anyio.Event()], began = keys[rows], time.monotonic()
            try:
                lengths, ids, whole = await self._read(keys[rows], sizes[rows])
                ids = ids if whole.all() else ids[whole.repeat(lengths)]
                shelf.put(keys[rows[whole]], lengths[whole], ids, began)
                self._adjacency.make_room(shelf.max_bytes)
            finally:
                del shelf.being_read[done]
                done.set()

        share = np.clip(sizes.sum() // limiter.concurrency, _SMALLEST_SHARE, LARGEST_ANSWER)
        jobs = [partial(limiter.ask, partial(read, rows)) for rows in _queries(keys, sizes, share)]
        await run_all(jobs, limiter.concurrency)
        for event in awaited:
            await event.wait()

    async def _read(self, keys: Ints, sizes: Ints) -> tuple[Ints, Ints, Bools]:
        """Returns the lists' lengths, their ids, and which of the lists are whole."""
        limit = int(sizes.max()) * 9 // 8 + LONG
        answer = await self._adjacency.lists(keys // 2, limit, outgoing=not keys[0] % 2)
        if answer is None:
            return np.zeros(len(keys), np.int64), NO_INTS, np.full(len(keys), False)
        return *answer, answer[0] < limit


def _queries(keys: Ints, sizes: Ints, most: int) -> list[Ints]:
    """Gives the rows of the ascending keys to read together, with the longest lists first."""
    costs, found = np.maximum(sizes, most // _MOST_NODES), []
    for rows in (np.flatnonzero(keys % 2 == side) for side in (0, 1)):
        found += [rows[part] for part in packs(costs[rows], most)]
    return sorted(found, key=lambda rows: -sizes[rows].max())


def _mended(old: Ints, now: Ints) -> Ints:
    new = now[~np.isin(now, old)]
    mended = np.full(max(len(old), len(now)), -1)
    mended[: len(old)] = np.where(np.isin(old, now), old, -1)
    mended[np.flatnonzero(mended < 0)[: len(new)]] = new
    return mended
