"""Stores the ids that a stream without replacement has yielded, at 8 bytes each."""

import numpy as np

from asyncsample.arrays import Bools, Ints
from asyncsample.runtime.tasks import Computation, compute


class Drawn:
    """A set of ids, kept as sorted arrays.

    Each array is more than twice as long as the next, so adding n ids costs O(n log n).
    """

    def __init__(self) -> None:
        self._runs: list[Ints] = []
        self._unsorted: list[Ints] = []
        self._merging: Computation[Ints] | None = None

    def add(self, ids: Ints) -> None:
        if len(ids):
            self._unsorted.append(ids.copy())

    async def remove(self, ids: Ints) -> None:
        runs = await self.sorted_runs()
        kept = await compute(sum(map(len, runs)), lambda: [run[~np.isin(run, ids)] for run in runs])
        self._runs = [run for run in kept if len(run)]

    async def fresh(self, ids: Ints) -> Bools:
        """Returns a mask of the ids that were not drawn before and do not repeat an earlier id."""
        runs = await self.sorted_runs()
        return await compute(len(ids) * (1 + len(runs)), lambda: fresh(ids, runs))

    async def sorted_runs(self) -> list[Ints]:
        while self._merging is not None or self._unsorted:
            merging = self._merging = self._merging or self._next_merge()
            merged = await merging.result()
            if self._merging is merging:
                self._runs, self._merging = [*self._runs, merged], None
        return self._runs

    def _next_merge(self) -> Computation[Ints]:
        parts, self._unsorted = self._unsorted, []
        size = sum(map(len, parts))
        while self._runs and len(self._runs[-1]) <= 2 * size:
            *self._runs, last = self._runs
            parts.append(last)
            size += len(last)
        return Computation(size, lambda: np.sort(np.concatenate(parts)))


def fresh(ids: Ints, runs: list[Ints]) -> Bools:
    distinct, first = np.unique(ids, return_index=True)
    mask = np.full(len(ids), False)
    mask[first] = True
    for run in runs:
        mask[first[run.take(run.searchsorted(distinct), mode="clip") == distinct]] = False
    return mask
