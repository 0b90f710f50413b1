"""Holds the paper's bounds N, m and μ, and its threshold θ. trial.py defines them."""

import math
from typing import NamedTuple


def heavy_threshold(edge_bound: int, mu: int) -> int:
    """Returns θ = ⌈√(6mμ)⌉, the degree above which a node is heavy.

    Fewer than 2m/θ nodes have more than θ slots, and each fills at most μ of another node's slots.
    So heavy nodes fill at most 2mμ/θ ≤ θ/3 of any one node's slots.
    """
    return math.isqrt(6 * edge_bound * mu - 1) + 1


class Bounds(NamedTuple):
    nodes: int
    edges: int
    mu: int
    counted: bool
    """Whether `edges` is the store's own count, and not an estimate."""

    @property
    def theta(self) -> int:
        return heavy_threshold(self.edges, self.mu)
