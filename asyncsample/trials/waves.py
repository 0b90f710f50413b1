"""Runs trials in waves. A wave is a range of trials, cut into chunks that run concurrently."""

import math
import time
from collections import deque
from dataclasses import dataclass
from functools import partial
from typing import Generic

import numpy as np

from asyncsample.arrays import stretches
from asyncsample.runtime.limiter import LARGEST_QUERY, Limiter
from asyncsample.runtime.replay import Replay
from asyncsample.runtime.tasks import run_all
from asyncsample.trials.method import Proposals, Sampler
from asyncsample.trials.population import Population
from asyncsample.trials.runs import Demand, Reader, Run, T

# With fewer trials than this in a query, the round trip costs more than concurrency saves.
_SMALLEST_SHARE = 2_000
_GROWTH = 4


@dataclass
class _Chunk(Generic[T]):
    trials: range
    replay: Replay
    outcome: tuple[Proposals, Run[T]] | None = None


class Waves(Generic[T]):
    """Plans and runs one wave at a time. Cancelling a wave loses no answer and leaves no task."""

    def __init__(self, population: Population, read: Reader[T], limiter: Limiter) -> None:
        self._read = read
        self._population = population
        self._limiter = limiter
        self._chunks: deque[_Chunk[T]] = deque()
        self._hits_since_waste = 0
        self.forget()

    def __bool__(self) -> bool:
        return bool(self._chunks)

    @property
    def first(self) -> tuple[Proposals, Run[T]] | None:
        # Hub trials finish last, so releasing in completion order would under-sample hubs.
        return self._chunks[0].outcome

    def pop(self, hits: int) -> None:
        self._recent_trials += len(self._chunks.popleft().trials)
        self._recent_hits += hits
        self._hits_since_waste += hits

    def drop(self, wasted: bool = False) -> None:
        """Discards the current wave.

        The next wave starts small again if work was wasted, either in this wave or, as `wasted`
        says, by the caller.
        """
        if wasted or self._chunks:
            self._hits_since_waste = 0
        self._chunks.clear()

    def forget(self) -> None:
        """Forgets the measured hit rate and speed, which do not apply to a new method."""
        self._recent_trials = self._recent_hits = 0.0
        self._trials_a_second = math.inf

    def launch(self, method: Sampler, start: int, demand: Demand, seconds: float) -> None:
        """Plans a wave from the trial `start` that should meet the demand within `seconds`."""
        largest = self._limiter.size * method.queries_a_chunk
        in_time = self._trials_a_second * seconds
        # Under a limit on the query rate, a full query takes hardly longer than a small one. So the
        # time limit never cuts a wave below one full query.
        one_query = largest if method.queries_a_chunk == 1 else 0
        rate = self._rate(method)
        size = demand.trials or self._trials_for(demand, method, rate)
        size = min(size, max(in_time, one_query, method.first_wave / method.rate))
        stop = start + math.ceil(min(size, largest * self._limiter.concurrency))
        trials = range(start, stop if method.end is None else min(stop, method.end))

        chunks = math.ceil(len(trials) / min(largest, demand.hits_a_chunk / rate))
        if one_query and size < in_time / 2:
            chunks = max(chunks, min(self._limiter.concurrency, len(trials) // _SMALLEST_SHARE))
        for part in stretches(trials, math.ceil(len(trials) / chunks)):
            self._chunks.append(_Chunk(part, Replay(self._limiter)))

    async def finish(self, method: Sampler) -> float:
        """Runs the unfinished chunks of the wave, and returns the seconds that they took."""
        began = time.monotonic()
        left = [chunk for chunk in self._chunks if chunk.outcome is None]
        trials = sum(len(chunk.trials) for chunk in left)
        self._limiter.crowded = trials > LARGEST_QUERY
        await run_all([partial(self._run, method, chunk) for chunk in left], len(left))
        seconds = time.monotonic() - began
        self._trials_a_second = trials / max(seconds, 1e-6)
        self._limiter.resize(min(len(left[0].trials), self._limiter.size))
        return seconds

    def _rate(self, method: Sampler) -> float:
        """Estimates the hits per trial. Each wave weighs half as much as the one after it."""
        rate = (self._recent_hits + 1) / (self._recent_trials + 1 / method.rate)
        self._recent_trials /= 2
        self._recent_hits /= 2
        return rate

    def _trials_for(self, demand: Demand, method: Sampler, rate: float) -> float:
        hits = max(method.first_wave, demand.hits, _GROWTH * self._hits_since_waste)
        wanted = min(hits, demand.most_hits)
        # Two standard deviations are added, since a second wave costs more than a few spare trials.
        return (wanted + 2 * math.sqrt((wanted - 1) * max(0, 1 - rate))) / rate

    async def _run(self, method: Sampler, chunk: _Chunk[T]) -> None:
        await self._limiter.take_turn()
        replay = chunk.replay.rewound()
        proposals = await method.run(replay, chunk.trials)
        positions, ids, _, read = await self._population.thin(
            replay, method, chunk.trials, proposals
        )
        # Each id is read once, and in ascending order, which suits the store's page cache.
        distinct, back = np.unique(ids, return_inverse=True)
        found_ids, found = await (read or self._read)(replay, distinct)
        row_of = np.full(len(distinct), -1)
        row_of[distinct.searchsorted(found_ids)] = np.arange(len(found_ids))
        rows = row_of[back]
        run = Run(chunk.trials, method.chance, positions, ids, rows, found)
        chunk.outcome = proposals, run.keeping(rows >= 0, chunk.trials)
