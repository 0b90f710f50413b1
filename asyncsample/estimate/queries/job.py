"""The steps of `estimate.query`: a plan, the anchors at hubs, and then rounds of draws.

Each round draws uniform anchors, has the server find their rows, and adds them to the ledger. After
any step, the job may see that a sample cannot win, and send the user's own query instead. The size
of a round follows from the rounds before it, never from a clock, so a seed repeats.
"""

import logging
import math
import time
from collections.abc import Awaitable, Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from asyncsample.arrays import Ints
from asyncsample.cypher.outputs import Known
from asyncsample.errors import DatabaseError, NoEdgesError
from asyncsample.estimate.estimation import Job
from asyncsample.estimate.queries.answer import Answer
from asyncsample.estimate.queries.draws import Reach
from asyncsample.estimate.queries.hubs import Heavy, find_heavy
from asyncsample.estimate.queries.inquiry import HITS_A_SECOND, Inquiry
from asyncsample.estimate.queries.ledger import Ledger, NotFiniteError, not_a_number
from asyncsample.estimate.queries.pilots import HITS_A_TRIAL, Pilot
from asyncsample.estimate.queries.planning import (
    Outlook,
    Plan,
    cost_of_rows,
    has_time_for,
    look,
    plan,
)
from asyncsample.estimate.queries.verdict import FIRST_ROUND, Verdict
from asyncsample.estimate.result import dated, exact
from asyncsample.oracles.backend.matcher import GroupRows, Trip
from asyncsample.runtime.cache import TableTooLargeError
from asyncsample.runtime.tasks import compute
from asyncsample.trials.hints import warn

_log = logging.getLogger("asyncsample")

# One round multiplies the sample's size by a factor between these two.
_GROWTH = 1.05, 4.0
_SMALLEST_ROUND, _LARGEST_ROUND = 64, 50_000
_MOST_TRIALS = 400_000
# A round takes about so many seconds at most. A deadline loses the round that it cuts off, so with
# one, a round takes at most this share of `max_seconds`.
_ROUND_SECONDS, _SHARE_OF_THE_DEADLINE = 1.0, 1 / 16
# A heavy anchor is taken to cost so many ordinary draws.
_HEAVY = 100
# If the query itself runs out of time, a sample may cost so many times what that was thought to.
_AFTER_A_TIMEOUT = 20


class QueryJob(Job[Answer]):
    def __init__(self, inquiry: Inquiry) -> None:
        self._inquiry = inquiry
        self._next: Callable[[], Awaitable[bool]] = self._make_plan
        self._outlook: Outlook | None = None
        self._began = math.inf
        self._plan = Plan("")
        self._too_slow: DatabaseError | None = None
        """The error from the user's own query, once that has run out of time."""
        self._heavy = Heavy()
        self._ledger = Ledger(inquiry.parsed.outputs)
        self._draws = self._trials = 0
        self._wanted = FIRST_ROUND
        """How many draws there should be after the next round."""
        self.latest = Verdict(self._ledger, Reach(), 0, inquiry.aim, inquiry.min_share).answer

    async def step(self) -> bool:
        self._began = min(self._began, time.monotonic())
        try:
            shown = await self._next()
        except (NoEdgesError, TableTooLargeError, NotFiniteError) as error:
            shown = self._give_up(str(error) or "a value is not finite")
        except DatabaseError as error:
            if self._next != self._ask_exactly and self._inquiry.matcher.refused(error):
                # Our query tests the conditions in an order of its own, and one may fail on a row
                # that the user's query never makes. If that is at fault, it will say so itself.
                shown = self._give_up("the server refused a query")
            elif self._may_draw_after(error):
                shown = self._draw_after_all(error)
            else:
                raise
        self._inquiry.forget()
        return shown

    def _give_up(self, reason: str) -> bool:
        _log.info("sending the query itself after %d draws: %s", self._draws, reason)
        self._next = self._ask_exactly
        return False

    def _may_draw_after(self, error: DatabaseError) -> bool:
        """Says whether the query itself has just run out of time, and a sample can still be had."""
        if self._next != self._ask_exactly or self._too_slow or self._plan.chosen is None:
            return False
        return self._inquiry.matcher.timed_out(error)

    def _draw_after_all(self, error: DatabaseError) -> bool:
        """The query itself cost more than was thought, so the sample is worth more effort."""
        exact_cost = _AFTER_A_TIMEOUT * max(self._plan.exact_cost, HITS_A_SECOND)
        self._plan, self._too_slow = replace(self._plan, exact_cost=exact_cost), error
        self._next = self._add_round if self._trials else self._add_heavy
        return False

    @property
    def _pilot(self) -> Pilot:
        assert self._plan.chosen is not None
        return self._plan.chosen

    async def _look(self) -> Outlook:
        self._outlook = self._outlook or await look(self._inquiry)
        # Nothing is said twice, so a caller whose warnings are errors can go on.
        while self._outlook.hints:
            warn(self._outlook.hints.pop(0))
        return self._outlook

    async def _make_plan(self) -> bool:
        self._plan = await plan(self._inquiry, await self._look())
        if not self._plan.samples:
            return self._give_up(self._plan.reason)
        self._next = self._add_heavy
        return False

    async def _add_heavy(self) -> bool:
        inquiry, way = self._inquiry, self._pilot.itinerary
        assert self._outlook is not None
        heavy = await find_heavy(inquiry, self._outlook.sizes, way.anchor)
        trip, numbers = Trip(way, heavy.ids, 0 * heavy.ids, walks=False), np.arange(len(heavy.ids))
        hits = _HEAVY * len(heavy.ids) * self._pilot.hits_a_draw
        parts = await inquiry.complete("heavy rows", trip, numbers, hits)
        examples = heavy.ids.searchsorted(heavy.examples)
        ledger = await compute(_work_in(parts), partial(self._ledger.plus, parts, examples))
        self._ledger, self._heavy, self._next = ledger, heavy, self._add_round
        return False

    async def _add_round(self) -> bool:
        inquiry, pilot, done = self._inquiry, self._pilot, self._draws
        seconds = min(_ROUND_SECONDS, _SHARE_OF_THE_DEADLINE * inquiry.max_seconds)
        most = min(max(seconds * HITS_A_SECOND / pilot.cost(1), _SMALLEST_ROUND), _LARGEST_ROUND)
        trials = self._trials + min(_MOST_TRIALS, math.ceil(seconds * HITS_A_SECOND / HITS_A_TRIAL))
        draws = inquiry.draws("sample", pilot.itinerary.anchor)
        drawn = await draws.first(int(min(self._wanted, done + most, inquiry.max_samples)), trials)
        numbers = np.arange(done, len(drawn.ids))
        light = ~np.isin(drawn.ids[done:], self._heavy.ids)
        dice = draws.dice(range(done, len(drawn.ids)))
        trip = Trip(pilot.itinerary, drawn.ids[done:][light], dice[light], pilot.walks)
        parts = await inquiry.complete(
            "round", trip, numbers[light], len(numbers) * pilot.hits_a_draw
        )

        def work() -> tuple[Ledger, Verdict, float]:
            ledger = self._ledger.plus(parts)
            verdict = Verdict(ledger, drawn.reach, len(drawn.ids), inquiry.aim, inquiry.min_share)
            return ledger, verdict, 1 if verdict.answer.converged else verdict.growth()

        ledger, verdict, growth = await compute(self._ledger.size // 8 + _work_in(parts), work)
        self.latest = dated(verdict.answer, max(draws.age, time.monotonic() - self._began))
        self._ledger, self._draws, self._trials = ledger, len(drawn.ids), drawn.trials
        self.done = self.latest.converged or self._draws == inquiry.max_samples
        wanted = math.ceil(self._draws * min(max(growth, _GROWTH[0]), _GROWTH[1]))
        self._wanted = max(wanted, FIRST_ROUND)
        if ledger.size > inquiry.max_bytes:
            self._give_up("the draws do not fit in max_table_bytes")
        elif not self.done and self._hopeless(growth, verdict.matches):
            self._give_up("the rest of the sample would cost more")
        return True

    def _hopeless(self, growth: float, matches: float) -> bool:
        """Says whether the plain query is cheaper than growing the sample by this factor."""
        growth = min(growth, self._inquiry.max_samples / max(self._draws, 1))
        # The hubs may have shown far more rows than the pilots did.
        exact_cost = max(self._plan.exact_cost, cost_of_rows(self._inquiry.parsed, matches))
        spent = self._draws * self._pilot.hits_a_draw + HITS_A_TRIAL * self._trials
        if not has_time_for(self._inquiry, exact_cost):
            return False
        # A forecast from few draws can be far too gloomy, so it is believed only gradually.
        doubt = max(1, exact_cost / spent / 20)
        return spent > exact_cost or (growth - 1) * spent > exact_cost * doubt

    async def _ask_exactly(self) -> bool:
        if self._too_slow is not None:
            raise self._too_slow
        parsed, began = self._inquiry.parsed, time.monotonic()
        rows = await self._inquiry.ask("exact", partial(self._inquiry.matcher.exact, parsed))
        columns = {name: not isinstance(f, Known) for name, f in parsed.outputs.columns.items()}

        def cell(value: Any, estimated: bool) -> Any:
            if estimated and type(value) not in (int, float, type(None)):
                raise not_a_number(value)
            return exact(value, self._draws) if estimated and value is not None else value

        def work() -> Answer:
            cells = ([*map(cell, row, columns.values())] for row in rows)
            return Answer(columns, cells, self._draws, True, 0.0, "exact")

        answer = await compute(10 * len(rows) * len(columns), work)
        self.latest, self.done = dated(answer, time.monotonic() - began), True
        return True


def _work_in(parts: list[tuple[Ints, list[GroupRows]]]) -> int:
    """Returns the size of an array whose sorting takes as long as adding these rows up."""
    groups = [each for _, rows in parts for each in rows]
    lists = (cell for each in groups for column in each.tallies for cell in column[:1])
    has_values = any(isinstance(cell, list) for cell in lists)
    return sum((40 if has_values else 4) * len(each.draws) + 80 for each in groups)
