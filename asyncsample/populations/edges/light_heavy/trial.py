"""The sampler of Eden, Narayanan and Tětek (arXiv 2211.04981), extended to multigraphs.

Every edge fills two *slots*, one at each end, and d(v) is the number of v's slots. N is above every
node id, m is at least the number of edges, and μ is at least the number of slots of any one node
that lead to any one node. A node with more than θ = ⌈√(6mμ)⌉ slots is heavy, and any other is
light. One trial goes as follows:

1. Draw u below N and j below θ. Fail if u is heavy or has no slot j.
2. With probability 1/3, propose the edge in that slot.
3. Otherwise fail unless its far end v is heavy. Draw a slot of v, and propose its edge with
   probability 1/(2p), where p is the share of v's slots that lead to light nodes.

A light node's slot is proposed with probability 1/(Nθ) · 1/3. A heavy node v is reached through
p·d(v) slots of light nodes, so each of its own slots is proposed with probability
p·d(v)/(Nθ) · 2/3 · 1/d(v) · 1/(2p). Both probabilities equal 1/(3Nθ), and every edge has two slots,
so all edges are equally likely. `spares.py` explains how that is maintained under writes.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from random import Random
from typing import Self

import anyio.lowlevel
import numpy as np

from asyncsample.arrays import Ints
from asyncsample.errors import NoEdgesError
from asyncsample.oracles.backend.base import Backend
from asyncsample.oracles.backend.kept import Kept
from asyncsample.oracles.backend.slots import Slots
from asyncsample.oracles.survey import Survey
from asyncsample.populations.edges.light_heavy import factory, feige, spares
from asyncsample.populations.edges.light_heavy.audit import audit
from asyncsample.populations.edges.light_heavy.bounds import Bounds, heavy_threshold
from asyncsample.populations.edges.light_heavy.guards import Guards
from asyncsample.populations.edges.population import Edges
from asyncsample.reading.tables import TableKind
from asyncsample.runtime.cache import Page
from asyncsample.runtime.dice import Dice
from asyncsample.runtime.replay import Replay
from asyncsample.runtime.tasks import compute
from asyncsample.trials.method import Drawable, Forecast, Method, Proposals, Scale, Setup

# Each round of looks takes round trips to the store. So a trial fetches its looks ahead of need,
# and fetches more of them in each round.
_FIRST_LOOKS = 16
_LOOKS_GROWTH = 4


@dataclass
class _HubTrial:
    """A trial that has reached a heavy node, in step 3."""

    coins: Random
    walk: factory.Walk
    verdict: bool | None = None

    def advance(self, looks: Sequence[bool | None]) -> None:
        try:
            for look in looks:
                self.walk.send(look)  # type: ignore[arg-type]
        except StopIteration as ended:
            self.verdict = ended.value


class LightHeavy(Method):
    name = "light-heavy"
    idea = "tries random nodes and neighbours, and rejects some to even the odds"
    by_node = True
    trial_cost = 2
    first_wave = 1
    queries_a_chunk = 10

    def __init__(self, kept: Kept, bounds: Bounds, fewest_edges: int, dice: Dice) -> None:
        self._kept = kept
        self._bounds = bounds
        self._guards = Guards()
        self.theta = bounds.theta
        self.dice = dice
        self.chance = Fraction(2, 3 * bounds.nodes * self.theta)
        self.rate = float(fewest_edges * self.chance)

    @classmethod
    def objection(cls, population: Drawable, survey: Survey) -> str | None:
        unbounded = "it is exact only with a bound from max_multiplicity"
        return super().objection(population, survey) or (
            None if _promise(population) else unbounded
        )

    @classmethod
    def assumption(cls, population: Drawable) -> str:
        mu = _promise(population) or 1
        return f"no two nodes share more relationships than {mu:,}, a loop being two"

    @classmethod
    def forecast(cls, population: Drawable, survey: Survey) -> Forecast:
        nodes, listed, matches = Scale.of(survey)
        theta = heavy_threshold(listed, _promise(population) or 1)
        return Forecast(3 * nodes * theta / (2 * matches))

    @classmethod
    async def prepare(cls, setup: Setup, dice: Dice) -> Self:
        backend = setup.population.backend
        nodes = int((await setup.freshness.table(_node_bound(backend)))[0])
        count, mu = setup.survey.edge_count, _promise(setup.population) or 1
        if count is None:
            slots = backend.adjacency.slots(setup.replay)
            fewest, most = await feige.edge_range(slots, nodes, mu, dice.child("count"))
        else:
            fewest = most = count
        if not nodes or not most:
            raise NoEdgesError(setup.survey.why_empty)
        bounds = Bounds(nodes, most, mu, count is not None)
        return cls(setup.kept(backend.adjacency), bounds, fewest, dice)

    async def run(self, replay: Replay, trials: range) -> Proposals:
        slots = self._kept.slots(replay)
        u, j, branch = await compute(len(trials), partial(self._draw, trials))
        degree, outgoing = await slots.degrees_above(u, spares.floors(j))
        live = np.flatnonzero((j < degree + spares.count(degree)) & (degree <= self.theta))
        ids, v = await slots.neighbours(
            u[live], *spares.places(j[live], degree[live], outgoing[live])
        )

        onward = np.flatnonzero((branch[live] != 0) & (ids >= 0))
        ids[onward] = -1
        degree, outgoing = await slots.degrees_above(v[onward], self.theta)
        heavy = degree > self.theta
        rows, positions = onward[heavy], trials.start + live
        ids[rows], looks = await self._from_hubs(
            slots, positions[rows], v[rows], degree[heavy], outgoing[heavy]
        )
        return Proposals(positions[ids >= 0], ids[ids >= 0], looks)

    def _draw(self, trials: range) -> tuple[Ints, Ints, Ints]:
        return (
            self.dice.below("node", self._bounds.nodes, trials),
            self.dice.below("slot", self.theta, trials),
            self.dice.below("branch", 3, trials),
        )

    async def _from_hubs(
        self, slots: Slots, positions: Ints, hubs: Ints, degrees: Ints, outgoing: Ints
    ) -> tuple[Ints, Ints]:
        """Runs step 3 for many trials in lockstep.

        Returns each trial's edge id, or -1 if it failed, and what its looks showed, for the guards.
        """
        trials, picks, extras, more_dice = [], [], [], self.dice.child("spare")
        for row, position in enumerate(positions.tolist()):
            coins = self.dice.coins(position)
            picks.append(coins.randrange(degrees[row]))
            extras.append(more_dice.coins(position).randrange(degrees[row]))
            trials.append(_HubTrial(coins, factory.half_over_p(coins)))
            trials[row].advance([None])
            await _breathe(row)

        ids = np.full(len(trials), -1)
        seen = np.stack([positions, hubs, *np.zeros((2, len(trials)), np.int64)], axis=1)
        # The first round also reads the slot that each trial would propose. Some trials read a
        # spare slot too, and propose its edge instead if a write has filled it.
        spare = np.flatnonzero(np.array(extras) < spares.count(degrees))
        picks += (degrees + np.array(extras, np.int64))[spare].tolist()
        picked, count = np.append(np.arange(len(trials)), spare), _FIRST_LOOKS
        while (walking := [row for row, t in enumerate(trials) if t.verdict is None]) or picks:
            wanted = picks
            for number, row in enumerate(walking):
                draw, degree = trials[row].coins.randrange, int(degrees[row])
                wanted += [draw(degree) for _ in range(count)]
                await _breathe(number)
            owners = np.concatenate([picked, np.array(walking, np.int64).repeat(count)])
            places = spares.places(np.array(wanted), degrees[owners], outgoing[owners])
            found, far = await slots.neighbours(hubs[owners], *places)
            filled = np.flatnonzero(found[: len(picked)] >= 0)
            np.put(ids, picked[filled], found[filled])
            # A slot that a write has emptied has the far end -1, and counts as light.
            far = far[len(picked) :]
            is_heavy = np.full(len(far), False)
            far_degrees, _ = await slots.degrees_above(far[far >= 0], self.theta)
            is_heavy[far >= 0] = far_degrees > self.theta
            looks = is_heavy.reshape(len(walking), count)
            seen[walking, 2] += count
            seen[walking, 3] += looks.sum(axis=1)
            for number, row in enumerate(walking):
                trials[row].advance(looks[number].tolist())
                await _breathe(number)
            picks, picked, count = [], picked[:0], count * _LOOKS_GROWTH
        return np.where([bool(trial.verdict) for trial in trials], ids, -1), seen

    def inherit(self, earlier: Self) -> None:
        self._guards = earlier._guards

    def observe(self, trials: range, proposals: Proposals) -> None:
        self._guards.observe(trials, proposals, self.rate)

    @property
    def alarmed(self) -> bool:
        return self._guards.alarmed

    async def audit(self, replay: Replay) -> None:
        await audit(self._kept.adjacency.slots(replay), self._bounds, self.dice)
        self._guards.stand_down()


def _promise(population: Drawable) -> int | None:
    assert isinstance(population, Edges)
    return population.max_multiplicity


def _node_bound(backend: Backend) -> TableKind[Ints]:
    """Describes the bound on node ids as a table with one entry.

    The bound is cached like a table because some stores must read every node id to find it.
    """

    async def read() -> Ints:
        return np.array([await backend.oracle.node_bound()])

    async def pages(survey: Survey) -> Sequence[Page]:
        return [read]

    return TableKind("node bound", backend.tables["node bound"], pages, np.asarray)


async def _breathe(step: int) -> None:
    if step % 128 == 127:
        await anyio.lowlevel.checkpoint()
