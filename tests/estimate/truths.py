"""True answers from NetworkX, SciPy and NumPy, and graphs that hide theirs."""

import itertools
from functools import cache

import networkx as nx
import numpy as np
from scipy.special import comb

from asyncsample import MemoryOracle
from tests.support.graphs import Graph, from_pairs


def _multigraph(graph, kept):
    return nx.MultiGraph(list(zip(graph.sources[kept], graph.targets[kept], strict=True)))


def triangles(graph, kept=slice(None)):
    return sum(nx.triangles(nx.Graph(_multigraph(graph, kept))).values()) // 3


def stars(graph, size, kept=slice(None)):
    return sum(comb(degree, size, exact=True) for _, degree in _multigraph(graph, kept).degree)


def present(values):
    return np.array([value for value in values if value is not None], float)


def quantile(values, q):
    return np.quantile(present(values), q, method="inverted_cdf")


def holds(estimate, truth):
    """Allows for the rounding of a sum, and no more."""
    slack = 1e-12 * abs(truth)
    return estimate.low - slack <= truth <= estimate.high + slack


def with_values(values):
    """A path whose edges have these values of the property x."""
    nodes = np.arange(len(values))
    return MemoryOracle(nodes, nodes + 1, properties={"x": values})


@cache
def knot():
    """Hubs, loops, parallel and opposed edges, two types, two labels, and some missing values."""
    random = np.random.default_rng(0)
    size = 2_000
    sources, targets = (100 * random.random((2, size)) ** 2).astype(int)
    weights = random.integers(1, 100, size).tolist()
    return Graph(
        sources,
        targets,
        types=random.choice(["A", "B"], size, p=[0.8, 0.2]),
        properties={"weight": [None if weight % 9 == 0 else weight for weight in weights]},
        labels={"Most": [n for n in range(100) if n % 7], "Low": range(80)},
        node_count=110,
    )


def knot_views():
    """Arguments for `matching`, and the edges that they keep."""
    graph = knot()
    typed = graph.types == "A"
    most, low = graph.sources % 7 != 0, graph.targets < 80
    return {
        "whole": ({}, np.full(len(graph), True)),
        "typed": ({"types": ["A"]}, typed),
        "labelled": ({"source_label": "Most"}, most),
        "narrow": (
            {"types": ["A"], "source_label": "Most", "target_label": "Low"},
            typed & most & low,
        ),
    }


def _beside_a_strip(pairs, length=50_000):
    """The strip has a triangle for every two edges, and all its edges look alike."""
    strip = [(u, u + step) for u in range(length) for step in (1, 2)]
    return from_pairs(strip + [(length + 2 + u, length + 2 + v) for u, v in pairs])


@cache
def hidden_hub():
    """One edge in 450 is at a hub that has nine tenths of the 3-stars."""
    return _beside_a_strip((0, leaf) for leaf in range(1, 221))


@cache
def hidden_clique():
    """One edge in 40 is in a clique that has more than half of the triangles."""
    return _beside_a_strip(itertools.combinations(range(72), 2))


@cache
def book():
    """All the triangles share one edge."""
    return from_pairs([(0, 1)] + [(hub, page) for hub in (0, 1) for page in range(2, 30_002)])
