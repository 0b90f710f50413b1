"""The generated graphs, and the stores that hold them, built once in the user's cache."""

import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np

from asyncsample.arrays import Ints, distinct
from asyncsample.local import DEFAULT_VERSION, LocalServer, cache_dir
from tests.support.database import Database

HUGE, LARGE, SMALL = 100_000_000, 10_000_000, 1_000_000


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
    home = cache_dir() / "benchmarks" / f"numbered-power-law-{edges}-{version}"
    page_cache = "10g" if edges > LARGE else "2g"
    options = {"version": version, "home": home, "heap": "2g", "page_cache": page_cache}
    built = home.with_name(f"{home.name}.built")
    if not built.exists():
        print(f"Building a store of {edges:,} relationships (once) ...", file=sys.stderr)
        shutil.rmtree(home, ignore_errors=True)
        nodes, weights = edges // 10, np.random.default_rng(2).integers(100, size=edges)
        with tempfile.TemporaryDirectory() as folder:
            files = Path(folder, "nodes.csv"), Path(folder, "edges.csv")
            header = "number:ID,:LABEL"
            np.savetxt(files[0], np.arange(nodes), "%d,Node", header=header, comments="")
            rows = np.column_stack([*power_law(nodes, edges), weights])
            header = ":START_ID,:END_ID,:TYPE,weight:int"
            np.savetxt(files[1], rows, "%d,%d,EDGE,%d", header=header, comments="")
            LocalServer(**options).bulk_import(*files)
        with LocalServer(**options) as new, Database(new) as database:
            database.write("CREATE INDEX FOR (node:Node) ON (node.number)")
            database.write("CALL db.awaitIndexes()")
        built.touch()
    return LocalServer(**options)
