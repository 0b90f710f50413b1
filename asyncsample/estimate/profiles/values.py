"""Reading the values of the properties that have few, and the ranges of numbers and times.

The store tallies them, in two rounds. The first covers each owner's first few draws, which is
enough to show that most properties have many values. The second covers the rest of the draws, and
no longer counts the values of those properties.
"""

from collections import defaultdict
from collections.abc import Awaitable, Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeAlias

from asyncsample.arrays import Ints
from asyncsample.estimate.profiles.census import Census
from asyncsample.estimate.profiles.redaction import Redaction
from asyncsample.oracles.backend.shapes import (
    COUNTED,
    MOST_VALUES,
    ORDERED,
    Column,
    Question,
    Tally,
    rank,
)
from asyncsample.runtime.replay import Replay
from asyncsample.runtime.tasks import compute

Ask: TypeAlias = Callable[[Sequence[Question]], Awaitable[list[Tally]]]

_FIRST_ROUND = 64


class Counted(NamedTuple):
    value: Any
    """None stands for every value that is too long to show."""
    times: int
    first: int
    """How many of the owner's draws came before the first that had this value."""


class SeenValues:
    """What the tallies say of one property of one label or type."""

    def __init__(self) -> None:
        self._counted: dict[tuple[str, Any], Counted] = {}
        self._ends: defaultdict[str, list[Any]] = defaultdict(list)

    def add(self, tally: Tally, start: int) -> None:
        """Takes in a tally whose question began after `start` of the owner's draws."""
        self._ends[tally.column.kind] += tally.ends or ()
        for value, times, first in tally.values:
            # Python takes 1, 1.0 and True for one key, and two NaNs for two.
            key = tally.column.kind, value if value == value else "NaN"
            old = self._counted.get(key, Counted(value, 0, start + first))
            self._counted[key] = Counted(
                old.value, old.times + times, min(old.first, start + first)
            )

    def met(self) -> list[Counted]:
        """Gives the values in the order in which they were drawn, up to and including the one that
        showed that they cannot all be listed."""
        found = sorted(self._counted.values(), key=lambda each: each.first)[: MOST_VALUES + 1]
        long = (at for at, each in enumerate(found) if each.value is None)
        return found[: next(long, MOST_VALUES) + 1]

    @property
    def few(self) -> bool:
        """Whether the values so far are few enough, and short enough, to be listed."""
        short = all(each.value is not None for each in self._counted.values())
        return short and len(self._counted) <= MOST_VALUES

    def ranges(self) -> dict[str, tuple[Any, Any]]:
        """Gives the least and greatest value of each type, unless either could not be read."""
        return {
            kind: (min(ends, key=rank), max(ends, key=rank))
            for kind, ends in sorted(self._ends.items())
            if ends and all(end is not None for end in ends)
        }


class _Stretch(NamedTuple):
    """A question about consecutive draws of one owner."""

    owner: str
    start: int
    question: Question


async def read_values(
    ask: Ask, replay: Replay, ids: Ints, census: Census, redaction: Redaction
) -> Mapping[tuple[str, str], SeenValues]:
    """Gives the values, by owner and property, of the draws with these ids."""
    allowed = [key for key in census.kinds if key[1] not in redaction]
    found = {(owner, name): SeenValues() for owner, name, _ in allowed}

    def take(batches: list[list[_Stretch]], answers: list[list[Tally]]) -> None:
        for batch, tallies in zip(batches, answers, strict=True):
            for tally in tallies:
                owner, start, _ = batch[tally.question]
                found[owner, tally.column.name].add(tally, start)

    for start, stop in (0, _FIRST_ROUND), (_FIRST_ROUND, None):
        wanted: defaultdict[str, list[Column]] = defaultdict(list)
        for owner, name, kind in allowed:
            counted = kind in COUNTED and found[owner, name].few
            if counted or kind in ORDERED:
                wanted[owner].append(Column(name, kind, counted))
        stretches = [
            _Stretch(owner, start, Question(ids[census.rows[owner][start:stop]], columns))
            for owner, columns in wanted.items()
        ]
        batches = [*_batches(stretches, replay.size)]
        questions = ([each.question for each in batch] for batch in batches)
        answers = await replay.ask_all([partial(ask, some) for some in questions])
        # A cancelled call starts again with a new `found`, so nothing shared is changed.
        await compute(100 * sum(map(len, answers)), partial(take, batches, answers))
    return found


def _batches(stretches: list[_Stretch], size: int) -> Iterator[list[_Stretch]]:
    """Cuts up long stretches and joins short ones, so that each batch has `size` ids."""
    batch: list[_Stretch] = []
    room = size
    for owner, start, (ids, columns) in stretches:
        while len(some := ids[:room]):
            batch.append(_Stretch(owner, start, Question(some, columns)))
            ids, start, room = ids[len(some) :], start + len(some), room - len(some)
            if not room:
                yield batch
                batch, room = [], size
    if batch:
        yield batch
