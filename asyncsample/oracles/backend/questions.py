"""What statistics build their questions from, through the oracle protocol alone.

Every question asks the same things in the same order each time, so that it can be replayed.
"""

from collections.abc import Awaitable, Callable, Sequence
from functools import partial, wraps
from typing import Any, Concatenate, ParamSpec, TypeAlias, TypeVar

import anyio.lowlevel
import numpy as np
from numpy.typing import NDArray

from asyncsample.arrays import NO_INTS, Floats, Ints, distinct, ints, packs, positions, stretches
from asyncsample.edges import EdgeBatch, Fields
from asyncsample.oracles.backend.slots import Slots
from asyncsample.oracles.protocol import Oracle, Survey
from asyncsample.runtime.cache import Page, Ready
from asyncsample.runtime.replay import Replay
from asyncsample.runtime.tasks import compute

P = ParamSpec("P")
T = TypeVar("T")
Parse: TypeAlias = Callable[[list[Any]], Floats]
"""Gives a property's values as numbers, without the missing ones, or raises."""
Keyed: TypeAlias = tuple[Ints, list[Any], list[Any]]
"""Edges' ids, keys and values, with None for a missing one."""
Reduced: TypeAlias = tuple[Ints, NDArray[Any], Ints]
"""Groups' numbers, values, and how many edges each of those stands for."""

LONGEST_KEY = 1_000
"""In characters or items. A store need not send more of a longer one than shows that."""
DEEPEST_KEY = 4
"""How many lists a key may have, one inside another."""
HALF, LARGEST_WHOLE = 2**32, 9e18
"""Whole parts below the second are added as integers, split at the first so that none overflows."""
NO_OVERFLOW = 2.0**-64
"""No sum of floats this much smaller overflows."""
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


class Questions(Slots):
    def __init__(self, oracle: Oracle, survey: Survey, replay: Replay) -> None:
        super().__init__(oracle, replay)
        self.listed: Ints | None = None
        """All the matching ids, if they were just listed. A pass then reads only those."""
        self.survey = survey
        self.shortcuts = oracle.__asyncsample_shortcuts__()

    async def ends(self, ids: Ints) -> tuple[Ints, Ints]:
        """Those of the distinct ids that match, and their sources and targets as two rows."""
        batches = await self.replay.in_pieces(lambda some: self.oracle.edges(some, Fields()), ids)
        found = np.concatenate([NO_INTS, *(batch.ids for batch in batches)])
        return found, await _joined([_ends(batch) for batch in batches])

    async def slots(self, nodes: Ints) -> Ints:
        """Two rows: a node, and the far end of one of its matching edges."""
        degrees, outgoing = await self.degrees(nodes)
        found = []
        for at in packs(degrees, _STEPS_A_QUESTION * self.replay.limiter.concurrency):
            owners, outward = np.array([nodes[at], outgoing[at]]).repeat(degrees[at], 1)
            indices = await compute(len(owners), partial(positions, degrees[at]))
            ids, far = await self.read(owners, indices, outward)
            kept = ids >= 0
            if self.survey.filtered:
                matching, _ = await self.ends(await compute(len(ids), partial(distinct, ids[kept])))
                kept = await compute(len(ids), partial(np.isin, ids, matching))
            found.append(np.array([owners, far])[:, kept])
        return await _joined(found)

    # Passes over the whole view.

    async def node_pages(self) -> list[range]:
        return stretches(range(await self.replay.ask(self.oracle.node_bound)), _STEPS_A_QUESTION)

    async def all_degrees(self, reduce: Callable[[Ints], T]) -> list[T]:
        async def read(nodes: range) -> T:
            return reduce(np.add(*await self.oracle.degrees(ints(nodes))))

        return await self.replay.ask_all([partial(read, page) for page in await self.node_pages()])

    async def all_edges(self, fields: Fields, reduce: Callable[[EdgeBatch], T]) -> list[T]:
        async def read(ids: Ints) -> T:
            return reduce(await self.oracle.edges(ids, fields))

        return await self.all_ids(read)

    async def all_ids(self, question: Callable[[Ints], Awaitable[T]]) -> list[T]:
        async def read(page: Page) -> list[T]:
            ids, parts = await page(), []
            for at in range(0, len(ids), _STEPS_A_QUESTION):
                await anyio.lowlevel.checkpoint()
                parts.append(await question(ids[at : at + _STEPS_A_QUESTION]))
            return parts

        pages: Sequence[Page] = (
            await self.replay.ask(partial(self.oracle.id_pages, self.survey))
            if self.listed is None
            else [Ready(self.listed)]
        )
        answers = await self.replay.ask_all([partial(read, page) for page in pages])
        return [part for answer in answers for part in answer]

    async def all_ends(self) -> Ints:
        return await _joined(await self.all_edges(Fields(), _ends))


@shortcut
async def indexed(ask: Questions, build: Callable[[Ints], T]) -> T | None:
    """What `build` makes of all the matching edges' ends, if the store holds them in memory."""
    return None


@shortcut
async def property_names(ask: Questions) -> list[str] | None:
    """Every name that an edge's property could have. None if the store cannot say."""
    return None


async def values_of(oracle: Oracle, name: str, ids: Ints) -> tuple[Ints, list[Any]]:
    """In one question: the matching edges among the ids, and their values or None."""
    if (faster := oracle.__asyncsample_shortcuts__().values) is not None:
        return await faster(name, ids)
    batch = await oracle.edges(ids, Fields((name,)))
    return batch.ids, batch.properties[name].tolist()


def ranked(ends: Ints, degrees: Ints) -> tuple[Ints, Ints]:
    """Pairs of nodes and their degrees, each as two rows, with the lower rank in the first.
    Nodes are ranked by degree, then by id."""
    degrees = degrees.reshape(2, -1)
    upward = (degrees[0] < degrees[1]) | ((degrees[0] == degrees[1]) & (ends[0] < ends[1]))
    return np.where(upward, ends, ends[::-1]), np.where(upward, degrees, degrees[::-1])


def _ends(batch: EdgeBatch) -> Ints:
    return np.array([batch.sources, batch.targets])


async def _joined(pairs: list[Ints]) -> Ints:
    size = sum(part.size for part in pairs) // 10
    return await compute(size, lambda: np.hstack([np.empty((2, 0), np.int64), *pairs]))
