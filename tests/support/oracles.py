"""Oracles that pass questions on to another, and differ from it in one way."""

import random
from dataclasses import replace

import anyio
import numpy as np

from asyncsample import Oracle


class Passing(Oracle):
    """Answers only the required questions, and keeps a list of those it has answered."""

    def __init__(self, inner):
        self.inner = inner
        self.max_age = inner.max_age
        self.answered = []

    async def pause(self):
        pass

    async def _pass(self, name, *arguments):
        await self.pause()
        answer = await getattr(self.inner, name)(*arguments)
        self.answered.append((name, *arguments))
        return answer

    async def survey(self):
        return await self._pass("survey")

    async def node_bound(self):
        return await self._pass("node_bound")

    async def degrees(self, nodes):
        return await self._pass("degrees", nodes)

    async def neighbours(self, nodes, indices, outgoing):
        return await self._pass("neighbours", nodes, indices, outgoing)

    async def edges(self, ids, fields):
        return await self._pass("edges", ids, fields)


class Sparse(Passing):
    """Has no range of ids."""

    async def survey(self):
        return replace(await super().survey(), id_range=None)


class Bare(Passing):
    """Has neither a range of ids nor a count."""

    async def survey(self):
        return replace(await super().survey(), id_range=None, edge_count=None, match_count=None)


class Jittery(Passing):
    """Answers in a scrambled order."""

    def __init__(self, inner, seed):
        super().__init__(inner)
        self._random = random.Random(seed)

    async def pause(self):
        for _ in range(self._random.randrange(40)):
            await anyio.lowlevel.checkpoint()


class Rationed(Passing):
    """Lets `allowance` more questions through, and cancels `scope` at the next."""

    allowance = 0
    scope = None

    async def pause(self):
        self.allowance -= 1
        if self.allowance < 0:
            self.scope.cancel()
            await anyio.sleep_forever()


class Members(Passing):
    """Like a cluster whose members each keep the nodes' lists in an order of their own."""

    def __init__(self, inner, seed):
        super().__init__(inner)
        self._random = random.Random(seed)

    async def neighbours(self, nodes, indices, outgoing):
        lengths = (await self.inner.degrees(nodes))[not outgoing]
        moved = (indices + self._random.randrange(1000)) % np.maximum(lengths, 1)
        return await super().neighbours(
            nodes, np.where(indices < lengths, moved, indices), outgoing
        )


class HalvesLoops(Passing):
    """Wrong on purpose: a self-loop fills one slot, as in an undirected Cypher match."""

    async def neighbours(self, nodes, indices, outgoing):
        ids, far = await super().neighbours(nodes, indices, outgoing)
        lost = (far == nodes) & (not outgoing)
        return np.where(lost, -1, ids), np.where(lost, -1, far)
