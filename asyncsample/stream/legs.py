"""Where a stream is on its route of methods, and setting up the method for that place."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from asyncsample.edges import Ints
from asyncsample.methods.auto import Chooser, Leg, trials_allowed
from asyncsample.methods.base import Method, Setup
from asyncsample.methods.dice import Dice
from asyncsample.methods.id_list import IdList, Shuffle
from asyncsample.methods.tables import TableTooLargeError
from asyncsample.stream.drawn import Drawn, fresh
from asyncsample.stream.request import Request
from asyncsample.stream.supply import too_few
from asyncsample.tasks import Computation


@dataclass(frozen=True)
class Progress:
    """How far a stream has come. Going back to one of these repeats what followed it."""

    chooser: Chooser
    edges: int = 0
    trials: int = 0
    """Up to the last edge released."""
    leg: Leg | None = None
    method: Method | None = None
    leg_number: int = 0
    edges_before_leg: int = 0
    trials_before_leg: int = 0
    mark: int = 0
    """The first trial of this leg that is not used up."""

    @property
    def misses_in_a_row(self) -> int:
        return self.mark - max(0, self.trials - self.trials_before_leg)

    def leg_end(self, more_edges: ArrayLike) -> NDArray[np.float64]:
        """The trial at which this leg ends, if it gives so many more edges."""
        assert self.leg is not None
        return trials_allowed(
            self.leg.budget, np.add(more_edges, self.edges - self.edges_before_leg)
        )

    def on_next_leg(self) -> "Progress":
        return replace(
            self,
            method=None,
            leg_number=self.leg_number + 1,
            edges_before_leg=self.edges,
            trials_before_leg=self.trials_before_leg + self.mark,
            mark=0,
        )


class Legs:
    def __init__(self, request: Request, drawn: Drawn) -> None:
        self._request = request
        self._drawn = drawn
        self._dice: Dice | None = None
        self._shuffling: tuple[Ints, Progress, Computation[Shuffle]] | None = None

    async def prepare(self, current: Progress, setup: Setup) -> Progress:
        """The same place in the stream, with a method that is set up for the graph as it is."""
        # Not sooner: a process forked after the stream was made must get its own entropy.
        self._dice = self._dice or Dice.from_seed(self._request.seed)
        chooser = current.chooser.skipping_to_tables(setup)
        while True:
            leg = chooser.choose(setup.survey)
            assert leg is not None
            same = current.leg is not None and current.leg.method is leg.method
            progress = current if same else current.on_next_leg()
            try:
                method = await leg.method.prepare(setup, self._dice.child(progress.leg_number))
                break
            except TableTooLargeError:
                chooser = chooser.ruling_out(leg.method)
                if chooser.choose(setup.survey) is None:
                    raise
        if isinstance(method, IdList) and not self._request.replace:
            method = await self._shuffled(method, progress)
            count, available = self._request.count, progress.edges + method.end - progress.mark
            if count is not None and count > available:
                if setup.tables.pop().read_at >= setup.began:
                    raise too_few(count, available)
                setup.oldest = setup.began
                return await self.prepare(current, setup)
        return replace(progress, chooser=chooser, leg=leg, method=method)

    async def _shuffled(self, listed: IdList, progress: Progress) -> Shuffle:
        old, ids, runs = progress.method, listed.ids, await self._drawn.sorted_runs()

        def shuffle() -> Shuffle:
            if isinstance(old, Shuffle) and np.array_equal(old.ids, ids):
                return old
            return Shuffle(listed, ids[fresh(ids, runs)] if runs else ids, progress.mark)

        if not (self._shuffling and self._shuffling[0] is ids and self._shuffling[1] == progress):
            self._shuffling = ids, progress, Computation(len(ids), shuffle)
        return await self._shuffling[2].result()
