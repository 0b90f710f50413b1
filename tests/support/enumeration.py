"""Running every outcome of a trial through a method's real code."""

import numpy as np
from hypothesis import strategies as st

from asyncsample.oracles.backend.base import backend_of
from asyncsample.populations.edges.auto import edges_of
from asyncsample.reading.freshness import Freshness
from asyncsample.runtime.limiter import Limiter
from asyncsample.runtime.replay import Replay
from asyncsample.trials.method import Setup

multigraphs = st.lists(st.tuples(st.integers(0, 5), st.integers(0, 5)), min_size=1, max_size=14)


class EveryOutcome:
    """Dice on which trial t shows the digits of t, so that the trials cover each outcome once."""

    def __init__(self, pick=0):
        self.outcomes = 1
        self._strides = {}
        self._pick = pick

    def below(self, name, bound, trials):
        if name not in self._strides:
            self._strides[name] = self.outcomes
            self.outcomes *= bound
        return np.array(trials) // self._strides[name] % bound

    def coins(self, position):
        return Counting(self._pick)

    def child(self, name):
        return self


class Counting:
    """Coins that show `start`, then the numbers after it: any d in a row cover all d slots."""

    def __init__(self, start):
        self._next = start
        self.bound = None

    def randrange(self, bound):
        self._next, self.bound = self._next + 1, int(bound)
        return (self._next - 1) % bound


async def all_trials(kind, oracle, dice, mu=1):
    replay = Replay(Limiter(1))
    population = edges_of(backend_of(oracle), max_multiplicity=mu)
    freshness = Freshness(population, replay.limiter)
    freshness.begin()
    setup = Setup(population, await freshness.survey(), replay, freshness)
    method = await kind.prepare(setup, dice)
    await method.run(replay, range(1))
    return method, await method.run(replay, range(dice.outcomes))
