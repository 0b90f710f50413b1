"""Keeps track of what a stream or an estimate knows about its graph, and of how old that is.

A *reader* is a stream or an estimate, and a *fact* is a survey or a table. A reader gets all its
facts from its `Freshness`. They come from the oracle's caches if their standing allows it (see
standing.py), and otherwise from the store. The invariants are:

- No item is released after `expires`, the moment at which the first of the facts in use outlives
  its lifetime. Each answer that shows no write postpones that moment. Once it has passed, the
  reader refreshes its facts.
- Only the first refresh of a stream may use assumed facts, which saves a query. No item is then
  released until `confirmed` says that an answer has shown no write.
- No conclusion is drawn from a fact that may have become false before the reader began. Callers
  check that with `proven` or use `proven_survey`, and `doubt` makes the next refresh read such
  facts again.
- An estimate never refreshes because time has passed, since all its samples must come from one
  graph. In return, it accepts only a proven survey, and it uses a table only while the table's
  error is too small to matter (see drift.py).

Clocks decide when facts are read again, but they never decide a draw.
"""

import math
import os
import time
import weakref
from contextlib import AsyncExitStack
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, TypeVar, cast

import anyio

from asyncsample.errors import AssumptionError
from asyncsample.oracles.survey import Survey
from asyncsample.reading.drift import Drift, moved
from asyncsample.reading.pace import Pace
from asyncsample.reading.standing import Evidence, Standing, costly_survey, lifetime
from asyncsample.reading.tables import AnyKind, Surveyed
from asyncsample.runtime.cache import Cache, Fact, Read
from asyncsample.runtime.limiter import InSpareTime, Limiter
from asyncsample.runtime.meter import current_cost

T = TypeVar("T")

_SHARING_SECONDS = 0.25

_alive: "weakref.WeakSet[Freshness]" = weakref.WeakSet()


def _expire_all() -> None:
    """Expires all readers after a fork, or each child would yield its parent's buffered items."""
    for freshness in _alive:
        freshness.expire()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_expire_all)


@dataclass
class _Held:
    """A fact that the reader is using."""

    fact: Fact
    true_at: float
    """The latest moment at which the fact is known, or for now assumed, to have been true. It is
    minus infinity once a newer survey has shown the fact to be false."""
    proven: bool
    """Whether the fact was true at some moment since the reader began. A standing is judged from
    the latest refresh, so a fact that an earlier refresh proved can be YOUNG and still proven."""


class Freshness:
    def __init__(
        self, view: Surveyed, limiter: Limiter, *, renews: bool = True, seeded: bool = True
    ) -> None:
        """`renews` is true for a stream, which reads its facts again as they age, and false for an
        estimate, which does not."""
        self.seeded = seeded
        """Whether the reader's draws must repeat, and so must not depend on what is kept."""
        self.expires = -1.0
        """After this moment no item may be released until the graph has been read again."""
        self.interval = view.max_age
        """A write shows within this many seconds, the longest lifetime of any fact in use."""
        self.refreshes = 0
        self.pace = Pace(view.max_age)
        self.assuming = False
        """Whether facts are in use that no answer has confirmed yet."""
        self._view, self._limiter, self._renews = view, limiter, renews
        self._quiet = view.link.quiet
        self._surveys = view.kept_survey()
        self._may_assume = renews
        self._reader_began = math.inf
        """When the reader began, which is when its first refresh did."""
        self._refresh_began = math.inf
        """When the latest refresh began."""
        self._drawn_from = math.inf
        """The earliest `true_at` of any fact that an estimate has drawn from."""
        self._doubted = -math.inf
        """A young fact is used only if it is known to have been true after this moment."""
        self._survey: _Held | None = None
        self._proof: _Held | None = None
        self._tables: dict[Cache, _Held] = {}
        self._kinds: dict[Cache, AnyKind[Any]] = {}
        self._drift: Drift | None = None
        """The evidence against an estimate's unproven tables, or None if it uses no such table."""
        _alive.add(self)

    # A refresh calls `begin`, then `survey` and any `table`, then `finish`. Each step may be
    # repeated.

    def begin(self) -> None:
        self._require_one_store()
        self._refresh_began = time.monotonic()
        self._reader_began = min(self._reader_began, self._refresh_began)
        self._survey, self._proof, self.assuming = None, None, False
        self.release_tables()
        self.pace.begin_refresh(self._limiter.retries)
        self.expire()

    async def survey(self) -> Survey:
        """Returns the survey that this refresh sets its method up from."""
        if self._survey is None:
            may_assume, self._may_assume = self._may_assume, False
            kept = self._surveys.fact
            if may_assume and kept and self._standing(kept) is Standing.ASSUMED:
                self.assuming = True
            self._survey = await self._hold_survey(may_be_young=self._renews)
        return cast(Survey, self._survey.fact.values)

    async def table(self, kind: AnyKind[T]) -> T:
        """Returns a table to draw from, and reads it first if the cached one cannot be used.

        Only the reader that holds the cache's lock reads the table. The others wait for it.
        """
        cache = kind.cache
        if cache not in self._tables:
            async with cache.lock:
                held = await self._hold(cache, may_be_young=True)
                while held is None or not self._takes(held):
                    held = await self._read_table(cache, kind, self._limiter)
                self._tables[cache], self._kinds[cache] = held, kind
        return cast(T, self._tables[cache].fact.values)

    def read_at(self, kind: AnyKind[Any]) -> float:
        """Returns when the read of a table that was taken began."""
        return self._tables[kind.cache].fact.read_at

    async def read_ahead(self, seconds: float) -> None:
        """Reads again, for later readers, each table in use that is past half of its lifetime and
        that takes more than so many seconds to read. This reader keeps the one that it has."""
        for cache, held in [*self._tables.items()]:
            age = time.monotonic() - self._evidence.true_at(held.fact)
            if held.fact.seconds > seconds and 2 * age > lifetime(held.fact, self.pace.limit):
                async with cache.lock:
                    if cache.fact is held.fact:
                        spare = InSpareTime(min(held.fact.seconds, 4 * seconds) / 4)
                        await self._read_table(cache, self._kinds[cache], spare)

    def has(self, kind: AnyKind[Any] | None) -> bool:
        """Returns whether `table` could probably return this table without a pass."""
        fact = kind and kind.cache.fact
        return fact is not None and self._standing(fact) is not Standing.SPENT

    def release_tables(self) -> None:
        """Forgets the tables taken so far, because the reader will not draw from them after all."""
        self._tables, self._drift = {}, None

    def finish(self, *, as_a_refresh: bool) -> None:
        self.refreshes += as_a_refresh
        self.pace.refresh_seconds = time.monotonic() - self._refresh_began
        self._set_expiry()

    # These are called while the reader draws.

    def expire(self) -> None:
        self.expires = -1.0

    @property
    def expired(self) -> bool:
        return self._replaced or self._ends_within(0)

    @property
    def due(self) -> bool:
        """Whether a refresh is due, because the facts would probably expire during another wave."""
        return self.pace.progressed and self._ends_within(self.pace.margin)

    def stretched(self) -> bool:
        """Extends the facts' lifetime if the store is too slow for a refresh to help.

        Returns whether the facts may now be used without a refresh.
        """
        age, retries = time.monotonic() - self._refresh_began, self._limiter.retries
        if self.expires < 0 or not self.pace.stretch(age, retries):
            return False
        self._set_expiry()
        return not self.expired

    def confirmed(self) -> bool:
        """Returns whether all assumed facts are confirmed, as they must be to release an item."""
        self.assuming = self.assuming and not self._quiet.confirms(self._refresh_began)
        return not self.assuming

    def bears(self, draws: float) -> bool:
        """Returns whether the tables are accurate enough for an estimate from this many draws."""
        return self._drift is None or self._drift.bears(draws)

    def refuted(self, trials: int, chance: Fraction, hits: int, gone: int) -> bool:
        """Returns whether the trials so far show that an estimate's tables have lost items.

        Each of the new `trials` proposed any given item with the probability `chance`. `gone` is
        the number of them that proposed an item which no longer exists.
        """
        if self._drift is None or self._survey is None:
            return False
        rate = float(chance * self._survey.fact.values.matches)
        return self._drift.refuted(trials, rate, hits, gone)

    def note_draws(self) -> None:
        self.pace.progressed = True
        if not self._renews:
            self._drawn_from = min(self._drawn_from, *(held.true_at for held in self._held))

    # These are for conclusions, such as an exact answer or the end of a stream.

    @property
    def proven(self) -> bool:
        """Whether every fact in use was true at some moment since the reader began."""
        return self.confirmed() and not self._replaced and all(h.proven for h in self._held)

    async def proven_survey(self) -> Survey:
        """Returns a survey that was true at some moment since this refresh began.

        A pass over the graph is planned from such a survey.
        """
        survey = self._survey
        assert survey is not None
        if self._proof is None:
            recent = self.confirmed() and survey.proven and survey.true_at >= self._refresh_began
            self._proof = survey if recent else await self._hold_survey(may_be_young=False)
            if self._proof.fact.values != survey.fact.values:
                survey.true_at = -math.inf
                self.expire()
        return cast(Survey, self._proof.fact.values)

    def doubt(self) -> None:
        """Makes the next refresh accept only facts that are known to be true after this moment."""
        self._doubted = time.monotonic()
        self.expire()

    def contradicted(self) -> None:
        """Records that the draws have shown a table to be wrong, whatever the bookmarks say."""
        self._quiet.end()
        self.doubt()

    def age(self, *, exact: bool) -> float:
        """Returns how many seconds old an estimate's data can be.

        An `exact` answer depends on no draw, so the facts that were drawn from do not count.
        """
        self._require_one_store()
        oldest = min(self._reader_began, math.inf if exact else self._drawn_from)
        return max(0.0, time.monotonic() - oldest)

    # These take facts from the caches, or read them from the store.

    @property
    def _held(self) -> list[_Held]:
        return [*filter(None, [self._survey]), *self._tables.values()]

    @property
    def _evidence(self) -> Evidence:
        survey = self._survey and self._survey.fact.values
        return Evidence(self._quiet, self._view.lasting, survey, self.seeded)

    def _standing(self, fact: Fact) -> Standing:
        evidence, pace = self._evidence, self.pace
        standing = evidence.standing(fact, self._refresh_began, pace.limit, pace.margin)
        doubted = standing is Standing.YOUNG and evidence.true_at(fact) <= self._doubted
        return Standing.SPENT if doubted else standing

    async def _hold(self, cache: Cache, may_be_young: bool) -> _Held | None:
        """Returns the cached fact, or None if there is none or it must be read again.

        An assumed fact is taken on trust only while the reader is `assuming`. Otherwise one ping
        settles whether it is proven. A young fact is taken only if it `may_be_young`.
        """
        if (fact := cache.fact) is None:
            return None
        if self._standing(fact) is Standing.ASSUMED:
            if self.assuming and may_be_young:
                return _Held(fact, self._refresh_began, True)
            await self._limiter.ask(self._view.link.ping)
        standing, true_at = self._standing(fact), self._evidence.true_at(fact)
        if standing is Standing.PROVEN:
            return _Held(fact, true_at, True)
        if standing is not Standing.YOUNG or not may_be_young:
            return None
        proven = true_at > self._reader_began and fact.survey in (None, self._evidence.survey)
        return _Held(fact, true_at, proven)

    def _takes(self, table: _Held) -> bool:
        """Returns whether the reader may use the table.

        An estimate uses an unproven table only if the counts can show how wrong the table is.
        """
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

        if self.assuming and may_be_young:
            return await take()
        # Readers wait for one another's survey, and then share it. Unless it takes a scan they do
        # not wait long, or one stalled reply would hold them all up.
        costly = cache.fact is not None and costly_survey(cache.fact, self._view.max_age)
        async with AsyncExitStack() as locked:
            with anyio.move_on_after(math.inf if costly else _SHARING_SECONDS):
                await locked.enter_async_context(cache.lock)
            return await take()

    async def _read_table(self, cache: Cache, kind: AnyKind[Any], limiter: Limiter) -> _Held:
        # The survey must be recent, or the table would be as old as the survey's range of ids.
        survey = await self.proven_survey()
        values = kind.values(survey, self._view.max_table_bytes)
        read = Read(kind.name, survey, values, time.monotonic())
        # A cancelled read is continued, unless the facts were doubted or the store was replaced
        # after that read began.
        oldest = max(self._doubted, self._quiet.replaced_at)
        fact = await cache.fill(read, limiter, self.pace.limit, oldest)
        true_at = self._evidence.true_at(fact)
        return _Held(
            fact, true_at, fact.read_at >= self._reader_began or true_at > self._reader_began
        )

    # These work out when the facts expire.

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
        """Recomputes `expires`. An answer that showed no write postpones it, like a refresh."""
        evidence, limit, held = self._evidence, self.pace.limit, self._held
        for each in held:
            if each.true_at > -math.inf:
                each.true_at = max(each.true_at, evidence.true_at(each.fact))
        # Items that wait in the reader's buffer must expire too. The latest refresh emptied it.
        ahead = max(self._refresh_began, min(each.true_at for each in held))
        ends = [each.true_at + lifetime(each.fact, limit) for each in held]
        self.interval = max(lifetime(each.fact, limit) for each in held)
        self.expires = min(ahead + limit, *ends) if self._renews else math.inf
