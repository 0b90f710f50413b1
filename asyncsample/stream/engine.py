"""Edges from trials: so many of them, or an error that says why there are not enough.

No number of misses can show that nothing is left to find. So after a dry spell, the matching ids
are listed until one turns up that has not been drawn.
"""

from functools import partial
from typing import Any

from asyncsample.arrays import Ints, all_missing
from asyncsample.edges import EdgeBatch, Fields, concatenate, empty_batch
from asyncsample.errors import NoEdgesError
from asyncsample.methods.weighted.table import weight_pages
from asyncsample.methods.weighted.weight import Weight
from asyncsample.oracles.backend.footprint import Footprint
from asyncsample.oracles.backend.questions import Questions, property_names
from asyncsample.oracles.naming.names import OWNERS, Read, near_name
from asyncsample.oracles.protocol import Oracle, Survey
from asyncsample.runtime.cache import Page
from asyncsample.runtime.replay import Replay
from asyncsample.trials.hints import Hints
from asyncsample.trials.progress import Progress
from asyncsample.trials.repeats import NoRepeats, too_few
from asyncsample.trials.runs import Demand, Reader, Run
from asyncsample.trials.source import Trials

_FIRST_PATIENCE = 4_096
# About how much of the client's memory the properties take, in one query and in all of a wave's.
_QUERY_BYTES = 4 * 2**20
_WAVE_BYTES = 16 * 2**20
_ANY_NUMBER = 2**63


class Engine:
    def __init__(
        self,
        oracle: Oracle,
        count: int | None,
        fields: Fields,
        replace: bool,
        read: Reader[EdgeBatch] | None = None,
        **how: Any,
    ) -> None:
        self._oracle = oracle
        self._count = count
        self.fields = fields
        self.endless = count is None and replace
        self._repeats = None if replace else NoRepeats(oracle, count)
        self.trials = Trials(oracle, read or self._read, repeats=self._repeats, **how)
        self._weight = self.trials.progress.chooser.weight
        self.names = fields.properties + fields.source_properties + fields.target_properties
        self._hints = Hints(oracle, self.trials.limiter, self.names)
        self._patience = _FIRST_PATIENCE
        self._search: tuple[Replay, int] | None = None
        """An unfinished search for undrawn edges, and how many it must find."""
        self._ended = False
        self._weight_exists = False

    async def ready(self, wanted: int) -> Run[EdgeBatch] | None:
        """Trials up to the next edges, at least one, or None at the end. They stay next until
        they are consumed."""
        try:
            return await self._ready(wanted)
        except NoEdgesError as error:
            await self._hints.add_to(error, [("edge", self._weight.name)] if self._weight else [])
            raise

    def at_hand(self) -> Run[EdgeBatch] | None:
        """What `ready` would give, if that takes no waiting."""
        run = self.trials.at_hand if self._hints.given and self._search is None else None
        if run is None or not len(run.hits) or not self._left:
            return None
        return run.first(self._left) if self._left < len(run.hits) else run

    @property
    def _left(self) -> int:
        return _ANY_NUMBER if self._count is None else self._count - self.trials.progress.hits

    def fitting(self, room: int) -> int:
        """About how many edges' properties take so many bytes."""
        return self._footprint.fitting(room) if self.names else _ANY_NUMBER

    @property
    def _footprint(self) -> Footprint:
        return self._oracle.__asyncsample_tables__().footprints[self.fields]

    def _demand(self, wanted: int) -> Demand:
        most = min(self._left, self.fitting(_WAVE_BYTES))
        return Demand(wanted, most, self.fitting(_QUERY_BYTES), patience=self._patience)

    async def _ready(self, wanted: int) -> Run[EdgeBatch] | None:
        trials = self.trials
        while not self._ended and (left := self._left):
            if trials.survey is None:
                await self._start()
            elif self._search is not None:
                await self._go_on_searching(*self._search)
            elif (run := await trials.peek(self._demand(wanted))) is None:
                method = trials.progress.method
                if method is not None and method.end == trials.progress.position:
                    self._run_out(trials.survey, 0)
                elif method is not None and method.complete:
                    self._patience = 2 * trials.progress.misses_in_a_row
                    trials.freshness.contradicted()
                else:
                    self._search = Replay(trials.limiter), 1
            elif len(run.hits) and not self._hints.given:
                await self._hints.warn(_absent(run.found), run.ids)
            elif len(run.hits):
                return run.first(left) if left < len(run.hits) else run
            else:
                # Misses are consumed only now, while they are known to be fresh.
                trials.consume(run.trials.stop)
        return None

    async def go_back(self, progress: Progress, released_since: Ints) -> None:
        await self.trials.go_back(progress, released_since)
        self._ended, self._search = False, None

    async def _read(self, replay: Replay, ids: Ints) -> tuple[Ints, EdgeBatch]:
        batches = await replay.in_pieces(lambda piece: self._oracle.edges(piece, self.fields), ids)
        batch = concatenate(batches or [empty_batch(self.fields)])
        if self.names:
            self._footprint.observe(batch)
        return batch.ids, batch

    async def _start(self) -> None:
        if self._weight is not None and not self._weight_exists:
            await self._check_name(self._weight)
        method, survey = await self.trials.prepare(), self.trials.survey
        distinct = self._repeats and self._count
        assert survey is not None
        unknown = survey.matches is None and method.end is None
        # Where counting costs no more than the draws will, fail before the first edge.
        if distinct and unknown and survey.edge_count and survey.edge_count <= 100 * distinct:
            self._search = Replay(self.trials.limiter), distinct

    async def _check_name(self, weight: Weight) -> None:
        """A mistyped name should not cost a pass over the graph."""
        survey = await self.trials.look()
        names = await property_names(Questions(self._oracle, survey, Replay(self.trials.limiter)))
        if survey.matches != 0 and names is not None and weight.name not in names:
            near = near_name(weight.name, names)
            raise NoEdgesError(weight.why_empty + (f". Did you mean {near!r}?" if near else ""))
        self._weight_exists = True

    async def _go_on_searching(self, replay: Replay, enough: int) -> None:
        trials, found = self.trials, None
        with trials.freshness.pace.working() as idled:
            if not idled:
                survey = await trials.freshness.proven_survey()
                found = await self._undrawn(survey, replay.rewound(), enough)
        self._search = None
        if found is not None and found < enough:
            self._run_out(survey, found)
        elif found is not None and trials.progress.misses_in_a_row:
            # The next pass waits until the misses have cost as much, so passes never dominate.
            self._patience = max(2 * trials.progress.misses_in_a_row, survey.edge_count or 0)
            if trials.progress.method and trials.progress.method.listed is not None:
                trials.freshness.contradicted()

    async def _undrawn(self, survey: Survey, replay: Replay, enough: int) -> int:
        """How many matching edges are not drawn yet, counting only as far as `enough`."""

        async def count(page: Page) -> int:
            ids = await page()
            return int((await self._repeats.drawn.fresh(ids)).sum()) if self._repeats else len(ids)

        if self._weight is None:
            pages = await replay.ask(partial(self._oracle.id_pages, survey))
        else:
            pages = await replay.ask(partial(weight_pages, self._weight, self._oracle, survey))
        found, step = 0, replay.limiter.concurrency
        for at in range(0, len(pages), step):
            found += sum(await replay.ask_all([partial(count, p) for p in pages[at : at + step]]))
            if found >= enough:
                break
        return found

    def _run_out(self, survey: Survey, left: int) -> None:
        available, count = self.trials.progress.hits + left, self._count
        # If the caller tries again after the error, it is on a new look at the graph.
        self._patience = _FIRST_PATIENCE
        self.trials.freshness.doubt()
        if not self._repeats or not available:
            raise NoEdgesError((self._weight or survey).why_empty)
        if count is not None:
            raise too_few(count, available)
        self._ended = True


def _absent(batch: EdgeBatch) -> list[Read]:
    """A name that was asked of several owners is no slip if one of them has it."""
    columns = batch.properties, batch.source_properties, batch.target_properties
    owned = [
        (owner, *each) for owner, of in zip(OWNERS, columns, strict=True) for each in of.items()
    ]
    present = {name for _, name, values in owned if not all_missing(values)}
    return [(owner, name) for owner, name, _ in owned if name not in present]
