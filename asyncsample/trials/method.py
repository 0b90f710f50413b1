"""What a method is, and what it is set up from.

A method is a sequence of independent trials, numbered from 0. Each trial either fails or proposes
an id, and every item of the population is proposed with the same chance. The ids that do not match
are then dropped, which keeps those that do equally likely.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, ClassVar, NamedTuple, Protocol, Self

from asyncsample.arrays import Ints
from asyncsample.oracles.backend.adjacency import Adjacency
from asyncsample.oracles.backend.base import Backend
from asyncsample.oracles.backend.kept import Kept, Terms
from asyncsample.oracles.survey import Survey, candidates
from asyncsample.reading.freshness import Freshness
from asyncsample.reading.tables import AnyKind
from asyncsample.runtime.dice import Dice
from asyncsample.runtime.replay import Replay
from asyncsample.trials.runs import Reader


class Drawable(Protocol):
    """What every method may know of its population. One that serves a single kind of population
    asks for that class in place of this."""

    backend: Backend
    max_table_bytes: int


class Proposals(NamedTuple):
    positions: Ints
    """The numbers of the trials that did not fail, ascending."""
    ids: Ints
    evidence: Ints | None = None
    """Whatever the method wants to be shown again in `observe`."""
    read: Reader[Any] | None = None
    """How to read the proposals, if no id in the store names them. The `ids` then only number
    them."""


class Worth(NamedTuple):
    """How many trials a sampler may waste before the next method is cheaper, as `Phase` has it."""

    budget: float
    most: float
    outcomes: float = 0


class Reuse(NamedTuple):
    """About how many estimates will use what one of them reads now, going by the recent ones."""

    in_all: int = 1
    """This counts for a long list, which outlasts writes."""
    of_one_table: int = 1


class Scale(NamedTuple):
    """A survey's counts, with guesses where it has none. Only costs depend on them."""

    nodes: int
    listed: int
    """How many candidates the filter chooses among."""
    matches: int

    @classmethod
    def of(cls, survey: Survey) -> Self:
        nodes = max(1, survey.node_count)
        listed = candidates(survey) or (len(survey.id_range) if survey.id_range else 10 * nodes)
        return cls(nodes, listed, survey.matches or listed)


class Forecast(NamedTuple):
    """What a method is expected to cost, going by the counts alone."""

    trials_a_hit: float | None
    """A predicate can only raise this. It is None for a method whose trials never miss."""
    set_up: float = 0
    """The cost of the pass that the method starts with, in seeks by id."""
    entries: int = 0
    """The least number of entries in its table."""
    unknown_matches: int = 0
    """The set-up costs one seek more for each match, and there are at most so many of those."""


@dataclass
class Setup:
    """One attempt to read what a method needs. It can be cancelled and taken up again."""

    population: Drawable
    survey: Survey
    replay: Replay
    freshness: Freshness
    """Gives the tables. If one leads to an error and may be old, it is read again first."""
    earlier: "Sampler | None" = None
    """In a refresh, the sampler that the same method gave last time."""
    position: int = 0
    """The number of the next trial."""

    def kept(self, adjacency: Adjacency, read_at: float | None = None, size: int = 0) -> Kept:
        """Returns the cache of degrees and lists, as this reader may use it. If the reader has a
        table of degrees, that was read at `read_at`, and takes `size` bytes of the room."""
        backend, room = self.population.backend, self.population.max_table_bytes - size
        types, seeded = backend.selection and backend.selection.alternatives, self.freshness.seeded
        return Kept(adjacency, Terms(self.survey, types, backend.link.quiet, seeded, room, read_at))


class Sampler(ABC):
    """A sequence of trials that is ready to run."""

    trial_cost: ClassVar[int] = 1
    """Roughly what one trial costs on Neo4j, in seeks by id."""
    first_wave: ClassVar[int] = 1024
    """How many hits the method gives in about the time that it takes to give one."""
    queries_a_chunk: ClassVar[int] = 1
    """How many queries' worth of trials gain from being run together."""
    complete: ClassVar[bool] = False
    """Whether it proposes only what can be drawn. A long run of misses then shows an old table."""

    dice: Dice
    chance = Fraction()
    """The chance that one trial proposes a given item, if that is the same for all items."""
    rate: float
    """About what share of the trials propose an item that exists, before any filter."""
    listed: Ints | None = None
    """All the matching ids in ascending order, if the method has them."""
    end: int | None = None
    """The number after the last trial, if there is a last. No item is then proposed twice."""
    continued = False
    """Whether more trials follow the `end`, for which the method must be set up again."""
    worth: Worth | None = None
    """It replaces the route's own budget, if only the sampler's table can tell what that is."""

    @abstractmethod
    async def run(self, replay: Replay, trials: range) -> Proposals:
        """Runs these trials. It takes all its randomness from `dice`, by each trial's number."""

    def trials_for(self, draws: float, reuse: Reuse) -> float:
        """Returns how many more trials would take as long as so many draws by id."""
        return draws / self.trial_cost

    # The rest is for a method that watches whether its assumption holds.

    def inherit(self, earlier: Self) -> None:  # noqa: B027
        """Takes over the evidence that was gathered before the graph was read again."""

    def observe(self, trials: range, proposals: Proposals) -> None:  # noqa: B027
        """Is shown the trials in order, before their hits are used."""

    @property
    def alarmed(self) -> bool:
        """Whether the evidence forbids using any more hits until there has been an `audit`."""
        return False

    async def audit(self, replay: Replay) -> None:  # noqa: B027
        """Raises `AssumptionError` if the assumption is broken, and otherwise ends the alarm."""


class Method(Sampler):
    """A sampler that can be chosen for a population, and set up from a survey of it."""

    name: ClassVar[str]
    idea: ClassVar[str]
    """What the method does, in the words that `explain` shows."""
    by_node: ClassVar[bool] = False
    """Whether the method asks for degrees and neighbours."""
    lists_all: ClassVar[bool] = False
    """Whether its table takes a pass over all the items, however many match."""

    @classmethod
    def objection(cls, population: Drawable, survey: Survey) -> str | None:
        """Says why "auto" should not consider the method here, or returns None."""
        if cls.by_node and survey.id_range is not None:
            return "relationship ids can be probed here, which is cheaper"
        return None

    @classmethod
    def assumption(cls, population: Drawable) -> str | None:
        """Says what must be true of the graph for the method to be exact, if anything must."""
        return None

    @classmethod
    def table(cls, population: Drawable) -> AnyKind[Any] | None:
        """Returns the table that takes the method a pass to read, if it has one."""
        return None

    @classmethod
    @abstractmethod
    def forecast(cls, population: Drawable, survey: Survey) -> Forecast: ...

    @classmethod
    @abstractmethod
    async def prepare(cls, setup: Setup, dice: Dice) -> Self:
        """Sets the method up. On an unchanged graph, every trial must end as it did before."""
