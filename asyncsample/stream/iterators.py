"""The streams that callers hold, for async and for blocking code.

They are classes, because a timeout on one `anext` would finish a generator function for good.
"""

import math
import sys
import threading
import time
import weakref
from abc import abstractmethod
from collections import deque
from collections.abc import AsyncGenerator, Awaitable, Callable, Iterator
from contextlib import AbstractContextManager, suppress
from dataclasses import asdict, dataclass, field
from functools import partial
from typing import Any, Generic, Self, TypeVar, cast

import anyio
import numpy as np

from asyncsample import checks
from asyncsample.arrays import Ints
from asyncsample.batches import (
    Columnar,
    concatenate,
    flat_columns,
    new_schema,
    share_types,
    spread,
    take,
)
from asyncsample.runtime.lock import Lock
from asyncsample.runtime.tasks import compute
from asyncsample.runtime.waiting import Pending, Usage, Waiter, marked_async
from asyncsample.stream.engine import Engine
from asyncsample.trials.progress import Progress
from asyncsample.trials.runs import Run

T = TypeVar("T")
Yielded = TypeVar("Yielded", covariant=True)
Item = TypeVar("Item")
Batch = TypeVar("Batch", bound=Columnar, covariant=True)

MAX_BATCH = 10_000_000
# Other tasks get a turn after this many edges, even if the consumer never awaits anything else.
# With over 700 alive at once, the collector would run, and in time pause the whole application.
_ITEMS_A_TURN = 512
_ALL = 2**62
_BATCHES = Usage.of_loop("batch in stream.batches(size)")


@dataclass(frozen=True)
class StreamStats:
    """A stream's counters at one moment, as `stream.stats` gives them.

    - `method` is the method in use, or "auto" before one has been chosen.
    - `edges` is how many items were yielded, whether they are edges, nodes or non-edges.
    - `trials` counts the attempts up to the last of those. A seed repeats it at any concurrency.
    - `queries` and `retries` count what was sent, and what was sent again after a fault.
    - `refreshes` is how often the stream has read the graph's counts again.
    - `refresh_interval` is the number of seconds within which a write shows. That is the oracle's
      `max_age`, unless the store is so slow that it had to be stretched.

    For example, this is how many attempts each edge took:

        print(stream.stats.trials / stream.stats.edges)
    """

    method: str
    edges: int
    trials: int
    queries: int
    retries: int
    refreshes: int
    refresh_interval: float

    def to_dict(self) -> dict[str, Any]:
        """Returns the counters as a dictionary that strict JSON takes. An infinite
        `refresh_interval` becomes None.

        Example:
            json.dumps(stream.stats.to_dict())
        """
        seconds = self.refresh_interval
        return asdict(self) | {"refresh_interval": seconds if math.isfinite(seconds) else None}


@dataclass
class _Afterwards(AbstractContextManager[None]):
    """At the end of its block, it waits until the lock is free. Taking that first would wait for
    the very query that closing is meant to cancel."""

    lock: AbstractContextManager[object]

    def __exit__(self, *error: object) -> None:
        # As the interpreter ends, a daemon thread may hold the lock for good.
        if not sys.is_finalizing():
            with self.lock:
                pass


class _Generator(AsyncGenerator[Yielded, None], Iterator[Yielded]):
    """The rest of both protocols, given `__anext__`, `__next__` and `_close`."""

    _waiter: Waiter
    _usage: Usage

    def __aiter__(self) -> Self:
        self._waiter.check_awaiting(self._usage)
        return self

    def __iter__(self) -> Self:
        self._waiter.check_blocking(self._usage)
        return self

    @marked_async
    def aclose(self) -> Pending[None]:
        """Ends the stream, and with it any call that another task is waiting on.

        A stream needs this only if another task must be stopped. Blocking code writes
        `stream.aclose().result()`.

        Example:
            await stream.aclose()
        """
        return Pending(self._close, self._waiter, "stream.aclose()", self._outlasting_readers())

    @abstractmethod
    def _outlasting_readers(self) -> AbstractContextManager[None]: ...

    @abstractmethod
    async def _close(self) -> None: ...

    async def _awaited(self, work: Callable[[], Awaitable[T | None]]) -> T:
        self._waiter.check_awaiting(self._usage)
        if (result := await work()) is None:
            raise StopAsyncIteration
        return result

    def _blocking(self, work: Callable[[], Awaitable[T | None]]) -> T:
        if (result := self._waiter.wait(work, self._usage)) is None:
            raise StopIteration
        return result

    async def asend(self, value: None) -> Yielded:
        """Does what `anext(stream)` does. Any value but None raises `TypeError`."""
        if value is not None:
            raise TypeError("a stream takes no values")
        return await self.__anext__()

    async def athrow(self, typ: Any, val: Any = None, tb: Any = None) -> Yielded:
        """Closes the stream, and raises the given error, as an async generator would."""
        await self.aclose()
        error = typ if val is None else val if isinstance(val, BaseException) else typ(val)
        raise error if tb is None else error.with_traceback(tb)


@dataclass
class _Unfilled:
    """The items that were taken for a batch that is not full yet."""

    before: Progress
    expires: float
    pieces: list[Columnar] = field(default_factory=list)
    ids: list[Ints] = field(default_factory=list)
    size: int = 0
    paused: float = 0.0


class Stream(_Generator[Item], Generic[Item, Batch]):
    """An iterator of draws, for `async for` or, on a blocking graph, for a plain `for`.

    A stream works only while it is waited for, so it needs no closing. After a cancellation or an
    error, the next call goes on with the same sequence. Tasks and threads that share one stream
    get different draws from it.
    """

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._waiter = engine.population.link.waiter
        self._noun = engine.population.noun
        self._usage = Usage.of_loop(f"{self._noun} in stream")
        self._threads = threading.RLock()
        self._trials = engine.trials
        self._freshness = self._trials.freshness
        self._lock = Lock()
        self._working: anyio.CancelScope | None = None
        self._worker = 0
        """The thread on whose event loop that work runs."""
        self._closed = False
        # The engine's next items as objects, and the trials that they are from.
        self._unpacked: deque[Item] = deque()
        self._unpacked_from: Run[Columnar] | None = None
        self._unfilled: _Unfilled | None = None
        self._fills_slowly = False
        self._schema = new_schema(engine.population.empty())
        self._observed: Callable[[], Columnar | None] = lambda: None

    async def __anext__(self) -> Item:
        if self._unpacked and time.monotonic() < self._freshness.expires and not self._closed:
            # A task on another thread's loop may have taken the last one.
            try:
                return self._unpacked.popleft()
            except IndexError:
                pass
        return await self._awaited(partial(self._alone, self._next_item))

    def __next__(self) -> Item:
        while True:
            # The lock would add a tenth to an edge's time, and a pop is safe without it.
            if self._unpacked and time.monotonic() < self._freshness.expires and not self._closed:
                try:
                    return self._unpacked.popleft()
                except IndexError:
                    pass
            with self._threads:
                if self._closed:
                    raise StopIteration
                if self._unpacked and time.monotonic() < self._freshness.expires:
                    # Another thread unpacked more while this one waited.
                    continue
                if (run := self._at_hand(self._usage)) is not None:
                    return self._unpack(run)
                return self._blocking(partial(self._alone, self._next_item))

    def batches(self, size: int) -> "Batches[Batch]":
        """Returns an iterator over the same draws as columns, `size` at a time, which is faster.

        Only the last batch can be smaller. A `size` below 1 or above 10,000,000 raises
        `ValueError`.

        Example:
            async for batch in stream.batches(1_000):
                print(batch.to_pandas())
        """
        return Batches(self, checks.integer("size", size, 1, MAX_BATCH), None)

    @marked_async
    def collect(self) -> Pending[Batch]:
        """Returns an awaitable for the rest of a finite stream, as one batch.

        Blocking code writes `stream.collect().result()`. An endless stream raises `ValueError`.

        Example:
            batch = await sample_edges(graph, 1_000).collect()
        """
        if self._engine.endless:
            raise ValueError(
                "this stream is endless, so it cannot be collected. Give it a count, or read it "
                "by stream.batches(size)."
            )
        return Pending(self._collect, self._waiter, "stream.collect()", self._threads)

    async def _collect(self) -> Batch:
        # It has no size that could fill sooner, so drawing it anew would only double the time.
        self._fills_slowly = True
        batch = await self._alone(self._next_batch, _ALL, None)
        return self._typed(self._engine.population.empty()) if batch is None else batch

    @property
    def stats(self) -> StreamStats:
        """The stream's counters at this moment: its method, its trials, its queries and more.

        Example:
            print(stream.stats.method, stream.stats.queries)
        """
        trials, taken = self._trials, self._taken(len(self._unpacked))
        progress = self._unfilled.before if self._unfilled else trials.progress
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

    async def _close(self) -> None:
        # It touches nothing else, since a blocking reader may be at work in another thread.
        self._closed = True
        if (working := self._working) is not None:
            if self._worker == threading.get_ident():
                working.cancel()
            async with self._lock:
                pass

    def _outlasting_readers(self) -> AbstractContextManager[None]:
        return _Afterwards(self._threads)

    def __repr__(self) -> str:
        stats = self.stats
        return f"<{type(self).__name__} by {stats.method}: {stats.edges:,} {self._noun}s so far>"

    async def _alone(self, work: Callable[..., Awaitable[T | None]], *values: Any) -> T | None:
        result = None
        async with self._lock:
            if not self._closed:
                self._settle()
                self._worker = threading.get_ident()
                try:
                    with anyio.CancelScope() as self._working:
                        result = await work(*values)
                finally:
                    self._working = None
        return None if self._closed else result

    def _settle(self) -> None:
        # From the far end, since other threads may still be popping at the near one.
        left = 0
        with suppress(IndexError):
            while True:
                self._unpacked.pop()
                left += 1
        if taken := self._taken(left):
            self._trials.consume(taken.trials.stop)
        self._unpacked_from = None

    def _taken(self, left: int) -> Run[Columnar] | None:
        """Returns the trials up to the last of the unpacked items that was yielded."""
        run = self._unpacked_from
        return run and run.first(len(run.hits) - left)

    def _at_hand(self, usage: Usage) -> Run[Columnar] | None:
        """Returns hits that are ready, which saves a blocking caller a trip to the loop's
        thread."""
        self._waiter.check_blocking(usage)
        if self._closed or self._unfilled or self._working:
            return None
        self._settle()
        return self._engine.at_hand()

    async def _next_item(self) -> Item | None:
        await self._give_back()
        run = await self._engine.ready(1)
        return None if run is None or self._closed else self._unpack(run)

    def _unpack(self, run: Run[Columnar]) -> Item:
        run = run.first(_ITEMS_A_TURN)
        items: deque[Item] = deque(spread(take(run.found, run.rows)))
        first = items.popleft()
        self._unpacked, self._unpacked_from = items, run
        return first

    def _batch_at_hand(self, size: int) -> Batch | None:
        run = self._at_hand(_BATCHES)
        if run is None or len(run.hits) < size:
            return None
        return self._typed(self._consumed(run, size))

    def _typed(self, batch: Columnar) -> Batch:
        share_types(batch := spread(batch), self._schema)
        return cast(Batch, batch)

    def _consumed(self, run: Run[Columnar], most: int) -> Columnar:
        if self._engine.names and run.found is not self._observed():
            # The items that were read ahead are observed too, so that the first table gets a
            # lasting type.
            self._schema.observe(flat_columns(spread(take(run.found, run.rows))))
            self._observed = weakref.ref(run.found)
        run = run.first(most)
        edges = take(run.found, run.rows)
        self._trials.consume(run.trials.stop)
        return edges

    async def _next_batch(self, size: int, room: int | None) -> Batch | None:
        part = self._unfilled
        if part and (
            part.size > size or time.monotonic() > part.paused + self._freshness.pace.limit
        ):
            await self._give_back()
        try:
            await self._fill(size, room)
            if self._aged() and not self._fills_slowly:
                # If it ages again, no stall was to blame, and drawing it anew would never end.
                self._fills_slowly = True
                await self._give_back()
                await self._fill(size, room)
            self._fills_slowly = self._aged()
            if not (part := self._unfilled):
                return None
            batch = await compute(
                part.size if len(part.pieces) > 1 else 0, lambda: concatenate(part.pieces)
            )
            self._unfilled = None
            return self._typed(batch)
        finally:
            if self._unfilled:
                self._unfilled.paused = time.monotonic()

    def _aged(self) -> bool:
        return self._unfilled is not None and time.monotonic() >= self._unfilled.expires

    async def _fill(self, size: int, room: int | None) -> None:
        def wanted() -> int:
            most = size if room is None else min(size, self._engine.fitting(room))
            return most - (self._unfilled.size if self._unfilled else 0)

        while (missing := wanted()) > 0:
            if (run := await self._engine.ready(missing)) is None:
                return
            part = self._unfilled or _Unfilled(self._trials.progress, self._freshness.expires)
            part.pieces.append(self._consumed(run, missing))
            part.ids.append(run.ids[:missing])
            part.size += len(part.pieces[-1])
            self._unfilled = part

    async def _give_back(self) -> None:
        """Makes the items of an unfinished batch be drawn again."""
        if part := self._unfilled:
            await self._engine.go_back(part.before, np.concatenate(part.ids))
            self._unfilled = None


class Batches(_Generator[Batch]):
    """A stream's batches. If there is a `room`, a batch's properties take about that many bytes
    at most."""

    _usage = _BATCHES

    def __init__(self, stream: Stream[Any, Batch], size: int, room: int | None) -> None:
        self._stream, self._size, self._room = stream, size, room
        self._waiter = stream._waiter
        self._next = partial(stream._alone, stream._next_batch, size, room)

    async def __anext__(self) -> Batch:
        return await self._awaited(self._next)

    def __next__(self) -> Batch:
        with self._stream._threads:
            batch = self._stream._batch_at_hand(self._size) if self._room is None else None
            return self._blocking(self._next) if batch is None else batch

    async def _close(self) -> None:
        await self._stream._close()

    def _outlasting_readers(self) -> AbstractContextManager[None]:
        return self._stream._outlasting_readers()
