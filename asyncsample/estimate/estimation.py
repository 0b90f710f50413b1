"""Drawing in rounds until the interval is narrow enough, or the exact answer is cheaper.

The size of a round follows from the rounds before it, never from a clock, so a seed repeats.
A round changes nothing until it is complete, and keeps its answers, so it can be cancelled
anywhere and taken up again.
"""

import copy
import math
from collections.abc import AsyncIterator, Coroutine, Generator
from dataclasses import replace
from functools import cached_property
from typing import Any

import anyio
import anyio.lowlevel
import numpy as np

from asyncsample import checks
from asyncsample.errors import NoEdgesError
from asyncsample.estimate.draws import Draws
from asyncsample.estimate.result import Estimate, Interval, Tolerance
from asyncsample.estimate.statistics.base import Seed, Statistic
from asyncsample.methods.asking import Asker, Dialogue
from asyncsample.methods.dice import Dice
from asyncsample.methods.tables import TableTooLargeError
from asyncsample.oracles.protocol import Oracle, Survey
from asyncsample.oracles.questions.choice import questions_for
from asyncsample.oracles.questions.general import Questions
from asyncsample.stream import sample_edges
from asyncsample.tasks import compute

_CONCURRENCY = 4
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
        # A stream does no I/O until it is read, and checks these two as they must be checked here.
        sample_edges(graph, seed=seed)
        self._graph = graph
        self._seed = seed
        self._statistic = statistic
        self._tolerance = Tolerance(rel_error, abs_error)
        self._most = (
            math.inf if max_samples is None else checks.integer("max_samples", max_samples, 1)
        )
        self._asker = Asker(_CONCURRENCY)
        self._dialogue = Dialogue(self._asker)
        self._lock = anyio.Lock()
        self._survey: Survey | None = None
        self._draws: Draws | None = None
        self._trials = 0
        self._planned: int | None = None
        """The trials of the next round; None for the exact query."""
        self._final: Estimate | None = None

    async def __anext__(self) -> Estimate:
        async with self._lock:
            while self._final is None:
                await anyio.lowlevel.checkpoint()
                estimate = await self._step(self._dialogue.rewound())
                self._dialogue = Dialogue(self._asker)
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

    async def _step(self, dialogue: Dialogue) -> Estimate | None:
        if self._survey is None:
            await self._set_up(dialogue)
            return None
        questions = questions_for(self._graph)(self._graph, self._survey, dialogue)
        if self._draws is not None and self._planned is not None:
            return await self._round(self._draws, self._planned, questions, dialogue)
        value = await self._statistic.exact(questions, self._graph, self._survey)
        self._final = Estimate(value, value, value, self._statistic.samples, True, "exact")
        return self._final

    async def _set_up(self, dialogue: Dialogue) -> None:
        survey = await dialogue.ask(self._graph.survey)
        if self._statistic.worth_sampling(survey):
            try:
                draws = await Draws.prepare(self._graph, survey, dialogue, self._dice)
            except (NoEdgesError, TableTooLargeError):
                pass
            else:
                self._statistic.begin(survey, draws)
                first = int(min(self._statistic.first_round, self._most))
                self._draws = draws
                self._planned = first if first <= self._allowed(draws) else None
        self._survey = survey

    @cached_property
    def _dice(self) -> Dice:
        return Dice.from_seed(self._seed)

    def _allowed(self, draws: Draws) -> float:
        """After how many trials the exact query would have been clearly cheaper."""
        exact = self._statistic.exact_cost(questions_for(self._graph).scan_cost)
        return min(draws.edge_bound, _FREE_TRIALS + exact / draws.cost)

    async def _round(
        self, draws: Draws, size: int, questions: Questions, dialogue: Dialogue
    ) -> Estimate | None:
        trials = range(self._trials, self._trials + size)
        values = await self._statistic.observe(questions, await draws.ids(dialogue, trials), size)
        statistic = copy.copy(self._statistic)

        def work() -> tuple[Estimate, int | None]:
            # Sorted, since how the questions were cut must not change how a sum rounds.
            kept = np.sort(values)
            if len(kept) > (room := self._most - statistic.samples):
                kept = kept[self._dice.child("kept").shuffled(np.arange(len(kept)))[: int(room)]]
            statistic.add(kept)
            interval = statistic.interval()
            estimate = self._tolerance.judge(interval, statistic.samples, statistic.guarantee)
            if statistic.samples < statistic.fewest:
                estimate = replace(estimate, converged=False)
            if estimate.converged:
                return estimate, 0
            return estimate, self._plan(statistic, interval, draws, trials.stop)

        estimate, self._planned = await compute(statistic.samples + len(values), work)
        self._statistic, self._trials = statistic, trials.stop
        self._asker.resize(min(size, dialogue.size))
        if estimate.converged or estimate.samples == self._most:
            self._final = estimate
        return estimate if estimate.samples else None

    def _plan(self, statistic: Statistic, now: Interval, draws: Draws, trials: int) -> int | None:
        affordable = self._allowed(draws) / trials
        to_the_cap = self._most / max(statistic.samples, 1)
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
