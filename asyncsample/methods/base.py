"""What a method is, and what it is set up from.

A method is a sequence of independent trials, numbered from 0. Each trial either fails or proposes
an edge id, and every edge is proposed with the same chance. The ids that do not match are then
dropped, which keeps those that do equally likely.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, ClassVar, NamedTuple, Self

from asyncsample.arrays import Floats, Ints
from asyncsample.methods.weighted.weight import Weight
from asyncsample.oracles.protocol import Oracle, Survey
from asyncsample.reading.freshness import Freshness
from asyncsample.reading.tables import TableKind
from asyncsample.runtime.dice import Dice
from asyncsample.runtime.replay import Replay


class Proposals(NamedTuple):
    positions: Ints
    """The numbers of the trials that did not fail, ascending."""
    ids: Ints
    evidence: Ints | None = None
    """For the method's own `observe`."""


class Scale(NamedTuple):
    """A survey's counts, with guesses where it has none. Only costs depend on them."""

    nodes: int
    listed: int
    matches: int

    @classmethod
    def of(cls, survey: Survey) -> Self:
        nodes = max(1, survey.node_count)
        listed = survey.edge_count or (len(survey.id_range) if survey.id_range else 10 * nodes)
        return cls(nodes, listed, survey.matches or listed)


class Forecast(NamedTuple):
    trials_an_edge: float | None
    """As far as the counts show: a predicate can only raise it. None if no trial misses."""
    set_up: float = 0
    """The cost of the pass that it starts with, in seeks by id."""
    entries: int = 0
    """The least size of its table."""
    unknown_matches: int = 0
    """The set-up costs a seek more for each match, up to so many."""


@dataclass
class Setup:
    """One attempt to read what a method needs. It can be cancelled and taken up again."""

    oracle: Oracle
    survey: Survey
    replay: Replay
    freshness: Freshness
    """Gives the tables. If one leads to an error and may be old, it is read again first."""
    max_multiplicity: int = 1
    weight: Weight | None = None


class Method(ABC):
    name: ClassVar[str]
    idea: ClassVar[str]
    """What it does, for `explain`."""
    assumption: ClassVar[str] = ""
    """What it relies on, with {mu} for `max_multiplicity`."""
    table: ClassVar[TableKind[Any] | None] = None
    by_node: ClassVar[bool] = False
    """Whether it asks for degrees and neighbours."""
    trial_cost: ClassVar[int] = 1
    """Roughly, on Neo4j, in seeks by id."""
    first_wave: ClassVar[int] = 1024
    """How many edges come about as soon as one does."""
    queries_a_chunk: ClassVar[int] = 1
    """How many queries' worth of trials gain from being run together."""
    complete: ClassVar[bool] = False
    """Whether it proposes only what can be drawn, so that a dry spell shows an old table."""

    dice: Dice
    chance = Fraction()
    """That a trial proposes any one edge, if that is the same for all."""
    rate: float
    """About what share of the trials end in an edge, before any filter."""
    listed: Ints | None = None
    """All the matching ids, ascending, if it has them."""
    end: int | None = None
    """The number after the last trial, if there is a last. Then no edge is proposed twice."""

    @classmethod
    def objection(cls, survey: Survey, max_multiplicity: int | None) -> str | None:
        """Why `auto` should not consider it."""
        if cls.by_node and survey.id_range is not None:
            return "relationship ids can be probed here, which is cheaper"
        return None

    @classmethod
    def table_for(cls, setup: Setup) -> TableKind[Any] | None:
        return cls.table

    @classmethod
    @abstractmethod
    def forecast(cls, survey: Survey, max_multiplicity: int) -> Forecast: ...

    @classmethod
    @abstractmethod
    async def prepare(cls, setup: Setup, dice: Dice) -> Self:
        """On an unchanged graph, gives a method whose every trial ends as before."""

    @abstractmethod
    async def run(self, replay: Replay, trials: range) -> Proposals: ...

    def bounds(self, ids: Ints) -> tuple[Floats, int] | None:
        """If it proposes edges in proportion to bounds on their weights: those, in units of a
        power of 2, and that power."""
        return None

    # The rest is for a method that watches its assumption.

    def inherit(self, earlier: Self) -> None:  # noqa: B027
        """Take over what was seen before the graph was read again."""

    def observe(self, trials: range, proposals: Proposals) -> None:  # noqa: B027
        """Is shown the trials in order, before their edges are used."""

    @property
    def alarmed(self) -> bool:
        """Whether no edge may be used before an `audit`."""
        return False

    async def audit(self, replay: Replay) -> None:  # noqa: B027
        """Raises AssumptionError, or ends the alarm."""
