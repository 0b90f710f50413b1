"""The estimators' questions as queries that do the work on the server."""

import math
from collections import Counter
from collections.abc import Awaitable, Callable
from functools import partial
from typing import Any, TypeVar

import numpy as np

from asyncsample.edges import Ints
from asyncsample.oracles.neo4j import aggregates
from asyncsample.oracles.neo4j.aggregates import Rows
from asyncsample.oracles.neo4j.cypher import Statement
from asyncsample.oracles.neo4j.oracle import Neo4jOracle
from asyncsample.oracles.neo4j.passes import dense_ids, plan_pass
from asyncsample.oracles.questions.general import (
    Floats,
    Parse,
    Questions,
    Total,
    added,
    as_array,
    histogram,
)
from asyncsample.oracles.questions.oriented import packs
from asyncsample.tasks import compute

T = TypeVar("T")

# About how many relationships one query walks past, unless a single node has more.
_STEPS = 500_000
# About how many relationships one page of a pass reads properties from.
_PAGE = 200_000
# About how many values one query holds in the server's memory.
_VALUES = 50_000
# Ranking a neighbour, or testing a predicate on it, costs about this many steps.
_LOOK = 10


class Neo4jQuestions(Questions):
    scan_cost = 0.25
    _oracle: Neo4jOracle

    async def matches(self, ids: Ints) -> int:
        async def read(ids: Ints) -> Ints:
            return np.array(await self._about_ids(ids, aggregates.COUNT))

        return int((await self._in_pieces(read, ids, np.empty(0, np.int64))).sum())

    async def _values(self, name: str, parse: Parse, ids: Ints) -> Floats:
        return parse(*await self._about_ids(ids, aggregates.values(name)))

    async def degrees(self, nodes: Ints) -> Ints:
        if not self._survey.filtered:
            return await super().degrees(nodes)
        groups = packs(_LOOK * (1 + await self._ranking_degrees(nodes)), _STEPS)
        answers = await self._asking.ask_all([partial(self._degrees, nodes[at]) for at in groups])
        return np.concatenate([np.empty(0, np.int64), *answers])

    async def held(self, ends: Ints) -> tuple[Ints, Ints]:
        lows, highs, degrees = await self._by_rank(ends)
        (highs, lows), first, back = await compute(
            20 * len(lows),
            partial(np.unique, [highs, lows], axis=1, return_index=True, return_inverse=True),
        )
        # Pairs in one query that share their higher end share its walk.
        walks = np.minimum(degrees[1, first], _STEPS // 2) * (np.diff(highs, prepend=-1) != 0)
        groups = list(packs(_LOOK * (1 + degrees[0, first]) + walks, _STEPS))
        statement = partial(aggregates.held, self._oracle._selection)
        answers = await self._asking.ask_all(
            [partial(self._row, statement(lows[g].tolist(), highs[g].tolist())) for g in groups]
        )
        found = np.zeros((2, len(lows)), np.int64)
        for group, (rows, *columns) in zip(groups, answers, strict=True):
            found[:, group.start + np.array(rows, np.int64)] = columns
        triangles, parallel = found[:, back.ravel()]
        return triangles, parallel

    async def property_names(self) -> list[str]:
        rows = await self._asking.ask(partial(self._oracle._sender.send, aggregates.PROPERTY_NAMES))
        return [name for (name,) in rows]

    async def count(self) -> int:
        return sum(await self._scan(aggregates.COUNT, _PAGE, int))

    async def total(self, name: str, parse: Parse) -> Total:
        def checked(count: int, total: float, extremes: list[Any]) -> Total:
            parse(extremes)
            return Total(count, total)

        return added(await self._scan(aggregates.total(name), _PAGE, checked))

    async def all_values(self, name: str, parse: Parse) -> list[Floats]:
        if dense_ids(self._survey) is None:
            # A page of nodes would hold all of a hub's values at once.
            return await super().all_values(name, parse)
        return await self._scan(
            aggregates.value_counts(name), _VALUES, lambda each, times: parse(each).repeat(times)
        )

    async def degree_counts(self) -> Counter[int]:
        if not self._survey.filtered:
            return await super().degree_counts()

        async def read(nodes: Ints) -> Counter[int]:
            return histogram(await self._degrees(nodes))

        counts: Counter[int] = Counter()
        for part in await self._each_group(read, lambda degrees: _LOOK * degrees):
            counts.update(part)
        return counts

    async def triangles(self) -> int:
        async def read(nodes: Ints) -> int:
            [held] = await self._row(aggregates.held_at(self._oracle._selection, nodes.tolist()))
            return int(held)

        def cost(degrees: Ints) -> Ints:
            # Each pair at a node carries the list of that node's higher neighbours.
            above = np.minimum(degrees, math.isqrt(2 * (self._survey.edge_count or 0)))
            return np.where(degrees > 1, _LOOK * degrees + above**2, 0)

        return sum(await self._each_group(read, cost)) // 2

    async def _ranking_degrees(self, nodes: Ints) -> Ints:
        return await self._in_pieces(self._oracle.degree_bounds, nodes, np.empty(0, np.int64))

    async def _degrees(self, nodes: Ints) -> Ints:
        found, counts = await self._row(aggregates.degrees(self._oracle._selection, nodes.tolist()))
        degrees = np.zeros(len(nodes), np.int64)
        degrees[nodes.searchsorted(found)] = counts
        return degrees

    async def _each_group(
        self, read: Callable[[Ints], Awaitable[T]], cost: Callable[[Ints], Ints]
    ) -> list[T]:
        """Reads all the nodes, a query's worth at a time. Those that cost nothing are left out."""
        answers: list[T] = []
        for nodes in map(as_array, await self._nodes()):
            costs = cost(await self._ranking_degrees(nodes))
            nodes, groups = nodes[costs > 0], packs(costs[costs > 0], _STEPS)
            answers += await self._asking.ask_all([partial(read, nodes[at]) for at in groups])
        return answers

    async def _scan(self, ending: str, size: int, finish: Callable[..., T]) -> list[T]:
        """Reduces all the matching relationships, about `size` in a query."""
        selection = self._oracle._selection

        async def read(rows: Rows) -> T:
            return finish(*await self._row(aggregates.reduced(selection, rows, ending)))

        pages = await self._asking.ask(partial(self._pages, size))
        return await self._asking.ask_all([partial(read, rows) for rows in pages])

    async def _pages(self, size: int) -> list[Rows]:
        selection = self._oracle._selection
        by, pages = await plan_pass(self._oracle._store, selection, self._survey, size, size)
        if by == "scan":
            return [aggregates.everything(selection)]
        rows = aggregates.among_ids if by == "id" else aggregates.leaving
        return [rows(selection, page) for page in pages]

    async def _about_ids(self, ids: Ints, ending: str) -> tuple[Any, ...]:
        selection = self._oracle._selection
        rows = aggregates.with_ids(selection, ids.tolist(), self._oracle._store.tiny)
        return await self._row(aggregates.reduced(selection, rows, ending), paced=True)

    async def _row(self, statement: Statement, paced: bool = False) -> tuple[Any, ...]:
        [row] = await self._oracle._sender.send(*statement, paced=paced)
        return row
