"""Questions about nodes that the server can narrow down: which are hubs, and what lists hold."""

from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np

from asyncsample.arrays import Ints, ints, stretches
from asyncsample.oracles.neo4j.bolt.faults import OutOfMemoryError
from asyncsample.oracles.neo4j.catalog.store import View
from asyncsample.oracles.neo4j.queries import cypher
from asyncsample.oracles.protocol import Survey, pages
from asyncsample.oracles.selection import Selection
from asyncsample.runtime.cache import Page
from asyncsample.runtime.limiter import LARGEST_ANSWER
from asyncsample.runtime.tasks import compute

_NODES_A_PAGE = 100_000


def counted(view: View, survey: Survey) -> Selection:
    """What the bounds on degrees count. With types they take ten times as long to read, which
    pays only if the types leave most relationships out."""
    store, selection = view
    most = 2 * (survey.edge_count or 0) >= store.edge_count
    return replace(selection, types=None) if most or cypher.has_many_types(selection) else selection


def hub_pages(view: View, survey: Survey, nodes: range, floor: int) -> list[Page]:
    asking = partial(cypher.hubs, counted(view, survey), floor)

    async def read(page: range) -> Ints:
        rows = await view.store.pieces.rows(asking, page)
        return np.concatenate([np.column_stack([*map(ints, row)]).ravel() for row in rows])

    return pages(read, nodes, _NODES_A_PAGE)


async def degrees_above(view: View, nodes: Ints, floors: Ints) -> Ints:
    def asking(rows: range) -> cypher.Statement:
        at = slice(rows.start, rows.stop)
        # Even if every edge were a loop, there would be only twice as many slots.
        return cypher.degrees_above(view.selection, nodes[at].tolist(), (floors[at] // 2).tolist())

    degrees = np.zeros((2, len(nodes)), np.int64)
    answers = await view.store.pieces.send(asking, range(len(nodes)), paced=True)
    for rows, [(found, *columns)] in answers:
        degrees[:, rows.start + ints(found)] = columns
    return degrees


async def lists(view: View, nodes: Ints, limit: int) -> tuple[Ints, Ints] | None:
    try:
        if limit <= LARGEST_ANSWER:
            return await _window(view, nodes, range(limit))
        assert len(nodes) == 1
        parts = []
        for window in stretches(range(limit), LARGEST_ANSWER):
            parts.append((await _window(view, nodes, window))[1])
            if len(parts[-1]) < len(window):
                break
    except OutOfMemoryError:
        return None
    ids = np.concatenate(parts)
    # Another cluster member keeps another order, and a write shifts it. Then the windows overlap.
    whole = await compute(len(ids), lambda: bool(np.diff(np.sort(ids)).all()))
    return (ints([len(ids)]), ids) if whole else None


async def _window(view: View, nodes: Ints, window: range) -> tuple[Ints, Ints]:
    wanted = nodes.tolist()
    rows = await view.store.pieces.rows(partial(cypher.lists, view.selection, window), wanted)
    found = dict(chain.from_iterable(zip(*row, strict=True) for row in rows))
    each = [found.get(node, ()) for node in wanted]
    return ints([*map(len, each)]), ints([*chain.from_iterable(each)])
