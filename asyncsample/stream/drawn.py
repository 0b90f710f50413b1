"""The ids that a stream without replacement has given, at 8 bytes each."""

import numpy as np
from numpy.typing import NDArray

from asyncsample.edges import Ints
from asyncsample.tasks import compute


class Drawn:
    """Sorted runs, each over twice as long as the next, so n ids cost O(n log n) to add."""

    def __init__(self) -> None:
        self._runs: list[Ints] = []
        self._unsorted: list[Ints] = []

    def add(self, ids: Ints) -> None:
        self._unsorted.append(ids.copy())

    async def remove(self, ids: Ints) -> None:
        runs = await self._sorted()
        kept = await compute(sum(map(len, runs)), lambda: [run[~np.isin(run, ids)] for run in runs])
        self._runs = [run for run in kept if len(run)]

    async def fresh(self, ids: Ints) -> NDArray[np.bool_]:
        """Which of the ids are neither drawn already nor a repeat of an earlier one among them."""
        runs = await self._sorted()

        def work() -> NDArray[np.bool_]:
            distinct, first = np.unique(ids, return_index=True)
            fresh = np.full(len(ids), False)
            fresh[first] = True
            for run in runs:
                fresh[first[run.take(run.searchsorted(distinct), mode="clip") == distinct]] = False
            return fresh

        return await compute(len(ids) * (1 + len(runs)), work)

    async def _sorted(self) -> list[Ints]:
        size = sum(map(len, self._unsorted))
        if size:
            runs, parts = list(self._runs), list(self._unsorted)
            while runs and len(runs[-1]) <= 2 * size:
                parts.append(runs.pop())
                size += len(parts[-1])
            merged = await compute(size, lambda: np.sort(np.concatenate(parts)))
            self._runs, self._unsorted = [*runs, merged], []
        return self._runs
