"""Dividing a question about many items into queries that fit the server's time and memory."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar, cast

from asyncsample.oracles.neo4j.bolt.connection import Connection, Rows
from asyncsample.oracles.neo4j.bolt.faults import OutOfMemoryError
from asyncsample.oracles.neo4j.queries.cypher import Statement

Items = TypeVar("Items", bound=Sequence[int])

_SHRINK = 8
# Memory may have been short only for a moment, or for one large value. So after each success, the
# pieces grow again by this factor.
_GROWTH = 1.25


class Pieces:
    """Sends questions about many items, and remembers how many items each query can take."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._fitting: dict[str, int] = {}
        """For each query that has run out of memory, how many items to give it now."""

    async def send(
        self, asking: Callable[[Items], Statement], items: Items, *, paced: bool = False
    ) -> list[tuple[Items, Rows]]:
        """Ask about all the items, and return each piece of them with its rows.

        `asking` builds the query for some items. All the items go in one query, unless that runs
        out of time or memory. `paced` is as for `Connection.send`.
        """
        text = asking(cast(Items, items[:1])).text
        answers: list[tuple[Items, Rows]] = []
        in_time, part = len(items), items

        def smaller() -> Mapping[str, Any]:
            nonlocal in_time, part
            in_time = max(1, len(part) // _SHRINK)
            part = cast(Items, part[:in_time])
            return asking(part).parameters

        while items or not answers:
            part = cast(Items, items[: min(in_time, self._fitting.get(text, in_time))])
            divisible = len(part) > 1
            try:
                rows = await self._connection.send(
                    *asking(part), paced=paced, smaller=smaller if divisible else None
                )
            except OutOfMemoryError as error:
                if not divisible:
                    error.items = part
                    raise
                self._fitting[text] = max(1, len(part) // _SHRINK)
                continue
            if len(part) == self._fitting.get(text):
                self._fitting[text] = math.ceil(_GROWTH * len(part))
            answers.append((part, rows))
            items = cast(Items, items[len(part) :])
        return answers

    async def rows(
        self, asking: Callable[[Items], Statement], items: Items, *, paced: bool = False
    ) -> Rows:
        """Ask about all the items as `send` does, and return the rows of all pieces in one list."""
        return [row for _, rows in await self.send(asking, items, paced=paced) for row in rows]
