"""Confidence sequences: intervals that hold at every sample size at once, so a run may stop at any.

The finite-sample intervals come from betting against each candidate mean m. Each draw gives a
number y, such as the draw minus m, which is never below −c, and whose mean is 0 if m is the true
mean. A gambler who stakes λ < 1/c on every draw has the wealth ∏(1 + λy). For the true mean that
wealth is a martingale, and so is a weighted average of it over fixed bets. By Ville's inequality,
the chance that it ever reaches 1/risk is at most `risk`. So a candidate whose wealth gets there is
ruled out, and the interval is the candidates that remain.

We need not keep the draws. Since log(1 + λy) ≥ λy − ψ(λc)(y/c)², with ψ(x) = −log(1 − x) − x, the
draws' count, mean and sum of squares give a lower bound on the wealth. Those three numbers can be
merged across samples, and do not depend on the order of the draws.
"""

import bisect
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from asyncsample.arrays import Floats, Ints

FEWEST_DRAWS = 8_192
"""An asymptotic estimate needs so many draws to converge, since only a large sample guards against
rare outliers. One of this size misses what one item in 2,000 has less than 2% of the time."""
FEWEST_TO_BOUND, FEWEST_TO_CONVERGE = 30, 1_000
"""A group needs so many draws for an asymptotic interval, since fewer can be close together by
chance, and so many to converge."""
FOR_UNSEEN = 0.05
"""The part of a grouped estimate's risk that is for its bound on the groups that no draw met."""

_RUNGS = np.arange(80)
_BETS = 0.9 * 2.0 ** (-_RUNGS / 2)
# The weights of the bets add up to less than 1, and favour bets that suit errors of a few per cent.
_LOG_WEIGHTS = np.log(12 / ((_RUNGS + 12) * (_RUNGS + 13)))
# The normal mixture is tightest at about ten times this many draws, and wary well below it.
_PRIOR_DRAWS = 2_000
# This share of the risk goes to the single bet that is tuned to the requested error.
_TUNED = 0.8
# The tuned bet inflates the variance, as if this many more values lay a whole range from the mean.
_UNSEEN_VALUES = 20
_COIN_BETS = 8 * 2.0 ** (-np.arange(24) / 2)
_NOVELTY_BET = 1.5
_SEARCH = np.linspace(0, 1, 17)
_SEARCH_ROUNDS = 4


class Moments(NamedTuple):
    """A summary of a sample that is enough for an interval, and that can be merged with another."""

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
        """Return the moments of both samples together."""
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
        """Return the moments of a sample that is `growth` times as large, and otherwise alike."""
        return self._replace(size=self.size * growth, squares=self.squares * growth)


def bounded_end(moments: Moments, bound: float, risk: float) -> float:
    """Return one end of the interval for a mean: the end towards `bound`, which no value passes."""
    return _end(moments, bound, risk, lambda means: abs(bound - means))


def upper_end(moments: Moments, bound: float, risk: float) -> float:
    """Return the upper end of the interval for the mean of values from 0 to `bound`.

    Here `bound` may itself come from the sample. That is safe because the bets are in units of the
    candidate mean, and so do not depend on the bound. A looser bound only leaves more bets out.
    """
    return _end(moments, bound, risk, lambda means: means)


def _end(moments: Moments, bound: float, risk: float, unit: Callable[[Floats], Floats]) -> float:
    """Search between the sample's mean and `bound` for the nearest candidate that is ruled out.

    The true wealth only grows as the candidate moves towards the bound. So once one candidate is
    ruled out, all those beyond it are too. `unit` gives the unit of the bets for each candidate.
    """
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
    """Return the largest k for which the k-th smallest draw is surely at most the `share` quantile.

    "Surely" means except with probability `risk`. If the k-th smallest of `size` draws were above
    the quantile, fewer than k draws would be at or below it. But each draw is, with probability
    `share` or more, so a bet on such a shortfall would have won.
    """

    def plausible(hits: int) -> bool:
        wealth = hits * np.log1p(-_BETS) + (size - hits) * np.log1p(_BETS * share / (1 - share))
        return bool(_mixed(wealth) < 1 / risk)

    return bisect.bisect_left(range(size + 1), True, key=plausible)


def risk_part(number: int) -> float:
    """Return the share of the risk for the interval with this number, counted from 0.

    The shares add up to 1 over all numbers, so we need not know how many intervals there will be.
    """
    return 10 / ((number + 10) * (number + 11))


def share_ends(hits: Ints | Floats, draws: Ints | Floats, risks: Floats) -> tuple[Floats, Floats]:
    """Return the lower and upper ends for many proportions at once, each from its hits and draws.

    This is quicker than `bounded_end`, and a little wider. With k hits in n draws of probability p,
    exp(−λk) / (1 − p + p·exp(−λ))ⁿ is a martingale. Each bet λ has its own part of the risk, so its
    inequality can be solved for p directly.
    """
    limits = np.log(2 * len(_COIN_BETS) / risks)[:, None]

    def upper(count: Ints | Floats) -> Floats:
        with np.errstate(divide="ignore"):
            exponent = (limits + _COIN_BETS * count[:, None]) / draws[:, None]
        return np.asarray((np.expm1(-exponent) / np.expm1(-_COIN_BETS)).min(1, initial=1))

    return 1 - upper(draws - hits), upper(hits)


def draws_to_meet(share: float, risk: float) -> float:
    """Return how many draws meet every group that has this share, except with probability `risk`.

    There are at most 1 / share such groups, and n draws miss one with a chance below exp(−n·share).
    """
    return -math.log(share * risk) / share


def unseen_share(novel: Ints, draws: int, risk: float) -> float:
    """Return an upper bound on the chance that the next draw shows something new, such as a group.

    `novel` holds the positions of the draws that showed something new, in ascending order. The
    chance of novelty never grows, so every earlier draw was novel with at least the chance that
    there is now. A bet that few draws are novel therefore bounds that chance, whichever draw it
    starts from. We start one at each power of two, and divide the risk among the 64 possible
    starts.
    """
    starts = 2 ** np.arange(draws.bit_length()) - 1
    since = len(novel) - novel.searchsorted(starts)
    expected = (_NOVELTY_BET * since + math.log(64 / risk)) / -math.expm1(-_NOVELTY_BET)
    return float((expected / (draws - starts)).min(initial=1))


def unbounded_error(moments: Moments, risk: float, wanted: float = 0) -> float:
    """Return the half-width of an asymptotic interval for the mean of values with no known range.

    The half-width is infinite if all values so far are equal, since they say nothing of the spread.
    The single bet wanted / variance reaches the `wanted` error soonest, but it is poor with far
    fewer or far more draws. So it shares the risk with a mixture of bets, and the narrower result
    is used.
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
    """Return the half-width from the normal mixture's boundary, with a margin for skew.

    The boundary uses the sample's variance, which a skewed sample understates. The margin is how
    far the mean would move if values as extreme as any so far were as common as they could be while
    still going unseen.
    """
    draws = moments.size + _PRIOR_DRAWS
    variance = moments.squares / (moments.size - 1)
    normal = math.sqrt(variance * draws * (math.log(draws / _PRIOR_DRAWS) - 2 * math.log(risk)))
    unseen = (moments.most - moments.least) * 2 * math.log(2 / risk)
    return (normal + unseen) / moments.size


def _mixed(log_wealth: Floats) -> Floats:
    """Return the weighted average of the wealth over all bets, given each bet's log wealth."""
    return np.asarray(np.exp(np.minimum(log_wealth + _LOG_WEIGHTS, 100)).sum(-1))
