"""Decides how far a fact that was read earlier can be trusted now.

A fact is a survey or a table, and a reader asks for it at some moment. If a connection has been
lost since the fact was read, the fact is spent. Otherwise it has the first of these standings that
fits:

| Standing | The fact ...                                    | To draw from   | To prove with  |
|----------|-------------------------------------------------|----------------|----------------|
| PROVEN   | is known to have been true after that moment    | yes            | yes            |
| ASSUMED  | has seen no write, but no answer has come since | once confirmed | once confirmed |
| YOUNG    | may have missed a write, within its lifetime    | yes            | read it again  |
| SPENT    | is older than its lifetime                      | read it again  | read it again  |

The server's next answer confirms an assumed fact if its bookmark shows that nothing was written. To
prove something is to give an exact answer, to end a stream, or to say that there are too few items.
"""

import math
import time
from enum import Enum, auto
from typing import NamedTuple

from asyncsample.oracles.survey import Survey, candidates, listing_of
from asyncsample.runtime.cache import Fact
from asyncsample.runtime.quiet import LONGEST_FOR_A_SURVEY, LONGEST_FOR_A_TABLE, Quiet

# A fact is kept for at least this many times as long as it took to read.
_STRETCH = 5
# A table that took less than this to read is read again as soon as the counts change. A survey that
# took less, and less than a fifth of `max_age`, is read again whenever it may be out of date.
_CHEAP_SECONDS = 1.0
# But without a seed, a table of at least so many items outlives a change of at most this share.
_MANY_ITEMS, _SLIGHT = 100_000, 0.001


class Standing(Enum):
    PROVEN = auto()
    ASSUMED = auto()
    YOUNG = auto()
    SPENT = auto()


def lifetime(fact: Fact, max_age: float) -> float:
    """Returns how many seconds a fact may be drawn from after it was last known to be true."""
    return max(max_age, _STRETCH * fact.seconds)


def costly_survey(fact: Fact, max_age: float) -> bool:
    """Returns whether a survey was slow enough to be worth keeping like a table.

    That happens for a role that may see only part of a graph, because its counts take a scan.
    """
    return fact.seconds > min(_CHEAP_SECONDS, max_age / _STRETCH)


class Evidence(NamedTuple):
    """Everything that is known about whether a view has changed."""

    quiet: Quiet
    lasting: bool
    """Whether only a write can change the view's answers, and the clock cannot."""
    survey: object
    """The reader's survey. Bookmarks vouch for a table only if it was read with an equal survey."""
    seeded: bool = True

    def true_at(self, fact: Fact) -> float:
        """Returns the latest moment at which the fact is known to have been true."""
        return max(fact.read_at, min(self.quiet.until, self._vouched_until(fact)))

    def standing(self, fact: Fact, asked_at: float, max_age: float, margin: float) -> Standing:
        """Returns the fact's standing for a reader that asked for it at the time `asked_at`.

        A fact counts as young only if it will stay young for `margin` more seconds.
        """
        now, true_at = time.monotonic(), self.true_at(fact)
        if fact.read_at <= self.quiet.lost_at:
            return Standing.SPENT
        if true_at > asked_at and not self._overtaken(fact):
            return Standing.PROVEN
        if now < self._vouched_until(fact):
            return Standing.ASSUMED
        if fact.survey is None:
            worth_keeping = costly_survey(fact, max_age)
        else:
            recent = true_at > asked_at
            worth_keeping = recent or fact.seconds > _CHEAP_SECONDS or self._about_right(fact)
        young = now + margin < true_at + lifetime(fact, max_age)
        return Standing.YOUNG if worth_keeping and young else Standing.SPENT

    def _about_right(self, table: Fact) -> bool:
        if not self._overtaken(table):
            return True
        survey = self.survey
        if self.seeded or not isinstance(survey, Survey):
            return False
        assert isinstance(table.survey, Survey)
        then, now = candidates(table.survey) or 0, candidates(survey) or 0
        # A filter may match so few items that one write changes much of the table.
        items = (survey.matches or 0) if listing_of(survey) else now
        return items >= _MANY_ITEMS and abs(now - then) <= _SLIGHT * now

    def _overtaken(self, fact: Fact) -> bool:
        return fact.survey is not None and fact.survey != self.survey

    def _vouched_until(self, fact: Fact) -> float:
        if not self.lasting or not self.quiet.covers(fact.read_at) or self._overtaken(fact):
            return -math.inf
        return fact.read_at + (LONGEST_FOR_A_SURVEY if fact.survey is None else LONGEST_FOR_A_TABLE)
