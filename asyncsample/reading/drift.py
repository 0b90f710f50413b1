"""Whether a table that may have missed a write is still true enough for an estimate.

Any interval from n draws must allow for about 3 / n of the edges, which no draw happened to meet.
So a table may be wrong by that share. The counts show what was added or deleted on balance. The
draws show what was replaced, since a table that has lost edges gives fewer hits than it should.
"""

import math
from dataclasses import dataclass

from asyncsample.oracles.survey import Survey, candidates

_MISSED_DRAWS = 3
# A true table falls this many standard deviations short about once in a thousand looks, which
# costs only a read.
_BY_CHANCE = 3


def moved(then: object, now: object) -> float:
    """The share of the matching edges by which two surveys' counts differ. It is infinite where
    the matches are not counted, since nothing would then show a change."""
    assert isinstance(then, Survey)
    assert isinstance(now, Survey)
    if then.matches is None or not now.matches:
        return math.inf
    listed = abs((candidates(now) or 0) - (candidates(then) or 0))
    return max(abs(now.matches - then.matches), listed) / now.matches


@dataclass
class Drift:
    """The evidence against the tables of one refresh."""

    share: float = 0.0
    """The most by which the counts have moved since one of them was read."""
    _gone: int = 0
    _shortfall: float = 0.0
    _variance: float = 0.0

    def bears(self, draws: float) -> bool:
        return self.share * draws <= _MISSED_DRAWS

    def refuted(self, trials: int, rate: float, hits: int, gone: int) -> bool:
        """Adds trials that should each hit at that rate, of which some found their edge `gone`."""
        self._gone += gone
        self._shortfall += trials * rate - hits
        self._variance += trials * rate * max(0, 1 - rate)
        lost = self._shortfall - _BY_CHANCE * math.sqrt(self._variance)
        return max(self._gone, lost) > _MISSED_DRAWS
