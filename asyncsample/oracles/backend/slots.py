"""Degree and neighbour questions in the paper's terms, cut into short queries.

A node's slots are its outgoing list and then its incoming one, so every edge fills two slots, and
a self-loop fills two at its node.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, TypeVar

import numpy as np

from asyncsample.arrays import Bools, Ints, ints, stretches
from asyncsample.oracles.protocol import Oracle
from asyncsample.runtime.limiter import LARGEST_QUERY
from asyncsample.runtime.replay import Replay
from asyncsample.runtime.tasks import compute

T = TypeVar("T")

# A store may have to walk a node's list to reach an index. This is about the most steps that one
# question asks for, unless a single node needs more.
_STEPS_A_QUESTION = 150_000
# All the lists of a question may be walked to its deepest index, so deep ones are kept alike.
_DEEP_WALK = 1_000
# For so few, one exact question is quicker than a cheap one and then an exact one.
_FEW_NODES = 100


class Slots:
    def __init__(self, oracle: Oracle, replay: Replay) -> None:
        self.oracle = oracle
        self.replay = replay

    async def degrees(self, nodes: Ints) -> tuple[Ints, Ints]:
        """Returns each node's number of slots, and how many of those are outgoing."""
        outgoing, incoming = await self._about(self.oracle.degrees, nodes, 2)
        return outgoing + incoming, outgoing

    async def degree_bounds(self, nodes: Ints) -> Ints:
        return (await self._about(self.oracle.degree_bounds, nodes, 1)).ravel()

    async def degrees_above(self, nodes: Ints, floors: Ints | int) -> tuple[Ints, Ints]:
        """Does what `degrees` does, but may give 0 for a node whose degree is at most its floor."""
        if len(nodes) <= _FEW_NODES:
            return await self.degrees(nodes)
        return await self._many_above(nodes, floors)

    async def _many_above(self, nodes: Ints, floors: Ints | int) -> tuple[Ints, Ints]:
        # Even if every edge were a loop, there would be only twice as many slots.
        unsure = np.flatnonzero(2 * await self.degree_bounds(nodes) > floors)
        degrees, outgoing = np.zeros((2, len(nodes)), np.int64)
        degrees[unsure], outgoing[unsure] = await self.degrees(nodes[unsure])
        return degrees, outgoing

    async def node_pages(self) -> list[range]:
        """Returns stretches of ids that hold all the nodes, each small enough for one question."""
        return stretches(range(await self.replay.ask(self.oracle.node_bound)), LARGEST_QUERY)

    async def all_degrees(self, reduce: Callable[[Ints], T]) -> list[T]:
        """Returns what `reduce` makes of the degrees in each page of nodes."""

        async def read(nodes: range) -> T:
            return reduce(np.add(*await self.oracle.degrees(ints(nodes))))

        return await self.replay.ask_all([partial(read, page) for page in await self.node_pages()])

    async def _about(self, question: Any, nodes: Ints, columns: int) -> Ints:
        if not len(nodes):
            return np.zeros((columns, 0), np.int64)
        distinct, back = await compute(len(nodes), lambda: np.unique(nodes, return_inverse=True))
        answers = await self.replay.in_pieces(question, distinct)
        return np.concatenate([np.reshape(each, (columns, -1)) for each in answers], 1)[:, back]

    async def read(self, nodes: Ints, slots: Ints, outgoing: Ints) -> tuple[Ints, Ints]:
        """Returns the edge in each slot and its far end, given the nodes' outgoing degrees."""
        is_outgoing = slots < outgoing
        return await self.neighbours(
            nodes, np.where(is_outgoing, slots, slots - outgoing), is_outgoing
        )

    async def sizes(self, nodes: Ints, outgoing: Bools) -> Ints:
        """Returns the number of places in one list of each node, for a reader of `entries`. Each of
        the list's edges is in one place, and any other place is empty."""
        both, leaving = await self.degrees(nodes)
        return np.where(outgoing, leaving, both - leaving)

    async def entries(self, nodes: Ints, indices: Ints, outgoing: Bools, sizes: Ints) -> Ints:
        """Returns the id in each place, or -1. The edge may be gone, or by now be another node's,
        so the caller must read it."""
        return (await self.neighbours(nodes, indices, outgoing))[0]

    async def neighbours(self, nodes: Ints, indices: Ints, outgoing: Bools) -> tuple[Ints, Ints]:
        if not len(nodes):
            return np.full(0, -1), np.full(0, -1)
        groups = await compute(len(nodes), lambda: list(self._groups(nodes, indices, outgoing)))
        answers = await self.replay.ask_all(
            [
                partial(self.oracle.neighbours, nodes[rows], indices[rows], bool(outgoing[rows[0]]))
                for rows in groups
            ]
        )
        ids, far = np.full((2, len(nodes)), -1)
        for rows, answer in zip(groups, answers, strict=True):
            ids[rows], far[rows] = answer
        return ids, far

    def _groups(self, nodes: Ints, indices: Ints, outgoing: Bools) -> Iterator[Ints]:
        """Gives the rows to ask about together. Each list is walked once, beside lists that are
        walked about as far."""
        for rows in filter(len, [np.flatnonzero(outgoing), np.flatnonzero(~outgoing)]):
            distinct, owner, sizes = np.unique(nodes[rows], return_inverse=True, return_counts=True)
            depths = np.zeros(len(distinct), np.int64)
            np.maximum.at(depths, owner, indices[rows] + 1)
            deepest = np.argsort(-depths, kind="stable")
            rows = rows[deepest.argsort()[owner].argsort(kind="stable")]
            cuts = np.append(0, sizes[deepest].cumsum())
            first = 0
            while first < len(distinct):
                depth = depths[deepest[first]]
                room = min(_STEPS_A_QUESTION // depth, self.replay.size)
                if depth > _DEEP_WALK and len(distinct) > _FEW_NODES:
                    room = np.count_nonzero(2 * depths[deepest[first : first + room]] > depth)
                full = int(cuts.searchsorted(cuts[first] + LARGEST_QUERY, "right")) - 1
                last = max(min(first + room, full), first + 1)
                for start in range(cuts[first], cuts[last], LARGEST_QUERY):
                    yield rows[start : min(start + LARGEST_QUERY, cuts[last])]
                first = last
