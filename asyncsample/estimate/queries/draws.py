"""Uniform draws of one anchor, of which any first part can be asked for again."""

import math
from typing import NamedTuple, cast

import numpy as np

from asyncsample.arrays import NO_INTS, Ints
from asyncsample.oracles.backend.matcher import LONGEST_STRIDE
from asyncsample.oracles.node_view import NodeView
from asyncsample.oracles.protocol import Oracle
from asyncsample.populations.uniform import population_of
from asyncsample.runtime.dice import Dice, Seed, child_seed
from asyncsample.runtime.replay import Replay
from asyncsample.trials.loop import Trials
from asyncsample.trials.runs import Demand


class Reach(NamedTuple):
    """How a total follows from some draws: it is `scale` times their sum, divided by `size`.

    If the number of anchors is known, that is the scale, and the size is the number of draws. If
    not, each trial that missed counts as a draw with no rows.
    """

    size: float = 0
    scale: float = 0


class Prefix(NamedTuple):
    """The first draws."""

    ids: Ints
    trials: int
    reach: Reach

    @property
    def anchors(self) -> float:
        """About how many anchors there are to draw from."""
        return self.reach.scale * len(self.ids) / self.reach.size


class _Stage(NamedTuple):
    """Where the trials of one method begin."""

    trials: int
    hits: int
    outcomes: float


class AnchorDraws:
    def __init__(self, view: object, seed: Seed) -> None:
        self._population = population_of(cast(Oracle | NodeView, view))
        self._trials = Trials(self._population, self._read, seed, renews=False)
        self._dice = Dice.from_seed(child_seed(seed, "walks"))
        self._ids = self._hit_at = NO_INTS
        self._used = 0
        self._stages: list[_Stage] = []
        self._matches: int | None = None

    @property
    def age(self) -> float:
        return self._trials.freshness.age(exact=False)

    def dice(self, draws: range) -> Ints:
        """Returns the number that steers the walks of each of these draws."""
        return self._dice.below("walk", LONGEST_STRIDE, draws)

    async def first(self, hits: int, most_trials: int) -> Prefix:
        """Returns so many draws, or fewer if those are all that the first `most_trials` give."""
        while len(self._ids) < hits and self._used < most_trials:
            await self._draw(hits - len(self._ids), most_trials - self._used)
        count = min(hits, int(self._hit_at.searchsorted(most_trials)))
        trials = int(self._hit_at[hits - 1]) + 1 if count == hits else most_trials
        # The hits of every method are uniform. Only the last method is asked how many anchors there
        # are, since an earlier one gave way for having too few hits to tell.
        stage = [each for each in self._stages if each.trials < trials][-1]
        rate = (count - stage.hits) / (trials - stage.trials)
        reach = Reach(count / rate if rate else trials, stage.outcomes)
        if self._matches is not None and count:
            reach = Reach(count, self._matches)
        return Prefix(self._ids[:count], trials, reach)

    async def _read(self, replay: Replay, ids: Ints) -> tuple[Ints, None]:
        found = await replay.in_pieces(self._population.backend.matching, ids)
        return np.concatenate([NO_INTS, *found]), None

    async def _draw(self, hits: int, most_trials: int) -> None:
        rate = (await self._trials.prepare()).rate
        if self._stages:
            stage = self._stages[-1]
            rate = (len(self._ids) - stage.hits + 1) / (self._used - stage.trials + 1 / rate)
        wanted = math.ceil((hits + 3 * math.sqrt(hits * max(0, 1 - rate))) / rate)
        run = await self._trials.peek(Demand(trials=min(wanted, most_trials)))
        assert run is not None
        assert self._trials.survey is not None
        self._trials.consume(run.trials.stop)
        self._matches, outcomes = self._trials.survey.matches, float(1 / run.chance)
        if not self._stages or self._stages[-1].outcomes != outcomes:
            self._stages.append(_Stage(self._used, len(self._ids), outcomes))
        self._ids = np.append(self._ids, run.ids)
        self._hit_at = np.append(self._hit_at, run.hits - run.trials.start + self._used)
        self._used += len(run.trials)
