"""Reducing the drawn items, or all that match, to one row on the server."""

import math
import re
import time
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

from asyncsample.arrays import Ints
from asyncsample.oracles.backend.base import Rival
from asyncsample.oracles.backend.reader import Context
from asyncsample.oracles.neo4j.backend.passes import ends_in_time, plan_pass, seconds_for_one_query
from asyncsample.oracles.neo4j.bolt.connection import Rows
from asyncsample.oracles.neo4j.catalog.store import AnyView
from asyncsample.oracles.neo4j.queries import seeks
from asyncsample.oracles.neo4j.queries.cypher import statement
from asyncsample.oracles.selection import Criteria
from asyncsample.oracles.survey import Survey

T = TypeVar("T")

# About how many items one page of a pass reads properties from.
_PAGE = 200_000
# An expression may look around each of them.
_COMPUTED_PAGE = 20_000
# `_total_in_parts` adds up at most this many values without an overflow.
_MOST_AT_ONCE = 2**31
# Until a view's scan has been timed, a draw's worth of it is taken to last this long.
_DRAW_SECONDS = 2.5e-6
# A pass in pages costs this many times as much as one query.
_PAGED = 2.5
_LOOKS_AROUND = re.compile(r"\{|\)\s*<?-\s*[-\[]")
_READS_AN_END = re.compile(r"\b(source|target)\b")


async def of_drawn(view: AnyView, ids: Ints, ending: str) -> Rows:
    """Returns the row of the `ending` for each piece of the ids."""
    asking = partial(seeks.with_ids, view.selection, ending, tiny=view.tiny)
    return await view.store.pieces.rows(asking, ids.tolist(), paced=True)


async def of_all(
    view: AnyView, ask: Context, ending: str, finish: Callable[..., T], most: float = math.inf
) -> list[T]:
    """Returns what `finish` makes of the row for the whole view, or else of that for each page. One
    query reads at `most` so many items."""
    if (row := await at_once(view, ask, ending, most)) is not None:
        return [finish(*row)]
    return await in_pages(view, ask, ending, finish, _PAGE)


async def at_once(
    view: AnyView, ask: Context, ending: str, most: float, **own: Any
) -> tuple[Any, ...] | None:
    """Returns the row of the `ending` for the whole view, or None if that is not to be had from
    one query. `own` has the values of the ending's parameters."""
    store, selection = view

    async def send() -> tuple[Any, ...] | None:
        rows = store.scanned(selection, ask.survey, await store.layout())
        cost = rows * _cost_of_a_row(selection)
        if rows > min(most, _MOST_AT_ONCE) or (ask.listed is not None and len(ask.listed) < cost):
            return None
        if not await ends_in_time(view, rows, ending, own):
            return None
        text, parameters = seeks.everything(selection, ending)
        began, answer = time.monotonic(), None
        try:
            parameters |= statement(selection, text, **own).parameters
            answer = await store.connection.if_quick(text, parameters)
        finally:
            # A query that was cut off would have taken longer.
            seconds = (time.monotonic() - began) * (1 if answer else 2) / max(cost, 1)
            if answer or seconds > store.draw_seconds.get(_name(selection), _DRAW_SECONDS):
                store.draw_seconds.put(_name(selection), seconds)
        return answer[0] if answer else None

    return await ask.replay.ask(send)


async def rival(view: AnyView, survey: Survey) -> Rival:
    store, selection = view
    cost = store.scanned(selection, survey, await store.layout()) * _cost_of_a_row(selection)
    cost *= _PAGED if cost * _DRAW_SECONDS > seconds_for_one_query(store) else 1
    return Rival(cost, cost * store.draw_seconds.get(_name(selection), _DRAW_SECONDS))


def _name(selection: Criteria) -> tuple[str, ...]:
    return str(selection), *selection.code


def _cost_of_a_row(selection: Criteria) -> float:
    """Returns what one item costs in a scan, in draws. The user's code costs both sides the same,
    so the more there is of it, the less a scan gains."""
    code = " ".join(selection.code)
    return 0.7 if _LOOKS_AROUND.search(code) else 0.15 if _READS_AN_END.search(code) else 0.1


async def in_pages(
    view: AnyView, ask: Context, ending: str, finish: Callable[..., T], size: int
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
    size = _COMPUTED_PAGE if view.selection.computed else size
    plan = await ask.replay.ask(partial(plan_pass, view, ask.survey, size, size))
    if plan.by == "scan":
        return [await ask.replay.ask(scan)]
    parts = await ask.replay.ask_all([partial(read, page) for page in plan.pages])
    return [each for part in parts for each in part]
