"""Timing a task three ways: on a new connection, on a used one, and as plain Cypher."""

import statistics
from collections.abc import Awaitable, Callable, Iterable
from typing import Any, NamedTuple

from asyncsample.local import LocalServer
from scripts.benchmarks import timing
from scripts.benchmarks.timing import connect, medians, span

HEADER = "Task", "Cold", "Warm", "Plain Cypher"
# A task that takes longer than this is warmed up and repeated fewer times.
_SLOW_SECONDS = 1.0


class Task(NamedTuple):
    name: str
    work: Callable[[Any], Awaitable[Any]]
    """Takes a connection."""
    cypher: str
    """The query that a user would write in its place."""
    parameters: Callable[[], dict[str, Any]] = dict
    holds: Callable[[Any, Any], bool] | None = None
    """For an estimate: whether a result holds the value that the query gave."""


async def compared(
    server: LocalServer, tasks: Iterable[Task], **options: Any
) -> list[tuple[str, ...]]:
    async with timing.driver(server) as driver, driver.session(database="neo4j") as session:
        return [await _row(server, session, task, options) for task in tasks]


async def _row(
    server: LocalServer, session: Any, task: Task, options: dict[str, Any]
) -> tuple[str, ...]:
    results, answers = [], []

    async def warm() -> None:
        result = await task.work(graph)
        results.extend([result] if task.holds else [])

    async def cold() -> None:
        async with connect(server, **options) as new:
            await task.work(new)

    async def query() -> None:
        answers[:] = await (await session.run(task.cypher, task.parameters())).values()

    async with connect(server, **options) as graph:
        await warm()
        [second] = await medians(1, warm)
        # The server compiles a quick task's queries to machine code only after many runs.
        runs = 1 if second > _SLOW_SECONDS else 15 if second > 0.05 else 50
        await medians(runs, warm)
        rounds = [
            [*await medians(runs, warm), *await medians(1, query), *await medians(1, cold)]
            for _ in range(3)
        ]
    used, plain, new = map(statistics.median, zip(*rounds, strict=True))
    name = task.name
    if task.holds:
        held = sum(task.holds(result, answers[0][0]) for result in results)
        draws = statistics.median(result.samples for result in results)
        name += f" ({draws:,.0f} draws; {held} of {len(results)} held)"
    return name, _against(new, plain), _against(used, plain), span(plain)


def holds(found: Any, truth: float) -> bool:
    return bool(found.low <= truth <= found.high)


def _against(ours: float, plain: float) -> str:
    ratio = float(f"{max(ours / plain, plain / ours):.2g}")
    if ratio == 1:
        return f"{span(ours)}, a tie"
    return f"{span(ours)}, {ratio:,g} times {'faster' if ours < plain else 'as long'}"
