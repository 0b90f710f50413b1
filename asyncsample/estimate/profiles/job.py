"""Profiling a graph in levels, so that rare types and labels are described too.

The first level draws from all the relationships. The next draws only from the types that got few
draws, and so on, until none is left or those that are can be read whole. Labels go likewise.
Within a type or a label, the draws of any level are uniform. Each level has its own part of the
risk, so each type and label can take the level that drew most of it.
"""

import itertools
import math
import time
from collections import deque
from functools import partial
from typing import Any, cast

from asyncsample import checks
from asyncsample.errors import AssumptionError
from asyncsample.estimate.estimation import Estimation, Job
from asyncsample.estimate.profiles.levels import EdgeLevel, Level, NodeLevel
from asyncsample.estimate.profiles.result import Profile, assembled
from asyncsample.estimate.profiles.summary import UNDESCRIBED, Summary, summarised
from asyncsample.estimate.result import dated, fraction
from asyncsample.oracles.protocol import Oracle, checked_oracle
from asyncsample.runtime.dice import Seed, checked_seed, child_seed
from asyncsample.runtime.limiter import Limiter
from asyncsample.runtime.replay import Replay
from asyncsample.runtime.tasks import compute
from asyncsample.trials.hints import Hints

_LEVEL = 10_000
"""Draws."""
# A type with less than this share of a level's draws goes on to the next, as long as all that do
# have no more than the second. So each level is a fraction of the last.
_THIN, _ALL_THIN = 1 / 20, 1 / 4
# Against a clock, a level has a result after these shares of its draws.
_STAGES = (1 / 64, 1 / 16, 1 / 4, 1)


def profile(
    graph: Oracle,
    *,
    seed: Seed = None,
    confidence: float = 0.95,
    max_samples: int | None = None,
    max_seconds: float | None = None,
) -> Estimation[Profile]:
    """The graph's patterns with their counts, and the properties of each label and type."""
    most = math.inf if max_samples is None else checks.integer("max_samples", max_samples, 1)
    risk = 1 - fraction("confidence", confidence)
    job = _Profiling(checked_oracle(graph), checked_seed(seed), risk, most)
    return Estimation(job, max_seconds, graph.__asyncsample_waiter__())


class _Profiling(Job[Profile]):
    def __init__(self, graph: Oracle, seed: Seed, risk: float, most: float) -> None:
        if (inspector := graph.__asyncsample_shortcuts__().inspector) is None:
            raise AssumptionError(
                "a profile needs the labels of nodes and the names of properties, which a "
                f"{type(graph).__name__} does not give. Neo4jOracle and MemoryOracle do."
            )
        self._graph, self._inspector = graph, inspector
        self._seed, self._risk, self._most = seed, risk, most
        self._limiter = Limiter(4)
        self._replay = Replay(self._limiter)
        self._hints = Hints(graph, self._limiter)
        self._numbers = itertools.count()
        self._levels: deque[Level] | None = None
        """Those that are not finished. Types and labels take turns."""
        self._oldest = math.inf
        """The moment from which the oldest of its data dates."""
        self._stage = 0
        self._spent = 0
        self._cut_short = False
        self._types: dict[str, Summary] = {}
        self._labels: dict[str, Summary] = {}
        self._looked_for: set[str] = set()
        self.latest = assembled({}, {}, 0, False)

    async def step(self) -> bool:
        if self._levels is None:
            await self._start()
            return False
        level, last = self._levels[0], not self.timed or self._stage == len(_STAGES) - 1
        # With a limit, half of what is left is kept for the other levels.
        size = math.ceil(min(_LEVEL, (self._most - self._spent) / 2))
        draws = await level.draw(size if last else math.ceil(_STAGES[self._stage] * size), 2 * size)
        if not level.of_nodes:
            await self._hints.warn(nothing_matches=not self._spent and not len(draws.ids))
        last |= draws.exact
        complete = draws.exact or (last and size == _LEVEL)
        # However many levels there are, and however often each starts again, the parts add up to 1.
        numbers = level.number + 1, max(draws.attempt, 1)
        risk = self._risk / math.prod(number * (number + 1) for number in numbers)
        work = partial(summarised, draws, level.covers, risk, complete)
        found = await compute(100 * len(draws.ids), work)
        found = await self._with_examples(level, found)

        self._oldest = min(self._oldest, time.monotonic() - level.age())
        self._replay, self._stage = Replay(self._limiter), 0 if last else self._stage + 1
        self._take(level, found, draws.exact)
        drawn = 0 if draws.exact else len(draws.ids)
        samples = self._spent + drawn
        if last:
            self._spent, self._cut_short = samples, self._cut_short or not complete
            self._levels.popleft()
            self._go_on(level, {} if draws.exact else found, drawn)
        self.done = not self._levels or self._spent == self._most
        converged = not self._levels and not self._cut_short
        found_so_far = assembled(self._types, self._labels, samples, converged)
        self.latest = dated(found_so_far, time.monotonic() - self._oldest)
        return last

    async def _start(self) -> None:
        replay, inspector = self._replay.rewound(), self._inspector
        self._oldest = min(self._oldest, time.monotonic())
        types = await replay.ask(inspector.types)
        labels = await replay.ask(inspector.labels) if inspector.whole else []
        self._replay, self._levels = Replay(self._limiter), deque()
        self._types = dict.fromkeys(types, UNDESCRIBED)
        self._levels.append(EdgeLevel(self._graph, None, *self._next_level()))
        self._add_labels(labels)
        self.latest = assembled(self._types, self._labels, 0, False)

    def _next_level(self) -> tuple[int, Seed]:
        number = next(self._numbers)
        return number, child_seed(self._seed, "level", number)

    def _add_labels(self, labels: list[str], deeper: bool = False) -> None:
        assert self._levels is not None
        if labels:
            self._looked_for.update(labels)
            self._labels = dict.fromkeys(labels, UNDESCRIBED) | self._labels
            level = NodeLevel(self._inspector, sorted(labels), *self._next_level(), deeper)
            self._levels.append(level)

    async def _with_examples(self, level: Level, found: dict[str, Summary]) -> dict[str, Summary]:
        wanted = list(dict.fromkeys(each for summary in found.values() for each in summary.wanted))
        replay = self._replay.rewound()
        parts = [wanted[at : at + replay.size] for at in range(0, len(wanted), replay.size)]
        ask = partial(self._inspector.examples, level.of_nodes)
        answers = await replay.ask_all([partial(ask, part) for part in parts])
        values = dict(zip(wanted, itertools.chain(*answers), strict=True))
        return await compute(
            100 * len(wanted), lambda: {name: each.showing(values) for name, each in found.items()}
        )

    def _take(self, level: Level, found: dict[str, Summary], exact: bool) -> None:
        best = self._labels if level.of_nodes else self._types
        for name in [*best] if exact else ():
            if level.covers(name):
                del best[name]
        for name, summary in found.items():
            if summary.draws >= best.get(name, UNDESCRIBED).draws:
                best[name] = summary

    def _go_on(self, level: Level, found: dict[str, Summary], drawn: int) -> None:
        assert self._levels is not None
        best = self._labels if level.of_nodes else self._types
        counts = {name: found.get(name, UNDESCRIBED).draws for name in best if level.covers(name)}
        thin, total = [], 0
        for count, name in sorted((count, name) for name, count in counts.items()):
            total += count
            if best[name].unseen and (
                not count or (count < _THIN * drawn and total <= _ALL_THIN * drawn)
            ):
                thin.append(name)
        if thin and level.deeper and len(thin) == len(counts):
            # Another level would be this one again.
            self._cut_short = True
        elif level.of_nodes:
            self._add_labels(thin, deeper=True)
        elif thin:
            view = cast(Any, self._graph).matching(types=thin)
            self._levels.append(EdgeLevel(view, frozenset(thin), *self._next_level()))
        if all(each.of_nodes for each in self._levels):
            # A view has only the labels that its edges show, and a role may not list all its own.
            ends = {end for each in self._types.values() for pair in each.patterns for end in pair}
            self._add_labels([label for label in ends - self._looked_for if label is not None])
