"""Pieces of the paper's method that are wrong on purpose."""

import math

import numpy as np

from asyncsample.oracles.backend.slots import Slots
from asyncsample.populations.edges.light_heavy import factory
from asyncsample.populations.edges.light_heavy.trial import LightHeavy
from asyncsample.runtime.limiter import Limiter
from asyncsample.runtime.replay import Replay


def no_factory(coins):
    return coins.randrange(2) == 0
    yield


def returning_on_zero(coins, right=factory.half_over_p):
    return not (yield from right(coins))


async def quickest_first(self, replay, trials, run=LightHeavy.run):
    proposals = await run(self, replay, trials)
    looks = dict(proposals.evidence[:, [0, 2]].tolist())
    order = np.argsort([looks.get(at, -1) for at in proposals.positions], kind="stable")
    return proposals._replace(ids=proposals.ids[order])


async def far_end_as_printed(data, trials):
    slots, theta = Slots(data.in_memory(), Replay(Limiter(4))), math.ceil(math.sqrt(6 * len(data)))
    generator = np.random.default_rng(1)
    u, j = generator.choice(data.node_count, trials), generator.integers(theta, size=trials)
    degree, outgoing = await slots.degrees(u)
    live = j < degree
    ids, v = await slots.read(u[live], j[live], outgoing[live])
    far_degree, _ = await slots.degrees(v)
    # Having failed every heavy v, the printed algorithm can only ever return the first edge.
    kept = (
        (far_degree <= theta) & (far_degree > j[live]) & (generator.integers(3, size=len(v)) == 0)
    )
    return ids[kept]
