"""Weighs an estimate's trials against its exact answer.

A count, a sum, a mean or a quantile on Neo4j has a rival: the one query that the user would have
written. Costs are then in *draws*, where one draw is the time that it takes to seek an id and send
back its value. Any other exact answer is a pass of our own, which has no such rival to lose to.

With a seed, only counts decide, so that the draws repeat. Without one, a table or a list that is
already kept costs nothing, and one that recent estimates would have used costs only its share.
"""

import time
from collections import deque
from dataclasses import replace
from typing import Any

from asyncsample.arrays import Ints
from asyncsample.estimate.statistics.base import Answer, Statistic
from asyncsample.oracles.backend.base import Questions, Rival
from asyncsample.oracles.survey import Survey, candidates, listing_of
from asyncsample.trials.loop import Trials
from asyncsample.trials.method import Reuse
from asyncsample.trials.population import Population

# Against a pass of our own, this many trials are free, since they are quick on any graph.
_FREE_TRIALS = 20_000
# Forecasts are in seeks on the server, each of which is about this part of a draw.
_A_SEEK = 0.4
# A table is read only if it and the fewest trials are forecast to cost this share of the rival.
_CLEAR_GAIN = 0.75
_RECENT_SECONDS = 600.0
_SHARE_FOR_A_TABLE = 0.25


class Budget:
    def __init__(self, population: Population, trials: Trials[Any], rival: Rival | None) -> None:
        self.rival = rival
        self._population = population
        self._trials = trials
        self._reuse = Reuse()
        self._wanted_at: deque[float] = deque()
        if rival is not None:
            trials.forgo_long_lists()

    def worth_a_table(self, survey: Survey, hits: int) -> bool:
        """Says whether to set up the first method, if an estimate needs at least so many hits."""
        if self.rival is None:
            return True
        method, freshness = self._trials.first_method(survey), self._trials.freshness
        if (table := method.table(self._population)) is None:
            return True
        if not freshness.seeded:
            now, quiet = time.monotonic(), self._population.link.quiet
            recent = [at for at in table.cache.wanted_at if at > now - _RECENT_SECONDS]
            sharing = [at > now - self._population.max_age or quiet.covers(at) for at in recent]
            self._reuse = Reuse(1 + len(recent), 1 + sum(sharing))
            self._wanted_at = table.cache.wanted_at
            self._wanted_at.append(now)
            if freshness.has(table):
                return True
        forecast, listing = method.forecast(self._population, survey), listing_of(survey)
        seeks = forecast.set_up + hits * (forecast.trials_a_hit or 1) * method.trial_cost
        cost = _A_SEEK * seeks
        if forecast.trials_a_hit is None and not method.lists_all:
            # The list of a filter's matches takes the query that the rival starts with too.
            cost = self.rival.cost if listing and listing.start == "scan" else 0
        return cost / self._reuse.of_one_table <= _CLEAR_GAIN * self.rival.cost

    def trials(
        self, ask: Questions, statistic: Statistic[Answer], outcomes: float, listed: Ints | None
    ) -> float:
        """Returns how many trials cost as much as the exact answer. The method draws among so many
        `outcomes`, and the matching ids may have been `listed`."""
        size, method = candidates(ask.survey) or outcomes, self._trials.progress.method
        assert method is not None
        if listed is not None:
            size = len(listed)
            if not statistic.worth_sampling(replace(ask.survey, match_count=len(listed))):
                return 0
        if self.rival is None:
            return min(size, _FREE_TRIALS + statistic.exact_cost(ask, size) / method.trial_cost)
        cost = self.rival.cost if listed is None else min(size, self.rival.cost)
        return method.trials_for(cost, self._reuse)

    def note_loss(self) -> None:
        """Is told that the trials were in vain, so recent estimates are no reason to keep a
        table."""
        self._wanted_at.clear()

    async def look_after_the_next(self, seconds: float) -> None:
        """Reads an ageing table again, if the next estimate could not do so in so many seconds."""
        if self._reuse.of_one_table > 1:
            await self._trials.freshness.read_ahead(seconds * _SHARE_FOR_A_TABLE)

    @property
    def seconds(self) -> float:
        """About how long the exact answer would take now, if there is a rival."""
        assert self.rival is not None
        return self.rival.seconds * max(1, self._population.link.crowd() / 2)
