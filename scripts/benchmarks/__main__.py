"""Runs the benchmarks and prints Markdown tables. Every figure is a ratio within this run."""

import argparse
import asyncio
import os
import platform
from importlib.metadata import version
from pathlib import Path

from asyncsample.local import DEFAULT_VERSION
from scripts.benchmarks import (
    estimators,
    guest,
    in_memory,
    large,
    questions,
    sizes,
    speed,
    stores,
    writes,
)
from scripts.benchmarks.timing import Row

PARTS = ["speed", "sizes", "estimators", "guest", "writes", "large", "in-memory", "questions"]


def show(title: str, rows: list[Row]) -> None:
    print(f"\n## {title}\n\n| Work | Measured |\n|---|---|")
    for row in rows:
        print("|", " | ".join(row), "|", flush=True)


async def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/bench", description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; all by default")
    parser.add_argument("--images", type=Path, default=Path("docs/images"), help="for the plots")
    arguments = parser.parse_args()
    parts = arguments.parts or PARTS
    if unknown := set(parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    arguments.images.mkdir(parents=True, exist_ok=True)
    print(
        f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}, "
        f"Neo4j {DEFAULT_VERSION}, driver {version('neo4j')}"
    )

    if {"speed", "sizes", "estimators", "guest"} & set(parts):
        with stores.server(stores.LARGE) as server:
            await speed.warm_up(server)
            if "speed" in parts:
                show("Speed", await speed.run(server))
            if "sizes" in parts:
                show("Sample sizes", await sizes.run(server, arguments.images / "sizes.png"))
            if "estimators" in parts:
                show("Estimators", await estimators.run(server))
            if "guest" in parts:
                show("Another client's point reads", await guest.run(server))
    if "estimators" in parts:
        show("Triangles", await estimators.run_facebook())
    if "writes" in parts:
        show("Bias under writes", await writes.run())
    if "large" in parts:
        show("Large values", await large.run())
    if "in-memory" in parts:
        show("In memory", await in_memory.run())
    if "questions" in parts:
        show("Questions an edge", await questions.run(arguments.images / "questions.png"))


if __name__ == "__main__":
    asyncio.run(asyncio.wait_for(main(), 3600))
