"""Profiling a graph in levels, so that rare types and labels are described too.

The first level draws from all the relationships. The next draws only from the types that are not
yet described as deeply as was asked, and so on, until no type is left or those that are left can
be read whole. Labels have levels of their own, which draw nodes.

Within one type or label, the draws of any level are uniform. Each level has its own part of the
risk, so each type and label can take its description from the level that drew most of it.
"""

import itertools
import math
import time
from collections import deque
from collections.abc import Awaitable, Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, cast

from asyncsample import checks
from asyncsample.errors import AssumptionError
from asyncsample.estimate.estimation import Estimation, Job
from asyncsample.estimate.profiles.census import census_of
from asyncsample.estimate.profiles.depth import Depth
from asyncsample.estimate.profiles.levels import Draws, Level
from asyncsample.estimate.profiles.redaction import Redaction
from asyncsample.estimate.profiles.result import Profile, describing
from asyncsample.estimate.profiles.summary import UNDESCRIBED, Description, Summariser
from asyncsample.estimate.profiles.values import read_values
from asyncsample.estimate.result import dated, fraction
from asyncsample.oracles.backend.base import Backend, edges_backend
from asyncsample.oracles.backend.shapes import TYPES_A_QUESTION
from asyncsample.oracles.node_view import NodeView
from asyncsample.oracles.protocol import Oracle
from asyncsample.oracles.selection import NodeSelection
from asyncsample.runtime.dice import Seed, checked_seed, child_seed
from asyncsample.runtime.limiter import Limiter
from asyncsample.runtime.replay import Replay
from asyncsample.runtime.tasks import compute
from asyncsample.trials.hints import Hints

_LEVEL = 10_000
"""The fewest draws that a level takes, unless `max_samples` leaves it less."""
# The server takes about 10 ms to plan the count of one type. So of the types that a later level
# will describe again, only so many are counted now.
_MOST_INTERIM_TOTALS = 128
# Against a clock, a level has a result after these shares of its draws.
_STAGES = (1 / 64, 1 / 16, 1 / 4, 1)


def profile(
    graph: Oracle,
    *,
    seed: Seed = None,
    confidence: float = 0.95,
    max_samples: int | None = None,
    max_seconds: float | None = None,
    min_share: float = 0.05,
    redact: Iterable[str] | bool = False,
) -> Estimation[Profile]:
    """Describes a graph's schema from a sample: its patterns, properties, values and indexes.

    Args:
        graph: A `Neo4jOracle` or a `MemoryOracle`, or a view or a part of one.
        seed: Gives the same profile on each run, while the graph does not change.
        confidence: The chance that all the profile's intervals and bounds hold together.
        max_samples: The most draws to take. It is a limit, and never asks for more depth.
        max_seconds: Stops after this time, with the best profile so far.
        min_share: How rare a thing may be missed. The profile draws until at most this share of
            each label and type has a pattern, a property, a type of value, or one of a property's
            few values that is not shown. That takes about 20 / min_share draws of each. With 0, it
            reads the whole graph.
        redact: The names of properties whose values must not leave the server, or True for all.
            The profile still gives their types and shares.

    Returns:
        An `Estimation`. Await it for the `Profile`, or call its `result()` in blocking code.

    Raises:
        TypeError: If an argument has the wrong type.
        ValueError: If an argument is out of range, or a redacted property is the key of a split.
            Also, before any value is read, if the graph has no property with a name in `redact`.
        AssumptionError: If the graph is of another store, which gives no labels. Also if `redact`
            has names, and the role may not list the names of properties to check them.
        DatabaseError: If a query fails for good.

    Example:
        profile = await estimate.profile(graph, min_share=0.001, redact=["email"])
        print(profile.node_properties["User"]["plan"].values)
    """
    most = math.inf if max_samples is None else checks.integer("max_samples", max_samples, 1)
    risk = 1 - fraction("confidence", confidence)
    if (share := checks.positive("min_share", min_share, zero=True)) > 1:
        raise ValueError(f"min_share must be from 0 to 1, not {min_share}")
    depth = Depth(share, gives_up=max_samples is None)
    backend = edges_backend(graph)
    job = _Profiling(backend, checked_seed(seed), risk, most, depth, Redaction(redact))
    return Estimation(job, max_seconds, backend.link.waiter)


class _Planned(NamedTuple):
    level: Level
    size: int
    """How many draws the level should take."""


class _Profiling(Job[Profile]):
    def __init__(
        self,
        backend: Backend,
        seed: Seed,
        risk: float,
        most: float,
        depth: Depth,
        redaction: Redaction,
    ) -> None:
        graph = backend.oracle
        if (inspector := backend.inspector) is None:
            raise AssumptionError(
                "a profile needs the labels of nodes and the names of properties, which a "
                f"{type(graph).__name__} does not give. Neo4jOracle and MemoryOracle do."
            )
        redaction.check_keys(backend.split_keys)
        self._whole = inspector.whole and not backend.part
        self._graph, self._inspector = graph, inspector
        self._seed, self._risk, self._most = seed, risk, most
        self._depth, self._redaction = depth, redaction
        self._limiter = Limiter(4)
        self._replay = Replay(self._limiter)
        self._hints = Hints(backend.language, self._limiter)
        self._made = 0
        """How many levels have been planned."""
        self._levels: deque[_Planned] | None = None
        """The levels that are not finished. Those of types and those of labels take turns."""
        self._oldest = math.inf
        """The moment from which the oldest of the profile's data dates."""
        self._stage = 0
        self._spent = 0
        self._types: dict[str, Description] = {}
        self._labels: dict[str, Description] = {}
        self._totals: dict[str, int] = {}
        """The number of relationships of each type that has been sampled."""
        self._looked_for: set[str] = set()
        self.latest = Profile({}, {}, {}, {}, {}, 0, False, depth.min_share)

    async def step(self) -> bool:
        if self._levels is None:
            await self._start()
            return False
        (level, size), last = self._levels[0], not self.timed or self._stage == len(_STAGES) - 1
        # With a limit, half of what is left is kept for the other levels.
        size = math.ceil(min(size, (self._most - self._spent) / 2))
        draws = await level.draw(size if last else math.ceil(_STAGES[self._stage] * size), 2 * size)
        if not level.of_nodes:
            await self._hints.warn(nothing_matches=not self._spent and not len(draws.ids))
        last |= draws.exact
        replay = self._replay.rewound()
        found = await self._with_examples(
            level, await self._summaries(level, draws, replay), replay
        )
        if not (level.of_nodes or draws.exact):
            found = await self._within_totals(found, replay)

        self._oldest = min(self._oldest, time.monotonic() - level.age())
        self._replay, self._stage = Replay(self._limiter), 0 if last else self._stage + 1
        self._take(level, found, draws.exact)
        drawn = 0 if draws.exact else len(draws.ids)
        samples = self._spent + drawn
        if last:
            self._spent = samples
            self._levels.popleft()
            self._go_deeper(level, found, drawn)
            self._add_labels_of_ends()
        self.done = not self._levels or self._spent == self._most
        every = itertools.chain(self._types.values(), self._labels.values())
        converged = not self._levels and all(map(self._depth.reached, every))
        so_far = replace(self.latest, samples=samples, converged=converged)
        so_far = describing(so_far, self._types, self._labels)
        self.latest = dated(so_far, time.monotonic() - self._oldest)
        return last

    async def _start(self) -> None:
        replay, inspector = self._replay.rewound(), self._inspector
        self._oldest = min(self._oldest, time.monotonic())
        if self._redaction.names:
            self._redaction.check_spelling(await replay.ask(inspector.property_names))
        questions: list[Callable[[], Awaitable[Any]]]
        questions = [inspector.types, inspector.indexes, inspector.constraints]
        types, indexes, constraints = await replay.ask_all(questions)
        labels = await replay.ask(inspector.labels) if self._whole else []
        self._replay, self._levels = Replay(self._limiter), deque()
        self._types = dict.fromkeys(types, UNDESCRIBED)
        self._levels.append(_Planned(Level(self._graph, None, *self._next_level()), _LEVEL))
        self._add_labels(labels, _LEVEL)
        listed = {"indexes": indexes, "constraints": constraints}
        refused = tuple(name for name, rules in listed.items() if rules is None)
        begun = replace(self.latest, indexes=indexes, constraints=constraints, refused=refused)
        self.latest = describing(begun, self._types, self._labels)

    def _next_level(self) -> tuple[int, Seed]:
        number, self._made = self._made, self._made + 1
        return number, child_seed(self._seed, "level", number)

    def _risk_of(self, level: int, attempt: int) -> float:
        """However many levels there are, and however often each starts again, these parts add up
        to the whole risk."""
        return self._risk / math.prod(n * (n + 1) for n in (level + 1, max(attempt, 1)))

    def _add_labels(self, labels: list[str], size: int) -> None:
        assert self._levels is not None
        if labels:
            self._looked_for.update(labels)
            self._labels = dict.fromkeys(labels, UNDESCRIBED) | self._labels
            view = NodeView(self._graph, NodeSelection(any_of=tuple(sorted(labels))))
            level = Level(view, frozenset(labels), *self._next_level())
            self._levels.append(_Planned(level, size))

    async def _summaries(
        self, level: Level, draws: Draws, replay: Replay
    ) -> dict[str, Description]:
        counting = partial(census_of, draws, level.covers)
        census = await replay.ask(lambda: compute(20 * len(draws.ids), counting))
        ask = partial(self._inspector.tallies, level.of_nodes)
        values = await read_values(ask, replay, draws.ids, census, self._redaction)
        risk = self._risk_of(level.number, draws.attempt)
        summariser = Summariser(draws, census, values, self._redaction, risk, self._depth.min_share)
        size = 500 * (len(census.patterns) + len(census.kinds))
        return await replay.ask(lambda: compute(size, summariser.summaries))

    async def _with_examples(
        self, level: Level, found: dict[str, Description], replay: Replay
    ) -> dict[str, Description]:
        wanted = list(dict.fromkeys(each for summary in found.values() for each in summary.wanted))
        parts = [wanted[at : at + replay.size] for at in range(0, len(wanted), replay.size)]
        ask = partial(self._inspector.examples, level.of_nodes)
        answers = await replay.ask_all([partial(ask, part) for part in parts])
        values = dict(zip(wanted, itertools.chain(*answers), strict=True))
        return await compute(
            100 * len(wanted), lambda: {name: each.showing(values) for name, each in found.items()}
        )

    async def _within_totals(
        self, found: dict[str, Description], replay: Replay
    ) -> dict[str, Description]:
        """Caps each pattern's interval at the total of its type."""
        new = sorted(
            found.keys() - self._totals.keys(), key=lambda name: (-found[name].draws, name)
        )
        later = [name for name in new if self._depth.wants_more(found[name])][_MOST_INTERIM_TOTALS:]
        names = sorted(set(new) - set(later))
        parts = [names[at : at + TYPES_A_QUESTION] for at in range(0, len(names), TYPES_A_QUESTION)]
        answers = await replay.ask_all([partial(self._inspector.totals, part) for part in parts])
        self._totals.update(zip(names, itertools.chain(*answers), strict=True))
        return {
            name: each.within(float(self._totals.get(name, math.inf)))
            for name, each in found.items()
        }

    def _take(self, level: Level, found: dict[str, Description], exact: bool) -> None:
        """Keeps the better summary of each name. Reading all of them shows which do not exist."""
        best = self._labels if level.of_nodes else self._types
        for name in [*best] if exact else ():
            if level.covers(name):
                del best[name]
        for name, summary in found.items():
            if summary.draws >= best.get(name, UNDESCRIBED).draws:
                best[name] = summary

    def _go_deeper(self, level: Level, found: dict[str, Description], drawn: int) -> None:
        """Plans a level for those of this level's names that need more draws."""
        assert self._levels is not None
        best = self._labels if level.of_nodes else self._types
        covered = sorted(filter(level.covers, best))
        names = [name for name in covered if self._depth.wants_more(best[name])]
        if not names:
            return
        counts = {name: found.get(name, UNDESCRIBED).draws for name in names}
        size = max(_LEVEL, self._depth.size(best, counts, drawn, self._risk_of(self._made, 1)))
        if level.of_nodes:
            self._add_labels(names, size)
        else:
            view = cast(Any, self._graph).matching(types=names)
            deeper = Level(view, frozenset(names), *self._next_level())
            self._levels.append(_Planned(deeper, size))

    def _add_labels_of_ends(self) -> None:
        """A view has only the labels that its edges show, and a role may not list all its own."""
        assert self._levels is not None
        if all(each.level.of_nodes for each in self._levels):
            ends = {end for each in self._types.values() for pair in each.patterns for end in pair}
            new = [label for label in ends - self._looked_for if label is not None]
            self._add_labels(new, _LEVEL)
