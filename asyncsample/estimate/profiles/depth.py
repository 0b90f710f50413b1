"""Deciding which labels or types need another level, and how many draws it should take.

These are guesses about cost. No interval or bound depends on their being right.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

from asyncsample.estimate.profiles.summary import Description, least_unseen

# A level aims this far beyond what seems needed, since one that falls short is drawn again.
_MARGIN = 1.3
# A level is large enough for the names that get this share of its draws. The rarer ones go on to
# the next, where they have the draws to themselves.
_SERVED = 3 / 4
# About 20 / min_share draws are enough for a regular name. One that still shows new things after
# this many / min_share may never stop, as when each node has property names of its own.
_PATIENCE = 400
# A level of this size reads the whole of any graph.
_LARGEST = 2**40


class Depth(NamedTuple):
    """How deeply each label and type is to be described."""

    min_share: float
    gives_up: bool
    """Whether to leave a name that keeps showing new things, because no limit would end it."""

    def reached(self, summary: Description) -> bool:
        return summary.unseen <= self.min_share

    def wants_more(self, summary: Description) -> bool:
        tired = self.gives_up and summary.draws * self.min_share >= _PATIENCE
        return not (tired or self.reached(summary))

    def size(
        self, best: Mapping[str, Description], counts: Mapping[str, int], drawn: int, risk: float
    ) -> int:
        """Gives the draws for a level of the names in `counts`, which will have the chance `risk`
        of being wrong. `counts` says how many of the last level's `drawn` draws each name got."""
        if not self.min_share:
            return _LARGEST
        total, least = sum(counts.values()), least_unseen(risk, len(counts))
        sizes = []
        for name, count in counts.items():
            # `unseen` falls in proportion to the draws, once they stop showing new things.
            need = max(least, best[name].draws * best[name].unseen)
            need = min(need, _PATIENCE) if self.gives_up else need
            if count:
                sizes.append((_MARGIN * need / self.min_share * min(total, drawn) / count, count))
        served = 0
        for size, count in sorted(sizes):
            if (served := served + count) >= _SERVED * total:
                return math.ceil(min(size, _LARGEST))
        return 0
