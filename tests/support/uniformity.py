"""The statistical checks. Each gives a p-value, and one level serves them all."""

import math
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest
from scipy import special, stats

from asyncsample import sample_edges

# A server hands out other ids from run to run, so even a seeded test sees other draws. At this
# level, a whole run raises a false alarm less than once in a thousand times.
LEVEL = 1e-6

METHODS = ["id-probe", "id-list", "degree-table", "light-heavy"]
# For tests in which the paper's method takes seconds on a server.
WITH_AUTO = [*METHODS[:3], "auto", pytest.param("light-heavy", marks=pytest.mark.long)]


async def draw(oracle, count, **options):
    """The ids of a stream's edges."""
    return await ids_of(sample_edges(oracle, count, **options))


async def ids_of(stream):
    return np.concatenate([batch.ids async for batch in stream.batches(50_000)])


async def by_method(stream):
    """The stream's ids under the method that gave each, in the order of the methods."""
    found = {}
    async for edge in stream:
        found.setdefault(stream.stats.method, []).append(edge.id)
    return found


def by_edge(draws, size):
    """Too even is as wrong as too uneven."""
    counts = np.bincount(draws, minlength=size)
    assert len(counts) == size
    if size == 1:
        return 1.0
    statistic = stats.chisquare(counts).statistic
    # Equal counts have the statistic 0, which the chi-squared law takes to be impossible. But 900
    # draws fall equally on three edges once in a thousand times.
    orders = special.gammaln(len(draws) + 1) - special.gammaln(counts + 1).sum()
    chance_of_counts = math.exp(orders - len(draws) * math.log(size))
    too_even = max(stats.chi2.cdf(statistic, size - 1), chance_of_counts)
    return 2 * min(stats.chi2.sf(statistic, size - 1), too_even)


def by_class(draws, classes):
    _, classes, sizes = np.unique(classes, return_inverse=True, return_counts=True)
    return _binomials(np.bincount(classes[draws], minlength=len(sizes)), sizes / sizes.sum())


def between_neighbours(draws, classes):
    """Disjoint pairs of consecutive draws, against the product of the classes' true shares."""
    _, classes, sizes = np.unique(classes, return_inverse=True, return_counts=True)
    first, second = classes[draws[: len(draws) // 2 * 2]].reshape(-1, 2).T
    counts = np.bincount(first * len(sizes) + second, minlength=len(sizes) ** 2)
    return _binomials(counts, np.outer(sizes, sizes).ravel() / sizes.sum() ** 2)


def _binomials(counts, shares):
    total = counts.sum()
    tails = np.minimum(
        stats.binom.cdf(counts, total, shares), stats.binom.sf(counts - 1, total, shares)
    )
    return min(1.0, 2 * tails.min() * len(counts))


def p_values(graph, rows, matching=None):
    """`rows` are positions in the graph, which should be uniform over those `matching`."""
    matching = np.full(len(graph), True) if matching is None else matching
    assert matching[rows].all(), "an edge was drawn that does not match"
    draws = (matching.cumsum() - 1)[rows]
    ends = np.log2(graph.degrees[[graph.sources[matching], graph.targets[matching]]]).astype(int)
    low, high = ends.min(axis=0), ends.max(axis=0)
    loops = (graph.sources == graph.targets)[matching]
    classes = np.where(loops, -1, 64 * high + low)
    return {
        "by edge": by_edge(draws, len(classes)),
        "by degree class": min(by_class(draws, classes), by_class(draws, high)),
        "between neighbours": min(between_neighbours(draws, kind) for kind in (high, low)),
    }


def failures(graph, rows, matching=None):
    return {name: p for name, p in p_values(graph, rows, matching).items() if p < LEVEL}


def in_proportion(draws, weights):
    """Against a mapping from each possible draw to its weight. It is exact for rare ones too."""
    weights = {key: weight for key, weight in weights.items() if weight}
    counts, total = Counter(draws), sum(map(Fraction, weights.values()))
    if not counts.keys() <= weights.keys():
        return 0.0
    shares = np.array([float(Fraction(weight) / total) for weight in weights.values()])
    seen = np.array([counts[key] for key in weights])
    p = _binomials(seen, shares)
    if len(seen) > 1 and (seen.sum() * shares).min() >= 20:
        p = min(p, stats.chisquare(seen, seen.sum() * shares).pvalue)
    return p


def assert_even(ids, expected):
    """The ids are uniform over `expected`, which are few enough for all to be seen."""
    expected = np.unique(list(expected))
    assert set(np.unique(ids).tolist()) == set(expected.tolist())
    draws = expected.searchsorted(ids)
    assert by_edge(draws, len(expected)) > LEVEL, np.bincount(draws)
