"""The async generators that callers hold.

They are classes, because a timeout on one `anext` would finish a generator function for good.
"""

import time
import weakref
from collections.abc import AsyncGenerator, Awaitable, Callable, Iterable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeVar

import anyio
import numpy as np

from asyncsample import checks
from asyncsample.convert.schema import Schema
from asyncsample.edges import Edge, EdgeBatch, Fields, concatenate, flat_columns, share_types, take
from asyncsample.methods.auto import METHODS, Chooser
from asyncsample.oracles.protocol import Oracle
from asyncsample.runtime.tasks import compute
from asyncsample.stream.engine import Engine
from asyncsample.trials.progress import Progress
from asyncsample.trials.runs import Run

T = TypeVar("T")

MAX_BATCH = 10_000_000
MAX_CONCURRENCY = 256
MAX_MULTIPLICITY = 10**9
# Other tasks get a turn after this many edges, even if the consumer never awaits anything else.
# With over 700 alive at once, the collector would run, and in time pause the whole application.
_EDGES_A_TURN = 512


def sample_edges(
    graph: Oracle,
    count: int | None = None,
    *,
    seed: int | np.random.SeedSequence | None = None,
    method: str = "auto",
    replace: bool = True,
    properties: Iterable[str] = (),
    source_properties: Iterable[str] = (),
    target_properties: Iterable[str] = (),
    element_ids: bool = False,
    max_multiplicity: int | None = None,
    concurrency: int = 4,
) -> "EdgeStream":
    """Stream `count` independent, exactly uniform edges of `graph`; without a count, endlessly.

    `method` is "auto", "id-probe", "id-list", "degree-table" or "light-heavy". With
    `replace=False` no edge comes twice, and a stream with no count ends after the last one.
    `max_multiplicity` is your promise of the most relationships between one pair of nodes, a
    self-loop counting twice; only "light-heavy" relies on it. At most `concurrency` queries run
    at once. On an unchanged graph, a seed gives the same edges whatever the count, concurrency or
    timing.
    """
    fields = Fields(
        checks.names("properties", properties),
        checks.names("source_properties", source_properties),
        checks.names("target_properties", target_properties),
        checks.flag("element_ids", element_ids),
    )
    if method not in (known := ("auto", *METHODS)):
        raise ValueError(f"method must be one of {', '.join(map(repr, known))}, not {method!r}")
    if max_multiplicity is not None:
        max_multiplicity = checks.integer("max_multiplicity", max_multiplicity, 1, MAX_MULTIPLICITY)
    count = None if count is None else checks.integer("count", count, 0)
    engine = Engine(
        graph,
        count,
        fields,
        checks.flag("replace", replace),
        seed=seed,
        chooser=Chooser(method, max_multiplicity, seed is not None, count),
        concurrency=checks.integer("concurrency", concurrency, 1, MAX_CONCURRENCY),
    )
    return EdgeStream(engine)


@dataclass(frozen=True)
class StreamStats:
    """A stream's counters at one moment."""

    method: str
    """The method in use, or "auto" before one was chosen."""
    edges: int
    trials: int
    """Up to the last edge yielded, so the same for a seed at any concurrency."""
    queries: int
    retries: int
    refreshes: int
    refresh_interval: float
    """Seconds within which writes show: the oracle's `max_age`, unless it had to be stretched."""


class _Generator(AsyncGenerator[T, None]):
    """The rest of the generator protocol, given `__anext__` and `aclose`."""

    async def asend(self, value: None) -> T:
        if value is not None:
            raise TypeError("a stream takes no values")
        return await self.__anext__()

    async def athrow(self, typ: Any, val: Any = None, tb: Any = None) -> T:
        await self.aclose()
        error = typ if val is None else val if isinstance(val, BaseException) else typ(val)
        raise error if tb is None else error.with_traceback(tb)


@dataclass
class _PartBatch:
    """Edges taken for a batch that is not full yet."""

    before: Progress
    expires: float
    pieces: list[EdgeBatch] = field(default_factory=list)
    size: int = 0
    paused: float = 0.0


class EdgeStream(_Generator[Edge]):
    """What `sample_edges` returns.

    It works only while it is awaited, so it needs no closing. After a cancellation or an error,
    the next call goes on with the same sequence. Tasks that share it get distinct draws.
    """

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._trials = engine.trials
        self._freshness = self._trials.freshness
        self._lock = anyio.Lock()
        self._working: anyio.CancelScope | None = None
        self._closed = False
        # The engine's next edges as objects, last first, and the trials that they are from.
        self._unpacked: list[Edge] = []
        self._unpacked_from: Run[EdgeBatch] | None = None
        self._part: _PartBatch | None = None
        self._fills_slowly = False
        self._schema = Schema()
        self._observed: Callable[[], EdgeBatch | None] = lambda: None

    async def __anext__(self) -> Edge:
        if self._unpacked and time.monotonic() < self._freshness.expires:
            return self._unpacked.pop()
        return await self._alone(self._next_edge)

    def batches(self, size: int) -> AsyncGenerator[EdgeBatch, None]:
        """The same draws as columns, `size` at a time. Only the last batch can be smaller."""
        return self._batches(checks.integer("size", size, 1, MAX_BATCH), None)

    def _batches(self, size: int, room: int | None) -> AsyncGenerator[EdgeBatch, None]:
        return _Batches(partial(self._alone, partial(self._next_batch, size, room)), self.aclose)

    @property
    def stats(self) -> StreamStats:
        trials, taken = self._trials, self._taken()
        progress = self._part.before if self._part else trials.progress
        progress = progress.after(taken) if taken else progress
        return StreamStats(
            method=trials.progress.method_name,
            edges=progress.hits,
            trials=progress.trials,
            queries=trials.limiter.queries,
            retries=trials.limiter.retries,
            refreshes=self._freshness.refreshes,
            refresh_interval=self._freshness.interval,
        )

    async def aclose(self) -> None:
        """End the stream, and with it any call that another task is waiting on."""
        self._closed = True
        self._settle()
        if self._working is not None:
            self._working.cancel()
            async with self._lock:
                pass

    def __repr__(self) -> str:
        return f"<EdgeStream by {self.stats.method}: {self.stats.edges:,} edges so far>"

    async def _alone(self, work: Callable[[], Awaitable[T | None]]) -> T:
        result = None
        async with self._lock:
            if not self._closed:
                self._settle()
                try:
                    with anyio.CancelScope() as self._working:
                        result = await work()
                finally:
                    self._working = None
        if result is None:
            raise StopAsyncIteration
        return result

    def _settle(self) -> None:
        if taken := self._taken():
            self._trials.consume(taken.trials.stop)
        self._unpacked, self._unpacked_from = [], None

    def _taken(self) -> Run[EdgeBatch] | None:
        """The trials up to the last of the unpacked edges that was yielded."""
        run = self._unpacked_from
        return run and run.first(len(run.hits) - len(self._unpacked))

    async def _next_edge(self) -> Edge | None:
        await self._give_back()
        run = await self._engine.ready(1)
        if run is None or self._closed:
            return None
        self._unpacked_from = run = run.first(_EDGES_A_TURN)
        self._unpacked = list(take(run.found, run.rows[::-1]))
        return self._unpacked.pop()

    async def _next_batch(self, size: int, room: int | None) -> EdgeBatch | None:
        part = self._part
        if part and (part.size > size or time.monotonic() > part.paused + self._freshness.limit):
            await self._give_back()
        try:
            await self._fill(size, room)
            if self._aged() and not self._fills_slowly:
                # If it ages again, no stall was to blame, and drawing it anew would never end.
                self._fills_slowly = True
                await self._give_back()
                await self._fill(size, room)
            self._fills_slowly = self._aged()
            if not (part := self._part):
                return None
            batch = await compute(
                part.size if len(part.pieces) > 1 else 0, lambda: concatenate(part.pieces)
            )
            self._part = None
            share_types(batch, self._schema)
            return batch
        finally:
            if self._part:
                self._part.paused = time.monotonic()

    def _aged(self) -> bool:
        return self._part is not None and time.monotonic() >= self._part.expires

    async def _fill(self, size: int, room: int | None) -> None:
        def wanted() -> int:
            most = size if room is None else min(size, self._engine.fitting(room))
            return most - (self._part.size if self._part else 0)

        while (missing := wanted()) > 0:
            if (run := await self._engine.ready(missing)) is None:
                return
            if self._engine.names and run.found is not self._observed():
                # The edges that were read ahead too, so that the first table gets a lasting type.
                self._schema.observe(flat_columns(take(run.found, run.rows)))
                self._observed = weakref.ref(run.found)
            self._part = self._part or _PartBatch(self._trials.progress, self._freshness.expires)
            run = run.first(missing)
            self._trials.consume(run.trials.stop)
            self._part.pieces.append(take(run.found, run.rows))
            self._part.size += len(run.hits)

    async def _give_back(self) -> None:
        """Have the edges of an unfinished batch drawn again."""
        if part := self._part:
            await self._engine.go_back(part.before, np.concatenate([p.ids for p in part.pieces]))
            self._part = None


def bounded_batches(stream: EdgeStream, size: int, room: int) -> AsyncGenerator[EdgeBatch, None]:
    """As `batches`, but smaller where their properties would take more than `room` bytes."""
    return stream._batches(size, room)


@dataclass(eq=False, repr=False)
class _Batches(_Generator[EdgeBatch]):
    _next: Callable[[], Awaitable[EdgeBatch]]
    _close: Callable[[], Awaitable[None]]

    async def __anext__(self) -> EdgeBatch:
        return await self._next()

    async def aclose(self) -> None:
        await self._close()
