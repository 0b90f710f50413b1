"""How far a fact that was read earlier can be trusted now.

A fact is a survey or a table. A reader asks about it at some moment. If a connection has been lost
since the fact was read, it is spent. Otherwise it has the first of these standings that fits:

| Standing | The fact ...                                    | To draw from   | To prove with  |
|----------|-------------------------------------------------|----------------|----------------|
| PROVEN   | is known to have been true after that moment    | yes            | yes            |
| ASSUMED  | has seen no write, but no answer has come since | once confirmed | once confirmed |
| YOUNG    | may have missed a write, within its lifetime    | yes            | read it again  |
| SPENT    | is older than that                              | read it again  | read it again  |

An assumed fact is confirmed by the next answer, if that shows no write.
Proving means giving an exact answer, ending a stream, or saying that there are too few edges.
"""

import math
import time
from enum import Enum, auto
from typing import NamedTuple

from asyncsample.runtime.cache import Fact
from asyncsample.runtime.quiet import Quiet

# A graph can change with no new bookmark, as when a role gains rights. So bookmarks vouch for a
# survey only for a minute. A table costs a pass, so it is checked against each new survey instead.
LONGEST_FOR_A_SURVEY = 60.0
LONGEST_FOR_A_TABLE = 3_600.0
# A fact is kept for at least this many times as long as it took to read.
_STRETCH = 5
# A fact that took less is read again as soon as it may be out of date.
_CHEAP_SECONDS = 1.0


class Standing(Enum):
    PROVEN = auto()
    ASSUMED = auto()
    YOUNG = auto()
    SPENT = auto()


def lifetime(fact: Fact, max_age: float) -> float:
    """For how many seconds a fact may be drawn from, after it was last known to be true."""
    return max(max_age, _STRETCH * fact.seconds)


def costly_survey(fact: Fact, max_age: float) -> bool:
    """For a role that may not see all of a graph, the counts take a scan."""
    return fact.seconds > min(_CHEAP_SECONDS, max_age / _STRETCH)


class Evidence(NamedTuple):
    """All that is known of a view's changes."""

    quiet: Quiet
    lasting: bool
    """Whether only a write can change the view's answers, and the clock cannot."""
    survey: object
    """The reader's survey, which a table's own must equal for bookmarks to vouch for it."""

    def true_at(self, fact: Fact) -> float:
        """The latest moment at which the fact is known to have been true."""
        return max(fact.read_at, min(self.quiet.until, self._vouched_until(fact)))

    def standing(self, fact: Fact, asked_at: float, max_age: float, margin: float) -> Standing:
        """The fact is young only if it stays so for `margin` more seconds."""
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
            worth_keeping = recent or fact.seconds > _CHEAP_SECONDS or not self._overtaken(fact)
        young = now + margin < true_at + lifetime(fact, max_age)
        return Standing.YOUNG if worth_keeping and young else Standing.SPENT

    def _overtaken(self, fact: Fact) -> bool:
        return fact.survey is not None and fact.survey != self.survey

    def _vouched_until(self, fact: Fact) -> float:
        if not self.lasting or not self.quiet.covers(fact.read_at) or self._overtaken(fact):
            return -math.inf
        return fact.read_at + (LONGEST_FOR_A_SURVEY if fact.survey is None else LONGEST_FOR_A_TABLE)
