"""What a method is, and what it is set up from.

A method is a sequence of independent trials, numbered from 0. Each trial either fails or proposes
an edge id, and every edge is proposed with the same probability. The stream then drops the ids
that do not match, which keeps those that do equally likely.
"""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple, Self

from asyncsample.edges import Ints
from asyncsample.methods.asking import Dialogue
from asyncsample.methods.dice import Dice
from asyncsample.methods.tables import Recipe, Table, shelf
from asyncsample.oracles.protocol import Oracle, Survey


class Proposals(NamedTuple):
    positions: Ints
    """The numbers of the trials that did not fail, ascending."""
    ids: Ints
    looks: Ints | None = None
    """Rows of (position, hub, looks at it, looks that found another hub)."""


@dataclass
class Setup:
    """One attempt to read what a method needs. It can be cancelled and taken up again."""

    oracle: Oracle
    survey: Survey
    dialogue: Dialogue
    began: float
    max_age: float
    margin: float
    """Seconds for which a table must stay young to be worth starting a wave from."""
    max_multiplicity: int
    oldest: float = -math.inf
    """No table that was read before this moment may be used."""
    tables: list[Table] = field(default_factory=list)

    async def table(self, recipe: Recipe, enough: Callable[[Ints], bool]) -> Ints:
        """An old table is never the ground for saying that there are not `enough` edges."""
        place = shelf(self.oracle, recipe)
        async with place.lock:
            table = place.table
            if table is None or not (
                table.read_at >= self.began or (self._serves(table) and enough(table.values))
            ):
                table = await place.read(
                    self.oracle, self.survey, self.dialogue.asker, self.max_age
                )
        self.tables.append(table)
        return table.values

    def has(self, recipe: Recipe) -> bool:
        table = shelf(self.oracle, recipe).table
        return table is not None and self._serves(table)

    def _serves(self, table: Table) -> bool:
        return table.read_at >= self.oldest and table.serves(
            self.survey, self.max_age, time.monotonic() + self.margin
        )


class Method(ABC):
    name: ClassVar[str]
    first_wave: ClassVar[int] = 1024
    """How many edges come about as soon as one does."""
    queries_a_chunk: ClassVar[int] = 1
    """How many queries' worth of trials gain from being run together."""

    rate: float
    """About what share of the trials end in an edge, before any filter."""
    end: int | None = None
    """The number after the last trial, if there is a last."""

    @classmethod
    @abstractmethod
    async def prepare(cls, setup: Setup, dice: Dice) -> Self:
        """On an unchanged graph, gives a method whose every trial ends as before."""

    @abstractmethod
    async def run(self, dialogue: Dialogue, trials: range) -> Proposals: ...
