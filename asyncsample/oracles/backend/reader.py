"""Reading a view's items by id, and in a pass over all of them.

A job that is cancelled is run again with the answers that it has had. So everything here asks the
same questions in the same order each time.
"""

from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TypeAlias, TypeVar

import anyio.lowlevel
import numpy as np

from asyncsample.arrays import NO_INTS, Ints
from asyncsample.edges import EdgeBatch, Fields
from asyncsample.nodes import NodeBatch
from asyncsample.oracles.protocol import Oracle
from asyncsample.oracles.survey import Survey
from asyncsample.runtime.cache import Page, Ready
from asyncsample.runtime.replay import Replay
from asyncsample.runtime.tasks import compute

T = TypeVar("T")
Items: TypeAlias = EdgeBatch | NodeBatch

_IDS_A_QUESTION = 20_000


@dataclass
class Context:
    """What a job knows of a view while it asks about it."""

    survey: Survey
    replay: Replay
    listed: Ints | None = field(default=None, kw_only=True)
    """All the matching ids, if they were just listed. A pass then reads only those."""


class ItemReader:
    """The items of one view. They are the oracle's edges, unless a view of nodes overrides the
    first three methods."""

    def __init__(self, oracle: Oracle) -> None:
        self.oracle = oracle

    async def survey(self) -> Survey:
        return await self.oracle.survey()

    async def id_pages(self, survey: Survey) -> Sequence[Page]:
        """Returns questions whose answers hold each matching id once."""
        return await self.oracle.id_pages(survey)

    async def read(self, ids: Ints, fields: Fields) -> Items:
        """Reads, in one question, the matching items that have these distinct ids."""
        return await self.oracle.edges(ids, fields)

    async def ends(self, replay: Replay, ids: Ints) -> tuple[Ints, Ints]:
        """Returns the matching edges among the distinct ids, and their sources and targets as two
        rows."""
        batches = await replay.in_pieces(lambda some: self.oracle.edges(some, Fields()), ids)
        found = np.concatenate([NO_INTS, *(batch.ids for batch in batches)])
        return found, await side_by_side([_ends(batch) for batch in batches])

    async def all_ids(self, ask: Context, question: Callable[[Ints], Awaitable[T]]) -> list[T]:
        """Asks the question about every matching id, some thousands at a time."""

        async def read(page: Page) -> list[T]:
            ids, parts = await page(), []
            for at in range(0, len(ids), _IDS_A_QUESTION):
                await anyio.lowlevel.checkpoint()
                parts.append(await question(ids[at : at + _IDS_A_QUESTION]))
            return parts

        pages: Sequence[Page] = (
            await ask.replay.ask(partial(self.id_pages, ask.survey))
            if ask.listed is None
            else [Ready(ask.listed)]
        )
        answers = await ask.replay.ask_all([partial(read, page) for page in pages])
        return [part for answer in answers for part in answer]

    async def all_ends(self, ask: Context) -> Ints:
        """Returns the sources and the targets of all the matching edges, as two rows."""

        async def read(ids: Ints) -> Ints:
            return _ends(await self.oracle.edges(ids, Fields()))

        return await side_by_side(await self.all_ids(ask, read))


async def side_by_side(pairs: list[Ints]) -> Ints:
    """Joins arrays of two rows into one."""
    size = sum(part.size for part in pairs) // 10
    return await compute(size, lambda: np.hstack([np.empty((2, 0), np.int64), *pairs]))


def _ends(batch: EdgeBatch) -> Ints:
    return np.array([batch.sources, batch.targets])
