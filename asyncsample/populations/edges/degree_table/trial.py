"""Reads the hubs' degrees once, and then draws a node by its tickets and one of its outgoing edges.

Node u has b(u) tickets, where b(u) is at least its number of outgoing edges. Its j-th ticket stands
for its j-th outgoing edge, or for a miss if it has no such edge. A trial draws one ticket
uniformly.

This is exact on any multigraph, because every edge appears exactly once in the outgoing lists, and
so has exactly one ticket. That is also true of a cached list, as `oracles/backend/lists.py`
explains.
"""

from fractions import Fraction
from functools import partial
from typing import Self

import numpy as np

from asyncsample.errors import NoEdgesError
from asyncsample.oracles.backend.adjacency import Adjacency
from asyncsample.oracles.backend.cache import LONG
from asyncsample.oracles.backend.kept import Kept
from asyncsample.oracles.backend.lists import UNKNOWN
from asyncsample.oracles.survey import Survey
from asyncsample.populations.edges.degree_table.tickets import Tickets, ticket_pages
from asyncsample.reading.tables import TableKind
from asyncsample.runtime.dice import Dice
from asyncsample.runtime.limiter import Limiter
from asyncsample.runtime.replay import Replay
from asyncsample.runtime.tasks import compute
from asyncsample.trials.method import Drawable, Forecast, Method, Proposals, Reuse, Scale, Setup

# From this index on, it is cheaper to ask for a node's degree first than to walk its list and find
# that the list is too short. That is worth a query if the lists have this many tickets in all.
_DEEP, _WORTH_A_QUERY = 256, 60_000
# These are the costs, in draws by id, of a trial on the client, of asking for a node's list, and of
# each of that node's tickets.
_A_TRIAL, _A_LIST, _A_TICKET = 0.2, 2.0, 0.06
_PRICED_TICKETS = 512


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
        kept: Kept | None,
        edges: int | None,
        dice: Dice,
    ) -> None:
        self._adjacency = adjacency
        self._tickets = tickets
        self._kept = kept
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
        adjacency, table = setup.population.backend.adjacency, cls.table(setup.population)
        tickets = await setup.freshness.table(table)
        if not tickets.count:
            raise NoEdgesError(setup.survey.why_empty)
        # Lists are cached only for a store that must walk to an index. One that can jump there
        # needs no cache, and offers no whole lists.
        read_at = setup.freshness.read_at(table)
        kept = setup.kept(adjacency, read_at, tickets.bytes) if adjacency.walks else None
        return cls(adjacency, tickets, kept, setup.survey.edge_count, dice)

    async def run(self, replay: Replay, trials: range) -> Proposals:
        drawn = self.dice.below("ticket", self._tickets.count, trials)
        nodes, indices, sizes = await compute(2 * len(trials), lambda: self._tickets.places(drawn))
        slots, ids = self._adjacency.slots(replay), np.full(len(trials), UNKNOWN)
        lists = None if self._kept is None else self._kept.lists(replay)
        if lists is not None:
            await replay.limiter.take_turn()
            ids = await lists.known(2 * nodes, indices, sizes)
        deep = np.flatnonzero((ids == UNKNOWN) & (indices >= _DEEP))
        if lists is None or sizes[deep].sum() > _WORTH_A_QUERY:
            _, outgoing = await slots.degrees(nodes[deep])
            ids[deep[indices[deep] >= outgoing]] = -1
        if lists is not None and len(rows := np.flatnonzero(ids == UNKNOWN)):
            ids[rows] = await lists.learnt(2 * nodes[rows], indices[rows], sizes[rows])
        if len(rows := np.flatnonzero(ids == UNKNOWN)):
            outward = np.full(len(rows), True)
            ids[rows], _ = await slots.neighbours(nodes[rows], indices[rows], outward)
        return Proposals(trials.start + np.flatnonzero(ids >= 0), ids[ids >= 0])

    def trials_for(self, draws: float, reuse: Reuse) -> float:
        """A list is paid for by the first trial that lands on it. What that comes to is worked out
        from some evenly spaced tickets, each of which stands for many."""
        if self._kept is None:
            return super().trials_for(draws, reuse)
        count = self._tickets.count
        tickets = np.linspace(0, count, _PRICED_TICKETS, endpoint=False).astype(np.int64)
        nodes, _, sizes = self._tickets.places(tickets)
        users = np.where(sizes > 2 * LONG, reuse.in_all, reuse.of_one_table)
        prices = (_A_LIST + _A_TICKET * sizes) / users * count / len(tickets) / sizes
        if not self._kept.seeded:
            prices[self._kept.lists(Replay(Limiter(1))).has(2 * nodes, sizes)] = 0
        each = _A_TRIAL + self.rate
        trials = np.append(0, np.geomspace(1, max(draws / each, 2), 48))
        costs = each * trials - np.expm1(-np.outer(trials, users * sizes) / count) @ prices
        return float(np.interp(draws, costs, trials))
