"""1,000 edges under a `where`, from a new view, beside ORDER BY rand() under the same."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from asyncsample.local import LocalServer
from scripts.benchmarks import stores, timing
from scripts.benchmarks.timing import Row, connect, edges, medians, versus

_USERS = "{source}:Node AND {source}.number IN $users"
_FILTERS = [
    ("20 nodes of a million, by an index", _USERS, 501),
    ("20 nodes of a million, with no index", "{source}.number % 50000 = 7", 5),
    ("1 edge in 100,000, with no index", "{edge}.weight = 0 AND id({edge}) % 1000 = 0", 5),
    ("1 edge in 100, with no index", "{edge}.weight = 0", 3),
    ("1 edge in 10, with no index", "{edge}.weight < 10", 3),
]


async def run(server: LocalServer) -> list[Row]:
    rows = []
    async with (
        timing.driver(server) as driver,
        driver.session() as session,
        connect(server) as probed,
        connect(server, probe_ids=False) as sparse,
    ):
        for name, where, rounds in _FILTERS:

            async def ours(graph: Any, users: Callable[[], Any], where: str = where) -> None:
                predicate = where.format(source="source", edge="edge")
                await edges(graph.matching(where=predicate, parameters=users()), 1000)

            async def query(users: Callable[[], Any], where: str = where) -> None:
                predicate = where.format(source="a", edge="r")
                await timing.order_by_rand(session, 1000, predicate, **users())

            works = partial(ours, probed), partial(ours, sparse), query
            *times, theirs = await medians(rounds, *(partial(w, _same_users()) for w in works))
            rows.append((name, versus(times[0], theirs)))
            rows.append(("The same, `probe_ids=False`", versus(times[1], theirs)))
    return rows


def _same_users() -> Callable[[], dict[str, Any]]:
    """Other ones at each call, in the same sequence for each rival."""
    generator = np.random.default_rng(1)
    return lambda: {"users": generator.integers(stores.LARGE // 10, size=20).tolist()}
