"""The generated graphs, and the stores that hold them, built once in the user's cache."""

import shutil
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from asyncsample.arrays import Ints, distinct
from asyncsample.local import DEFAULT_VERSION, LocalServer, cache_dir
from scripts.benchmarks import social
from tests.support.database import Database

HUGE, LARGE, SMALL = 100_000_000, 10_000_000, 1_000_000
CUSTOMERS = 2_000_000


def power_law(nodes: int, edges: int, seed: int = 1) -> tuple[Ints, Ints]:
    """A simple graph in which the node of rank r draws ends in proportion to r^-0.8."""
    generator = np.random.default_rng(seed)
    shares = np.cumsum(np.arange(1, nodes + 1) ** -0.8)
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

    def write(nodes_file: Path, edges_file: Path) -> None:
        nodes, weights = edges // 10, np.random.default_rng(2).integers(100, size=edges)
        np.savetxt(nodes_file, np.arange(nodes), "%d,Node", header="number:ID,:LABEL", comments="")
        rows = np.column_stack([*power_law(nodes, edges), weights])
        header = ":START_ID,:END_ID,:TYPE,weight:int"
        np.savetxt(edges_file, rows, "%d,%d,EDGE,%d", header=header, comments="")

    index, page_cache = "FOR (node:Node) ON (node.number)", "10g" if edges > LARGE else "2g"
    return _built(f"numbered-power-law-{edges}", version, page_cache, write, index)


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
