"""The sampler of Eden, Narayanan and Tětek (arXiv 2211.04981), on multigraphs.

N is above every node id, m is at least the number of edges, and μ is at least the number of slots
of one node that lead to another. A node with more than θ slots is heavy. One trial:

1. Draw u below N and j below θ. Fail if u is heavy or has no slot j.
2. With probability 1/3, propose the edge in that slot.
3. Otherwise fail unless its far end v is heavy. Draw a slot of v, and propose its edge with
   probability 1/(2p), where p is the share of v's slots that lead to light nodes.

A light node's slot is proposed with probability 1/(Nθ) · 1/3. A heavy v is reached through p·d(v)
slots, so each of its own is proposed with probability p·d(v)/(Nθ) · 2/3 · 1/d(v) · 1/(2p). Both
are 1/(3Nθ), and every edge has two slots.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from random import Random
from typing import Self

import anyio.lowlevel
import numpy as np

from asyncsample.edges import Ints
from asyncsample.errors import NoEdgesError
from asyncsample.methods import factory, feige
from asyncsample.methods.asking import Dialogue
from asyncsample.methods.base import Method, Proposals, Setup
from asyncsample.methods.dice import Dice
from asyncsample.methods.slots import Slots, heavy_threshold
from asyncsample.methods.tables import Recipe
from asyncsample.oracles.protocol import Oracle, Page, Survey
from asyncsample.tasks import compute

# Each round walks the hubs' lists again, so looks are fetched ahead, in growing numbers.
_FIRST_LOOKS = 16
_LOOKS_GROWTH = 4


async def _bound_page(oracle: Oracle, survey: Survey) -> Sequence[Page]:
    async def read() -> Ints:
        return np.array([await oracle.node_bound()])

    return [read]


# Kept as a table of one entry, because some stores can only find it by reading every node id.
NODE_BOUND = Recipe("node bound", _bound_page, np.asarray)


@dataclass
class _HubTrial:
    """A trial in step 3."""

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
    first_wave = 1
    queries_a_chunk = 10

    def __init__(
        self, oracle: Oracle, node_bound: int, edge_range: tuple[int, int], mu: int, dice: Dice
    ) -> None:
        self.oracle = oracle
        self.node_bound = node_bound
        fewest, self.edge_bound = edge_range
        self.mu = mu
        self.theta = heavy_threshold(self.edge_bound, mu)
        self.rate = 2 * fewest / (3 * node_bound * self.theta)
        self.dice = dice

    @classmethod
    async def prepare(cls, setup: Setup, dice: Dice) -> Self:
        node_bound = int((await setup.table(NODE_BOUND, lambda bound: bound[0] > 0))[0])
        count, mu = setup.survey.edge_count, setup.max_multiplicity
        if count is None:
            slots = Slots(setup.oracle, setup.dialogue)
            edge_range = await feige.edge_range(slots, node_bound, mu, dice.child("count"))
        else:
            edge_range = count, count
        if not node_bound or not edge_range[1]:
            raise NoEdgesError(setup.survey.why_empty)
        return cls(setup.oracle, node_bound, edge_range, mu, dice)

    async def run(self, dialogue: Dialogue, trials: range) -> Proposals:
        slots = Slots(self.oracle, dialogue)
        u, j, branch = await compute(len(trials), partial(self._draw, trials))
        degree, outgoing = await slots.degrees_above(u, j)
        live = np.flatnonzero((j < degree) & (degree <= self.theta))
        ids, v = await slots.read(u[live], j[live], outgoing[live])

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
            self.dice.below("node", self.node_bound, trials),
            self.dice.below("slot", self.theta, trials),
            self.dice.below("branch", 3, trials),
        )

    async def _from_hubs(
        self, slots: Slots, positions: Ints, hubs: Ints, degrees: Ints, outgoing: Ints
    ) -> tuple[Ints, Ints]:
        """Step 3 for many trials in lockstep: each one's edge or -1, and what the looks showed."""
        trials, picks = [], []
        for row, position in enumerate(positions.tolist()):
            coins = self.dice.coins(position)
            picks.append(coins.randrange(degrees[row]))
            trials.append(_HubTrial(coins, factory.half_over_p(coins)))
            trials[row].advance([None])
            await _breathe(row)

        ids = np.full(len(trials), -1)
        seen = np.stack([positions, hubs, *np.zeros((2, len(trials)), np.int64)], axis=1)
        # The first round also reads the slot that each trial would propose.
        picked, count = np.arange(len(trials)), _FIRST_LOOKS
        while (walking := [row for row, t in enumerate(trials) if t.verdict is None]) or picks:
            wanted = picks
            for number, row in enumerate(walking):
                draw, degree = trials[row].coins.randrange, int(degrees[row])
                wanted += [draw(degree) for _ in range(count)]
                await _breathe(number)
            owners = np.concatenate([picked, np.array(walking, np.int64).repeat(count)])
            found, far = await slots.read(hubs[owners], np.array(wanted), outgoing[owners])
            ids[picked] = found[: len(picked)]
            # A slot that a write has emptied has the far end -1, and counts as light.
            far = far[len(picked) :]
            is_heavy = np.full(len(far), False)
            is_heavy[far >= 0] = (await slots.degrees_above(far[far >= 0], self.theta))[
                0
            ] > self.theta
            looks = is_heavy.reshape(len(walking), count)
            seen[walking, 2] += count
            seen[walking, 3] += looks.sum(axis=1)
            for number, row in enumerate(walking):
                trials[row].advance(looks[number].tolist())
                await _breathe(number)
            picks, picked, count = [], picked[:0], count * _LOOKS_GROWTH
        return np.where([bool(trial.verdict) for trial in trials], ids, -1), seen


async def _breathe(step: int) -> None:
    if step % 128 == 127:
        await anyio.lowlevel.checkpoint()
