"""What the methods for a query's rows have in common.

Each has one table. A method that turns out not to suit the query says why in place of that table,
and the route goes on without it. That depends only on the graph, so a seed still repeats.
"""

from abc import abstractmethod
from functools import partial
from typing import Generic, Protocol, Self, TypeVar

import numpy as np

from asyncsample.arrays import Ints
from asyncsample.cypher.itinerary import Itinerary
from asyncsample.errors import NoEdgesError
from asyncsample.oracles.survey import Survey
from asyncsample.populations.matches.outline import late_if_refused
from asyncsample.populations.matches.population import Matches
from asyncsample.reading.tables import BuiltKind
from asyncsample.runtime.cache import TableTooLargeError
from asyncsample.runtime.dice import Dice
from asyncsample.runtime.replay import Replay
from asyncsample.runtime.tasks import compute
from asyncsample.trials.method import Drawable, Forecast, Method, Proposals, Setup


class UnsuitedError(TableTooLargeError):
    """A later method would serve the query better."""


class MatchTable(Protocol):
    @property
    def size(self) -> int:
        """About how many bytes it holds."""

    @property
    def outcomes(self) -> int:
        """A trial gives each row with the chance 1 / outcomes. It is 0 if there can be no row."""


Table = TypeVar("Table", bound=MatchTable)
Bound = TypeVar("Bound", int, Ints)


def with_room(count: Bound) -> Bound:
    """Returns a bound with room for the count to grow, so that few writes break it."""
    return count + count // 8 + 1


def matches_in(population: Drawable) -> Matches:
    assert isinstance(population, Matches)
    return population


def _distinct_lines(ids: Ints) -> tuple[Ints, Ints]:
    """Returns the distinct lines, and each line's place among those."""
    lines, places = np.unique(ids, axis=0, return_inverse=True)
    return lines, places.ravel()


class MatchMethod(Method, Generic[Table]):
    rate = 1.0
    first_wave = 128

    def __init__(self, setup: Setup, table: Table, dice: Dice) -> None:
        self.matches, self.found, self.dice = matches_in(setup.population), table, dice
        self._freshness = setup.freshness
        self._broken = False
        """Whether a trial has met more than its bound allows for."""

    @classmethod
    @abstractmethod
    async def build(cls, matches: Matches, replay: Replay) -> Table:
        """Reads the table, or raises `TableTooLargeError` to leave the query to a later method."""

    @classmethod
    def objection(cls, population: Drawable, survey: Survey) -> str | None:
        return None

    @classmethod
    def forecast(cls, population: Drawable, survey: Survey) -> Forecast:
        return Forecast(None)

    @classmethod
    def table(cls, population: Drawable) -> BuiltKind[Table | str]:
        matches = matches_in(population)

        async def job(replay: Replay) -> Table | str:
            try:
                table = await late_if_refused(cls.build, matches, replay)
            except TableTooLargeError as error:
                return str(error)
            matches.kept.sizes[cls.name] = table.size
            matches.backend.tables.of_queries.shrink(matches.max_table_bytes, matches.kept)
            return table

        return BuiltKind(f"table of {cls.name}", matches.kept.caches[cls.name], job)

    @classmethod
    async def prepare(cls, setup: Setup, dice: Dice) -> Self:
        table = await setup.freshness.table(cls.table(setup.population))
        if isinstance(table, str):
            raise TableTooLargeError(table)
        if not table.outcomes:
            raise NoEdgesError(matches_in(setup.population).why_empty(setup.survey))
        return cls(setup, table, dice)

    async def proposing(self, positions: Ints, way: Itinerary, ids: Ints) -> Proposals:
        """Returns proposals that the server will test. Each is a line of `ids`."""
        lines, numbers = await compute(10 * ids.size, partial(_distinct_lines, ids))

        async def read(replay: Replay, _: Ints) -> tuple[Ints, object]:
            return await self.matches.check(way, lines, replay)

        return Proposals(positions, numbers, read=read)

    @property
    def alarmed(self) -> bool:
        return self._broken

    async def audit(self, replay: Replay) -> None:
        """A write has broken a bound. No hit of this wave is used, and the table is read again."""
        self._freshness.contradicted()
        self._broken = False
