"""The estimators' questions, answered through the oracle protocol alone.

A store with a faster way overrides some of them. Every method asks the same things in the same
order each time, so that one that was cancelled can be run again without losing its answers.
"""

from collections import Counter
from collections.abc import Awaitable, Callable, Sequence
from functools import partial
from typing import Any, ClassVar, NamedTuple, Protocol, TypeAlias, TypeVar

import anyio.lowlevel
import numpy as np
from numpy.typing import NDArray

from asyncsample.edges import EdgeBatch, Fields, Ints
from asyncsample.oracles.protocol import Oracle, Page, Survey, stretches
from asyncsample.oracles.questions.oriented import Oriented, packs, positions, ranks_below
from asyncsample.tasks import compute

T = TypeVar("T")
Floats: TypeAlias = NDArray[np.float64]
Parse: TypeAlias = Callable[[list[Any]], Floats]
"""Gives a property's values as numbers, without the missing ones, or raises."""

_STEPS_A_QUESTION = 20_000


class Asking(Protocol):
    """Limits how many questions are open at once, and how many items each holds."""

    async def ask(self, question: Callable[[], Awaitable[T]]) -> T: ...

    async def ask_all(self, questions: Sequence[Callable[[], Awaitable[T]]]) -> list[T]: ...

    def pieces(self, count: int) -> list[slice]: ...


class Total(NamedTuple):
    values: int
    sum: float


class Questions:
    scan_cost: ClassVar[float] = 1.0
    """The cost of an edge in a pass over all of them, in seeks by id."""

    def __init__(self, oracle: Oracle, survey: Survey, asking: Asking) -> None:
        self._oracle = oracle
        self._survey = survey
        self._asking = asking

    # About a sample. Ids may repeat, and those of no matching edge are left out.

    async def ends(self, ids: Ints) -> Ints:
        """The sources and the targets, as two rows, in the order of the ids."""

        async def read(ids: Ints) -> Ints:
            batch, rows = await self._edges(ids, Fields())
            return np.array([batch.sources[rows], batch.targets[rows]])

        return await self._in_pieces(read, ids, np.empty((2, 0), np.int64))

    async def matches(self, ids: Ints) -> int:
        return int((await self.ends(ids)).shape[1])

    async def values(self, ids: Ints, name: str, parse: Parse) -> Floats:
        """In any order."""
        return await self._in_pieces(partial(self._values, name, parse), ids, np.empty(0))

    async def degrees(self, nodes: Ints) -> Ints:
        """Within the view, for distinct nodes in ascending order. A loop counts twice."""
        if not self._survey.filtered:
            return await self._listed_degrees(nodes)
        owners, _ = await self._slots(nodes)
        return await compute(
            len(owners), lambda: np.bincount(nodes.searchsorted(owners), minlength=len(nodes))
        )

    async def held(self, ends: Ints) -> tuple[Ints, Ints]:
        """As `Oriented.held`, for pairs of different nodes given as two rows."""
        lows, _, _ = await self._by_rank(ends)
        lows = np.unique(lows)
        first, degrees = await self._upward(lows)

        def others() -> Ints:
            # The third edge of a triangle is in the list of its middle node, which is never the
            # highest neighbour of its lowest one.
            owners, far = first[:, np.lexsort((first[1], degrees, first[0]))]
            return np.setdiff1d(far[:-1][owners[:-1] == owners[1:]], lows)

        second, _ = await self._upward(await compute(4 * len(degrees), others))
        size = 100 * (first.shape[1] + second.shape[1])
        return await compute(size, lambda: Oriented(*np.hstack([first, second])).held(*ends))

    async def property_names(self) -> list[str] | None:
        """Every name that an edge's property could have. None if the store cannot say."""
        return None

    # About the whole view.

    async def count(self) -> int:
        return sum(await self._each_page(Fields(), len))

    async def total(self, name: str, parse: Parse) -> Total:
        def summed(batch: EdgeBatch) -> Total:
            values = parse(batch.properties[name].tolist())
            return Total(len(values), sum(values.tolist()))

        return added(await self._each_page(Fields((name,)), summed))

    async def all_values(self, name: str, parse: Parse) -> list[Floats]:
        return await self._each_page(
            Fields((name,)), lambda batch: parse(batch.properties[name].tolist())
        )

    async def degree_counts(self) -> Counter[int]:
        """How many nodes have each degree within the view."""
        if self._survey.filtered:
            ends = await self._all_ends()
            return await compute(
                ends.size, lambda: histogram(np.unique(ends, return_counts=True)[1])
            )

        async def read(nodes: range) -> Counter[int]:
            return histogram(np.add(*await self._oracle.degrees(as_array(nodes))))

        counts: Counter[int] = Counter()
        for page in await self._asking.ask_all([partial(read, p) for p in await self._nodes()]):
            counts.update(page)
        return counts

    async def triangles(self) -> int:
        ends = await self._all_ends()
        return await compute(100 * ends.size, lambda: Oriented.whole(*ends).triangles())

    async def _in_pieces(
        self, read: Callable[[Ints], Awaitable[NDArray[Any]]], items: Ints, nothing: NDArray[Any]
    ) -> NDArray[Any]:
        pieces = [partial(read, items[at]) for at in self._asking.pieces(len(items))]
        return np.concatenate([nothing, *await self._asking.ask_all(pieces)], -1)

    async def _edges(self, ids: Ints, fields: Fields) -> tuple[EdgeBatch, Ints]:
        """The matching edges, and the row among them of each id that has one."""
        distinct, back = np.unique(ids, return_inverse=True)
        batch = await self._oracle.edges(distinct, fields)
        rows = np.full(len(distinct), -1)
        rows[distinct.searchsorted(batch.ids)] = np.arange(len(batch))
        return batch, rows[back][rows[back] >= 0]

    async def _values(self, name: str, parse: Parse, ids: Ints) -> Floats:
        batch, rows = await self._edges(ids, Fields((name,)))
        return parse(batch.properties[name][rows].tolist())

    async def _listed_degrees(self, nodes: Ints) -> Ints:
        async def read(nodes: Ints) -> Ints:
            return np.asarray(np.add(*await self._oracle.degrees(nodes)))

        return await self._in_pieces(read, nodes, np.empty(0, np.int64))

    async def _ranking_degrees(self, nodes: Ints) -> Ints:
        """Each is at least the node's number of neighbours, and they add up to at most 2m."""
        return await self._listed_degrees(nodes)

    async def _by_rank(self, ends: Ints) -> tuple[Ints, Ints, Ints]:
        """The lower end of each pair, the higher end, and the degrees of both as two rows."""
        nodes, back = await compute(ends.size, lambda: np.unique(ends, return_inverse=True))
        degrees = (await self._ranking_degrees(nodes))[back.reshape(2, -1)]
        upward = ranks_below(ends[0], ends[1], degrees)
        lows, highs = np.where(upward, ends, ends[::-1])
        return lows, highs, np.where(upward, degrees, degrees[::-1])

    async def _upward(self, nodes: Ints) -> tuple[Ints, Ints]:
        """The edges from these nodes to higher ones, as two rows, and the degrees of those."""
        slots = await self._slots(nodes)
        lows, highs, degrees = await self._by_rank(slots)
        kept = (lows == slots[0]) & (lows != highs)
        return slots[:, kept], degrees[1, kept]

    async def _slots(self, nodes: Ints) -> Ints:
        """Two rows: a node, and the far end of one of its matching edges."""

        async def read(nodes: Ints) -> Ints:
            found = []
            lengths = await self._oracle.degrees(nodes)
            for outgoing, counts in zip((True, False), lengths, strict=True):
                owners = nodes.repeat(counts)
                indices = await compute(len(owners), partial(positions, counts))
                for start in range(0, len(owners), _STEPS_A_QUESTION):
                    # An oracle in memory never waits, so other tasks would get no turn.
                    await anyio.lowlevel.checkpoint()
                    at = slice(start, start + _STEPS_A_QUESTION)
                    ids, far = await self._oracle.neighbours(owners[at], indices[at], outgoing)
                    kept = ids >= 0
                    if self._survey.filtered:
                        batch = await self._oracle.edges(np.unique(ids[kept]), Fields())
                        kept = np.isin(ids, batch.ids)
                    found.append(np.array([owners[at], far])[:, kept])
            return await _joined(found)

        groups = packs(await self._listed_degrees(nodes), _STEPS_A_QUESTION)
        return await _joined(await self._asking.ask_all([partial(read, nodes[g]) for g in groups]))

    async def _nodes(self) -> list[range]:
        return stretches(range(await self._asking.ask(self._oracle.node_bound)), _STEPS_A_QUESTION)

    async def _all_ends(self) -> Ints:
        pages = await self._each_page(Fields(), lambda each: np.array([each.sources, each.targets]))
        return await _joined(pages)

    async def _each_page(self, fields: Fields, reduce: Callable[[EdgeBatch], T]) -> list[T]:
        async def read(page: Page) -> list[T]:
            ids, parts = await page(), []
            for at in range(0, len(ids), _STEPS_A_QUESTION):
                await anyio.lowlevel.checkpoint()
                batch = await self._oracle.edges(ids[at : at + _STEPS_A_QUESTION], fields)
                parts.append(reduce(batch))
            return parts

        pages = await self._asking.ask(partial(self._oracle.id_pages, self._survey))
        answers = await self._asking.ask_all([partial(read, page) for page in pages])
        return [part for answer in answers for part in answer]


def added(totals: Sequence[Total]) -> Total:
    return Total(sum(total.values for total in totals), sum(total.sum for total in totals))


def as_array(numbers: range) -> Ints:
    return np.arange(numbers.start, numbers.stop)


def histogram(degrees: Ints) -> Counter[int]:
    distinct, counts = np.unique(degrees, return_counts=True)
    return Counter(dict(zip(distinct.tolist(), counts.tolist(), strict=True)))


async def _joined(pairs: list[Ints]) -> Ints:
    size = sum(part.size for part in pairs) // 10
    return await compute(size, lambda: np.hstack([np.empty((2, 0), np.int64), *pairs]))
