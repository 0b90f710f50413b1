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

from asyncsample.arrays import Floats, Ints

_RUNGS = np.arange(80)
_BETS = 0.9 * 2.0 ** (-_RUNGS / 2)
# These add up to less than 1, and favour the bets that suit errors of a few per cent.
_LOG_WEIGHTS = np.log(12 / ((_RUNGS + 12) * (_RUNGS + 13)))
# The normal mixture is tightest at about ten times this many draws, and wary well below it.
_PRIOR_DRAWS = 2_000
# The part of the risk that is for the one bet that suits the error that was asked for.
_TUNED = 0.8
# That bet takes the variance as if so many more values lay a whole range from the mean.
_UNSEEN_VALUES = 20
_COIN_BETS = 8 * 2.0 ** (-np.arange(24) / 2)
_NOVELTY_BET = 1.5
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


def risk_part(number: int) -> float:
    """For the one with this number, from 0, of any number of intervals. The parts add up to 1."""
    return 10 / ((number + 10) * (number + 11))


def share_ends(hits: Ints, draws: Ints, risks: Floats) -> tuple[Floats, Floats]:
    """For many coins at once: quick, and a little wider than `bounded_end`.

    With k hits in n draws, exp(−λk) / (1 − p + p·exp(−λ))ⁿ is a martingale. Each bet has its own
    part of the risk, so it can be solved for p.
    """
    limits = np.log(2 * len(_COIN_BETS) / risks)[:, None]

    def upper(count: Ints) -> Floats:
        with np.errstate(divide="ignore"):
            exponent = (limits + _COIN_BETS * count[:, None]) / draws[:, None]
        return np.asarray((np.expm1(-exponent) / np.expm1(-_COIN_BETS)).min(1, initial=1))

    return 1 - upper(draws - hits), upper(hits)


def unseen_share(novel: Ints, draws: int, risk: float) -> float:
    """A bound on the chance that the next draw shows something new, given which of the draws so
    far did, in ascending order.

    That chance never grows. So from any start, each draw was novel with at least the chance that
    there is now, and a bet that few would be has the bound below. There are 64 starts.
    """
    starts = 2 ** np.arange(draws.bit_length()) - 1
    since = len(novel) - novel.searchsorted(starts)
    expected = (_NOVELTY_BET * since + math.log(64 / risk)) / -math.expm1(-_NOVELTY_BET)
    return float((expected / (draws - starts)).min(initial=1))


def unbounded_error(moments: Moments, risk: float, wanted: float = 0) -> float:
    """The half-width for values with no known range. It is valid only in the limit. With no spread
    at all, nothing is known.

    One bet, of wanted / variance, reaches the `wanted` error soonest, but is poor long before and
    after. So it shares the risk with a mixture.
    """
    if not 0 < moments.squares < math.inf:
        return math.inf
    if not 0 < wanted < math.inf:
        return _mixture_error(moments, risk)
    span = moments.most - moments.least
    variance = (moments.squares + _UNSEEN_VALUES * span * span) / (moments.size - 1)
    tuned = variance / wanted * math.log(2 / (_TUNED * risk)) / moments.size + wanted / 2
    return min(tuned, _mixture_error(moments, (1 - _TUNED) * risk))


def _mixture_error(moments: Moments, risk: float) -> float:
    """The normal mixture's boundary with the sample's variance, which a skewed sample understates.
    So it adds what the mean would move by if values as far out as any so far were as common as
    they could be and still go unseen."""
    draws = moments.size + _PRIOR_DRAWS
    variance = moments.squares / (moments.size - 1)
    normal = math.sqrt(variance * draws * (math.log(draws / _PRIOR_DRAWS) - 2 * math.log(risk)))
    unseen = (moments.most - moments.least) * 2 * math.log(2 / risk)
    return (normal + unseen) / moments.size


def _mixed(log_wealth: Floats) -> Floats:
    return np.asarray(np.exp(np.minimum(log_wealth + _LOG_WEIGHTS, 100)).sum(-1))
