"""The generated graphs, and the stores that hold them, built once in the user's cache."""

import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np

from asyncsample.arrays import Ints, distinct
from asyncsample.local import DEFAULT_VERSION, LocalServer, cache_dir
from scripts.benchmarks import social
from tests.support.database import Database

HUGE, LARGE, SMALL, MIDDLING = 100_000_000, 10_000_000, 1_000_000, 500_000
HUB = 1_000_000
CUSTOMERS = 2_000_000
FEATURES = 32


def power_law(nodes: int, edges: int, seed: int = 1, skew: float = 0.8) -> tuple[Ints, Ints]:
    """A simple graph in which the node of rank r draws ends in proportion to r^-skew. Its degrees
    follow a power law of 1 + 1 / skew."""
    generator = np.random.default_rng(seed)
    shares = np.cumsum(np.arange(1, nodes + 1) ** -skew)
    pairs = np.empty(0, np.int64)
    while len(pairs) < edges:
        u, v = shares.searchsorted(generator.random((2, edges // 2)) * shares[-1])
        pairs = distinct(np.append(pairs, (np.minimum(u, v) * nodes + np.maximum(u, v))[u != v]))
    ends = generator.permutation(nodes)[
        np.stack(divmod(generator.permutation(pairs)[:edges], nodes))
    ]
    sources, targets = np.where(generator.random(edges) < 0.5, ends, ends[::-1])
    return sources, targets


def server(edges: int, version: str = DEFAULT_VERSION) -> LocalServer:
    """Not started yet. A tenth as many nodes as edges, each with an indexed `number`, and a
    `weight` from 0 to 99 on each edge."""
    ends = partial(power_law, edges // 10, edges)
    return _numbered(f"power-law-{edges}", edges // 10, ends, version, edges > LARGE)


def with_features(edges: int) -> LocalServer:
    """Not started yet. It is `server(edges)`, with a list of 32 floats called `x` on each node."""
    ends = partial(power_law, edges // 10, edges)
    return _numbered(f"features-{edges}", edges // 10, ends, features=FEATURES)


def skewed() -> LocalServer:
    """Not started yet. It is like the large graph, but its degrees follow a power law of 2.1."""
    return _numbered("skewed", LARGE // 10, partial(power_law, LARGE // 10, LARGE, skew=1 / 1.1))


def with_a_hub(edges: int) -> LocalServer:
    """Not started yet. It has the edges of `server(edges)`, and node 0 has one more edge to each
    of a million other nodes."""

    def ends() -> tuple[Ints, Ints]:
        star = np.stack([np.zeros(HUB, np.int64), np.arange(1, HUB + 1)])
        pairs = np.hstack([np.stack(power_law(edges // 10, edges)) + 1, star])
        sources, targets = np.random.default_rng(3).permutation(pairs, axis=1)
        return sources, targets

    return _numbered(f"hub-{edges}", HUB + 1, ends)


def _numbered(
    name: str,
    nodes: int,
    ends: Callable[[], tuple[Ints, Ints]],
    version: str = DEFAULT_VERSION,
    huge: bool = False,
    features: int = 0,
) -> LocalServer:
    def write(nodes_file: Path, edges_file: Path) -> None:
        sources, targets = ends()
        weights = np.random.default_rng(2).integers(100, size=len(sources))
        rows = np.column_stack([range(nodes), np.random.default_rng(4).random((nodes, features))])
        line, header = "%d,Node", "number:ID,:LABEL"
        if features:
            line, header = f"{line},{';'.join(['%.6f'] * features)}", f"{header},x:double[]"
        np.savetxt(nodes_file, rows, line, header=header, comments="")
        rows = np.column_stack([sources, targets, weights])
        header = ":START_ID,:END_ID,:TYPE,weight:int"
        np.savetxt(edges_file, rows, "%d,%d,EDGE,%d", header=header, comments="")

    index = "FOR (node:Node) ON (node.number)"
    return _built(f"numbered-{name}", version, "10g" if huge else "2g", write, index)


def shop() -> LocalServer:
    """Not started yet. The customers have the first ids, and orders and reviews share the rest.
    There are 6M PLACED relationships, whose customers follow a power law."""

    def write(nodes_file: Path, edges_file: Path) -> None:
        generator, size = np.random.default_rng(1), 3 * CUSTOMERS
        labels = ["Customer"] * CUSTOMERS + ["Order", "Review"] * CUSTOMERS
        lines = (f"{number},{label}\n" for number, label in enumerate(labels))
        nodes_file.write_text("number:ID,:LABEL\n" + "".join(lines))
        shares = np.cumsum(np.arange(1, CUSTOMERS + 1) ** -0.8)
        buyers = generator.permutation(CUSTOMERS)[
            shares.searchsorted(generator.random(size) * shares[-1])
        ]
        rows = np.column_stack([buyers, CUSTOMERS + 2 * generator.integers(CUSTOMERS, size=size)])
        np.savetxt(edges_file, rows, "%d,%d,PLACED", header=":START_ID,:END_ID,:TYPE", comments="")

    return _built("shop", DEFAULT_VERSION, "2g", write, None)


def social_network(scale: int = 1) -> LocalServer:
    """Not started yet. It has about 10M relationships for each unit of `scale`."""
    write = partial(social.write, scale)
    return _built(f"social-{scale}", DEFAULT_VERSION, f"{1 + scale}g", write, None)


@contextmanager
def writable(built: LocalServer) -> Iterator[LocalServer]:
    """Runs a copy of one of these stores, so that writes leave the kept one as it is."""
    with tempfile.TemporaryDirectory() as folder:
        home = shutil.copytree(built._kept_home, Path(folder, "home"))
        with LocalServer(built.version, home=home, heap="2g", page_cache="2g") as copy:
            yield copy


def _built(
    name: str, version: str, page_cache: str, write: Callable[[Path, Path], None], index: str | None
) -> LocalServer:
    home = cache_dir() / "benchmarks" / f"{name}-{version}"
    options = {"version": version, "home": home, "heap": "2g", "page_cache": page_cache}
    built = home.with_name(f"{home.name}.built")
    if not built.exists():
        print(f"Building the store {name} (once) ...", file=sys.stderr)
        shutil.rmtree(home, ignore_errors=True)
        with tempfile.TemporaryDirectory() as folder:
            write(*(files := (Path(folder, "nodes.csv"), Path(folder, "edges.csv"))))
            LocalServer(**options).bulk_import(*files)
        with LocalServer(**options) as new, Database(new) as database:
            if index is not None:
                database.write(f"CREATE INDEX {index}")
            database.write("CALL db.awaitIndexes()")
        built.touch()
    return LocalServer(**options)
