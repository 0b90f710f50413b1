"""Oracles that pass questions on to another, and differ from it in one way."""

import random
from dataclasses import replace

import anyio
import numpy as np

from asyncsample import EdgeBatch, Oracle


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


class Mirror(Oracle):
    """A copy in memory of what a server holds, with its ids and its order of each node's list.
    It is read by plain Cypher, and shares only the survey and the node bound with the product."""

    def __init__(self, db, live, types=None, where="true"):
        self.survey, self.node_bound = live.survey, live.node_bound
        kinds = ":" + "|".join(types) if types else ""
        self._lists = {
            outgoing: dict(
                db.read(
                    f"MATCH (n) RETURN id(n), COLLECT {{ MATCH {pattern} RETURN [id(r), id(far)] }}"
                )
            )
            for outgoing, pattern in (
                (True, f"(n)-[r{kinds}]->(far)"),
                (False, f"(n)<-[r{kinds}]-(far)"),
            )
        }
        self._bounds = dict(db.read(f"MATCH (n) RETURN id(n), COUNT {{ (n)-[{kinds}]-() }}"))
        every = dict(db.read("MATCH (n) RETURN id(n), COUNT { (n)--() }"))
        # Types that leave little out are not worth counting by.
        if 2 * sum(self._bounds.values()) >= sum(every.values()):
            self._bounds = every
        self._edges = dict(
            db.read(
                f"MATCH (source)-[edge{kinds}]->(target) WHERE {where} "
                "RETURN id(edge), [id(edge), id(source), id(target)]"
            )
        )

    survey = node_bound = None

    async def degrees(self, nodes):
        return tuple(
            np.array([len(self._lists[way].get(node, ())) for node in nodes.tolist()], int)
            for way in (True, False)
        )

    async def degree_bounds(self, nodes):
        return np.array([self._bounds.get(node, 0) for node in nodes.tolist()], int)

    async def neighbours(self, nodes, indices, outgoing):
        lists = (self._lists[outgoing].get(node, ()) for node in nodes.tolist())
        pairs = zip(lists, indices, strict=True)
        return np.array([each[at] if at < len(each) else [-1, -1] for each, at in pairs]).T

    async def edges(self, ids, fields):
        rows = [self._edges[id_] for id_ in ids.tolist() if id_ in self._edges]
        return EdgeBatch(*np.array(rows, int).reshape(-1, 3).T, np.full(len(rows), None))

    async def id_pages(self, survey):
        async def page():
            return np.array(list(self._edges))

        return [page]
