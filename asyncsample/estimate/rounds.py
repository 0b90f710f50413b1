"""Drawing in rounds until the interval is narrow enough, or the exact answer is cheaper.

An estimate surveys its population, and then repeats three things: it runs a round of trials, adds
them to the statistic, and plans the next round from the interval's width. It ends when the interval
is narrow enough or a limit is reached. If the plan shows that sampling would cost more than reading
everything, it reads everything instead. `budget.py` weighs the two.

The size of a round follows from the rounds before it, so a seed repeats. A clock has a say only
where `max_seconds` is about to run out, or is too short for the exact answer.
"""

import math
from functools import partial
from typing import Any

import anyio
import numpy as np
from numpy.typing import NDArray

from asyncsample import checks
from asyncsample.arrays import Ints
from asyncsample.errors import NoEdgesError
from asyncsample.estimate.budget import Budget
from asyncsample.estimate.estimation import Estimation, Job
from asyncsample.estimate.measures import AbsentError
from asyncsample.estimate.result import dated
from asyncsample.estimate.statistics.base import Answer, Statistic
from asyncsample.estimate.summaries.base import Round
from asyncsample.oracles.backend.base import Questions
from asyncsample.oracles.naming.names import OWN, Read
from asyncsample.oracles.survey import Survey, listing_of
from asyncsample.populations.id_list import first_ids, if_short
from asyncsample.runtime.cache import TableTooLargeError
from asyncsample.runtime.dice import Seed
from asyncsample.runtime.replay import Replay
from asyncsample.runtime.tasks import compute
from asyncsample.trials.hints import Hints
from asyncsample.trials.loop import Trials
from asyncsample.trials.population import Population
from asyncsample.trials.runs import Demand, Run

_LARGEST_ROUND = 50_000
# One round multiplies the sample's size by a factor between these two.
_GROWTH = (1.03, 4.0)
# Against a clock, a round is added in parts. The first should have about this many hits, or this
# many trials if other callers are waiting. Each later one has at most this many times as many
# trials as there were before it.
_FIRST_PART, _PART_GROWTH = 128, 3
# A part is sized to take this share of the time that is left, and none starts in the last moments.
_SHARE_OF_THE_REST, _LAST_SECONDS = 0.6, 0.03
# Against a rival, this many trials come first, to show whether sampling can win.
_PILOT = 512
# Until the trials have cost this share of the rival, a forecast gets the benefit of the doubt.
_NEGLIGIBLE = 0.004
# An exact answer is tried if its forecast time is at most this share of the time that is left. If
# there is no interval to fall back on, the share is the second.
_IN_TIME, _SURELY_IN_TIME = 0.8, 0.1


def in_rounds(
    population: Population,
    statistic: Statistic[Answer],
    max_samples: int | None,
    max_seconds: float | None,
    seed: Seed,
) -> Estimation[Answer]:
    job = _Rounds(population, statistic, max_samples, seed)
    return Estimation(job, max_seconds, population.link.waiter)


class _Rounds(Job[Answer]):
    def __init__(
        self,
        population: Population,
        statistic: Statistic[Answer],
        max_samples: int | None,
        seed: Seed,
    ) -> None:
        self._trials = Trials(population, self._read, seed, renews=False)
        self._population = population
        self._statistic: Statistic[Answer] = statistic
        self._most = (
            math.inf if max_samples is None else checks.integer("max_samples", max_samples, 1)
        )
        self._replay = Replay(self._trials.limiter)
        self._hints = Hints(
            population.language, self._trials.limiter, statistic.keys, population.derived
        )
        self._survey: Survey | None = None
        self._outcomes = 0.0
        """A trial of the first method proposes a given item once in this many times. For id
        probing, that is the length of the range of ids. It is 0 until the method is set up."""
        self._used = 0
        """How many trials have been added to the statistic."""
        self._planned: int | None = None
        """How many trials this round has yet to add. Once there is a survey, None means that the
        exact query comes next, and 0 that the estimate is finished."""
        self._runs: list[Run[NDArray[Any]]] = []
        """The planned trials that have been run, but not yet added."""
        self._budget = Budget(population, self._trials, None)
        self._first_part = _FIRST_PART
        self._last_part: tuple[int, float] | None = None
        """How many trials the latest part had, and how many seconds they took."""
        self.latest = statistic.answer()

    async def step(self) -> bool:
        try:
            shown = await self._step()
        except NoEdgesError as error:
            await self._hints.add_to(error)
            raise
        except AbsentError as error:
            await self._hints.add_to(error, [(OWN, error.name)])
            raise
        self._replay = Replay(self._trials.limiter)
        return shown

    async def _read(self, replay: Replay, ids: Ints) -> tuple[Ints, NDArray[Any]]:
        assert self._survey is not None
        return await self._statistic.read(
            Questions(self._survey, replay, self._population.backend), ids
        )

    async def _step(self) -> bool:
        """Does the next of these: the survey, the method's set-up, some trials, adding those up, or
        the exact query. Returns whether `latest` is now worth showing."""
        statistic = self._statistic
        if self._survey is None:
            measured = [name for name in [statistic.measure.name] if name is not None]
            await self._population.resolve(statistic.keys, measured, self._trials.limiter)
            await self._look()
            return False
        ask = Questions(self._survey, self._replay.rewound(), self._population.backend)
        if self._planned is None:
            if self._used:
                self._budget.note_loss()
            ask.listed = await self._short_list(ask)
            answer, found_any = await statistic.exact_answer(ask)
            await self._hints.warn(self._absent(answer), nothing_matches=not found_any)
            self.latest, self.done = self._dated(answer, exact=True), True
            return True
        drawn = sum(len(run.trials) for run in self._runs)
        if self.timed and self.latest.samples and not drawn:
            await self._budget.look_after_the_next(self.max_seconds)
        if not (part := max(drawn, self._part(self._planned))):
            self.done = True
            return True
        try:
            if not self._outcomes:
                await self._begin(ask, self._planned)
            elif missing := part - drawn:
                await self._draw(ask, missing)
            else:
                return await self._add(ask, Round.of(self._runs), self._planned - part)
        except (NoEdgesError, TableTooLargeError):
            self._planned = None
        return False

    async def _look(self) -> None:
        survey, statistic, rival = await self._trials.look(), self._statistic, None
        if statistic.worth_sampling(survey):
            if statistic.measure.aggregated:
                rival = await self._trials.limiter.ask(
                    partial(self._population.backend.rival, survey)
                )
            self._budget = budget = Budget(self._population, self._trials, rival)
            first = int(min(statistic.first_round, self._most))
            if budget.worth_a_table(survey, first) or not self._has_time():
                self._planned = first
        self._survey = survey

    def _part(self, planned: int) -> int:
        """Returns how many of the planned trials to add next, or 0 if the time is as good as up."""
        if not self.timed:
            return min(planned, self._first_part) if not self._used else planned
        part = min(planned, max(self._first_part, _PART_GROWTH * self._used))
        if not self.latest.samples or not self._last_part:
            return part
        # A query that is cut off gives nothing, and costs its connection.
        (trials, seconds), left = self._last_part, self.deadline - anyio.current_time()
        if left < min(seconds, _LAST_SECONDS):
            return 0
        return int(min(part, max(_FIRST_PART, _SHARE_OF_THE_REST * left * trials / seconds)))

    def _has_time(self, *, sampled: bool = False) -> bool:
        """Says whether the exact answer should come before the deadline, or there is no telling."""
        if not self.timed or self._budget.rival is None:
            return True
        share = _IN_TIME if sampled else _SURELY_IN_TIME
        return self._budget.seconds <= share * (self.deadline - anyio.current_time())

    def _absent(self, answer: Answer) -> list[Read]:
        return [(OWN, name) for name in self._statistic.absent(answer)]

    def _dated(self, answer: Answer, *, exact: bool) -> Answer:
        return dated(answer, self._trials.freshness.age(exact=exact))

    async def _short_list(self, ask: Questions) -> Ints | None:
        """Returns the ids that match a filter if they are few, so that the exact query need read
        only those. It lists nothing if the survey already gives the answer."""
        if self._listed is not None or (listing := listing_of(ask.survey)) is None:
            return self._listed
        if not self._statistic.worth_sampling(ask.survey):
            return None
        if listing.start == "scan" and self._budget.rival is not None:
            # The scan that would list them can give the answer.
            return None
        return if_short(
            await ask.replay.ask(partial(first_ids, self._population.backend, ask.survey))
        )

    @property
    def _listed(self) -> Ints | None:
        """The short list of a filter's matches that the trials draw from, if there is one and it
        is known to be up to date."""
        filtered = self._survey is not None and listing_of(self._survey) is not None
        return if_short(self._trials.listed) if filtered else None

    async def _begin(self, ask: Questions, first_round: int) -> None:
        method = await self._trials.prepare()
        outcomes = float(1 / method.chance)
        await self._statistic.begin(ask, outcomes)
        self._outcomes = outcomes
        allowed = self._allowed(ask)
        if self.timed:
            alone = self._population.link.crowd() < self._trials.limiter.concurrency
            self._first_part = min(math.ceil(_FIRST_PART / (method.rate if alone else 1)), _PILOT)
        else:
            matters = self._budget.rival is not None and first_round > 3 * _NEGLIGIBLE * allowed
            self._first_part = _PILOT if matters else first_round
        if first_round > allowed and self._has_time():
            self._planned = None

    async def _draw(self, ask: Questions, missing: int) -> None:
        trials = self._trials
        began, run = anyio.current_time(), await trials.peek(Demand(trials=missing))
        assert run is not None
        if not self._runs:
            self._last_part = missing, max(anyio.current_time() - began, 1e-6)
        # If the store cannot count the matches, each hit is weighted by 1 / its chance, and the
        # intervals assume that no weight is above the first method's. If a later method or a grown
        # graph breaks that, the estimate turns to the exact query.
        if ask.survey.matches is None and float(1 / run.chance) > self._outcomes:
            self._planned = None
        else:
            trials.consume(run.trials.stop)
            self._runs.append(run)

    async def _add(self, ask: Questions, drawn: Round, left: int) -> bool:
        """Adds these trials, after which the round has `left` more."""
        before, used = self._statistic, self._used + drawn.trials
        allowed = self._allowed(ask) if self._has_time(sampled=True) else math.inf
        values = await before.observe(ask, drawn)

        def work() -> tuple[Statistic[Answer], Answer, int | None]:
            statistic = before.plus(values[: int(min(self._most - before.samples, len(values)))])
            answer = statistic.answer()
            if answer.converged:
                return statistic, answer, left
            if self._budget.rival is None:
                return statistic, answer, left or self._plan(statistic, allowed, used)
            if self._loses(statistic, allowed, used):
                return statistic, answer, None
            return statistic, answer, left or self._plan(statistic, math.inf, used)

        size = before.overhead + before.samples + len(values)
        statistic, answer, planned = await compute(size, work)
        if len(drawn.hits) and not self._hints.given:
            ids = np.concatenate([run.ids for run in self._runs])
            await self._hints.warn(self._absent(answer), ids)
        self.latest = self._dated(answer, exact=False)
        self._statistic, self._planned = statistic, planned
        self._used, self._runs = used, []
        self.done = self._planned == 0 or self.latest.samples == self._most
        return self.done or (self.latest.samples > 0 and not left)

    def _allowed(self, ask: Questions) -> float:
        return self._budget.trials(ask, self._statistic, self._outcomes, self._listed)

    def _loses(self, statistic: Statistic[Answer], allowed: float, trials: int) -> bool:
        """Says whether the rival would be quicker than the trials that are still needed. So many
        `trials` have been used, and the `allowed` number of further ones cost as much as it
        does."""
        growth = 1 + allowed / trials
        if growth >= self._most / max(statistic.samples, 1) and statistic.samples:
            return False
        if trials > allowed:
            return True
        if math.isinf(growth):
            return False
        now = statistic.interval()
        if trials < _NEGLIGIBLE * allowed:
            return math.isfinite(now.error) and _hopeless(statistic, growth)
        if statistic.shortage > growth:
            return True
        return statistic.aim.at(now.value) < statistic.interval(growth).error < math.inf

    def _plan(self, statistic: Statistic[Answer], allowed: float, trials: int) -> int | None:
        """Returns the size of the next round, or None for the exact query. Of the `allowed` trials,
        `trials` have been used."""
        affordable, to_the_cap = allowed / trials, self._most / max(statistic.samples, 1)
        growth = _GROWTH[1]
        if math.isfinite(statistic.interval().error):
            # An exact query that the clock cuts off gives nothing, while draws would have.
            may_give_up = to_the_cap > affordable and not self.timed
            if may_give_up and _hopeless(statistic, max(affordable, 1)):
                return None
            growth = _growth(statistic)
        growth = min(growth, to_the_cap)
        if affordable < min(_GROWTH[0], growth):
            return None
        return min(max(1, math.ceil(trials * (min(growth, affordable) - 1))), _LARGEST_ROUND)


def _hopeless(statistic: Statistic[Any], growth: float) -> bool:
    """Says whether the interval would still be too wide with `growth` times as many samples.

    A relative error allows more for a larger value, so the interval's largest value is assumed.
    """
    now = statistic.interval()
    loosest = statistic.aim.at(max(abs(now.low), abs(now.high)))
    # The forecast assumes `growth` copies of this sample. If the sample has a one-off outlier, the
    # forecast's variance is then up to `growth` times too large, and its error √growth times.
    return statistic.interval(growth).error > loosest * math.sqrt(growth)


def _growth(statistic: Statistic[Any]) -> float:
    """Returns by about what factor the sample must grow, within the limits."""
    (low, high), error = _GROWTH, statistic.aim.at(statistic.interval().value)
    for _ in range(7):
        middle = math.sqrt(low * high)
        low, high = (middle, high) if statistic.interval(middle).error > error else (low, middle)
    return max(high, min(statistic.shortage, _GROWTH[1]))
