"""The trials that an estimate is made from.

They are those of the stream's own methods. A stream hides its misses, but a total needs them:
each trial proposes each edge with probability 1 / `population`, so the population times the mean
over all trials, a miss counting 0, is unbiased.
"""

import time
from dataclasses import dataclass

import numpy as np

from asyncsample.edges import Ints
from asyncsample.methods.asking import Dialogue
from asyncsample.methods.base import Method, Setup
from asyncsample.methods.degree_table import DegreeTable
from asyncsample.methods.dice import Dice
from asyncsample.methods.id_probe import IdProbe
from asyncsample.oracles.protocol import Oracle, Survey

# A trial by node and neighbour, in seeks by id.
_TABLE_TRIAL_COST = 10


@dataclass(frozen=True)
class Draws:
    method: Method
    population: int
    edge_bound: int
    """At least the number of edges in the nodes' lists."""
    cost: int
    """Of one trial, in seeks by id."""

    @classmethod
    async def prepare(
        cls, oracle: Oracle, survey: Survey, dialogue: Dialogue, dice: Dice
    ) -> "Draws":
        setup = Setup(oracle, survey, dialogue, time.monotonic(), oracle.max_age, 0, 1)
        if survey.id_range is not None and (survey.edge_count or not survey.filtered):
            size = len(survey.id_range)
            return cls(await IdProbe.prepare(setup, dice), size, survey.edge_count or size, 1)
        method = await DegreeTable.prepare(setup, dice)
        size = int(setup.tables[0].values[-1])
        return cls(method, size, survey.edge_count or size, _TABLE_TRIAL_COST)

    async def ids(self, dialogue: Dialogue, trials: range) -> Ints:
        """In ascending order, which the store's page cache rewards."""
        return np.sort((await self.method.run(dialogue, trials)).ids)
