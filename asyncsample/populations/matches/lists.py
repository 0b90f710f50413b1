"""Nodes' lists for one hop, as the client keeps them."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from asyncsample.arrays import NO_INTS, Ints, distinct, packs, positions

# Work on a whole table goes through so many slots at a time, to need little memory of its own.
_SLOTS_AT_ONCE = 2**20


class HopLists(NamedTuple):
    """A *slot* is one way to follow the hop. Each node's slots are sorted by their far nodes, and
    then by their ids, so that a seed does not depend on the order in which the store has them."""

    nodes: Ints = NO_INTS
    """The nodes whose lists were read, in ascending order."""
    starts: Ints = NO_INTS
    lengths: Ints = NO_INTS
    far: NDArray[Any] = np.empty(0, np.uint32)
    ids: NDArray[Any] = np.empty(0, np.uint32)

    @classmethod
    def of(cls, nodes: Ints, found: Ints) -> "HopLists":
        """Takes at most 2¹⁵ ascending nodes, and what `Matcher.lists` found for them."""
        places, far, ids = found
        keys = places << 48 | far
        order = keys.argsort()
        if not np.diff(keys[order]).all():
            order = np.lexsort((ids, keys))
            # A write during the read can make the store give one relationship twice.
            order = order[np.append(True, (np.diff(keys[order]) | np.diff(ids[order])) != 0)]
        lengths = np.bincount(places[order], minlength=len(nodes))
        return cls(nodes, lengths.cumsum() - lengths, lengths, *map(_narrow, found[1:, order]))

    @classmethod
    def joined(cls, parts: Sequence["HopLists"]) -> "HopLists":
        nodes, _, lengths, far, ids = map(np.concatenate, zip(*parts, strict=True))
        offsets = np.cumsum([0, *(len(each.ids) for each in parts[:-1])])
        starts = np.concatenate([each.starts + at for each, at in zip(parts, offsets, strict=True)])
        order = nodes.argsort(kind="stable")
        return cls(nodes[order], starts[order], lengths[order], far, ids)

    @property
    def size(self) -> int:
        return sum(each.nbytes for each in self)

    def spans(self, nodes: Ints) -> tuple[Ints, Ints]:
        """Returns each node's first slot, and how many it has."""
        at = self.nodes.searchsorted(nodes)
        return self.starts[at], self.lengths[at]

    def pieces(self, nodes: Ints) -> Iterator[tuple[slice, Ints, Ints]]:
        """Yields some nodes at a time: their places, their lists' lengths, and their slots."""
        starts, lengths = self.spans(nodes)
        for part in packs(lengths + 1, _SLOTS_AT_ONCE):
            yield part, lengths[part], starts[part].repeat(lengths[part]) + positions(lengths[part])

    def reached(self, nodes: Ints) -> Ints:
        """Returns the far nodes of these nodes' lists, in ascending order."""
        parts = (distinct(self.far[slots], in_place=True) for _, _, slots in self.pieces(nodes))
        return distinct(np.concatenate([NO_INTS, *parts]), in_place=True)

    def most_parallel(self, nodes: Ints) -> Ints:
        """Returns for each node the most slots that lead to one and the same far node."""
        found = np.zeros(len(nodes), np.int64)
        for part, lengths, slots in self.pieces(nodes):
            owners, far = np.arange(part.start, part.stop).repeat(lengths), self.far[slots]
            same = (owners[1:] == owners[:-1]) & (far[1:] == far[:-1])
            firsts = np.flatnonzero(np.append(True, ~same)[: len(slots)])
            np.maximum.at(found, owners[firsts], np.diff(firsts, append=len(slots)))
        return found

    def towards(self, nodes: Ints, others: Ints, ranks: Ints) -> Ints:
        """Returns the slot of each rank among those from a node to the other, or -1 for none."""
        low, lengths = self.spans(nodes)
        high = stop = low + lengths
        for _ in range(int(lengths.max(initial=0)).bit_length()):
            middle = (low + high) // 2
            before = (self.far.take(middle, mode="clip") < others) & (low < high)
            low, high = np.where(before, middle + 1, low), np.where(before, high, middle)
        slots = low + ranks
        return np.where((slots < stop) & (self.far.take(slots, mode="clip") == others), slots, -1)


def _narrow(ids: Ints) -> NDArray[Any]:
    return ids.astype(np.uint32) if ids.max(initial=0) < 2**32 else ids.copy()
