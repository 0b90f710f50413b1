"""Graphs for tests, as arrays. The public ones are parsed here, apart from the product's reader."""

import csv
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from asyncsample import MemoryOracle
from tests.support.datasets import data_file


@dataclass(eq=False)
class Graph:
    sources: np.ndarray
    targets: np.ndarray
    types: np.ndarray | None = None
    properties: dict = field(default_factory=dict)
    labels: dict = field(default_factory=dict)
    node_count: int | None = None
    node_properties: list | None = None
    """A dictionary for each node."""

    def __post_init__(self):
        self.sources, self.targets = np.asarray(self.sources), np.asarray(self.targets)
        if self.types is None:
            self.types = np.full(len(self), "EDGE")
        if self.node_count is None:
            self.node_count = int(max(self.sources.max(), self.targets.max())) + 1

    def __len__(self):
        return len(self.sources)

    @property
    def degrees(self):
        return np.bincount(np.append(self.sources, self.targets), minlength=self.node_count)

    def in_memory(self):
        return MemoryOracle(
            self.sources,
            self.targets,
            node_count=self.node_count,
            types=self.types,
            properties=self.properties,
            labels=self.labels,
            node_properties={
                name: [each.get(name) for each in self.node_properties]
                for name in {name for each in self.node_properties or () for name in each}
            },
        )


def from_pairs(pairs, **more):
    return Graph(*np.array(pairs).T, **more)


def _numbered(pairs):
    _, numbers = np.unique(np.array(pairs), return_inverse=True)
    return from_pairs(numbers.reshape(-1, 2))


def _rows(name):
    with data_file(name).open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file))


@cache
def facebook():
    return _numbered(np.loadtxt(data_file("facebook_combined.txt"), int))


@cache
def email():
    return _numbered(np.array(_rows("email-Eu-core.txt")[1:], int))


@cache
def as20():
    """Each undirected edge once."""
    pairs = np.loadtxt(data_file("as20graph.txt"), int)
    return _numbered(pairs[pairs[:, 0] <= pairs[:, 1]])


@cache
def power():
    lines = data_file("power.graph").read_text().splitlines()[1:]
    return _numbered(
        [(u, int(v)) for u, line in enumerate(lines, 1) for v in line.split() if u < int(v)]
    )


@cache
def routes():
    return _numbered([(row[2], row[4]) for row in _rows("routes.dat")])


@cache
def air_routes():
    (header, *nodes), (_, *edges) = (
        _rows(f"air-routes-latest-{p}.csv") for p in ("nodes", "edges")
    )
    kinds = {"string": str, "int": int, "double": float}
    columns = [(name, kinds[kind]) for name, kind in (each.split(":") for each in header[2:])]
    labels = {}
    for row in nodes:
        labels.setdefault(row[1], []).append(int(row[0]))
    return from_pairs(
        [(int(row[1]), int(row[2])) for row in edges],
        types=np.array([row[3] for row in edges]),
        properties={"dist": [int(row[4]) if row[4] else None for row in edges]},
        labels=labels,
        node_count=len(nodes),
        node_properties=[
            {name: kind(cell) for (name, kind), cell in zip(columns, row[2:], strict=True) if cell}
            for row in nodes
        ],
    )


@cache
def joined_hubs():
    """Ten hubs in a clique, just heavy, so that a sixth of their slots lead to hubs. Their
    leaves are shared, and there is a path beside them."""
    hubs, leaves = range(10), range(10, 59)
    pairs = [(u, v) for u in hubs for v in hubs if u < v]
    pairs += [(u, v) if (u + v) % 2 else (v, u) for u in hubs for v in leaves]
    return from_pairs(pairs + [(u, u + 1) for u in range(59, 64)])


@cache
def tangle():
    """Loops, parallel and opposed edges, two types, and nodes with no label, one, or both."""
    pairs = [(0, 1), (0, 1), (1, 0), (2, 2), (2, 2), (2, 3), (3, 0), (5, 5), (5, 6)]
    pairs += [(7, v) if v % 3 else (v, 7) for v in range(8, 120)]
    numbers = np.arange(len(pairs))
    return from_pairs(
        pairs,
        types=np.where(numbers % 4 == 1, "B", "A"),
        properties={"weight": [None if n % 5 == 0 else int(n) for n in numbers]},
        labels={"Even": range(0, 100, 2), "Small": range(8)},
        node_count=125,
    )


@cache
def skewed():
    """A power law, with loops, and with pairs that are joined both ways. So μ is 2, but its few
    hubs are heavy only at μ = 1, and what the proof needs of μ holds there too."""
    random = np.random.default_rng(0)
    weights = np.arange(1, 1_001) ** -0.85
    pairs = random.choice(1_000, (16_000, 2), p=weights / weights.sum())
    loops = np.arange(0, 1_000, 3).repeat(2).reshape(-1, 2)
    return from_pairs(random.permutation(np.unique(np.vstack([pairs, loops]), axis=0)))


@cache
def flights():
    """Has the types, labels and properties of air-routes, which the docs' examples use."""
    random = np.random.default_rng(0)
    airports, size = 200, 3_000
    routes = (airports * random.random((size, 2)) ** 2).astype(int)
    contains = [(airports + airport % 5, airport) for airport in range(airports)]
    return from_pairs(
        [*routes, *contains],
        types=np.array(["route"] * size + ["contains"] * airports),
        properties={"dist": [*random.geometric(1 / 1_200, size).tolist(), *[None] * airports]},
        labels={"airport": range(airports), "continent": range(airports, airports + 5)},
        node_properties=[
            {"country": ("US", "CN", "FR")[n % 3], "lat": lat, "lon": lon, "runways": 1 + n % 4}
            for n, (lat, lon) in enumerate(random.uniform(-90, 90, (airports, 2)).tolist())
        ]
        + [{}] * 5,
    )


@cache
def village():
    """Few enough nodes to count every pair. It has loops, parallel and opposed edges, a hub, two
    types, two labels, and two nodes with no edge. Its weights are of every kind."""
    pairs = [(0, 1), (0, 1), (1, 0), (2, 2), (2, 3), (3, 0), (5, 5), (5, 6), (8, 1), (4, 9)]
    pairs += [(7, v) if v % 3 else (v, 7) for v in (0, 1, 2, 3, 4, 5, 8, 9)] + [(9, 6), (6, 9)]
    weights = [1, 2.5, 0, None, 7, 0.75, 3, 0.0, 10, 1 / 3, 4, 9.99, 2, 6, None, 5, 8, 1, 1e-300, 3]
    return from_pairs(
        pairs,
        types=np.where(np.arange(len(pairs)) % 4 == 1, "B", "A"),
        properties={"weight": weights},
        labels={"Even": range(0, 12, 2), "Small": [0, 1, 2, 3, 5, 11]},
        node_count=12,
        node_properties=[{"number": n, "code": f"né{n}"} for n in range(12)],
    )


def multiplicity(graph):
    pairs = np.sort([graph.sources, graph.targets], axis=0)
    (lows, highs), counts = np.unique(pairs, axis=1, return_counts=True)
    return int((counts * (1 + (lows == highs))).max())


def parallel_hubs():
    return from_pairs([(0, 1)] * 2000 + [(u, u + 1) for u in range(2, 2002)])
