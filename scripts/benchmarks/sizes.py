"""Time against sample size, for each method from a new connection, and for the scan."""

from collections.abc import Awaitable, Callable
from functools import partial
from pathlib import Path
from typing import Any

from asyncsample.local import LocalServer
from scripts.benchmarks import plots, timing
from scripts.benchmarks.timing import Row, medians, span, versus

SIZES = [10**power for power in range(7)]
LARGEST = {"auto": 10**6, "degree-table": 10**5, "light-heavy": 10**4, "id-list": 10**6}


async def run(server: LocalServer, image: Path) -> list[Row]:
    async with timing.driver(server) as driver, driver.session() as session:
        times = {"ORDER BY rand()": await _curve(partial(timing.order_by_rand, session), 10**6)}
        for method, largest in LARGEST.items():
            async with timing.connect(server) as graph:
                # A new view has no tables, so each sample pays for its own.
                def sample(size: int, graph: Any = graph, method: str = method) -> Awaitable[None]:
                    return timing.batches(graph.matching(), size, method=method)

                times[method] = await _curve(sample, largest)

    with plots.figure(image) as [axes]:
        for name, seconds in times.items():
            style = {"color": "black", "linestyle": "--"} if "rand" in name else {}
            axes.loglog(SIZES[: len(seconds)], seconds, marker="o", label=name, **style)
        axes.set(xlabel="edges drawn", ylabel="seconds, set-up included")
        axes.set_title("10M relationships: above the dashed line, a scan wins")
    return [
        (name, ", ".join(f"{n:,}: {span(s)}" for n, s in zip(SIZES, seconds, strict=False)))
        for name, seconds in times.items()
    ]


async def run_huge(server: LocalServer) -> list[Row]:
    async def from_nothing() -> None:
        async with timing.connect(server, probe_ids=False) as new:
            await timing.edges(new, 1000)

    async with (
        timing.driver(server) as driver,
        driver.session() as session,
        timing.connect(server) as graph,
    ):
        scan, ours = (
            partial(timing.order_by_rand, session, 1000),
            partial(timing.edges, graph, 1000),
        )
        await medians(1, scan, from_nothing)
        await medians(3000, ours)
        scanned, cold = await medians(3, scan, from_nothing)
        [probed] = await medians(301, ours)
    return [
        ("1,000 edges, new stream", versus(probed, scanned)),
        ("1,000 edges, `probe_ids=False`, new connection", versus(cold, scanned)),
    ]


async def _curve(sample: Callable[[int], Awaitable[None]], largest: int) -> list[float]:
    seconds = []
    for size in SIZES[: SIZES.index(largest) + 1]:
        rounds = 1 if seconds and seconds[-1] > 2 else 3
        seconds += await medians(rounds, partial(sample, size))
    return seconds
