"""Leaves out repeated items, for sampling without replacement.

A hit whose item was drawn before becomes a miss, which keeps the undrawn items equally likely. A
method that has a list of the items need not miss at all, so its trials are replaced by a shuffle of
the undrawn items.
"""

from fractions import Fraction

import numpy as np

from asyncsample.arrays import Ints, ints
from asyncsample.errors import NoEdgesError
from asyncsample.oracles.survey import Survey, candidates
from asyncsample.runtime.cache import require_room
from asyncsample.runtime.dice import Dice
from asyncsample.runtime.replay import Replay
from asyncsample.runtime.tasks import Computation
from asyncsample.trials.drawn import Drawn, fresh
from asyncsample.trials.method import Proposals, Sampler
from asyncsample.trials.population import Population
from asyncsample.trials.progress import Progress
from asyncsample.trials.runs import Run, T

_DRAWN = "set of drawn ids"


def too_few(count: int, available: int, population: Population) -> NoEdgesError:
    return NoEdgesError(
        f"replace=False cannot give {count:,} distinct {population.noun}s: no more than "
        f"{available:,} {'are in this shard' if population.shard else 'match'}. "
        "Ask for fewer, or leave out the count to get all of them."
    )


class NoRepeats:
    def __init__(self, population: Population, count: int | None) -> None:
        self.drawn = Drawn()
        self._population, self._room = population, population.max_table_bytes
        self._count = count
        self._shuffling: tuple[Ints, Progress, Computation[Sampler]] | None = None

    def check(self, survey: Survey, progress: Progress) -> None:
        """Raises if the count is more than the matching items, or than fits in memory."""
        if self._count is not None and not progress.hits:
            most = survey.matches or candidates(survey)
            if most is not None and self._count > most:
                raise too_few(self._count, most, self._population)
            require_room(_DRAWN, self._count, self._room)

    async def adapt(self, method: Sampler, progress: Progress) -> Sampler:
        """Returns a shuffle of the undrawn ids if the method has a list, and else the method."""
        if method.listed is None:
            return method
        shuffle = await self._shuffled(method.listed, method.dice, progress)
        available = progress.hits + (shuffle.end or 0) - progress.position
        if self._count is not None and self._count > available:
            raise too_few(self._count, available, self._population)
        return shuffle

    async def sift(self, run: Run[T], progress: Progress) -> Run[T]:
        if progress.method and progress.method.end is None:
            run = run.keeping(await self.drawn.fresh(run.ids), run.trials)
        if self._count is None:
            require_room(_DRAWN, progress.hits + len(run.hits), self._room)
        return run

    async def _shuffled(self, ids: Ints, dice: Dice, progress: Progress) -> Sampler:
        old, drawn = progress.method, await self.drawn.sorted_runs()

        def shuffle() -> Sampler:
            if old is not None and old.listed is not None and np.array_equal(old.listed, ids):
                return old
            return _Shuffle(ids, dice, ids[fresh(ids, drawn)] if drawn else ids, progress.position)

        if not (self._shuffling and self._shuffling[0] is ids and self._shuffling[1] == progress):
            self._shuffling = ids, progress, Computation(len(ids), shuffle)
        return await self._shuffling[2].result()


class _Shuffle(Sampler):
    """Proposes each undrawn id once, in random order, from the trial `start` on.

    It stands in for a method that has a list, so it never appears in a route itself.
    """

    rate = 1.0

    def __init__(self, listed: Ints, dice: Dice, undrawn: Ints, start: int) -> None:
        self.listed, self.dice = listed, dice
        self._order = dice.child(start).shuffled(undrawn)
        self._start = start
        self.end = start + len(undrawn)
        self.chance = Fraction(1, max(1, len(undrawn)))

    async def run(self, replay: Replay, trials: range) -> Proposals:
        return Proposals(ints(trials), self._order[ints(trials) - self._start])
