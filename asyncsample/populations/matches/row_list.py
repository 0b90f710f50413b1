"""List all the rows, if they are few, and draw from the list.

This is exact because the list holds each row once. It is sorted, so that a seed does not depend on
the server's plan. The user's own query reads it, and stops at the first row too many. So a query
with few rows costs what it always does, and one with very many hardly costs anything.
"""

import math
from functools import partial
from typing import Any, NamedTuple

from asyncsample.arrays import Ints, ints
from asyncsample.edges import Edge
from asyncsample.errors import DatabaseError
from asyncsample.nodes import Node
from asyncsample.oracles.backend.footprint import bytes_in
from asyncsample.ordering import rank
from asyncsample.populations.id_list import SHORT
from asyncsample.populations.matches.anchor_counts import few_rows
from asyncsample.populations.matches.method import MatchMethod, UnsuitedError
from asyncsample.populations.matches.outline import unless_too_much
from asyncsample.populations.matches.population import Matches
from asyncsample.runtime.cache import require_room
from asyncsample.runtime.replay import Replay
from asyncsample.trials.method import Proposals, Worth

FEW_ROWS = 1_000


class AllRows(NamedTuple):
    rows: list[list[Any]]
    size: int

    @property
    def outcomes(self) -> int:
        return len(self.rows)


class RowList(MatchMethod[AllRows]):
    name = "row-list"
    idea = "reads all the rows with your own query, and draws from that list"
    worth = Worth(math.inf, math.inf)

    @staticmethod
    def most(matches: Matches) -> int:
        """No other method can do without an anchor, or join by value as quickly as the server. So
        such queries may have a longer list."""
        return FEW_ROWS if matches.parsed.anchors and not matches.parsed.joins_by_value else SHORT

    @classmethod
    def checked(cls, matches: Matches, rows: list[list[Any]] | None) -> list[list[Any]]:
        if rows is not None:
            return rows
        why = f"the query has more than {cls.most(matches):,} rows"
        advice = ", and no node or relationship that all of them match. Start it with a MATCH."
        raise UnsuitedError(why if matches.parsed.anchors else why + advice)

    @classmethod
    async def build(cls, matches: Matches, replay: Replay) -> AllRows:
        parsed, most = matches.parsed, cls.most(matches)
        asking = partial(matches.matcher.first_rows, parsed, most)
        rows = await replay.ask(partial(unless_too_much, matches, asking))
        if isinstance(rows, DatabaseError):
            if not parsed.anchors:
                raise rows
            # A pass finds the same rows, so a clock does not decide which method is used.
            rows = await few_rows(matches, replay, most)
        rows = cls.checked(matches, rows)
        table = await replay.compute(50 * len(rows), partial(_sorted, rows))
        require_room("list of rows", table.size // 8, matches.max_table_bytes)
        return table

    async def run(self, replay: Replay, trials: range) -> Proposals:
        places = self.dice.below("row", self.found.outcomes, trials)
        return Proposals(ints(trials), places, read=self._read)

    async def _read(self, replay: Replay, places: Ints) -> tuple[Ints, object]:
        return places, self.matches.batch([_copied(self.found.rows[at]) for at in places.tolist()])


def _sorted(rows: list[list[Any]]) -> AllRows:
    return AllRows(sorted(rows, key=rank), bytes_in(rows))


def _copied(value: Any) -> Any:
    """The list outlives the stream, so a caller who changes a value must not change it there."""
    if type(value) is list:
        return [*map(_copied, value)]
    if isinstance(value, dict):
        return type(value)({key: _copied(each) for key, each in value.items()})
    if isinstance(value, Node | Edge):
        return value._replace(properties=_copied(value.properties))
    return value
