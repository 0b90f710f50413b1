"""The state of one stream, and the step that moves it on.

Invariants, and why they hold:

- Edges leave in the order of their trials, and a trial's random numbers depend on its position
  alone. So the sequence does not depend on concurrency, wave sizes, retries or cancellation.
- Every trial before `mark` is used up; none after it has had any effect. When what was read grows
  old, all work past `mark` is dropped and done again. On an unchanged graph that gives the same
  edges. On a changed one it gives fresh draws, since `mark` never depends on a later trial.
- State changes only between awaits, and no task runs while `ready` is not being awaited. So it
  can be cancelled anywhere, and a stream that is dropped leaves nothing to clean up.
"""

import logging
import time
from dataclasses import replace

import numpy as np

from asyncsample.edges import EdgeBatch, Ints, take
from asyncsample.errors import NoEdgesError
from asyncsample.methods.asking import Asker, Dialogue
from asyncsample.methods.audit import audit
from asyncsample.methods.auto import Chooser
from asyncsample.methods.base import Method, Setup
from asyncsample.methods.guards import Guards
from asyncsample.methods.id_list import IdList, Shuffle
from asyncsample.methods.light_heavy import LightHeavy
from asyncsample.methods.tables import require_room
from asyncsample.oracles.protocol import Survey
from asyncsample.stream.drawn import Drawn
from asyncsample.stream.freshness import Freshness
from asyncsample.stream.legs import Legs, Progress
from asyncsample.stream.request import Request
from asyncsample.stream.supply import Tally, too_few
from asyncsample.stream.waves import Outcome, Waves

_log = logging.getLogger("asyncsample")

# After this many edges' worth of misses in a row, check that there is anything left to find.
_DRY_EDGES = 20
_DRY_TRIALS = 4_096
_WAVE_GROWTH = 4
_DRAWN = "set of drawn ids"


class Engine:
    def __init__(self, request: Request) -> None:
        self._request = request
        self._oracle = request.oracle
        chooser = Chooser(request.method, request.max_multiplicity, request.seed is not None)
        self.progress = Progress(chooser)
        self.asker = Asker(request.concurrency)
        self.freshness = Freshness(request.oracle.max_age)
        self.refreshes = 0
        self._waves = Waves(request.oracle, request.fields, self.asker)
        self._guards = Guards()
        self._drawn = Drawn()
        self._legs = Legs(request, self._drawn)
        self._survey: Survey | None = None
        self._dry_trials = _DRY_TRIALS
        self._edges_at_last_drop = 0
        self._started: float | None = None
        self._ended = False
        # The chunk being released: its edges still to go, their trials, and where it ends.
        self._head: tuple[EdgeBatch, Ints, int] | None = None
        # Jobs that a cancelled call left unfinished.
        self._refreshing: tuple[float, Dialogue] | None = None
        self._auditing: Dialogue | None = None
        self._tally: Tally | None = None

    async def ready(self, wanted: int) -> EdgeBatch | None:
        """The next edges, at least one, or None at the end. They stay next until `release`."""
        while not self._ended and self.progress.edges != self._request.count:
            if self._head is not None and len(self._head[0]) and not self.freshness.expired:
                return self._head[0]
            if self.freshness.resume():
                self._tally = self._refreshing = None
            try:
                await self._step(wanted)
            finally:
                self.freshness.pause()
        return None

    def trials_after(self, edges: int) -> int:
        """What `progress.trials` would be once so many more edges were released."""
        if not edges or self._head is None:
            return self.progress.trials
        return self.progress.trials_before_leg + int(self._head[1][edges - 1]) + 1

    def release(self, edges: int) -> None:
        if not edges or self._head is None:
            return
        batch, positions, stop = self._head
        if not self._request.replace:
            self._drawn.add(batch.ids[:edges])
        self.progress = replace(
            self.progress,
            edges=self.progress.edges + edges,
            trials=self.trials_after(edges),
            mark=int(positions[edges - 1]) + 1,
        )
        self._head = take(batch, slice(edges, None)), positions[edges:], stop
        self.freshness.progressed = True

    async def go_back(self, progress: Progress, released_since: Ints) -> None:
        await self._drawn.remove(released_since)
        self.progress, self._ended, self._tally, self._refreshing = progress, False, None, None
        self.freshness.expire()

    async def _step(self, wanted: int) -> None:
        method = self.progress.method
        if self._tally is not None:
            await self._check_supply(self._tally)
        elif self._guards.alarmed and isinstance(method, LightHeavy):
            await self._audit(method)
        elif method is None or self.freshness.expired:
            if not self.freshness.stretched(self.asker.retries):
                await self._refresh()
        elif self._head is not None:
            # Its last misses are used up only now, while they are known to be fresh.
            self.progress, self._head = replace(self.progress, mark=self._head[2]), None
            self.freshness.progressed = True
        elif not self._waves:
            self._plan(method, wanted)
        elif (outcome := self._waves.next_outcome()) is None:
            self.freshness.wave_seconds = await self._waves.finish(method)
        else:
            await self._admit(method, outcome)

    def _plan(self, method: Method, wanted: int) -> None:
        """Between waves: move to the next method, look into a dry spell, or launch a wave."""
        progress, count = self.progress, self._request.count
        dry = max(self._dry_trials, _DRY_EDGES / method.rate)
        if progress.mark >= progress.leg_end(0):
            self.progress = replace(progress, chooser=progress.chooser.spending(type(method)))
            self.freshness.expire()
        elif progress.mark == method.end:
            # A list left by an earlier stream is no proof that these were all.
            if self._started is not None and self.freshness.oldest_table < self._started:
                self.freshness.expire_tables()
            else:
                self._run_out()
        elif progress.misses_in_a_row >= dry:
            self._start_tally(1)
        elif self.freshness.due:
            self.freshness.expire()
        else:
            taken = progress.edges - self._edges_at_last_drop
            edges = max(method.first_wave, wanted, _WAVE_GROWTH * taken)
            if count is not None:
                edges = min(edges, count - progress.edges)
            self._waves.launch(method, progress.mark, edges, self.freshness.limit / 2)

    async def _admit(self, method: Method, outcome: Outcome) -> None:
        """Make a finished chunk the head, without its repeats or anything past the leg's end."""
        await self.asker.take_turn()
        self._guards.observe(outcome.trials, outcome.proposals, method.rate)
        if self._guards.alarmed:
            return
        batch, positions, stop = outcome.edges, outcome.positions, outcome.trials.stop
        if not self._request.replace and not isinstance(method, Shuffle):
            fresh = await self._drawn.fresh(batch.ids)
            batch, positions = take(batch, fresh), positions[fresh]
        if not self._request.replace and self._request.count is None:
            require_room(self._oracle, _DRAWN, self.progress.edges + len(batch))
        self._waves.consume(len(batch))

        allowed = self.progress.leg_end(np.arange(len(batch) + 1))
        over = np.flatnonzero(np.append(positions, stop) >= allowed)
        if len(over):
            kept, stop = slice(over[0]), max(int(allowed[over[0]]), outcome.trials.start)
            batch, positions = take(batch, kept), positions[kept]
            self._waves.drop()
        if self._request.count is not None:
            kept = slice(self._request.count - self.progress.edges)
            batch, positions = take(batch, kept), positions[kept]
        self._head = batch, positions, stop

    async def _refresh(self) -> None:
        """Drop all work past the mark, read the graph again, and set up the method."""
        if self._waves or self._head is not None:
            self._edges_at_last_drop = self.progress.edges
        self._waves.drop()
        self._head = None
        if self._refreshing is None:
            self.freshness.begin_refresh(self.asker.retries)
            self._refreshing = time.monotonic(), Dialogue(self.asker)
        began, dialogue = self._refreshing
        try:
            await self._set_up(began, dialogue.rewound())
        except Exception:
            self._refreshing = None
            raise
        self._refreshing = None

    async def _set_up(self, began: float, dialogue: Dialogue) -> None:
        request = self._request
        distinct = None if request.replace else request.count
        survey = await dialogue.ask(self._oracle.survey)
        if survey.matches == 0:
            raise NoEdgesError(survey.why_empty)
        most = survey.matches or survey.edge_count
        if distinct is not None and not self.progress.edges:
            if most is not None and distinct > most:
                raise too_few(distinct, most)
            require_room(self._oracle, _DRAWN, distinct)

        setup = Setup(
            self._oracle,
            survey,
            dialogue,
            began,
            self.freshness.limit,
            self.freshness.margin,
            request.max_multiplicity or 1,
            self.freshness.tables_since,
        )
        before = self.progress
        self.progress = await self._legs.prepare(before, setup)
        self.freshness.end_refresh(began, setup.tables)
        if self.progress.leg_number != before.leg_number:
            self._waves.forget()
            _log.info("sampling by %s after %d edges", self.method_name, before.edges)
        else:
            self.refreshes += 1
        first, self._survey = self._started is None, survey
        if first:
            self._started = began
            if survey.filtered:
                self.asker.start_small()
        # Where counting costs no more than the draws will, fail before the first edge.
        unknown = survey.matches is None and not isinstance(self.progress.method, Shuffle)
        if first and distinct and unknown and most is not None and most <= 100 * distinct:
            self._start_tally(distinct)

    @property
    def method_name(self) -> str:
        return self.progress.method.name if self.progress.method else self._request.method

    def _start_tally(self, enough: int) -> None:
        assert self._survey is not None
        self._tally = Tally(self._oracle, self._survey, Dialogue(self.asker), enough)

    async def _check_supply(self, tally: Tally) -> None:
        found = await tally.count(self._drawn)
        self._tally = None
        if found < tally.enough:
            self._run_out(found)
        elif self.progress.misses_in_a_row:
            # The next pass waits until the misses have cost as much, so passes never dominate.
            listed = (self._survey and self._survey.edge_count) or 0
            self._dry_trials = max(2 * self.progress.misses_in_a_row, listed)
            if isinstance(self.progress.method, IdList):
                self.freshness.expire_tables()

    def _run_out(self, left: int = 0) -> None:
        assert self._survey is not None
        available, count = self.progress.edges + left, self._request.count
        # If the caller tries again after the error, it is on a new look at the graph.
        self._dry_trials = _DRY_TRIALS
        self.freshness.expire_tables()
        if self._request.replace or not available:
            raise NoEdgesError(self._survey.why_empty)
        if count is not None:
            raise too_few(count, available)
        self._ended = True

    async def _audit(self, method: LightHeavy) -> None:
        assert self._survey is not None
        self._auditing = self._auditing or Dialogue(self.asker)
        await audit(method, self._auditing.rewound(), self._survey.edge_count is not None)
        _log.info("the graph changed under the sampler's guards; its assumption still holds")
        self._auditing = None
        self.freshness.expire()
        self._guards.stand_down()
