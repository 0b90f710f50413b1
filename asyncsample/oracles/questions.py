"""What statistics build their questions from, through the oracle protocol alone.

Every question asks the same things in the same order each time, so that it can be replayed.
"""

from collections.abc import Awaitable, Callable
from functools import partial, wraps
from typing import Any, Concatenate, ParamSpec, TypeAlias, TypeVar

import anyio.lowlevel
import numpy as np
from numpy.typing import NDArray

from asyncsample.arrays import NO_INTS, Floats, Ints, ints, packs, positions, stretches
from asyncsample.edges import EdgeBatch, Fields
from asyncsample.oracles.protocol import Oracle, Survey
from asyncsample.runtime.cache import Page
from asyncsample.runtime.replay import Replay
from asyncsample.runtime.tasks import compute

P = ParamSpec("P")
T = TypeVar("T")
Parse: TypeAlias = Callable[[list[Any]], Floats]
"""Gives a property's values as numbers, without the missing ones, or raises."""

NO_PAIRS: Ints = np.empty((2, 0), np.int64)
_STEPS_A_QUESTION = 20_000


def shortcut(
    general: Callable[Concatenate["Questions", P], Awaitable[T]],
) -> Callable[Concatenate["Questions", P], Awaitable[T]]:
    """Marks a question that a store may answer faster, by a function of the same name and
    arguments among its shortcuts. That may decline, by returning None."""

    @wraps(general)
    async def answer(ask: "Questions", /, *values: P.args, **named: P.kwargs) -> T:
        faster = ask.shortcuts.answers.get(general.__name__)
        found: T | None = await faster(ask, *values, **named) if faster else None
        return await general(ask, *values, **named) if found is None else found

    return answer


class Questions:
    def __init__(self, oracle: Oracle, survey: Survey, replay: Replay) -> None:
        self.oracle = oracle
        self.survey = survey
        self.replay = replay
        self.shortcuts = oracle.__asyncsample_shortcuts__()

    async def columns(
        self, read: Callable[[Ints], Awaitable[Any]], items: Ints, *empty: NDArray[Any]
    ) -> list[NDArray[Any]]:
        """Asks about the items in pieces, and joins each of the arrays that `read` gives."""
        answers = await self.replay.in_pieces(read, items)
        return [np.concatenate(parts, -1) for parts in zip(empty, *answers, strict=True)]

    async def ends(self, ids: Ints) -> tuple[Ints, Ints]:
        """Those of the distinct ids that match, and their sources and targets as two rows."""

        async def read(ids: Ints) -> tuple[Ints, Ints]:
            batch = await self.oracle.edges(ids, Fields())
            return batch.ids, _ends(batch)

        found, ends = await self.columns(read, ids, NO_INTS, NO_PAIRS)
        return found, ends

    async def degrees(self, nodes: Ints) -> Ints:
        """The nodes' numbers of slots, before any filter. A loop counts twice."""
        return np.asarray(np.add(*await self.columns(self.oracle.degrees, nodes, NO_INTS, NO_INTS)))

    async def degree_bounds(self, nodes: Ints) -> Ints:
        parts = await self.replay.in_pieces(self.oracle.degree_bounds, nodes)
        return np.concatenate([NO_INTS, *parts])

    async def by_rank(
        self, ends: Ints, degrees_of: Callable[[Ints], Awaitable[Ints]]
    ) -> tuple[Ints, Ints]:
        """As `ranked`, asking for each node's degree once."""
        nodes, back = await compute(ends.size, lambda: np.unique(ends, return_inverse=True))
        return ranked(ends, (await degrees_of(nodes))[back.reshape(2, -1)])

    async def slots(self, nodes: Ints) -> Ints:
        """Two rows: a node, and the far end of one of its matching edges."""

        async def read(nodes: Ints) -> Ints:
            found = []
            lengths = await self.oracle.degrees(nodes)
            for outgoing, counts in zip((True, False), lengths, strict=True):
                owners = nodes.repeat(counts)
                indices = await compute(len(owners), partial(positions, counts))
                for start in range(0, len(owners), _STEPS_A_QUESTION):
                    # An oracle in memory never waits, so other tasks would get no turn.
                    await anyio.lowlevel.checkpoint()
                    at = slice(start, start + _STEPS_A_QUESTION)
                    ids, far = await self.oracle.neighbours(owners[at], indices[at], outgoing)
                    kept = ids >= 0
                    if self.survey.filtered:
                        batch = await self.oracle.edges(np.unique(ids[kept]), Fields())
                        kept = np.isin(ids, batch.ids)
                    found.append(np.array([owners[at], far])[:, kept])
            return await _joined(found)

        groups = packs(await self.degrees(nodes), _STEPS_A_QUESTION)
        return await _joined(await self.replay.ask_all([partial(read, nodes[g]) for g in groups]))

    # Passes over the whole view.

    async def node_pages(self) -> list[range]:
        return stretches(range(await self.replay.ask(self.oracle.node_bound)), _STEPS_A_QUESTION)

    async def all_degrees(self, reduce: Callable[[Ints], T]) -> list[T]:
        async def read(nodes: range) -> T:
            return reduce(np.add(*await self.oracle.degrees(ints(nodes))))

        return await self.replay.ask_all([partial(read, page) for page in await self.node_pages()])

    async def all_edges(self, fields: Fields, reduce: Callable[[EdgeBatch], T]) -> list[T]:
        async def read(page: Page) -> list[T]:
            ids, parts = await page(), []
            for at in range(0, len(ids), _STEPS_A_QUESTION):
                await anyio.lowlevel.checkpoint()
                batch = await self.oracle.edges(ids[at : at + _STEPS_A_QUESTION], fields)
                parts.append(reduce(batch))
            return parts

        pages = await self.replay.ask(partial(self.oracle.id_pages, self.survey))
        answers = await self.replay.ask_all([partial(read, page) for page in pages])
        return [part for answer in answers for part in answer]

    async def all_ends(self) -> Ints:
        return await _joined(await self.all_edges(Fields(), _ends))


@shortcut
async def indexed(ask: Questions, build: Callable[[Ints], T]) -> T | None:
    """What `build` makes of all the matching edges' ends, if the store holds them in memory."""
    return None


def ranked(ends: Ints, degrees: Ints) -> tuple[Ints, Ints]:
    """Pairs of nodes and their degrees, each as two rows, with the lower rank in the first.
    Nodes are ranked by degree, then by id."""
    upward = (degrees[0] < degrees[1]) | ((degrees[0] == degrees[1]) & (ends[0] < ends[1]))
    return np.where(upward, ends, ends[::-1]), np.where(upward, degrees, degrees[::-1])


def _ends(batch: EdgeBatch) -> Ints:
    return np.array([batch.sources, batch.targets])


async def _joined(pairs: list[Ints]) -> Ints:
    size = sum(part.size for part in pairs) // 10
    return await compute(size, lambda: np.hstack([NO_PAIRS, *pairs]))
