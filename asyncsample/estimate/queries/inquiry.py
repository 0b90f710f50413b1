"""What the parts of one `estimate.query` share: its arguments, and the answers that it has had."""

import math
from collections.abc import Awaitable, Callable, Hashable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TypeVar

import numpy as np

from asyncsample.arrays import Ints
from asyncsample.cypher.anchors import Anchor
from asyncsample.cypher.parsed import ParsedQuery
from asyncsample.estimate.queries.draws import AnchorDraws
from asyncsample.estimate.result import Aim
from asyncsample.oracles.backend.matcher import GroupRows, Matcher, Trip
from asyncsample.runtime.dice import Seed, child_seed
from asyncsample.runtime.limiter import Limiter
from asyncsample.runtime.replay import Replay

T = TypeVar("T")

HITS_A_SECOND = 3e6
"""About how fast a server works. Only the sizes of queries, and the use of a deadline, rest on
it."""
_HITS_A_QUERY = 30_000, 1_000_000


@dataclass
class Inquiry:
    """A step that was cancelled is run again from its start. It then finds its draws and its
    answers here, under the names that it gave them."""

    parsed: ParsedQuery
    matcher: Matcher
    aim: Aim
    seed: Seed
    min_share: float
    max_samples: float
    max_seconds: float
    max_bytes: int
    limiter: Limiter = field(default_factory=lambda: Limiter(4))
    _replays: dict[Hashable, Replay] = field(default_factory=dict)
    _draws: dict[str, AnchorDraws] = field(default_factory=dict)

    async def ask(self, name: Hashable, question: Callable[[], Awaitable[T]]) -> T:
        return await self._replay(name).ask(question)

    def draws(self, name: str, anchor: Anchor) -> AnchorDraws:
        """Returns draws that are independent of those with any other name."""
        if name not in self._draws:
            view = self.matcher.view(self.parsed, anchor)
            self._draws[name] = AnchorDraws(view, child_seed(self.seed, name))
        return self._draws[name]

    async def complete(
        self, name: Hashable, trip: Trip, numbers: Ints, hits: float
    ) -> list[tuple[Ints, list[GroupRows]]]:
        """Finds the rows of some draws, which have these `numbers` and take about so many `hits`.
        The result is what `Ledger.plus` takes."""
        least, most = _HITS_A_QUERY
        count = max(min(self.limiter.concurrency, hits // least), math.ceil(hits / most), 1)
        # Ascending ids suit the server's page cache.
        order = trip.ids.argsort(kind="stable")
        parts: Sequence[Ints] = [p for p in np.array_split(order, int(count)) if len(p)]
        trips = (trip._replace(ids=trip.ids[part], dice=trip.dice[part]) for part in parts)
        questions = [partial(self.matcher.complete, self.parsed, each) for each in trips]
        answers = await self._replay(name).ask_all(questions)
        return [(numbers[part], rows) for part, rows in zip(parts, answers, strict=True)]

    def forget(self) -> None:
        """Drops the answers, once the step that needed them is complete."""
        self._replays.clear()

    def _replay(self, name: Hashable) -> Replay:
        return self._replays.setdefault(name, Replay(self.limiter)).rewound()
