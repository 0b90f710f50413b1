"""Uniform draws of the relationships of some types, or of the nodes with some labels."""

from dataclasses import dataclass, field
from functools import partial
from typing import Self

import numpy as np

from asyncsample.arrays import NO_INTS, Ints, Objects, distinct, objects
from asyncsample.errors import NoEdgesError
from asyncsample.oracles.backend.base import backend_of
from asyncsample.oracles.backend.shapes import Shaped
from asyncsample.oracles.node_view import NodeView
from asyncsample.oracles.protocol import Oracle
from asyncsample.oracles.survey import candidates
from asyncsample.populations.id_list import list_pages
from asyncsample.populations.uniform import population_of
from asyncsample.runtime.dice import Seed
from asyncsample.runtime.limiter import LARGEST_QUERY
from asyncsample.runtime.replay import Replay
from asyncsample.trials.loop import Trials
from asyncsample.trials.runs import Demand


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


class Level:
    """One sample of a profile, from the relationships of some types or the nodes of some labels."""

    def __init__(
        self, view: Oracle | NodeView, names: frozenset[str] | None, number: int, seed: Seed
    ) -> None:
        """The `names` are the types or the labels that the level is to describe, or None for
        all."""
        self._names = names
        self.number = number
        self.of_nodes = isinstance(view, NodeView)
        self._backend, population = backend_of(view), population_of(view)
        inspector = backend_of(self._backend.oracle).inspector
        assert inspector is not None
        self._inspector = inspector
        self._trials = Trials(population, self._read, seed, renews=False)
        self._draws = Draws()
        self._replay: Replay | None = None
        """The replay for reading every match, once it is known that they are few."""

    def covers(self, name: str) -> bool:
        return self._names is None or name in self._names

    def age(self) -> float:
        """Returns how many seconds old the data behind the level's draws can be."""
        return self._trials.freshness.age(exact=self._draws.exact)

    async def draw(self, hits: int, few: int) -> Draws:
        """Goes on drawing until there are so many hits, or reads every match if they are `few`."""
        while not self._draws.exact and (left := hits - len(self._draws.ids)) > 0:
            try:
                if self._replay is not None:
                    self._draws = await self._all(self._replay.rewound())
                elif not await self._draw(left, few):
                    self._replay = self._replay_of_all()
            except NoEdgesError:
                self._draws = Draws(exact=True)
        return self._draws

    async def _draw(self, left: int, few: int) -> bool:
        """Adds the next run of trials. If the matches turn out to be few, it returns False."""
        trials = self._trials
        self._survey = survey = trials.survey or await trials.look()
        known = candidates(survey) if survey.matches is None else survey.matches
        if known is not None and known <= few:
            return False
        run, method = await trials.peek(Demand(left, left)), trials.progress.method
        assert run is not None
        assert method is not None
        if method.listed is not None and len(method.listed) <= few:
            return False
        run = run.first(left) if len(run.hits) >= left else run
        trials.consume(run.trials.stop)
        # Samples that were drawn with another chance cannot be added to these, so it starts anew.
        if (population := survey.matches or float(1 / run.chance)) != self._draws.population:
            self._draws = Draws(population, attempt=self._draws.attempt + 1)
        places = np.arange(len(run.hits)) if survey.matches else run.hits - run.trials.start
        samples = len(run.hits if survey.matches else run.trials)
        self._draws = self._draws.plus(samples, places, run.ids, run.found[run.rows])
        return True

    def _replay_of_all(self) -> Replay:
        # The server sends each shape once for each query, so with many types, small queries would
        # send nearly one shape for each id. Only a where could make a large query slow.
        if not (self._backend.selection and self._backend.selection.predicates):
            self._trials.limiter.size = LARGEST_QUERY
        return Replay(self._trials.limiter)

    async def _all(self, replay: Replay) -> Draws:
        parts = [NO_INTS]
        if (listed := self._trials.listed) is not None:
            parts.append(listed)
        elif self._survey.matches != 0:
            pages = await replay.ask(partial(list_pages, self._backend, self._survey))
            parts += await replay.ask_all(pages)
        return Draws.of_all(*await self._read(replay, distinct(np.concatenate(parts))))

    async def _shapes_of(self, ids: Ints) -> Shaped:
        if self.of_nodes:
            return await self._inspector.node_shapes(sorted(self._names or ()), ids)
        in_the_view = await self._backend.matching(ids) if self._backend.part else ids
        return await self._inspector.edge_shapes(in_the_view)

    async def _read(self, replay: Replay, ids: Ints) -> tuple[Ints, Objects]:
        """Returns the ids that match, in ascending order, and their shapes."""
        shaped = [each for part in await replay.in_pieces(self._shapes_of, ids) for each in part]
        found = np.concatenate([NO_INTS, *(some for _, some in shaped)])
        shapes = objects([shape for shape, _ in shaped]).repeat([len(some) for _, some in shaped])
        return np.sort(found), shapes[found.argsort()]
