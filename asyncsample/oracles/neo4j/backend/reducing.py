"""Reducing drawn relationships, or all that match, to one row."""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

from asyncsample.arrays import Ints
from asyncsample.oracles.backend.questions import Questions
from asyncsample.oracles.neo4j.backend.passes import plan_pass
from asyncsample.oracles.neo4j.bolt.connection import Rows
from asyncsample.oracles.neo4j.catalog.store import View
from asyncsample.oracles.neo4j.queries import cypher
from asyncsample.oracles.neo4j.queries.cypher import Statement

T = TypeVar("T")

# About how many relationships one page of a pass reads properties from.
_PAGE = 200_000
# An expression may look around each of them.
_COMPUTED_PAGE = 20_000


async def of_drawn(view: View, ids: Ints, ending: str) -> Rows:
    """A row for each part of the ids."""
    asking = partial(cypher.with_ids, view.selection, ending, tiny=view.store.tiny)
    return await view.store.pieces.rows(asking, ids.tolist(), paced=True)


async def of_all(
    view: View, ask: Questions, ending: str, finish: Callable[..., T], size: int | None = None
) -> list[T]:
    """What `finish` makes of the row for each page of about `size` relationships."""

    async def scan() -> T:
        return finish(*await view.row(cypher.everything(view.selection, ending)))

    async def read(page: range) -> list[T]:
        asking = partial(cypher.among_ids if by == "id" else cypher.leaving, view.selection, ending)
        return [finish(*row) for row in await view.store.pieces.rows(asking, page)]

    if ask.listed is not None:
        answers = await ask.replay.in_pieces(partial(of_drawn, view, ending=ending), ask.listed)
        return [finish(*row) for rows in answers for row in rows]
    size = _COMPUTED_PAGE if view.selection.computed else size or _PAGE
    by, pages = await ask.replay.ask(partial(plan_pass, view, ask.survey, size, size))
    if by == "scan":
        return [await ask.replay.ask(scan)]
    parts = await ask.replay.ask_all([partial(read, page) for page in pages])
    return [each for part in parts for each in part]


def statements(view: View, drawn: str, *whole: str) -> list[Statement]:
    """Each query that these endings can be a part of."""
    selection = view.selection
    found = [cypher.with_ids(selection, drawn, [], view.store.tiny)]
    for ending in whole:
        found.append(cypher.with_ids(selection, ending, [], view.store.tiny))
        found.append(cypher.everything(selection, ending))
        found += [page(selection, ending, range(0)) for page in (cypher.among_ids, cypher.leaving)]
    return found
