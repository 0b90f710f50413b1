"""Runs the benchmarks and prints Markdown tables. Every figure is a ratio within this run."""

import argparse
import asyncio
import os
import platform
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

from asyncsample.local import DEFAULT_VERSION, LocalServer
from scripts.benchmarks import (
    edge_tasks,
    guest,
    in_memory,
    large,
    learning,
    many_types,
    matches,
    middling,
    nodes,
    patterns,
    questions,
    sizes,
    speed,
    stores,
    tasks,
    training,
    triangles,
    writes,
    written,
)

ON_THE_LARGE_STORE = [
    "edges",
    "speed",
    "sparse",
    "filters",
    "sizes",
    "estimators",
    "training",
    "guest",
]
PARTS = [
    *ON_THE_LARGE_STORE,
    "learning",
    "middling",
    "written",
    "hub",
    "skewed",
    "nodes",
    "queries",
    "matches",
    "newest",
    "types",
    "writes",
    "large",
    "in-memory",
    "questions",
]
NEWEST_VERSION = "2026.08.1"


def show(
    title: str, rows: Sequence[Sequence[str]], header: Sequence[str] = ("Work", "Measured")
) -> None:
    print(f"\n## {title}\n")
    for row in [header, ["---"] * len(header), *rows]:
        print("|", " | ".join(row), "|", flush=True)


async def compare(title: str, server: LocalServer, some: list[tasks.Task], **options: Any) -> None:
    show(title, await tasks.compared(server, some, **options), tasks.HEADER)


async def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/bench", description=__doc__)
    parser.add_argument(
        "parts",
        nargs="*",
        help=f"any of {', '.join(PARTS)}; all by default. Or huge: 100M relationships",
    )
    parser.add_argument("--images", type=Path, default=Path("docs/images"), help="for the plots")
    arguments = parser.parse_args()
    parts = arguments.parts or PARTS
    if unknown := set(parts) - {*PARTS, "huge"}:
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    arguments.images.mkdir(parents=True, exist_ok=True)
    print(
        f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}, "
        f"Neo4j {DEFAULT_VERSION}, driver {version('neo4j')}"
    )

    if set(ON_THE_LARGE_STORE) & set(parts):
        with stores.server(stores.LARGE) as server:
            await speed.warm_up(server)
            if "edges" in parts:
                await compare("Edges", server, edge_tasks.SAMPLES + edge_tasks.WEIGHTS)
            if "speed" in parts:
                show("Speed", await speed.run(server))
            if "sparse" in parts:
                await compare(
                    "Ids that cannot be probed", server, edge_tasks.SPARSE, probe_ids=False
                )
            if "filters" in parts:
                await compare("Filters", server, edge_tasks.FILTERS)
                await compare(
                    "Filters, `probe_ids=False`", server, edge_tasks.FILTERS, probe_ids=False
                )
            if "sizes" in parts:
                show("Sample sizes", await sizes.run(server, arguments.images / "sizes.png"))
            if "estimators" in parts:
                await compare("Estimators", server, edge_tasks.ESTIMATES)
            if "training" in parts:
                show("Training data", await training.run(server))
            if "guest" in parts:
                show("Another client's point reads", await guest.run(server))
    if "learning" in parts:
        show("Training a graph neural network", await learning.run())
    if "middling" in parts:
        with stores.server(stores.MIDDLING) as server:
            show("Estimates that end exact", await middling.run(server), middling.HEADER)
    if "written" in parts:
        with stores.writable(stores.server(stores.LARGE)) as server:
            show("10M relationships, written", await written.large(server))
        with stores.writable(stores.server(stores.SMALL)) as server:
            rows = await written.against_a_clock(server) + await written.many_callers(server)
            show("1M relationships, written", rows)
    if "hub" in parts:
        for others in stores.SMALL, stores.LARGE:
            with stores.writable(stores.with_a_hub(others)) as server:
                title = f"A hub that grows, beside {others:,} other relationships"
                show(title, await written.hub(server), written.HUB_HEADER)
    if "skewed" in parts:
        with stores.skewed() as server:
            await speed.warm_up(server)
            show("The paper's method", await speed.light_heavy(server))
    if "nodes" in parts:
        with stores.shop() as server:
            show("Nodes against a raw seek", await nodes.against_raw_seeks(server))
            await compare("Nodes", server, nodes.TASKS)
            await compare("Nodes, `probe_ids=False`", server, nodes.TASKS, probe_ids=False)
    if "queries" in parts:
        each, together = await patterns.run()
        show("Queries", each, patterns.HEADER)
        show("Queries, by their geometric mean", together)
    if "matches" in parts:
        show("Matches", await matches.samples(), matches.HEADER)
        show("Finite-sample counts", await matches.counts())
    if "newest" in parts:
        with stores.server(stores.LARGE, NEWEST_VERSION) as server:
            await speed.warm_up(server)
            show(f"Neo4j {NEWEST_VERSION}", await speed.against_a_scan(server))
    if "huge" in parts:
        with stores.server(stores.HUGE) as server:
            show("100M relationships", await sizes.run_huge(server))
    if "types" in parts:
        show("Many types", await many_types.run())
    if "estimators" in parts:
        show("Triangles", await triangles.run(), tasks.HEADER)
    if "writes" in parts:
        show("Bias under writes", await writes.run())
    if "large" in parts:
        show("Large values", await large.run())
    if "in-memory" in parts:
        show("In memory", await in_memory.run())
    if "questions" in parts:
        show("Questions an edge", await questions.run(arguments.images / "questions.png"))


if __name__ == "__main__":
    asyncio.run(asyncio.wait_for(main(), 7200))
