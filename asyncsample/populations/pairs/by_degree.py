"""Draws pairs of nodes in proportion to the product of their degrees.

Each node of a pair is one end of a separate uniform edge, and a fair coin chooses the end. A node
of degree d is d of all the edges' ends, so it is drawn in proportion to d.

One trial here runs two trials of an edge method, one for the source and one for the target.
Requiring both to hit would square the cost of a selective filter. So within a fixed block of
trials, the k-th hit for a source is paired with the k-th hit for a target. Which trials hit says
nothing about which edges they gave, so the pairs are still independent.
"""

from typing import Any, ClassVar, Self

import numpy as np

from asyncsample.arrays import Ints, distinct
from asyncsample.oracles.backend.adjacency import packed
from asyncsample.oracles.backend.base import Backend
from asyncsample.oracles.survey import Survey
from asyncsample.populations.edges.degree_table.trial import DegreeTable
from asyncsample.populations.id_list import ShortList
from asyncsample.populations.id_probe import IdProbe
from asyncsample.reading.tables import AnyKind
from asyncsample.runtime.dice import Dice
from asyncsample.runtime.replay import Replay
from asyncsample.trials.method import Drawable, Forecast, Method, Proposals, Setup

_BLOCK = 256


class _ByDegree(Method):
    base: ClassVar[type[Method]]

    def __init_subclass__(cls) -> None:
        base = cls.base
        cls.name, cls.by_node = base.name, base.by_node
        cls.idea = f"{base.idea}. A pair takes one end from each of two such edges"

    def __init__(self, backend: Backend, edges: Method, dice: Dice) -> None:
        self._backend = backend
        self._edges = edges
        self.dice = dice
        self.rate = edges.rate

    @classmethod
    def table(cls, population: Drawable) -> AnyKind[Any] | None:
        return cls.base.table(population)

    @classmethod
    def forecast(cls, population: Drawable, survey: Survey) -> Forecast:
        return cls.base.forecast(population, survey)

    @classmethod
    async def prepare(cls, setup: Setup, dice: Dice) -> Self:
        edges = await cls.base.prepare(setup, dice.child("edges"))
        return cls(setup.population.backend, edges, dice)

    async def run(self, replay: Replay, trials: range) -> Proposals:
        halves = range(trials.start // _BLOCK * _BLOCK * 2, -(-trials.stop // _BLOCK) * _BLOCK * 2)
        positions, ids, *_ = await self._edges.run(replay, halves)
        found, ends = await self._backend.ends(replay, distinct(ids))
        hit, order = np.isin(ids, found), found.argsort()
        positions, rows = positions[hit], order[found.searchsorted(ids[hit], sorter=order)]
        nodes = ends[self.dice.below("end", 2, halves)[positions - halves.start], rows]

        sources, targets = (np.flatnonzero(positions % 2 == side) for side in (0, 1))
        _, first, second = np.intersect1d(
            _ranks(positions[sources] // 2), _ranks(positions[targets] // 2), True, True
        )
        pairs = packed(nodes[sources[first]], nodes[targets[second]])
        positions = positions[sources[first]] // 2
        asked = (positions >= trials.start) & (positions < trials.stop)
        return Proposals(positions[asked], pairs[asked])


def _ranks(positions: Ints) -> Ints:
    """Maps each of the ascending positions to its block's start plus its rank in that block."""
    starts = positions // _BLOCK * _BLOCK
    return starts + np.arange(len(positions)) - positions.searchsorted(starts)


class _ByProbe(_ByDegree):
    base = IdProbe


class _ByShortList(_ByDegree):
    base = ShortList


class _ByDegreeTable(_ByDegree):
    base = DegreeTable


BY_DEGREE: dict[type[Method], type[Method]] = {
    method.base: method for method in (_ByProbe, _ByShortList, _ByDegreeTable)
}
