"""Exactly uniform triangles, however many hubs the graph has.

    NEO4J_URI=... NEO4J_PASSWORD=... python examples/triangles.py

A triangle here is three relationships, so three nodes with parallel relationships make several.
Each matches the pattern in six ways, which leaves them all equally likely.
"""

import asyncio

import asyncsample

TRIANGLES = "MATCH (a)--(b)--(c)--(a) WHERE a <> b AND b <> c AND c <> a RETURN id(a), id(b), id(c)"


async def main() -> None:
    async with asyncsample.connect() as graph:
        async for row in asyncsample.sample_matches(graph, TRIANGLES, 10):
            print(*row.values())


if __name__ == "__main__":
    asyncio.run(main())
