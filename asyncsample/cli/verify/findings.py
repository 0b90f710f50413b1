"""Compares a sample with exact counts, and says which differences chance cannot explain.

Each comparison is of a count with what a uniform sampler would give. Its *surprise* is minus the
logarithm of a bound on the chance of a difference so large. The bound is Chernoff's, except for the
repeats, where it is Bernstein's with the variance and the scale of a count of equal pairs. The
chance of a false alarm is shared equally among the checks, and then among each check's comparisons.
"""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from asyncsample.arrays import Ints
from asyncsample.cli.verify.tally import STEPS, ClassCounts, Classed, tally_of

FALSE_ALARMS = 0.001
CHECKS = "type", "degree", "place in the store", "repeats", "order"


class Contrast(NamedTuple):
    check: str
    subject: str
    seen: int
    expected: float
    surprise: float


class Finding(NamedTuple):
    check: str
    worst: Contrast
    failed: list[Contrast]


class Allowance(NamedTuple):
    """How far writes may have moved the truth while the sample was drawn."""

    share: float = 0
    """The share of the relationships that may have come or gone."""
    steps: int = 0
    """By how many classes a degree may have moved."""


def findings(
    drawn: Classed, truths: list[ClassCounts], cuts: list[int], allowance: Allowance
) -> list[Finding]:
    """The truth may be anywhere between the `truths`, which were counted at different times."""
    made = [*_Comparer(drawn, truths, allowance).all(cuts)]
    found = []
    for check in CHECKS:
        own = [each for each in made if each.check == check]
        failed = [each for each in own if each.surprise > _threshold(len(own))]
        found.append(Finding(check, max(own, key=lambda each: each.surprise), failed))
    return found


def smallest_caught(draws: int) -> float:
    """Returns about how far a share of a half must be off for the check by degree to catch it."""
    return math.sqrt(_threshold(40) / (2 * draws))


def _threshold(comparisons: int) -> float:
    return math.log(2 * len(CHECKS) * comparisons / FALSE_ALARMS)


class _Comparer:
    def __init__(self, drawn: Classed, truths: list[ClassCounts], allowance: Allowance) -> None:
        self._drawn, self._sample = drawn, tally_of(drawn)
        self._truths, self._allowance = truths, allowance
        self._totals = np.array([max(truth.total, 1) for truth in truths])

    def all(self, cuts: list[int]) -> Iterator[Contrast]:
        for name in sorted({*self._sample.types}.union(*(truth.types for truth in self._truths))):
            counts = np.array([truth.types[name] for truth in self._truths])
            yield self._share("type", f"of the type {name}", self._sample.types[name], counts)
        yield from self._by_degree("higher", "with an end")
        yield from self._by_degree("lower", "with both ends")
        yield self._in_class("degree", "that are self-loops", "loop", 1)
        names = [f"with ids below {cuts[0]:,}"]
        names += [f"with ids from {a:,} to {b - 1:,}" for a, b in pairwise(cuts)]
        for place, name in enumerate([*names, f"with ids from {cuts[-1]:,} up"]):
            yield self._in_class("place in the store", name, "place", place)
        yield self._repeats()
        yield self._alike("higher", STEPS, "their higher degree")
        yield self._alike("lower", STEPS, "their lower degree")
        yield self._alike("place", 1, "place")

    def _true(self, kind: str) -> Ints:
        return np.array([truth.of(kind) for truth in self._truths])

    def _in_class(self, check: str, subject: str, kind: str, number: int) -> Contrast:
        seen = int(self._sample.of(kind)[number])
        return self._share(check, subject, seen, self._true(kind)[:, number])

    def _by_degree(self, kind: str, ends: str) -> Iterator[Contrast]:
        """One write can move a hub's many edges across a limit, so that limit is made loose."""
        true, seen, steps = self._true(kind), self._sample.of(kind), self._allowance.steps
        for limit in range(STEPS, int(np.flatnonzero(true.sum(0) + seen).max()) + 1, STEPS):
            counts = np.array([true[:, limit + step :].sum(1) for step in (-steps, steps, 0)])
            subject = f"{ends} of degree {2 ** (limit // STEPS):,} or more"
            yield self._share("degree", subject, int(seen[limit:].sum()), counts)

    def _share(self, check: str, subject: str, seen: int, counts: Ints) -> Contrast:
        shares = (counts / self._totals).ravel().tolist()
        return self._binomial(check, f"edges {subject}", seen, len(self._drawn.ids), shares)

    def _binomial(
        self, check: str, subject: str, seen: int, draws: int, shares: list[float]
    ) -> Contrast:
        share, slack = seen / max(draws, 1), self._allowance.share
        nearest = min(max(share, min(shares) - slack), max(shares) + slack)
        surprise = draws * _divergence(share, nearest) if draws else 0
        return Contrast(check, subject, seen, draws * shares[-1], surprise)

    def _repeats(self) -> Contrast:
        """Counts the pairs of draws that are the same edge. Any uneven chances raise that count."""
        _, times = np.unique(self._drawn.ids, return_counts=True)
        seen, draws = int((times * (times - 1) // 2).sum()), len(self._drawn.ids)
        means, slack = draws * (draws - 1) / 2 / self._totals, 2 * self._allowance.share
        nearest = float(min(max(seen, means.min() * (1 - slack)), means.max() * (1 + slack)))
        gap, scale = abs(seen - nearest), (1 + draws / self._totals.min()) * (seen > nearest)
        surprise = gap**2 / (2 * (nearest + scale * gap)) if gap else 0.0
        subject = "pairs of draws that are the same edge"
        return Contrast("repeats", subject, seen, float(means[-1]), float(surprise))

    def _alike(self, kind: str, width: int, noun: str) -> Contrast:
        """Counts how often a draw is in the class of the next one, in pairs that do not overlap."""
        classes, true = self._drawn.classes[kind] // width, self._true(kind)
        pairs = classes[: len(classes) // 2 * 2].reshape(-1, 2)
        # The sample's own shares are allowed too, so that a bias in those is not reported twice.
        counts = np.vstack([self._sample.of(kind), true]).reshape(len(true) + 1, -1, width).sum(2)
        chances = ((counts / np.maximum(counts.sum(1, keepdims=True), 1)) ** 2).sum(1).tolist()
        seen = int((pairs[:, 0] == pairs[:, 1]).sum())
        subject = f"draws that are like the next one in {noun}"
        return self._binomial("order", subject, seen, len(pairs), chances)


def _divergence(seen: float, true: float) -> float:
    """Returns the Kullback–Leibler divergence between two coins."""
    terms = (seen, true), (1 - seen, 1 - true)
    return sum(p * math.log(p / q) if q > 0 else math.inf for p, q in terms if p > 0)
