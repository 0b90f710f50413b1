"""Reducing the drawn items, or all that match, to one row on the server."""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

from asyncsample.arrays import Ints
from asyncsample.oracles.backend.reader import Context
from asyncsample.oracles.neo4j.backend.passes import plan_pass
from asyncsample.oracles.neo4j.bolt.connection import Rows
from asyncsample.oracles.neo4j.catalog.store import AnyView
from asyncsample.oracles.neo4j.queries import seeks

T = TypeVar("T")

# About how many items one page of a pass reads properties from.
_PAGE = 200_000
# An expression may look around each of them.
_COMPUTED_PAGE = 20_000


async def of_drawn(view: AnyView, ids: Ints, ending: str) -> Rows:
    """Returns the row of the `ending` for each piece of the ids."""
    asking = partial(seeks.with_ids, view.selection, ending, tiny=view.tiny)
    return await view.store.pieces.rows(asking, ids.tolist(), paced=True)


async def of_all(
    view: AnyView, ask: Context, ending: str, finish: Callable[..., T], size: int | None = None
) -> list[T]:
    """Returns what `finish` makes of the row for each page of about `size` items."""

    async def scan() -> T:
        return finish(*await view.row(seeks.everything(view.selection, ending)))

    async def read(page: range) -> list[T]:
        asking = partial(plan.builder, view.selection, ending)
        return [finish(*row) for row in await view.store.pieces.rows(asking, page)]

    if ask.listed is not None:
        answers = await ask.replay.in_pieces(partial(of_drawn, view, ending=ending), ask.listed)
        return [finish(*row) for rows in answers for row in rows]
    size = _COMPUTED_PAGE if view.selection.computed else size or _PAGE
    plan = await ask.replay.ask(partial(plan_pass, view, ask.survey, size, size))
    if plan.by == "scan":
        return [await ask.replay.ask(scan)]
    parts = await ask.replay.ask_all([partial(read, page) for page in plan.pages])
    return [each for part in parts for each in part]
