"""The graph that the demo loads when it is given none."""

import numpy as np

from asyncsample.local import EdgeList

_NODES = 10_000
_PAIRS = 60_000
_EXPONENT = 0.85


def graph_with_hubs() -> EdgeList:
    """A simple power-law graph, the same on every run. As in a graph that grew, the oldest nodes
    are the hubs. Ten of them are heavy for the paper's method."""
    random = np.random.default_rng(0)
    weights = np.arange(1, _NODES + 1) ** -_EXPONENT
    drawn = random.choice(_NODES, (_PAIRS, 2), p=weights / weights.sum())
    pairs = np.unique(np.sort(drawn[drawn[:, 0] != drawn[:, 1]]), axis=0)
    sources, targets = random.permuted(pairs, axis=1).T
    return EdgeList(sources, targets, [str(node) for node in range(_NODES)])
