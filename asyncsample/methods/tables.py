"""Arrays that take a pass over the graph to read, kept for all the streams on one oracle."""

import logging
import time
import weakref
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass, field
from functools import partial

import anyio
import numpy as np

from asyncsample.edges import Ints
from asyncsample.errors import AssumptionError
from asyncsample.methods.asking import Asker
from asyncsample.oracles.protocol import Oracle, Page, Survey
from asyncsample.tasks import Computation, run_all

_log = logging.getLogger("asyncsample")

# A table is kept for at least this many times as long as it took to read.
_STRETCH = 5
# A table that took less is read again as soon as the counts are seen to have changed.
_CHEAP_SECONDS = 1.0


class TableTooLargeError(AssumptionError):
    """`auto` answers this with another method."""


@dataclass(frozen=True)
class Recipe:
    name: str
    pages: Callable[[Oracle, Survey], Awaitable[Sequence[Page]]]
    finish: Callable[[Ints], Ints]
    """Turns the joined pages into the table."""


@dataclass(frozen=True)
class Table:
    values: Ints
    survey: Survey
    read_at: float
    """When the read began: no write before then is missing."""
    seconds: float

    def lifetime(self, max_age: float) -> float:
        return max(max_age, _STRETCH * self.seconds)

    def serves(self, survey: Survey, max_age: float, until: float) -> bool:
        young = until < self.read_at + self.lifetime(max_age)
        return young and (survey == self.survey or self.seconds > _CHEAP_SECONDS)


@dataclass
class _Reading:
    """A read under way. If its stream is cancelled, the next one goes on from here."""

    survey: Survey
    began: float
    paused: float
    seconds: float = 0.0
    busy: float = 0.0
    pages: Sequence[Page] | None = None
    parts: dict[int, Ints] = field(default_factory=dict)
    entries: int = 0
    joined: Computation[Ints] | None = None


class Shelf:
    """The place of one kind of table on one oracle. One stream reads while the others wait."""

    def __init__(self, recipe: Recipe) -> None:
        self.table: Table | None = None
        self.lock = anyio.Lock()
        self._recipe = recipe
        self._reading: _Reading | None = None

    async def read(self, oracle: Oracle, survey: Survey, asker: Asker, max_age: float) -> Table:
        now, busy = time.monotonic(), asker.busy
        if self._reading is None or now > self._reading.paused + max_age:
            self._reading = _Reading(survey, began=now, paused=now)
        reading = self._reading
        try:
            values = await self._values(reading, oracle, asker)
        except Exception:
            self._reading = None
            raise
        finally:
            reading.paused = time.monotonic()
            reading.seconds += reading.paused - now
            reading.busy += asker.busy - busy
        # Waiting for a stalled reply or a restart says nothing of what the table costs.
        seconds = min(reading.seconds, reading.busy) if asker.metered else reading.seconds
        self._reading = None
        self.table = Table(values, reading.survey, reading.began, seconds)
        _log.info("read the %s: %d entries in %.2f s", self._recipe.name, len(values), seconds)
        return self.table

    async def _values(self, reading: _Reading, oracle: Oracle, asker: Asker) -> Ints:
        if reading.pages is None:
            reading.pages = await asker.ask(partial(self._recipe.pages, oracle, reading.survey))
        pages, parts = reading.pages, reading.parts

        async def read_page(number: int) -> None:
            parts[number] = await asker.ask(pages[number])
            reading.entries += len(parts[number])
            require_room(oracle, self._recipe.name, reading.entries)

        def finish() -> Ints:
            ordered = [np.empty(0, np.int64), *(parts[number] for number in range(len(pages)))]
            return self._recipe.finish(np.concatenate(ordered))

        missing = (number for number in range(len(pages)) if number not in parts)
        await run_all([partial(read_page, number) for number in missing], asker.concurrency)
        reading.joined = reading.joined or Computation(reading.entries, finish)
        return await reading.joined.result()


class _Shelves(dict[str, Shelf]):
    """Lives on its oracle. A copy or a pickle of that oracle starts with no tables."""

    owner: Callable[[], Oracle | None] = staticmethod(lambda: None)

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return _Shelves, ()


def shelf(oracle: Oracle, recipe: Recipe) -> Shelf:
    shelves: _Shelves | None = vars(oracle).get("_shelves")
    if shelves is None or shelves.owner() is not oracle:
        shelves = vars(oracle)["_shelves"] = _Shelves()
        shelves.owner = weakref.ref(oracle)
    if recipe.name not in shelves:
        shelves[recipe.name] = Shelf(recipe)
    return shelves[recipe.name]


def has_room(oracle: Oracle, entries: int) -> bool:
    return 8 * entries <= oracle.max_table_bytes


def require_room(oracle: Oracle, name: str, entries: int) -> None:
    if not has_room(oracle, entries):
        raise TableTooLargeError(
            f"the {name} needs at least {8 * entries:,} bytes, but max_table_bytes is "
            f"{oracle.max_table_bytes:,}. Raise it, narrow the view, or choose another method."
        )
