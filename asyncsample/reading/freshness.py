"""The one owner of what a stream or an estimate knows of its graph.

A reader gets its survey and its tables here, and nowhere else. They come from the oracle's caches
if their standing allows (see standing.py), and from the store if not. The invariants are:

- No edge leaves after `expires`, the moment at which the oldest fact in use outlives its lifetime.
  Each answer that shows no write puts that moment off. After it, the reader refreshes.
- Only the first refresh of a stream may go on from assumed facts, which saves a query. No edge then
  leaves until `confirmed` says that an answer has shown no write.
- Nothing is concluded from a fact that may be older than the reader. `proven` and `proven_survey`
  are the ways to ask for that, and `doubt` has the next refresh read such facts again.
- An estimate never refreshes by the clock, since its samples must be of one graph. In return it
  takes only a proven survey, and a table only while that is too little wrong to matter (drift.py).

Clocks decide all this, and never a draw.
"""

import math
import os
import time
import weakref
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import Any, TypeVar, cast

from asyncsample.errors import AssumptionError
from asyncsample.oracles.survey import Survey
from asyncsample.reading.drift import Drift, moved
from asyncsample.reading.pace import Pace
from asyncsample.reading.standing import Evidence, Standing, costly_survey, lifetime
from asyncsample.reading.tables import Surveyed, TableKind
from asyncsample.runtime.cache import Cache, Fact, Read
from asyncsample.runtime.limiter import Limiter
from asyncsample.runtime.meter import current_cost

T = TypeVar("T")

_alive: "weakref.WeakSet[Freshness]" = weakref.WeakSet()


def _expire_all() -> None:
    """Otherwise every child process would give the edges that its parent had read ahead."""
    for freshness in _alive:
        freshness.expire()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_expire_all)


@dataclass
class _Held:
    """A fact that the reader is using."""

    fact: Fact
    true_at: float
    """The latest moment at which it is known, or for now assumed, to have been true."""
    proven: bool
    """Whether it was true at some moment since the reader began."""


class Freshness:
    def __init__(self, view: Surveyed, limiter: Limiter, *, renews: bool = True) -> None:
        """A stream `renews` its facts as they age, and an estimate does not."""
        self.expires = -1.0
        """After this moment no edge may be released until the graph has been read again."""
        self.interval = view.max_age
        """The seconds within which a write shows: the longest lifetime of a fact in use."""
        self.refreshes = 0
        self.pace = Pace(view.max_age)
        self.assuming = False
        """Whether facts are in use that no answer has confirmed yet."""
        self._view, self._limiter, self._renews = view, limiter, renews
        self._quiet = view.link.quiet
        self._surveys = view.kept_survey()
        self._may_assume = renews
        self._started = self._began = self._drawn_from = math.inf
        """When the first refresh began, and the last, and when the oldest draw's facts held."""
        self._doubted = -math.inf
        """A fact is of no use unless it was true after this moment."""
        self._survey: _Held | None = None
        self._proof: _Held | None = None
        self._tables: dict[Cache, _Held] = {}
        self._drift: Drift | None = None
        """For an estimate that draws from a table that is not proven."""
        _alive.add(self)

    # A refresh: `begin`, then `survey` and any tables, then `finish`. Its steps can be repeated.

    def begin(self) -> None:
        self._require_one_store()
        self._began = time.monotonic()
        self._started = min(self._started, self._began)
        self._survey, self._proof, self.assuming = None, None, False
        self.release_tables()
        self.pace.begin_refresh(self._limiter.retries)
        self.expire()

    async def survey(self) -> Survey:
        """The survey to draw by."""
        if self._survey is None:
            may_assume, self._may_assume = self._may_assume, False
            kept = self._surveys.fact
            if may_assume and kept and self._standing(kept) is Standing.ASSUMED:
                self.assuming = True
            self._survey = await self._hold_survey(may_be_young=self._renews)
        return cast(Survey, self._survey.fact.values)

    async def table(self, kind: TableKind[T]) -> T:
        """The table to draw from. Whoever holds its lock reads it, while the others wait."""
        cache = kind.cache
        if cache not in self._tables:
            async with cache.lock:
                held = await self._hold(cache, may_be_young=True)
                while held is None or not self._takes(held):
                    held = await self._read_table(cache, kind)
                self._tables[cache] = held
        return cast(T, self._tables[cache].fact.values)

    def has(self, kind: TableKind[Any] | None) -> bool:
        """Whether `table` would probably give it without a pass."""
        fact = kind and kind.cache.fact
        return fact is not None and self._standing(fact) is not Standing.SPENT

    def release_tables(self) -> None:
        """Says that the tables taken so far will not be drawn from after all."""
        self._tables, self._drift = {}, None

    def finish(self, *, counts: bool) -> None:
        self.refreshes += counts
        self.pace.refresh_seconds = time.monotonic() - self._began
        self._set_expiry()

    # While drawing.

    def expire(self) -> None:
        self.expires = -1.0

    @property
    def expired(self) -> bool:
        return self._replaced or self._ends_within(0)

    @property
    def due(self) -> bool:
        """Whether another wave would probably end too late to be used."""
        return self.pace.progressed and self._ends_within(self.pace.margin)

    def stretched(self) -> bool:
        """Whether the store is so slow that the facts were given longer, in place of a refresh."""
        age, retries = time.monotonic() - self._began, self._limiter.retries
        if self.expires < 0 or not self.pace.stretch(age, retries):
            return False
        self._set_expiry()
        return not self.expired

    def confirmed(self) -> bool:
        """Whether edges may leave, as far as assumed facts go."""
        self.assuming = self.assuming and not self._quiet.confirms(self._began)
        return not self.assuming

    def bears(self, draws: float) -> bool:
        """Whether the tables are true enough for an estimate from so many draws."""
        return self._drift is None or self._drift.bears(draws)

    def refuted(self, trials: int, chance: Fraction, hits: int, gone: int) -> bool:
        """Whether these trials, with those before, show that an estimate's tables have lost edges.
        Each trial proposed any edge with that `chance`, and so many proposed one that is `gone`."""
        if self._drift is None or self._survey is None:
            return False
        rate = float(chance * self._survey.fact.values.matches)
        return self._drift.refuted(trials, rate, hits, gone)

    def note_draws(self) -> None:
        self.pace.progressed = True
        if not self._renews:
            self._drawn_from = min(self._drawn_from, *(held.true_at for held in self._held))

    # For conclusions.

    @property
    def proven(self) -> bool:
        """Whether every fact in use was true at some moment since the reader began."""
        return self.confirmed() and not self._replaced and all(h.proven for h in self._held)

    async def proven_survey(self) -> Survey:
        """A survey that was true at some moment since this refresh began, for planning a pass."""
        survey = self._survey
        assert survey is not None
        if self._proof is None:
            recent = self.confirmed() and survey.proven and survey.true_at >= self._began
            self._proof = survey if recent else await self._hold_survey(may_be_young=False)
            if self._proof.fact.values != survey.fact.values:
                survey.true_at = -math.inf
                self.expire()
        return cast(Survey, self._proof.fact.values)

    def doubt(self) -> None:
        """Has the next refresh take no fact that is not known to be true from now on."""
        self._doubted = time.monotonic()
        self.expire()

    def contradicted(self) -> None:
        """Says that the draws have shown a table to be wrong, whatever the bookmarks say."""
        self._quiet.end()
        self.doubt()

    def age(self, *, exact: bool) -> float:
        """How many seconds old an estimate's data can be. An `exact` one rests on no draw."""
        self._require_one_store()
        oldest = min(self._started, math.inf if exact else self._drawn_from)
        return max(0.0, time.monotonic() - oldest)

    # Taking facts.

    @property
    def _held(self) -> list[_Held]:
        return [*filter(None, [self._survey]), *self._tables.values()]

    @property
    def _evidence(self) -> Evidence:
        survey = self._survey and self._survey.fact.values
        return Evidence(self._quiet, self._view.lasting, survey)

    def _standing(self, fact: Fact) -> Standing:
        evidence, pace = self._evidence, self.pace
        standing = evidence.standing(fact, self._began, pace.limit, pace.margin)
        doubted = standing is Standing.YOUNG and evidence.true_at(fact) <= self._doubted
        return Standing.SPENT if doubted else standing

    async def _hold(self, cache: Cache, may_be_young: bool) -> _Held | None:
        """What is in the cache, unless it must be read again."""
        if (fact := cache.fact) is None:
            return None
        if self._standing(fact) is Standing.ASSUMED:
            if self.assuming and may_be_young:
                return _Held(fact, self._began, True)
            await self._limiter.ask(self._view.link.ping)
        standing, true_at = self._standing(fact), self._evidence.true_at(fact)
        if standing is Standing.PROVEN:
            return _Held(fact, true_at, True)
        if standing is not Standing.YOUNG or not may_be_young:
            return None
        proven = true_at > self._started and fact.survey in (None, self._evidence.survey)
        return _Held(fact, true_at, proven)

    def _takes(self, table: _Held) -> bool:
        """An estimate takes a table that is not proven only if it can watch how wrong that is."""
        if self._renews or table.proven:
            return True
        if math.isinf(share := moved(table.fact.survey, self._evidence.survey)):
            return False
        self._drift = Drift(max(share, self._drift.share if self._drift else 0))
        return True

    async def _hold_survey(self, may_be_young: bool) -> _Held:
        cache = self._surveys

        async def read() -> Fact:
            began, survey = time.monotonic(), await self._view.survey()
            return Fact(survey, None, began, current_cost().running)

        async def take() -> _Held:
            held = await self._hold(cache, may_be_young)
            while held is None or held.fact.read_at <= self._quiet.replaced_at:
                cache.fact = fact = await self._limiter.ask(read)
                held = _Held(fact, fact.read_at, True)
            return held

        # Readers wait for one another only where that saves a scan.
        if cache.fact is None or not costly_survey(cache.fact, self._view.max_age):
            return await take()
        async with cache.lock:
            return await take()

    async def _read_table(self, cache: Cache, kind: TableKind[Any]) -> _Held:
        # A table would be as old as the range of ids that it was read from.
        survey = await self.proven_survey()
        pages, limit = partial(kind.pages, survey), self._view.max_table_bytes
        read = Read(kind.name, survey, pages, kind.finish, limit, time.monotonic(), kind.enough)
        # A read that was cancelled is taken up again, if the graph may be taken for the same.
        oldest = max(self._doubted, self._quiet.replaced_at)
        fact = await cache.fill(read, self._limiter, self.pace.limit, oldest)
        true_at = self._evidence.true_at(fact)
        return _Held(fact, true_at, fact.read_at >= self._started or true_at > self._started)

    # Ageing.

    @property
    def _replaced(self) -> bool:
        return self._survey is not None and self._survey.fact.read_at <= self._quiet.replaced_at

    def _require_one_store(self) -> None:
        if not self._renews and self._replaced:
            raise AssumptionError(
                "the database was replaced by another while this estimate ran, so its samples are "
                "of two graphs. Start a new estimate."
            )

    def _ends_within(self, seconds: float) -> bool:
        moment = time.monotonic() + seconds
        if moment >= self.expires >= 0:
            self._set_expiry()
        return moment >= self.expires

    def _set_expiry(self) -> None:
        """An answer that shows no write does what a refresh would."""
        evidence, limit, held = self._evidence, self.pace.limit, self._held
        for each in held:
            if each.true_at > -math.inf:
                each.true_at = max(each.true_at, evidence.true_at(each.fact))
        # The edges that were read ahead are facts too, and as young as the refresh.
        ahead = max(self._began, min(each.true_at for each in held))
        ends = [each.true_at + lifetime(each.fact, limit) for each in held]
        self.interval = max(lifetime(each.fact, limit) for each in held)
        self.expires = min(ahead + limit, *ends) if self._renews else math.inf
