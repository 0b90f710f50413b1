"""Records how far a stream or an estimate has got in its sequence of trials."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from asyncsample.arrays import Floats
from asyncsample.trials.chooser import Chooser
from asyncsample.trials.method import Sampler
from asyncsample.trials.route import Phase
from asyncsample.trials.runs import Run


@dataclass(frozen=True)
class Progress:
    """An immutable place in the sequence of trials. Going back to it repeats the later trials."""

    chooser: Chooser
    hits: int = 0
    trials: int = 0
    """The number of trials in all phases, up to and including the last hit."""
    phase: Phase | None = None
    method: Sampler | None = None
    phase_number: int = 0
    hits_before_phase: int = 0
    trials_before_phase: int = 0
    position: int = 0
    """The number of the first trial of this phase that has not been consumed."""

    @property
    def method_name(self) -> str:
        return self.phase.method.name if self.phase else self.chooser.population.method_name

    @property
    def misses_in_a_row(self) -> int:
        return self.position - max(0, self.trials - self.trials_before_phase)

    @property
    def endless(self) -> bool:
        """Whether this phase goes on however many trials miss."""
        return self.phase is None or self.phase.budget == math.inf

    def phase_end(self, more_hits: ArrayLike) -> Floats:
        """Returns the trial at which this phase ends if it has `more_hits` further hits."""
        assert self.phase is not None
        return self.phase.end(np.add(more_hits, self.hits - self.hits_before_phase))

    def may_end_by(self, trial: int) -> bool:
        """Returns False if this phase cannot have ended by `trial`.

        This quick test spares most short streams the array arithmetic of `phase_end`.
        """
        return self.phase is not None and trial + 1 > self.phase.budget

    def after(self, run: Run[Any]) -> Self:
        hits = len(run.hits)
        trials = self.trials_before_phase + int(run.hits[-1]) + 1 if hits else self.trials
        return replace(self, hits=self.hits + hits, trials=trials, position=run.trials.stop)

    def with_phase_spent(self) -> Self:
        assert self.phase is not None
        return replace(self, chooser=self.chooser.spending(self.phase.method))

    def in_phase(self, phase: Phase, chooser: Chooser) -> Self:
        """Returns this progress, moved to `phase`.

        If the method changes, its trials are numbered from 0 again and get dice of their own.
        """
        progress = replace(self, phase=phase, chooser=chooser)
        if self.phase is not None and self.phase.method is phase.method:
            return progress
        return replace(
            progress,
            method=None,
            phase_number=self.phase_number + 1,
            hits_before_phase=self.hits,
            trials_before_phase=self.trials_before_phase + self.position,
            position=0,
        )
