"""Runs a population's trials, and hands them out in order.

The *position* is the number of the first trial that the caller has not consumed. These are the
invariants, and why they hold:

- Trials are handed out in order, and a trial's random numbers depend only on its number. The
  sequence therefore does not depend on concurrency, wave sizes, retries or cancellation.
- Every trial before the position has been consumed, and no other trial has had any effect. When the
  survey or a table grows old, all work past the position is dropped and done again. On an unchanged
  graph those trials end as they did before. On a changed graph they are unbiased new draws, because
  whether a trial is dropped never depends on which item it found.
- A stream may start from the oracle's last survey, without a query. No trial is then handed out
  until an answer has shown that nothing was written since that survey. If the answer shows a write,
  the stream starts over.
- State changes only between awaits, and no task runs unless a call is being awaited. A call can
  therefore be cancelled at any await, and a `Trials` that is dropped leaves nothing to clean up.
"""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Generic

import numpy as np

from asyncsample.arrays import Ints
from asyncsample.errors import AssumptionError, NoEdgesError
from asyncsample.oracles.survey import Survey
from asyncsample.reading.freshness import Freshness
from asyncsample.runtime.cache import TableTooLargeError
from asyncsample.runtime.dice import Dice, Seed, checked_seed
from asyncsample.runtime.limiter import Limiter
from asyncsample.runtime.replay import Replay
from asyncsample.trials.chooser import Chooser
from asyncsample.trials.method import Method, Sampler, Setup
from asyncsample.trials.population import Population
from asyncsample.trials.progress import Progress
from asyncsample.trials.repeats import NoRepeats
from asyncsample.trials.runs import Demand, Reader, Run, T
from asyncsample.trials.waves import Waves

_log = logging.getLogger("asyncsample")

# A dry spell is a long run of misses, after which the caller checks whether anything matches. It
# is at least as many trials as would be expected to give this many hits.
_DRY_HITS = 20


class Trials(Generic[T]):
    """The trials of one stream or estimate.

    Call `peek` to get the next run of trials, and then `consume` to use up some or all of it.
    """

    def __init__(
        self,
        population: Population,
        read: Reader[T],
        seed: Seed,
        *,
        count: int | None = None,
        concurrency: int = 4,
        repeats: NoRepeats | None = None,
        renews: bool = True,
    ) -> None:
        """`read` says which proposed ids are hits, and `count` is how many hits will be wanted.

        `repeats` turns repeated items into misses. Without it, an item may be hit many times.
        A stream `renews` its survey and its tables as they age. An estimate does not, since all its
        samples must be of one graph.
        """
        self._population = population
        self._seed = checked_seed(seed)
        self._rolled: tuple[Dice, int] | None = None
        self._repeats = repeats
        self.limiter = Limiter(concurrency)
        self.freshness = Freshness(population, self.limiter, renews=renews, seeded=seed is not None)
        self.progress = self._start = Progress(Chooser(population, seed is not None, count))
        self.survey: Survey | None = None
        self._waves = Waves(population, read, self.limiter)
        self._next: Run[T] | None = None
        self._unfinished: Replay | None = None
        """The answers so far of a refresh or an audit that a cancelled call left unfinished."""

    async def look(self) -> Survey:
        """Returns the survey that `prepare` will use."""
        with self._working():
            self._refreshing()
            return await self.freshness.survey()

    @property
    def listed(self) -> Ints | None:
        """All the matching ids if the method has a proven list of them, and otherwise None."""
        method = self.progress.method
        return method.listed if method and self.freshness.proven else None

    def forgo_long_lists(self) -> None:
        """Keeps the trials from moving on to a list of all the items, unless it is there
        already."""
        self.progress = self._start = Progress(replace(self.progress.chooser, lists_pay=False))

    def first_method(self, survey: Survey) -> type[Method]:
        """Returns the method that `prepare` would try first."""
        phase = self.progress.chooser.skipping_to_tables(survey, self.freshness).choose(survey)
        assert phase is not None
        return phase.method

    async def prepare(self) -> Sampler:
        """Sets up the first method without running any trial. `peek` does this too if need be."""
        with self._working():
            return self.progress.method or await self._refresh()

    async def peek(self, demand: Demand) -> Run[T] | None:
        """Returns the next run, which has at least one trial.

        Returns None if the method has no more trials, or in a dry spell: a run of misses so long
        that the caller should check whether any item matches at all.
        """
        while self._next is None or self.freshness.expired:
            with self._working():
                method = self.progress.method
                if method is not None and method.alarmed:
                    # The method has seen signs that the user's promise about the graph is false.
                    await self._audit(method)
                elif method is None or self.freshness.expired:
                    # On a store too slow for a refresh to help, the facts' lifetime is extended.
                    if not self.freshness.stretched():
                        await self._refresh()
                elif not self._waves:
                    if not self._plan(method, demand):
                        return None
                elif self._waves.first is None:
                    self.freshness.pace.wave_seconds = await self._waves.finish(method)
                else:
                    await self._admit(method)
        return self._next

    @property
    def at_hand(self) -> Run[T] | None:
        """The run that `peek` would return without waiting, or None if it would have to wait."""
        return None if self.freshness.expired else self._next

    def consume(self, stop: int) -> None:
        """Uses up the trials from the last `peek` whose numbers are below `stop`."""
        assert self._next is not None
        used, rest = self._next.split(stop)
        if self._repeats:
            self._repeats.drawn.add(used.ids)
        self.progress = self.progress.after(used)
        self._next = rest if rest.trials else None
        self.freshness.note_draws()
        self.limiter.waiting_since = None

    async def go_back(self, progress: Progress, consumed_since: Ints) -> None:
        """Returns to an earlier position, so that the trials since then are run again."""
        if self._repeats:
            await self._repeats.drawn.remove(consumed_since)
        self.progress, self._unfinished = progress, None
        self.freshness.expire()

    def _dice(self) -> Dice:
        # The dice are made at first use, so that a process that is forked after the stream was
        # created, but before it began, gets its own entropy.
        self._rolled = self._rolled or (Dice.from_seed(self._seed), os.getpid())
        dice, process = self._rolled
        if self._seed is None and process != os.getpid():
            raise AssumptionError(
                "this stream began before a fork, so each process would get the same draws. "
                "Start a new one in each."
            )
        return dice

    @contextmanager
    def _working(self) -> Iterator[None]:
        with self.freshness.pace.working() as idled:
            if idled:
                self._unfinished = None
            yield

    def _plan(self, method: Sampler, demand: Demand) -> bool:
        """Takes the next step between waves: ends the phase, asks for a refresh or launches a wave.

        Returns False if the method has no more trials, or in a dry spell.
        """
        progress, freshness = self.progress, self.freshness
        dry_spell = max(demand.patience, _DRY_HITS / method.rate)
        if progress.may_end_by(progress.position) and progress.position >= progress.phase_end(0):
            self.progress = progress.with_phase_spent()
            freshness.expire()
        elif progress.position == method.end:
            # A list that an earlier stream left does not prove that there are no more items.
            if freshness.proven and not method.continued:
                return False
            # `expire` only starts a refresh. `doubt` also makes that refresh read old facts again.
            freshness.doubt()
        elif progress.endless and progress.misses_in_a_row >= dry_spell:
            # Only an endless phase reports a dry spell. Any other is followed by a list, which
            # shows whether there are any items.
            return False
        elif not freshness.bears(progress.hits + demand.expected_hits(method.rate)):
            # An estimate's table has missed too many writes to be used for so many draws.
            freshness.doubt()
        elif freshness.due:
            freshness.expire()
        else:
            self._waves.launch(method, progress.position, demand, freshness.pace.limit / 2)
        return True

    async def _admit(self, method: Sampler) -> None:
        """Makes the first chunk the next run, without repeats or trials past the phase's end."""
        assert self._waves.first is not None
        if not self.freshness.confirmed():
            self.freshness.expire()
            return
        proposals, run = self._waves.first
        await self.limiter.take_turn()
        assert self.survey is not None
        # A table proposes only ids that were in use, so a miss shows a deleted item, unless a
        # filter rejected it. A list's ids have already passed the filter. `refuted` ignores these
        # counts if no table is in use.
        certain = method.listed is not None or not self.survey.filtered
        gone = len(proposals.ids) - len(run.hits) if certain else 0
        if self.freshness.refuted(len(run.trials), run.chance, len(run.hits), gone):
            self.freshness.doubt()
            return
        method.observe(run.trials, proposals)
        if method.alarmed:
            return
        if self._repeats:
            run = await self._repeats.sift(run, self.progress)
        self._waves.pop(len(run.hits))
        if self.progress.may_end_by(run.trials.stop):
            # Each hit moves the phase's end further off. So we compare each hit, and the end of the
            # run, with where the phase ended just before it, and cut at the first that is too late.
            ends = self.progress.phase_end(np.arange(len(run.hits) + 1))
            if len(over := np.flatnonzero(np.append(run.hits, run.trials.stop) >= ends)):
                run, _ = run.split(max(int(ends[over[0]]), run.trials.start))
                self._waves.drop()
        self._next = run if run.trials else None

    async def _audit(self, method: Sampler) -> None:
        """Has the method check its assumption against the graph, which raises if it is false."""
        self._unfinished = self._unfinished or Replay(self.limiter)
        await method.audit(self._unfinished.rewound())
        _log.info("the graph changed under the sampler's guards; its assumption still holds")
        self._unfinished = None
        self.freshness.expire()

    def _refreshing(self) -> Replay:
        """Starts a refresh or continues a cancelled one, and returns its replay.

        Starting a refresh drops all work past the position.
        """
        if self._unfinished is None:
            if self.freshness.assuming:
                self.progress = self._start
            self._waves.drop(wasted=self._next is not None)
            self.freshness.begin()
            self._next, self._unfinished = None, Replay(self.limiter)
        return self._unfinished.rewound()

    async def _refresh(self) -> Sampler:
        replay, before, freshness = self._refreshing(), self.progress, self.freshness
        try:
            survey = await freshness.survey()
            if survey.matches == 0:
                raise NoEdgesError(survey.why_empty)
            if self._repeats:
                self._repeats.check(survey, before)
            setup = Setup(self._population, survey, replay, freshness)
            self.progress, method = await self._set_up(setup)
        except Exception as error:
            self._unfinished = None
            if not isinstance(error, NoEdgesError | AssumptionError):
                raise
            # An error is raised only from proven facts. The facts are doubted either way, so that a
            # caller who tries again does not get the same error from old ones.
            proven = freshness.proven
            freshness.doubt()
            if proven:
                raise
            return await self._refresh()
        moved = self.progress.phase_number != before.phase_number
        # Starting the first method, or the next one after a phase has run out, is no refresh.
        between_phases = before.phase is None or before.phase.method in before.chooser.spent
        freshness.finish(as_a_refresh=not (moved and between_phases))
        if moved:
            self._waves.forget()
            method_name, noun = self.progress.method_name, self._population.noun
            _log.info("sampling by %s after %d %ss", method_name, before.hits, noun)
        if self.survey is None and survey.filtered:
            self.limiter.start_small()
        self.survey, self._unfinished = survey, None
        return method

    async def _set_up(self, setup: Setup) -> tuple[Progress, Sampler]:
        """Sets up a method for the graph as it is now, at the same place in the sequence."""
        chooser = self.progress.chooser.skipping_to_tables(setup.survey, self.freshness)
        while True:
            phase = chooser.choose(setup.survey)
            assert phase is not None
            progress = self.progress.in_phase(phase, chooser)
            try:
                method: Sampler = await phase.method.prepare(
                    replace(setup, earlier=progress.method, position=progress.position),
                    self._dice().child(progress.phase_number),
                )
            except TableTooLargeError:
                chooser = chooser.ruling_out(phase.method)
                if chooser.choose(setup.survey) is None:
                    raise
                self.freshness.release_tables()
                continue
            if progress.method is not None:
                method.inherit(progress.method)
            if self._repeats:
                method = await self._repeats.adapt(method, progress)
            if method.worth is not None and not progress.endless:
                phase = phase._replace(**method.worth._asdict())
            return replace(progress, phase=phase, method=method), method
