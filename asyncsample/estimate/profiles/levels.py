"""Uniform draws of the relationships of some types, or of the nodes with some labels."""

import math
from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Self

import numpy as np

from asyncsample.arrays import NO_INTS, Ints, Objects, distinct, ints, objects
from asyncsample.errors import NoEdgesError
from asyncsample.methods.auto import Chooser
from asyncsample.methods.id_list import SHORT, IdList
from asyncsample.oracles.backend.shapes import Inspector, Shaped
from asyncsample.oracles.protocol import Oracle
from asyncsample.runtime.dice import Dice, Seed
from asyncsample.runtime.limiter import LARGEST_QUERY, Limiter
from asyncsample.runtime.replay import Replay
from asyncsample.trials.runs import Demand
from asyncsample.trials.source import Trials

# Nodes too rare for this many trials a hit are left to a later level, which lists them.
_TRIALS_A_NODE = 50


@dataclass(frozen=True)
class Draws:
    """Each sample is any one of the matches with the chance 1 / `population`."""

    population: float = 0
    samples: int = 0
    hits: Ints = field(default_factory=NO_INTS.copy)
    """Which of the samples are matches."""
    ids: Ints = field(default_factory=NO_INTS.copy)
    shapes: Objects = field(default_factory=partial(objects, ()))
    exact: bool = False
    """Whether they are all the matches, once each."""
    attempt: int = 0
    """Counts from 1 the times that the level has started drawing, each with another chance."""

    @classmethod
    def of_all(cls, ids: Ints, shapes: Objects) -> Self:
        return cls(len(ids), len(ids), np.arange(len(ids)), ids, shapes, True)

    def plus(self, samples: int, hits: Ints, ids: Ints, shapes: Objects) -> "Draws":
        return Draws(
            self.population,
            self.samples + samples,
            np.append(self.hits, self.samples + hits),
            np.append(self.ids, ids),
            np.append(self.shapes, shapes),
            attempt=self.attempt,
        )


class Level(ABC):
    of_nodes: bool

    def __init__(self, names: frozenset[str] | None, number: int, deeper: bool) -> None:
        self._names = names
        self.number = number
        self.deeper = deeper
        """Whether it follows one that drew too few of its names."""
        self._draws = Draws()

    def covers(self, name: str) -> bool:
        return self._names is None or name in self._names

    def age(self) -> float:
        """How many seconds old the data behind its draws can be, if older than the level."""
        return 0.0

    @abstractmethod
    async def draw(self, hits: int, few: int) -> Draws:
        """Goes on until there are so many, or reads all the matches if they are `few`."""


async def _read(
    shapes_of: Callable[[Ints], Awaitable[Shaped]], replay: Replay, ids: Ints
) -> tuple[Ints, Objects]:
    """The ids that match, ascending, and their shapes."""
    shaped = [each for answer in await replay.in_pieces(shapes_of, ids) for each in answer]
    found = np.concatenate([NO_INTS, *(some for _, some in shaped)])
    shapes = objects([shape for shape, _ in shaped]).repeat([len(some) for _, some in shaped])
    return np.sort(found), shapes[found.argsort()]


class EdgeLevel(Level):
    of_nodes = False

    def __init__(self, view: Oracle, types: frozenset[str] | None, number: int, seed: Seed) -> None:
        super().__init__(types, number, types is not None)
        inspector = view.__asyncsample_shortcuts__().inspector
        assert inspector is not None
        self._view, self._read = view, partial(_read, inspector.edge_shapes)
        chooser = Chooser(seeded=seed is not None)
        self._trials = Trials(view, self._read, seed, chooser=chooser, renews=False)
        self._replay: Replay | None = None
        """Once it is known that all are to be read."""

    async def draw(self, hits: int, few: int) -> Draws:
        while not self._draws.exact and (left := hits - len(self._draws.ids)) > 0:
            try:
                if self._replay is not None:
                    self._draws = await self._all(self._replay.rewound())
                elif not await self._draw(left, few):
                    self._replay = Replay(self._trials.limiter)
            except NoEdgesError:
                self._draws = Draws(exact=True)
        return self._draws

    def age(self) -> float:
        return self._trials.freshness.age(exact=self._draws.exact)

    async def _draw(self, left: int, few: int) -> bool:
        """False if the matches are few."""
        trials = self._trials
        self._survey = survey = trials.survey or await trials.look()
        known = survey.edge_count if survey.matches is None else survey.matches
        if known is not None and known <= few:
            return False
        run, method = await trials.peek(Demand(left, left)), trials.progress.method
        assert run is not None
        assert method is not None
        if method.listed is not None and len(method.listed) <= few:
            return False
        run = run.first(left) if len(run.hits) >= left else run
        trials.consume(run.trials.stop)
        # With another chance, the earlier samples are of another size.
        if (population := survey.matches or float(1 / run.chance)) != self._draws.population:
            self._draws = Draws(population, attempt=self._draws.attempt + 1)
        places = np.arange(len(run.hits)) if survey.matches else run.hits - run.trials.start
        samples = len(run.hits if survey.matches else run.trials)
        self._draws = self._draws.plus(samples, places, run.ids, run.found[run.rows])
        return True

    async def _all(self, replay: Replay) -> Draws:
        parts = [NO_INTS]
        if (listed := self._trials.listed) is not None:
            parts.append(listed)
        elif self._survey.matches != 0:
            pages = await replay.ask(partial(IdList.table.pages, self._view, self._survey))
            parts += await replay.ask_all(pages)
        return Draws.of_all(*await self._read(replay, distinct(np.concatenate(parts))))


class NodeLevel(Level):
    """Node ids are dense in every store format, so they are probed, unless a list is short."""

    of_nodes = True

    def __init__(
        self, inspector: Inspector, labels: list[str], number: int, seed: Seed, deeper: bool
    ) -> None:
        super().__init__(frozenset(labels), number, deeper)
        self._inspector, self._labels = inspector, labels
        self._read = partial(_read, partial(inspector.node_shapes, labels))
        self._dice = Dice.from_seed(seed)
        self._replay = Replay(Limiter(4))
        self._listed: Ints | None = None

    async def draw(self, hits: int, few: int) -> Draws:
        while not self._draws.exact and len(self._draws.ids) < hits:
            if not self._draws.population:
                await self._begin(self._replay.rewound(), few)
            elif (room := _TRIALS_A_NODE * hits - self._draws.samples) > 0:
                await self._draw(self._replay.rewound(), hits - len(self._draws.ids), room)
            else:
                break
            self._replay = Replay(self._replay.limiter)
        return self._draws

    async def _begin(self, replay: Replay, few: int) -> None:
        limit = (max(SHORT, few) if self.deeper else few) + 1
        listed = await replay.ask(partial(self._inspector.first_nodes, self._labels, limit))
        if len(listed) <= few:
            self._draws = Draws.of_all(*await self._read(replay, listed))
        elif len(listed) < limit:
            self._listed, self._draws = listed, Draws(len(listed))
        else:
            bound = await replay.ask(partial(self._inspector.node_bound, self._labels))
            self._draws = Draws(bound, exact=not bound)

    async def _draw(self, replay: Replay, left: int, room: int) -> None:
        draws = self._draws
        wanted = math.ceil(1.1 * left * (draws.samples + 1) / (len(draws.ids) + 1))
        trials = range(draws.samples, draws.samples + min(wanted, room, LARGEST_QUERY))
        ids = self._dice.below("node", int(draws.population), trials)
        ids = ids if self._listed is None else self._listed[ids]
        found, shapes = await self._read(replay, distinct(ids))
        places = ints(np.flatnonzero(np.isin(ids, found))[:left].tolist())
        samples = int(places[-1]) + 1 if len(places) == left else len(trials)
        ids = ids[places]
        self._draws = draws.plus(samples, places, ids, shapes[found.searchsorted(ids)])
