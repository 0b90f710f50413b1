"""Drawing in rounds until the interval is narrow enough, or the exact answer is cheaper.

The size of a round follows from the rounds before it, never from a clock, so a seed repeats.
Each step changes nothing until it is complete, and keeps its answers, so it can be cancelled
anywhere and taken up again.
"""

import math
from collections.abc import AsyncIterator, Coroutine, Generator
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import anyio
import anyio.lowlevel
from numpy.typing import NDArray

from asyncsample import checks
from asyncsample.arrays import Ints
from asyncsample.errors import NoEdgesError
from asyncsample.estimate.result import Estimate, Interval, Tolerance
from asyncsample.estimate.statistics.base import Round, Statistic
from asyncsample.methods.auto import Chooser
from asyncsample.methods.id_list import first_ids, if_short
from asyncsample.oracles.protocol import Oracle, Survey, listing_of
from asyncsample.oracles.questions import Questions
from asyncsample.runtime.cache import TableTooLargeError
from asyncsample.runtime.dice import Seed
from asyncsample.runtime.replay import Replay
from asyncsample.runtime.tasks import compute
from asyncsample.trials.hints import Hints
from asyncsample.trials.runs import Demand, Run
from asyncsample.trials.source import Trials

# So few draws are quick on any graph: only past them can sampling cost clearly more.
_FREE_TRIALS = 20_000
_LARGEST_ROUND = 50_000
_GROWTH = (1.05, 4.0)


class Estimation(AsyncIterator[Estimate], Coroutine[Any, Any, Estimate]):
    """What an estimator returns. Await it for the final estimate, or iterate for each in turn.

    It works only while it is awaited, so it needs no closing. After a cancellation or an error,
    the next call goes on from where it was.
    """

    def __init__(
        self,
        graph: Oracle,
        statistic: Statistic,
        rel_error: float | None,
        abs_error: float | None,
        max_samples: int | None,
        seed: Seed,
    ) -> None:
        chooser = Chooser(seeded=seed is not None)
        self._trials = Trials(graph, self._read, seed, chooser=chooser, renews=False)
        self._graph = graph
        self._statistic = statistic
        self._tolerance = Tolerance(rel_error, abs_error)
        self._most = (
            math.inf if max_samples is None else checks.integer("max_samples", max_samples, 1)
        )
        self._replay = Replay(self._trials.limiter)
        self._hints = Hints(graph, self._trials.limiter)
        self._lock = anyio.Lock()
        self._survey: Survey | None = None
        self._population = 0.0
        """1 / the first method's chance, once it is set up."""
        self._used = 0
        """The trials of all the rounds so far."""
        self._planned: int | None = None
        """The trials of the next round; None for the exact query."""
        self._runs: list[Run[NDArray[Any]]] = []
        """Those of them that have been run."""
        self._final: Estimate | None = None

    async def __anext__(self) -> Estimate:
        async with self._lock:
            while self._final is None:
                await anyio.lowlevel.checkpoint()
                try:
                    estimate = await self._step()
                except NoEdgesError as error:
                    await self._hints.add_to(error)
                    raise
                self._replay = Replay(self._trials.limiter)
                if estimate is not None:
                    return estimate
        raise StopAsyncIteration

    def __await__(self) -> Generator[Any, None, Estimate]:
        return self._finish().__await__()

    # With these it is a coroutine, which asyncio.create_task insists on.

    def send(self, value: Any) -> Any:
        return self._task.send(value)

    def throw(self, *error: Any) -> Any:
        return self._task.throw(*error)

    def close(self) -> None:
        self._task.close()

    @cached_property
    def _task(self) -> Coroutine[Any, Any, Estimate]:
        return self._finish()

    async def _finish(self) -> Estimate:
        while self._final is None:
            await anext(self, None)
        return self._final

    async def _read(self, replay: Replay, ids: Ints) -> tuple[Ints, NDArray[Any]]:
        assert self._survey is not None
        return await self._statistic.read(Questions(self._graph, self._survey, replay), ids)

    async def _step(self) -> Estimate | None:
        statistic = self._statistic
        if self._survey is None:
            self._survey = await self._trials.look()
            if statistic.worth_sampling(self._survey) and not self._population:
                self._planned = int(min(statistic.first_round, self._most))
            return None
        if self._planned is None and self._trials.drop_inherited_survey():
            self._survey = None
            return None
        ask = Questions(self._graph, self._survey, self._replay.rewound())
        if self._planned is None:
            ask.listed = await self._short_list(ask)
            value = await statistic.exact(ask)
            await self._hints.warn(nothing_matches=not value)
            self._final = Estimate(value, value, value, statistic.samples, True, "exact")
            return self._final
        try:
            if not self._population:
                await self._begin(ask, self._planned)
            elif missing := self._planned - sum(len(run.trials) for run in self._runs):
                await self._draw(ask, missing)
            else:
                return await self._conclude(ask, Round.of(self._runs))
        except (NoEdgesError, TableTooLargeError):
            self._planned = None
        return None

    async def _short_list(self, ask: Questions) -> Ints | None:
        """The ids that match a filter, if they are few, and the survey is not answer enough."""
        if self._listed is not None or listing_of(ask.survey) is None:
            return self._listed
        if not self._statistic.worth_sampling(ask.survey):
            return None
        return if_short(await ask.replay.ask(partial(first_ids, self._graph, ask.survey)))

    @property
    def _listed(self) -> Ints | None:
        """What the trials are drawn from, if that is a filter's short list, and true now."""
        method, survey = self._trials.progress.method, self._survey
        if not (method and survey and listing_of(survey)) or self._trials.freshness.inherited:
            return None
        return if_short(method.listed)

    async def _begin(self, ask: Questions, first_round: int) -> None:
        population = float(1 / (await self._trials.prepare()).chance)
        await self._statistic.begin(ask, population)
        self._population = population
        if first_round > self._allowed(ask):
            self._planned = None

    async def _draw(self, ask: Questions, missing: int) -> None:
        trials = self._trials
        run, method = await trials.peek(Demand(trials=missing)), trials.progress.method
        assert run is not None
        assert method is not None
        if method.listed is not None and ask.survey.matches is None and trials.freshness.inherited:
            # No count would show that a write since then has changed which edges match.
            trials.freshness.expire_tables()
        elif float(1 / run.chance) > self._population:
            self._planned = None
        else:
            trials.consume(run.trials.stop)
            self._runs.append(run)

    async def _conclude(self, ask: Questions, drawn: Round) -> Estimate | None:
        before, used, allowed = self._statistic, self._used + drawn.trials, self._allowed(ask)
        values = await before.observe(ask, drawn)
        if len(drawn.hits):
            await self._hints.warn()

        def work() -> tuple[Statistic, Estimate, int | None]:
            statistic = before.plus(values[: int(min(self._most - before.samples, len(values)))])
            now = statistic.interval()
            estimate = self._tolerance.judge(now, statistic.samples, statistic.guarantee)
            if statistic.samples < statistic.fewest:
                estimate = replace(estimate, converged=False)
            planned = 0 if estimate.converged else self._plan(statistic, now, allowed, used)
            return statistic, estimate, planned

        self._statistic, estimate, self._planned = await compute(before.samples + len(values), work)
        self._used, self._runs = used, []
        if estimate.converged or estimate.samples == self._most:
            self._final = estimate
        return estimate if estimate.samples else None

    def _allowed(self, ask: Questions) -> float:
        """After how many trials the exact query would have been clearly cheaper."""
        edges, method = ask.survey.edge_count or self._population, self._trials.progress.method
        assert method is not None
        if (listed := self._listed) is not None:
            edges = len(listed)
            if not self._statistic.worth_sampling(replace(ask.survey, match_count=len(listed))):
                return 0
        return min(edges, _FREE_TRIALS + self._statistic.exact_cost(ask, edges) / method.trial_cost)

    def _plan(self, statistic: Statistic, now: Interval, allowed: float, trials: int) -> int | None:
        affordable, to_the_cap = allowed / trials, self._most / max(statistic.samples, 1)
        growth = _GROWTH[1]
        if math.isfinite(now.error):
            if to_the_cap > affordable and self._hopeless(statistic, now, max(affordable, 1)):
                return None
            growth = self._growth(statistic, self._tolerance.at(now.value))
        growth = min(growth, to_the_cap)
        if affordable < min(_GROWTH[0], growth):
            return None
        return min(max(1, math.ceil(trials * (min(growth, affordable) - 1))), _LARGEST_ROUND)

    def _hopeless(self, statistic: Statistic, now: Interval, growth: float) -> bool:
        """Whether so many times as many samples would surely not do, even for the kindest value."""
        kindest = self._tolerance.at(max(abs(now.low), abs(now.high)))
        # The forecast repeats each fluke of this sample, an outlier or a gap, `growth` times.
        # That can make its error √growth times too wide.
        return statistic.interval(growth).error > kindest * math.sqrt(growth)

    @staticmethod
    def _growth(statistic: Statistic, error: float) -> float:
        """By about what factor the sample must grow for this error, within the limits."""
        low, high = _GROWTH
        for _ in range(5):
            middle = math.sqrt(low * high)
            low, high = (
                (middle, high) if statistic.interval(middle).error > error else (low, middle)
            )
        return max(high, min(statistic.fewest / statistic.samples, _GROWTH[1]))
