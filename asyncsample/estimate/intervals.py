"""Confidence sequences: intervals that all hold at once, over every sample size.

The finite-sample ones come from betting. If m is the true mean, and each draw gives a y of mean 0
that is never below −c, the wealth ∏(1 + λy) is a martingale for any bet λ < 1/c. So is a weighted
average over fixed bets, and by Ville's inequality it ever reaches 1/risk with probability at most
`risk`. A mean whose wealth gets there is ruled out.

Since log(1 + λy) ≥ λy − ψ(λc)(y/c)², with ψ(x) = −log(1 − x) − x, a count, a mean and a sum of
squares bound the wealth from below. Those merge, and the order of the draws does not matter.
"""

import bisect
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from asyncsample.arrays import Floats

_RUNGS = np.arange(80)
_BETS = 0.9 * 2.0 ** (-_RUNGS / 2)
# These add up to less than 1, and favour the bets that suit errors of a few per cent.
_LOG_WEIGHTS = np.log(12 / ((_RUNGS + 12) * (_RUNGS + 13)))
# The normal mixture is tightest at about ten times this many draws, and wary well below it.
_PRIOR_DRAWS = 2_000
_SEARCH = np.linspace(0, 1, 17)
_SEARCH_ROUNDS = 4


class Moments(NamedTuple):
    size: float = 0
    mean: float = 0.0
    squares: float = 0.0
    """The sum of squared distances from the mean."""
    least: float = math.inf
    most: float = -math.inf

    @classmethod
    def of(cls, values: Floats) -> "Moments":
        if not len(values):
            return cls()
        least, most = float(values.min()), float(values.max())
        with np.errstate(over="ignore"):
            mean = min(max(float((values / len(values)).sum()), least), most)
            return cls(len(values), mean, float(np.square(values - mean).sum()), least, most)

    def plus(self, other: "Moments") -> "Moments":
        if not (self.size and other.size):
            return self if self.size else other
        size, gap = self.size + other.size, other.mean - self.mean
        mean = self.mean + gap * (other.size / size)
        if math.isinf(gap):
            mean = self.mean * (self.size / size) + other.mean * (other.size / size)
        return Moments(
            size,
            mean,
            self.squares + other.squares + gap * gap * self.size * other.size / size,
            min(self.least, other.least),
            max(self.most, other.most),
        )

    def times(self, growth: float) -> "Moments":
        """A larger sample of the same shape."""
        return self._replace(size=self.size * growth, squares=self.squares * growth)


def bounded_end(moments: Moments, bound: float, risk: float) -> float:
    """The interval's end on the side of `bound`, which no value can pass."""
    return _end(moments, bound, risk, lambda means: abs(bound - means))


def upper_end(moments: Moments, bound: float, risk: float) -> float:
    """The upper end for values of 0 or more, where `bound` may itself come from the sample.

    The bets are in units of the mean, so they do not depend on the bound. A looser bound only
    leaves out more of them.
    """
    return _end(moments, bound, risk, lambda means: means)


def _end(moments: Moments, bound: float, risk: float, unit: Callable[[Floats], Floats]) -> float:
    """The true wealth only grows towards the bound, so one mean that is ruled out takes with it
    all those beyond."""
    span = bound - moments.mean
    if not math.isfinite(moments.squares) or not span:
        return bound
    # The squares of tiny values round to 0, by at most the smallest float each.
    spread = moments.squares + moments.size * math.ulp(0)
    # The search is over the logarithm of the distance from the sample's mean.
    near, far = -60.0, 0.0
    for _ in range(_SEARCH_ROUNDS):
        powers = near + (far - near) * _SEARCH
        means = moments.mean + span * 2 ** powers[:-1, None]
        with np.errstate(all="ignore"):
            units = unit(means)
            gain, loss = abs(means - moments.mean) / units, abs(bound - means) / units
            squares = spread / units / units + moments.size * gain**2
            stake = _BETS * loss
            # For a small stake the logarithm would round, and this is a little more than ψ(x)/x².
            penalty = np.where(
                stake < 1e-3, 0.5 + stake, (-np.log1p(-stake) - stake) / np.square(stake)
            )
            wealth = _BETS * moments.size * gain - penalty * _BETS**2 * squares
            ruled_out = _mixed(np.where(stake < 1, wealth, -np.inf)) >= 1 / risk
        first = int(np.append(ruled_out, True).argmax())
        near, far = powers[max(first - 1, 0)], powers[first]
    return float(moments.mean + span * 2**far) if far else bound


def surely_below(size: int, share: float, risk: float) -> int:
    """The largest k for which the k-th smallest draw is surely at most the `share` quantile.

    Otherwise fewer than k draws were at or below that quantile, though each is with probability
    `share` or more; a bet on that shortfall would have won.
    """

    def plausible(hits: int) -> bool:
        wealth = hits * np.log1p(-_BETS) + (size - hits) * np.log1p(_BETS * share / (1 - share))
        return bool(_mixed(wealth) < 1 / risk)

    return bisect.bisect_left(range(size + 1), True, key=plausible)


def unbounded_error(moments: Moments, risk: float) -> float:
    """The half-width for values with no known range. It is valid only in the limit.

    It is the normal mixture's boundary with the sample's variance, which a skewed sample
    understates. So it adds what the mean would move by if values as far out as any so far were
    as common as they could be and still go unseen. With no spread at all, nothing is known.
    """
    if not 0 < moments.squares < math.inf:
        return math.inf
    draws = moments.size + _PRIOR_DRAWS
    variance = moments.squares / (moments.size - 1)
    normal = math.sqrt(variance * draws * (math.log(draws / _PRIOR_DRAWS) - 2 * math.log(risk)))
    unseen = (moments.most - moments.least) * 2 * math.log(2 / risk)
    return (normal + unseen) / moments.size


def _mixed(log_wealth: Floats) -> Floats:
    return np.asarray(np.exp(np.minimum(log_wealth + _LOG_WEIGHTS, 100)).sum(-1))
