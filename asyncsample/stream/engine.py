"""Turning trials into a stream's items: so many of them, or an error that says why there are not.

No number of misses can show that nothing is left to find. So after a long run of misses, which is
called a dry spell, the population is listed until an item turns up that has not been drawn.
"""

from functools import partial

from asyncsample import checks
from asyncsample.arrays import Ints, all_missing
from asyncsample.batches import Columnar, property_columns
from asyncsample.errors import NoEdgesError
from asyncsample.oracles.naming.names import OWN, OWNERS, Read
from asyncsample.oracles.survey import Survey, candidates
from asyncsample.runtime.cache import Page
from asyncsample.runtime.dice import Seed
from asyncsample.runtime.replay import Replay
from asyncsample.trials.hints import Hints
from asyncsample.trials.loop import Trials
from asyncsample.trials.population import Population
from asyncsample.trials.progress import Progress
from asyncsample.trials.repeats import NoRepeats, too_few
from asyncsample.trials.runs import Demand, Run

_FIRST_PATIENCE = 4_096
# About how much of the client's memory the properties take, in one query and in all of a wave's.
_QUERY_BYTES = 4 * 2**20
_WAVE_BYTES = 16 * 2**20
_ANY_NUMBER = 2**63


class Engine:
    def __init__(
        self,
        population: Population,
        count: int | None,
        seed: Seed,
        *,
        replace: bool = True,
        concurrency: int = 4,
    ) -> None:
        self.population = population
        self._count = None if count is None else checks.integer("count", count, 0)
        self.endless = count is None and replace
        self._replace = replace
        self._repeats = None if replace or population.shard else NoRepeats(population, self._count)
        self.trials = Trials(
            population,
            self._read,
            seed,
            count=self._count,
            concurrency=concurrency,
            repeats=self._repeats,
        )
        self.names = population.names
        named = [name for name in self.names if name != "*"]
        self._hints = Hints(population.language, self.trials.limiter, named, population.derived)
        self._patience = _FIRST_PATIENCE
        self._search: tuple[Replay, int] | None = None
        """An unfinished search for undrawn items, and how many it must find."""
        self._ended = False

    async def ready(self, wanted: int) -> Run[Columnar] | None:
        """Returns the trials up to the next hits, of which there is at least one, or None at the
        end. The same trials are returned again until they are consumed."""
        try:
            return await self._ready(wanted)
        except NoEdgesError as error:
            await self._hints.add_to(error, [(OWN, name) for name in self.population.needed])
            raise

    def at_hand(self) -> Run[Columnar] | None:
        """Returns what `ready` would, if that takes no waiting."""
        run = self.trials.at_hand if self._hints.given and self._search is None else None
        if run is None or not len(run.hits) or not self._left:
            return None
        return run.first(self._left) if self._left < len(run.hits) else run

    @property
    def _left(self) -> int:
        return _ANY_NUMBER if self._count is None else self._count - self.trials.progress.hits

    def fitting(self, room: int) -> int:
        """Returns about how many items have properties that fit in so many bytes."""
        return self.population.footprint.fitting(room) if self.names else _ANY_NUMBER

    def _demand(self, wanted: int) -> Demand:
        most = min(self._left, self.fitting(_WAVE_BYTES))
        return Demand(wanted, most, self.fitting(_QUERY_BYTES), patience=self._patience)

    async def _ready(self, wanted: int) -> Run[Columnar] | None:
        trials = self.trials
        if self._count == 0:
            # Even a batch with no items must have the right columns.
            await self.population.resolve((), (), trials.limiter)
        while not self._ended and (left := self._left):
            if trials.survey is None:
                await self._start()
            elif self._search is not None:
                await self._go_on_searching(*self._search)
            elif (run := await trials.peek(self._demand(wanted))) is None:
                method = trials.progress.method
                if method is not None and method.end == trials.progress.position:
                    self._run_out(trials.survey, 0, await self._in_other_shards(trials.survey))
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

    async def _read(self, replay: Replay, ids: Ints) -> tuple[Ints, Columnar]:
        found, batch = await self.population.read(replay, ids)
        if self.names:
            self.population.footprint.observe(batch)
        return found, batch

    async def _start(self) -> None:
        await self.population.start(self.trials.look, self.trials.limiter)
        method, survey = await self.trials.prepare(), self.trials.survey
        distinct = self._repeats and self._count
        assert survey is not None
        unknown = survey.matches is None and method.end is None
        # Where counting costs no more than the draws will, fail before the first item.
        if distinct and unknown and 0 < (candidates(survey) or 0) <= 100 * distinct:
            self._search = Replay(self.trials.limiter), distinct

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
            self._patience = max(2 * trials.progress.misses_in_a_row, candidates(survey) or 0)
            if trials.progress.method and trials.progress.method.listed is not None:
                trials.freshness.contradicted()

    async def _undrawn(self, survey: Survey, replay: Replay, enough: int) -> int:
        """Counts the items that have not been drawn yet, but only as far as `enough`."""

        async def count(page: Page) -> int:
            ids = await page()
            return int((await self._repeats.drawn.fresh(ids)).sum()) if self._repeats else len(ids)

        pages = await replay.ask(partial(self.population.pages, survey))
        found, step = 0, replay.limiter.concurrency
        for at in range(0, len(pages), step):
            found += sum(await replay.ask_all([partial(count, p) for p in pages[at : at + step]]))
            if found >= enough:
                break
        return found

    async def _in_other_shards(self, survey: Survey) -> bool:
        """Says whether an empty share is so only by chance, and not because nothing matches."""
        if not self.population.shard or self.trials.progress.hits:
            return False
        return bool(await self._undrawn(survey, Replay(self.trials.limiter), 1))

    def _run_out(self, survey: Survey, left: int, others_match: bool = False) -> None:
        available, count = self.trials.progress.hits + left, self._count
        # If the caller tries again after the error, it is on a new look at the graph.
        self._patience = _FIRST_PATIENCE
        self.trials.freshness.doubt()
        if self._replace or not (available or others_match):
            raise NoEdgesError(self.population.why_empty(survey))
        if count is not None:
            raise too_few(count, available, self.population)
        self._ended = True


def _absent(batch: Columnar) -> list[Read]:
    """Returns the properties that no item in the batch has. A name that was asked of several owners
    is no slip if one of them has it."""
    columns = zip(OWNERS, property_columns(batch), strict=False)
    owned = [(owner, *each) for owner, of in columns for each in of.items()]
    present = {name for _, name, values in owned if not all_missing(values)}
    return [(owner, name) for owner, name, _ in owned if name not in present]
