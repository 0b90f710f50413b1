"""The one cache of nodes' degrees and lists, which all views with the same types share.

This module only stores them. `kept.py` and `lists.py` decide what is read, and what may still
be used.

A list is named by its *key*, which is twice its node's id, plus 1 if it is the incoming one. It
holds only ids. The arrays here are large, but the operating system commits their memory only as it
is written.
"""

import math
from collections import Counter
from enum import IntEnum

import anyio
import numpy as np

from asyncsample.arrays import Bools, Floats, Ints, positions
from asyncsample.runtime.lock import Lock

LONG = 64
"""From this length on, a list is cheaper to check than to read again."""

LONGEST_WINDOW = 2_000_000
"""The most ids of one node's list that a query holds in the server's memory."""

# A record is these five entries, and then the list. Its address is that of the list's first entry.
_KEY, _ROOM, _LENGTH, _FORM, _READ_AT = range(-5, 0)
_HEADER = NO_RECORD = 5


class Form(IntEnum):
    AS_STORED = 0
    """The list is in the order in which the store walks it."""
    MENDED = 1
    GAPPED = 2
    """It was mended, and has -1 in the places that no new edge has filled."""


class Shelf:
    """The lists, end to end in one array. A long list's record is never given to another list, so
    a reader may hold on to its address."""

    def __init__(self, nodes: int, edges: int, max_bytes: int, began: float) -> None:
        room = max_bytes // 8
        # Keys that collide take the place from one another. An odd size uses every place even if
        # only outgoing lists are kept.
        self._index = np.zeros(min(2 * nodes + nodes // 4, room // 4) | 1, np.int64)
        needed = 6 * (edges + _HEADER * nodes)
        self._pool = np.empty(max(_HEADER + 1, min(needed, room - len(self._index))), np.int64)
        self._times = self._pool.view(np.float64)
        self._pool[:_HEADER], self._times[NO_RECORD + _READ_AT] = (-1, 0, 0, 0, 0), -math.inf
        self._used = _HEADER
        self.began, self.max_bytes = began, max_bytes
        self.full = False
        """Whether a long list has found no room."""
        self.being_read: dict[anyio.Event, Ints] = {}
        """The keys that some task is reading, by the event that it sets when it has finished."""
        self.mending = Lock(fast_acquire=True)
        self.wanted: Counter[int] = Counter()
        """How many trials have needed each of the lists that take several queries to read."""

    @property
    def bytes(self) -> int:
        return 8 * (self._used + len(self._index))

    def find(self, keys: Ints) -> Ints:
        """Returns the address of each key's record. NO_RECORD is an empty list that is too old."""
        at = self._holders(keys)
        return np.where(self._pool[at + _KEY] == keys, at, NO_RECORD)

    def lengths(self, at: Ints) -> Ints:
        return self._pool[at + _LENGTH]

    def forms(self, at: Ints) -> Ints:
        return self._pool[at + _FORM]

    def read_at(self, at: Ints) -> Floats:
        return self._times[at + _READ_AT]

    def pick(self, at: Ints, indices: Ints) -> Ints:
        """Returns the id at each index, or -1 past the end of its list."""
        return np.where(indices < self.lengths(at), self._pool.take(at + indices, mode="clip"), -1)

    def whole(self, at: int) -> Ints:
        return self._pool[at : at + self._pool[at + _LENGTH]].copy()

    def takes(self, keys: Ints, lengths: Ints) -> Bools:
        """Says which of these lists there would be room for, if they were at most so long."""
        at = self._holders(keys)
        own = self._pool[at + _KEY] == keys
        placed = own | (self.lengths(at) < lengths)
        return np.asarray(self._fits(at, own, lengths) | self._has_room(lengths, placed))

    def put(self, keys: Ints, lengths: Ints, ids: Ints, read_at: float) -> None:
        """Keeps lists as the store gave them, end to end in `ids`, as far as there is room."""
        at = self._holders(keys)
        kept = self._fits(at, self._pool[at + _KEY] == keys, lengths)
        new = self._has_room(lengths, ~kept)
        at[new], kept = self._add(keys[new], lengths[new]), kept | new
        if len(keys) == 1 and kept[0]:
            self._pool[at[0] : at[0] + len(ids)] = ids
        elif len(keys) > 1:
            entries = at.repeat(lengths) + positions(lengths)
            self._pool[entries[kept.repeat(lengths)]] = ids[kept.repeat(lengths)]
        self._describe(at[kept], lengths[kept], Form.AS_STORED, read_at)

    def mend(self, address: int, ids: Ints, read_at: float) -> None:
        """Replaces a long list by one in which its surviving entries have the same places."""
        at, length = np.array([address]), np.array([len(ids)])
        if len(ids) > self._pool[address + _ROOM]:
            key = self._pool[at + _KEY]
            if not self._has_room(length, np.array([True]))[0]:
                self.forget(at)
                return
            at = self._add(key, length)
        self._pool[at[0] : at[0] + len(ids)] = ids
        self._describe(at, length, Form.GAPPED if ids.min() < 0 else Form.MENDED, read_at)

    def forget(self, at: Ints) -> None:
        self._index[self._pool[at + _KEY] % len(self._index)] = 0

    def _holders(self, keys: Ints) -> Ints:
        return np.maximum(self._index[keys % len(self._index)], NO_RECORD)

    def _fits(self, at: Ints, own: Bools, lengths: Ints) -> Bools:
        """Says which lists can be written over their old records, which nobody holds if short."""
        return own & (self.lengths(at) < LONG) & (lengths <= self._pool[at + _ROOM])

    def _has_room(self, lengths: Ints, wanted: Bools) -> Bools:
        """Short lists leave the last quarter of the room to long ones, which save far more."""
        sizes = np.where(wanted, _HEADER + _room_for(lengths), 0)
        sizes[sizes > len(self._pool) - self._used] = 0
        limits = np.where(lengths < LONG, len(self._pool) * 3 // 4, len(self._pool))
        fitting = (sizes > 0) & (self._used + sizes.cumsum() <= limits)
        self.full |= bool((wanted & ~fitting & (lengths >= LONG) & (lengths < limits // 4)).any())
        return np.asarray(fitting)

    def _add(self, keys: Ints, lengths: Ints) -> Ints:
        rooms = _room_for(lengths)
        at = self._used + (rooms + _HEADER).cumsum() - rooms
        self._pool[at + _KEY], self._pool[at + _ROOM] = keys, rooms
        self._index[keys % len(self._index)] = at
        self._used += int(rooms.sum()) + _HEADER * len(keys)
        return np.asarray(at)

    def _describe(self, at: Ints, lengths: Ints, form: Form, read_at: float) -> None:
        self._pool[at + _LENGTH], self._pool[at + _FORM] = lengths, form
        self._times[at + _READ_AT] = read_at


def _room_for(lengths: Ints) -> Ints:
    """A list has room to grow, so that mending it seldom leaves an unused record behind."""
    return np.asarray(lengths + lengths // 8)


class KnownDegrees:
    """For each node id, a bound on its degree, its outgoing degree and its incoming one."""

    BOUND, OUTGOING, INCOMING = range(3)

    def __init__(self, nodes: int, max_bytes: int, began: float) -> None:
        # Each is stored plus 1, so that 0 is unknown. The last place is for all the higher ids.
        self._rows = np.zeros((3, min(nodes, max_bytes // 12) + 1), np.uint32)
        self.began = began
        self.bytes = self._rows.nbytes

    def get(self, row: int, nodes: Ints) -> Ints:
        """Returns -1 for a node whose figure is not known."""
        return np.asarray(self._rows[row].take(nodes, mode="clip").astype(np.int64) - 1)

    def put(self, row: int, nodes: Ints, values: Ints) -> None:
        inside = (nodes >= 0) & (nodes < self._rows.shape[1] - 1)
        inside &= values < 2**32 - 1
        self._rows[row, nodes[inside]] = values[inside] + 1


class AdjacencyCache:
    """What is kept for one set of types."""

    def __init__(self) -> None:
        self.shelf: Shelf | None = None
        self.degrees: KnownDegrees | None = None
        self.counts: dict[object, object] = {}
        """The counts of each kind of reader's latest survey, which can change with no write, as
        rights do."""
        self.changed_at = -math.inf
        self.one_answer = LONGEST_WINDOW * 3 // 4
        """A list that is shorter than this is expected to come in one query, even if it grows."""

    @property
    def bytes(self) -> int:
        return sum(part.bytes for part in (self.shelf, self.degrees) if part is not None)
