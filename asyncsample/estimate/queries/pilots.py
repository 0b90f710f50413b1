"""A pilot: a few draws from one anchor, which show what a whole sample from it would cost.

Costs are in database hits, and never in seconds, so that a seed repeats. A pilot's draws are thrown
away. If they were kept, the choice of an anchor would bias its estimate.
"""

import math
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from asyncsample.arrays import NO_INTS, Floats
from asyncsample.cypher.itinerary import Itinerary
from asyncsample.estimate.intervals import FEWEST_DRAWS
from asyncsample.estimate.queries.draws import Prefix, Reach
from asyncsample.estimate.queries.inquiry import Inquiry
from asyncsample.estimate.queries.ledger import Ledger
from asyncsample.estimate.queries.verdict import Verdict
from asyncsample.oracles.backend.matcher import Trip

# Sending a draw takes as long as this many hits. So do a trial, and each number that comes back.
_HITS_A_DRAW, HITS_A_TRIAL, _HITS_A_NUMBER = 12, 3, 4
_TRIALS_A_DRAW = 32
# Each of fewer anchors would be drawn so often that the draws could hardly be cheaper than all.
_FEWEST_ANCHORS = 128


@dataclass(frozen=True)
class Pilot:
    itinerary: Itinerary
    walks: bool
    ledger: Ledger
    asked: int = 0
    drawn: Prefix = field(default=Prefix(NO_INTS, 0, Reach(1, 0)))
    hits: int = 0
    rows: Floats = field(default_factory=lambda: np.empty(0))
    """How many rows each draw stood for."""

    @property
    def spent(self) -> float:
        return self.hits_a_draw * len(self.rows) + HITS_A_TRIAL * self.drawn.trials

    @property
    def hits_a_draw(self) -> float:
        """The cost of a draw, without that of the trials that found it."""
        entries = self.ledger.drawn
        numbers = entries.sums.size + sum(3 * len(each.values) for each in entries.values.values())
        return _HITS_A_DRAW + (self.hits + _HITS_A_NUMBER * numbers) / max(1, len(self.rows))

    @property
    def productive(self) -> int:
        """How many of the draws had a row."""
        return int(np.count_nonzero(self.rows))

    @property
    def matches(self) -> float:
        """About how many rows the query has."""
        return float(self.drawn.anchors * self.rows.mean()) if len(self.rows) else 0.0

    @property
    def usable(self) -> bool:
        return bool(len(self.rows)) or not len(self.drawn.ids)

    def draws_needed(self, rel_error: float, risk: float) -> float:
        """Returns about how many draws would give the number of rows to this error."""
        # If no draw had a row, we hope that the next would have had one.
        rows = self.rows if self.productive else np.append(self.rows, 1)
        relative = rows / rows.mean()
        spread = np.square(relative).mean() - len(self.drawn.ids) / max(self.drawn.reach.size, 1)
        each = 2 * math.log(2 / risk) / rel_error**2
        return float(max(FEWEST_DRAWS, each * spread + math.sqrt(20 * each) * relative.max()))

    def forecast(self, inquiry: Inquiry) -> float:
        """Returns about how many draws the whole answer would need, with its groups and values."""
        if not self.productive:
            return math.inf
        draws, (size, scale) = len(self.rows), self.drawn.reach
        reach = Reach(size * draws / len(self.drawn.ids), scale)
        return draws * Verdict(self.ledger, reach, draws, inquiry.aim, inquiry.min_share).growth()

    def cost(self, draws: float) -> float:
        return draws * self.spent / max(1, len(self.rows))

    async def grown(self, inquiry: Inquiry, size: int) -> "Pilot":
        """Returns this pilot with up to `size` draws in all."""
        anchor, done = self.itinerary.anchor, len(self.rows)
        draws = inquiry.draws(f"pilot {anchor.name}", anchor)
        drawn = await draws.first(size, _TRIALS_A_DRAW * max(size, 256))
        grown = replace(self, asked=size, drawn=drawn)
        stop = min(len(drawn.ids), int(drawn.anchors) // 8)
        if stop <= done or drawn.anchors < _FEWEST_ANCHORS:
            return grown
        trip = Trip(self.itinerary, drawn.ids[done:stop], draws.dice(range(done, stop)), self.walks)
        profile = partial(inquiry.matcher.profile, inquiry.parsed, trip)
        found, hits = await inquiry.ask((anchor.name, self.walks, size), profile)
        ledger = self.ledger.plus([(np.arange(done, stop), found)])
        rows = np.bincount(ledger.drawn.draws, ledger.drawn.sums[:, 0], stop).astype(float)
        return replace(grown, ledger=ledger, hits=self.hits + hits, rows=rows)
