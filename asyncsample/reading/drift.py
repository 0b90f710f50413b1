"""Decides whether a table that may have missed a write is still accurate enough for an estimate.

Any interval from n draws must allow for about 3 / n of the items, which no draw happened to meet. A
table may therefore be wrong by that share. Two signs show how wrong it is. The counts show how many
items were added or deleted on balance. The draws show how many were replaced, because a table whose
items have been deleted gives fewer hits than it should.
"""

import math
from dataclasses import dataclass

from asyncsample.oracles.survey import Survey, candidates

_MISSED_DRAWS = 3
# The hits of a correct table fall this many standard deviations short in about one check in a
# thousand. Such a false alarm costs only another read of the table.
_BY_CHANCE = 3


def moved(then: object, now: object) -> float:
    """Returns how much the counts of two surveys differ, as a share of the matching items.

    The result is infinite if the store cannot count the matches, since nothing would then show a
    change.
    """
    assert isinstance(then, Survey)
    assert isinstance(now, Survey)
    if then.matches is None or not now.matches:
        return math.inf
    listed = abs((candidates(now) or 0) - (candidates(then) or 0))
    return max(abs(now.matches - then.matches), listed) / now.matches


@dataclass
class Drift:
    """The evidence that the tables taken in one refresh are out of date."""

    share: float = 0.0
    """The largest share by which the counts have changed since one of the tables was read."""
    _gone: int = 0
    _shortfall: float = 0.0
    _variance: float = 0.0

    def bears(self, draws: float) -> bool:
        return self.share * draws <= _MISSED_DRAWS

    def refuted(self, trials: int, rate: float, hits: int, gone: int) -> bool:
        """Records some trials, and returns whether the tables have lost more items than is allowed.

        Each trial should hit with the probability `rate`. `gone` is the number of trials that
        proposed an item which is known to exist no longer.
        """
        self._gone += gone
        self._shortfall += trials * rate - hits
        self._variance += trials * rate * max(0, 1 - rate)
        lost = self._shortfall - _BY_CHANCE * math.sqrt(self._variance)
        return max(self._gone, lost) > _MISSED_DRAWS
