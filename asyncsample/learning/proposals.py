"""Proposes nodes as negatives: uniformly, or in proportion to a power of their degrees in a view.

The end of a uniform edge is a node of degree d with a chance in proportion to d. For the power
1 − a, that node is then kept with the chance d⁻ᵃ.

A filtered view's degrees are not known, and counting a hub's would read all its edges. So the
chance d⁻ᵃ is reached without d. Draw T from the gamma distribution of shape a, and throw a Poisson
number of darts at the node's places, T for each place on average. Keep the node if no dart hits any
of its other d − 1 edges. Given T that has the chance e^(−(d−1)T), whose mean over T is d⁻ᵃ. The
throwing stops at the first hit, which for a hub is almost at once.

A power above 1 has no such shortcut, and is drawn from a table of all the degrees.
"""

from functools import partial

import numpy as np

from asyncsample.arrays import Bools, Floats, Ints
from asyncsample.batches import Columnar, concatenate, take
from asyncsample.edges import EdgeBatch
from asyncsample.learning.lookup import ListReader, edges_to_look_at, table_of
from asyncsample.nodes import NodeBatch
from asyncsample.oracles.backend.adjacency import unpacked
from asyncsample.oracles.backend.base import Backend
from asyncsample.populations.id_list import IdList
from asyncsample.populations.nodes.population import Nodes
from asyncsample.populations.pairs.complement import pair_pages
from asyncsample.reading.tables import TableKind
from asyncsample.runtime.dice import Dice, Seed, child_seed
from asyncsample.runtime.tasks import compute
from asyncsample.stream.engine import Engine
from asyncsample.trials.method import Scale

_FIRST_DARTS, _MOST_DARTS = 2, 200_000


class Proposer:
    def __init__(self, view: Backend, nodes: Nodes | None, power: float, seed: Seed) -> None:
        """The `nodes` are those that can be negatives, or None if any end of an edge can."""
        self._view, self._nodes, self._power, self._seeded = view, nodes, power, seed is not None
        self._edges = edges_to_look_at(view)
        drawn = nodes if nodes is not None and not power else self._edges
        self._engine = Engine(drawn, None, child_seed(seed, "proposals"))
        self.random = Dice.from_seed(seed).generator()

    @property
    def pass_cost(self) -> int:
        """About how many seeks it takes to read the `candidates`, unless that has been paid."""
        survey = self._engine.trials.survey
        return 0 if survey is None else Scale.of(survey).listed

    async def propose(self, count: int) -> Ints:
        """Returns so many independent nodes, with -1 for each trial that failed. A node that comes
        from an edge may lack the label."""
        if self._power > 1:
            nodes, degrees = await self._degrees(proven=False)
            return await self.choose(nodes, degrees, count) if len(nodes) else np.full(count, -1)
        batch = await self._next(count)
        if isinstance(batch, NodeBatch):
            return batch.ids
        assert isinstance(batch, EdgeBatch)
        outgoing = self.random.integers(2, size=count).astype(bool)
        ends = np.where(outgoing, batch.sources, batch.targets)
        if self._power == 1:
            return ends
        return np.where(await self._thinned(ends, batch.ids, outgoing), ends, -1)

    async def candidates(self) -> tuple[Ints, Ints]:
        """Returns all the nodes that can be drawn, ascending, and their degrees or else ones."""
        labelled = None
        if self._nodes is not None:
            labelled = await table_of(self._nodes, IdList.table(self._nodes), proven=True)
            if not self._power:
                return labelled, np.ones_like(labelled)
        nodes, degrees = await self._degrees(proven=True)
        kept = slice(None) if labelled is None else np.isin(nodes, labelled)
        return nodes[kept], degrees[kept]

    async def choose(self, nodes: Ints, degrees: Ints, count: int) -> Ints:
        def drawn() -> Ints:
            if not self._power:
                return self.random.choice(nodes, count)
            weights: Floats = (degrees / degrees.max()) ** self._power
            return self.random.choice(nodes, count, p=weights / weights.sum())

        return await compute(len(nodes), drawn)

    async def _degrees(self, *, proven: bool) -> tuple[Ints, Ints]:
        name, view = "table of a view's degrees", self._view
        kind = TableKind(name, view.tables[name], partial(pair_pages, view), _counted)
        return await table_of(self._edges, kind, proven=proven)

    async def _next(self, count: int) -> Columnar:
        parts: list[Columnar] = []
        while missing := count - sum(map(len, parts)):
            run = await self._engine.ready(missing)
            assert run is not None
            run = run.first(missing)
            parts.append(take(run.found, run.rows))
            self._engine.trials.consume(run.trials.stop)
        return concatenate(parts)

    async def _thinned(self, ends: Ints, ids: Ints, outgoing: Bools) -> Bools:
        """Keeps each node with the chance d⁻ᵃ. It came as that end of the edge with that id."""
        lookup, shape, random = (
            await ListReader.of(self._view, self._seeded),
            1 - self._power,
            self.random,
        )
        if not lookup.survey.filtered:
            degrees, _ = await lookup.slots.degrees(ends)
            return np.asarray(random.random(len(ends)) < np.maximum(degrees, 1.0) ** -shape)
        nodes, owners = np.unique(ends, return_inverse=True)
        places = await lookup.places(nodes, "both")
        counts, kept = places.counts[owners], np.full(len(ends), True)
        darts, most = random.poisson(random.gamma(shape, size=len(ends)) * counts), _FIRST_DARTS
        while darts.any():
            thrown = np.minimum(darts, most)
            trials = np.arange(len(ends)).repeat(thrown)
            entries = await places.entries(owners[trials], random.integers(counts[trials]))
            rows, hit = await places.matching(entries)
            trials = trials[rows]
            kept[trials[(hit.ids != ids[trials]) | (hit.outgoing != outgoing[trials])]] = False
            darts = np.where(kept, darts - thrown, 0)
            most = min(4 * most, _MOST_DARTS // max(1, int(np.count_nonzero(darts))) + 1)
        return kept


def _counted(pairs: Ints) -> tuple[Ints, Ints]:
    return np.unique(unpacked(pairs), return_counts=True)
