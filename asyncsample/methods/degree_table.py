"""Read every degree once, then draw a node by its degree and one of its outgoing edges.

The table gives node u a block of b(u) tickets, where b(u) is at least its number of outgoing
edges: a bound is three times cheaper to read from Neo4j than the number itself. Ticket j of the
block stands for u's j-th outgoing edge, or for a miss if there is none.

Exact on any multigraph, because every edge is in one outgoing list, once, and so has one ticket.
"""

from collections.abc import Sequence
from fractions import Fraction
from typing import Self

import numpy as np

from asyncsample.arrays import Ints, ints
from asyncsample.errors import NoEdgesError
from asyncsample.methods.base import Forecast, Method, Proposals, Setup, Sizes, TableKind
from asyncsample.oracles.protocol import Oracle, Survey, pages
from asyncsample.oracles.slots import Slots
from asyncsample.runtime.cache import Page, require_room
from asyncsample.runtime.dice import Dice
from asyncsample.runtime.limiter import LARGEST_QUERY
from asyncsample.runtime.replay import Replay
from asyncsample.runtime.tasks import compute

# Past this index, asking for the degree is cheaper than walking a list to find it too short.
_DEEP = 256


async def _degree_pages(oracle: Oracle, survey: Survey) -> Sequence[Page]:
    async def read(nodes: range) -> Ints:
        return await oracle.degree_bounds(ints(nodes))

    bound = await oracle.node_bound()
    require_room(_DEGREES.name, bound, oracle.max_table_bytes)
    return pages(read, range(bound), LARGEST_QUERY)


_DEGREES = TableKind("degree table", _degree_pages, np.cumsum)


class DegreeTable(Method):
    name = "degree-table"
    idea = "reads every node's degree once, then draws nodes by degree"
    table = _DEGREES
    by_node = True
    trial_cost = 20
    queries_a_chunk = 2
    rate = 0.5

    def __init__(self, oracle: Oracle, ends: Ints, dice: Dice) -> None:
        self._oracle = oracle
        self._ends = ends
        """Where each node's block of tickets ends."""
        self.dice = dice
        self.chance = Fraction(1, int(ends[-1]))

    @classmethod
    def forecast(cls, survey: Survey, max_multiplicity: int) -> Forecast:
        nodes, listed, matches = Sizes.of(survey)
        return Forecast(2 * listed / matches, 2 * nodes, survey.node_count)

    @classmethod
    async def prepare(cls, setup: Setup, dice: Dice) -> Self:
        ends = await setup.table(_DEGREES, _has_tickets)
        if not _has_tickets(ends):
            raise NoEdgesError(setup.survey.why_empty)
        return cls(setup.oracle, ends, dice)

    async def run(self, replay: Replay, trials: range) -> Proposals:
        slots = Slots(self._oracle, replay)
        tickets = self.dice.below("ticket", int(self._ends[-1]), trials)
        nodes = await compute(4 * len(trials), lambda: self._ends.searchsorted(tickets, "right"))
        indices = tickets - np.where(nodes > 0, self._ends[nodes - 1], 0)

        live = indices < _DEEP
        _, outgoing = await slots.degrees(nodes[~live])
        live[~live] = indices[~live] < outgoing
        rows = np.flatnonzero(live)
        ids, _ = await slots.neighbours(nodes[rows], indices[rows], np.full(len(rows), True))
        return Proposals(trials.start + rows[ids >= 0], ids[ids >= 0])


def _has_tickets(ends: Ints) -> bool:
    return bool(len(ends) and ends[-1])
