"""Waves: runs of consecutive trials, cut into chunks that are worked on at the same time."""

import math
import time
from collections import deque
from functools import partial
from typing import NamedTuple

import numpy as np

from asyncsample.edges import EdgeBatch, Fields, Ints, concatenate, take
from asyncsample.methods.asking import LARGEST_QUERY, Asker, Dialogue
from asyncsample.methods.base import Method, Proposals
from asyncsample.oracles.protocol import Oracle
from asyncsample.tasks import run_all

# Below this many trials a query, the round trip costs more than sharing the work saves.
_SMALLEST_SHARE = 2_000


class Outcome(NamedTuple):
    trials: range
    proposals: Proposals
    positions: Ints
    """The trials that ended in a matching edge."""
    edges: EdgeBatch


class _Chunk:
    def __init__(self, trials: range, asker: Asker) -> None:
        self.trials = trials
        self.dialogue = Dialogue(asker)
        self.outcome: Outcome | None = None


class Waves:
    """The wave in flight. Cancelling it loses no answer, and leaves nothing running."""

    def __init__(self, oracle: Oracle, fields: Fields, asker: Asker) -> None:
        self._oracle = oracle
        self._fields = fields
        self._asker = asker
        self._chunks: deque[_Chunk] = deque()
        self._recent_trials = self._recent_edges = 0.0
        self._trials_a_second = math.inf

    def __bool__(self) -> bool:
        return bool(self._chunks)

    def launch(self, method: Method, start: int, edges: int, seconds: float) -> None:
        """Plan the trials from `start` that should give so many edges, in at most so long."""
        rate = (self._recent_edges + 1) / (self._recent_trials + 1 / method.rate)
        self._recent_trials /= 2
        self._recent_edges /= 2
        # Two standard deviations over, since a second wave costs more than a few spare trials.
        size = (edges + 2 * math.sqrt((edges - 1) * max(0, 1 - rate))) / rate
        largest = self._asker.size * method.queries_a_chunk
        in_time = self._trials_a_second * seconds
        # One full query takes hardly longer than a small one when it is turns that are scarce.
        one_query = largest if method.queries_a_chunk == 1 else 0
        size = min(size, max(in_time, one_query, method.first_wave / method.rate))
        stop = start + math.ceil(min(size, largest * self._asker.concurrency))
        trials = range(start, stop if method.end is None else min(stop, method.end))

        chunks = math.ceil(len(trials) / largest)
        if one_query and size < in_time / 2:
            chunks = max(chunks, min(self._asker.concurrency, len(trials) // _SMALLEST_SHARE))
        step = math.ceil(len(trials) / chunks)
        self._chunks.extend(
            _Chunk(trials[at : at + step], self._asker) for at in range(0, len(trials), step)
        )

    def next_outcome(self) -> Outcome | None:
        # Hub trials finish last, so releasing in completion order would under-sample hubs.
        return self._chunks[0].outcome

    def consume(self, edges: int) -> None:
        self._recent_trials += len(self._chunks.popleft().trials)
        self._recent_edges += edges

    def drop(self) -> None:
        self._chunks.clear()

    def forget(self) -> None:
        """For a new method, whose trials go otherwise."""
        self._recent_trials = self._recent_edges = 0.0
        self._trials_a_second = math.inf

    async def finish(self, method: Method) -> float:
        """Run what is left of the wave. Returns the seconds that it took."""
        began = time.monotonic()
        left = [chunk for chunk in self._chunks if chunk.outcome is None]
        trials = sum(len(chunk.trials) for chunk in left)
        self._asker.crowded = trials > LARGEST_QUERY
        await run_all([partial(self._run, method, chunk) for chunk in left], len(left))
        seconds = time.monotonic() - began
        self._trials_a_second = trials / max(seconds, 1e-6)
        self._asker.resize(min(len(left[0].trials), self._asker.size))
        return seconds

    async def _run(self, method: Method, chunk: _Chunk) -> None:
        await self._asker.take_turn()
        dialogue = chunk.dialogue.rewound()
        proposals = await method.run(dialogue, chunk.trials)
        # Each id is asked for once, and in order, which the store's page cache rewards.
        distinct, back = np.unique(proposals.ids, return_inverse=True)
        answers = await dialogue.ask_all(
            [
                partial(self._oracle.edges, distinct[piece], self._fields)
                for piece in dialogue.pieces(len(distinct))
            ]
        )
        found = concatenate(answers) if answers else _NO_EDGES
        row_of = np.full(len(distinct), -1)
        row_of[distinct.searchsorted(found.ids)] = np.arange(len(found))
        rows = row_of[back]
        hit = rows >= 0
        chunk.outcome = Outcome(
            chunk.trials, proposals, proposals.positions[hit], take(found, rows[hit])
        )


_NO_EDGES = EdgeBatch(*(np.empty(0, kind) for kind in (np.int64, np.int64, np.int64, object)))  # type: ignore[arg-type]
