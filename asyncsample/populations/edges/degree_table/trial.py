"""Reads the hubs' degrees once, and then draws a node by its tickets and one of its outgoing edges.

Node u has b(u) tickets, where b(u) is at least its number of outgoing edges. Its j-th ticket stands
for its j-th outgoing edge, or for a miss if it has no such edge. A trial draws one ticket
uniformly.

This is exact on any multigraph, because every edge appears exactly once in the outgoing lists, and
so has exactly one ticket. A cached list maps a ticket to the same edge as a walk on the server
does, so caching changes only the time.
"""

from fractions import Fraction
from functools import partial
from typing import Self

import numpy as np

from asyncsample.arrays import Ints
from asyncsample.errors import NoEdgesError
from asyncsample.oracles.backend.adjacency import Adjacency
from asyncsample.oracles.survey import Survey
from asyncsample.populations.edges.degree_table.lists import UNKNOWN, Lists
from asyncsample.populations.edges.degree_table.tickets import Tickets, ticket_pages
from asyncsample.reading.tables import TableKind
from asyncsample.runtime.dice import Dice
from asyncsample.runtime.replay import Replay
from asyncsample.runtime.tasks import compute
from asyncsample.trials.method import Drawable, Forecast, Method, Proposals, Scale, Setup

# From this index on, it is cheaper to ask for a node's degree first than to walk its list and find
# that the list is too short.
_DEEP = 256


class DegreeTable(Method):
    name = "degree-table"
    idea = "finds the hubs in one pass, draws nodes by degree, and keeps the lists that it walks"
    by_node = True
    trial_cost = 16
    queries_a_chunk = 3

    def __init__(
        self,
        adjacency: Adjacency,
        tickets: Tickets,
        lists: Lists | None,
        edges: int | None,
        dice: Dice,
    ) -> None:
        self._adjacency = adjacency
        self._tickets = tickets
        self._lists = lists
        self.dice = dice
        self.chance = Fraction(1, tickets.count)
        self.rate = min(1, edges / tickets.count) if edges else 0.5

    @classmethod
    def table(cls, population: Drawable) -> TableKind[Tickets]:
        backend, name = population.backend, "degree table"
        return TableKind(
            name, backend.tables[name], partial(ticket_pages, backend.adjacency), Tickets
        )

    @classmethod
    def forecast(cls, population: Drawable, survey: Survey) -> Forecast:
        nodes, listed, matches = Scale.of(survey)
        return Forecast(3 * listed / matches, nodes, 2)

    @classmethod
    async def prepare(cls, setup: Setup, dice: Dice) -> Self:
        population, adjacency = setup.population, setup.population.backend.adjacency
        tickets = await setup.freshness.table(cls.table(population))
        if not tickets.count:
            raise NoEdgesError(setup.survey.why_empty)
        # Lists are cached only for a store that must walk to an index. One that can jump there
        # needs no cache, and offers no whole lists.
        if tickets.lists is None and adjacency.walks:
            tickets.lists = Lists(tickets, adjacency, population.max_table_bytes)
        return cls(adjacency, tickets, tickets.lists, setup.survey.edge_count, dice)

    async def run(self, replay: Replay, trials: range) -> Proposals:
        drawn = self.dice.below("ticket", self._tickets.count, trials)
        nodes, indices, keys = await compute(2 * len(trials), lambda: self._tickets.places(drawn))
        slots, ids = self._adjacency.slots(replay), self._pick(replay, keys, indices)
        deep = np.flatnonzero((ids == UNKNOWN) & (indices >= _DEEP))
        _, outgoing = await slots.degrees(nodes[deep])
        ids[deep[indices[deep] >= outgoing]] = -1
        if self._lists is not None and len(rows := np.flatnonzero(ids == UNKNOWN)):
            await self._lists.learn(keys[rows], replay.limiter)
            ids[rows] = self._pick(replay, keys[rows], indices[rows])
        if len(rows := np.flatnonzero(ids == UNKNOWN)):
            outward = np.full(len(rows), True)
            ids[rows], _ = await slots.neighbours(nodes[rows], indices[rows], outward)
        return Proposals(trials.start + np.flatnonzero(ids >= 0), ids[ids >= 0])

    def _pick(self, replay: Replay, keys: Ints, indices: Ints) -> Ints:
        if self._lists is None:
            return np.full(len(keys), UNKNOWN)
        # Other tasks add to the lists meanwhile. The result is recorded, because a replay must ask
        # the store about the same trials as the first attempt did.
        return replay.once(partial(self._lists.pick, keys, indices)).copy()
