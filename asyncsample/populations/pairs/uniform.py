"""Draw each end of a pair as a node is drawn: from a range of ids, or from a list of them.

This is exact because the method for nodes is, and the two ends are picked independently.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Self

from asyncsample.arrays import Ints, ints
from asyncsample.errors import NoEdgesError
from asyncsample.oracles.backend.adjacency import packed
from asyncsample.oracles.survey import Survey, candidates
from asyncsample.populations.id_list import IdList
from asyncsample.populations.id_probe import IdProbe
from asyncsample.populations.pairs.population import Pairs, ends_of, pairs_in
from asyncsample.reading.tables import TableKind
from asyncsample.runtime.cache import Page
from asyncsample.runtime.dice import Dice
from asyncsample.runtime.replay import Replay
from asyncsample.trials.method import Drawable, Forecast, Method, Proposals, Setup

_NO_NODES = "there are no non-edges, since no node has the view's labels"


def node_table(pairs: Pairs, side: int) -> TableKind[Ints]:
    """Returns the id list of the nodes that can be the source, for side 0, or the target."""
    nodes = pairs.nodes(side)
    kind = IdList.table(nodes)

    async def pages(survey: Survey) -> Sequence[Page]:
        return await kind.pages(await nodes.survey())

    # It is kept beside the pairs' survey, since that is what vouches for it.
    cache = pairs.caches[pairs.by_degree, pairs.labels[side]]
    return kind._replace(name="list of nodes", cache=cache, pages=pages)


class NodeProbe(Method):
    name = "node-probe"
    idea = "seeks two random node ids, and tries again if they are joined or not in use"
    rate = 1.0

    def __init__(self, ends: Sequence[IdProbe | IdList], dice: Dice) -> None:
        self._sources, self._targets = ends
        self.dice = dice

    @classmethod
    def forecast(cls, population: Drawable, survey: Survey) -> Forecast:
        each = (len(end.id_range or ()) / (candidates(end) or 1) for end in ends_of(survey))
        return Forecast(math.prod(each))

    @classmethod
    async def prepare(cls, setup: Setup, dice: Dice) -> Self:
        ends = ends_of(setup.survey)
        if not all(end.id_range for end in ends):
            raise NoEdgesError(_NO_NODES)
        return cls([await IdProbe.prepare(replace(setup, survey=end), dice) for end in ends], dice)

    async def run(self, replay: Replay, trials: range) -> Proposals:
        ends = self._sources.pick("source", trials), self._targets.pick("target", trials)
        return Proposals(ints(trials), packed(*ends))


class NodeList(NodeProbe):
    name = "node-list"
    idea = "lists the nodes that have the labels once, then draws both ends from the lists"

    @classmethod
    def table(cls, population: Drawable) -> TableKind[Ints]:
        return node_table(pairs_in(population), 0)

    @classmethod
    def forecast(cls, population: Drawable, survey: Survey) -> Forecast:
        return Forecast(1, sum(candidates(end) or 0 for end in ends_of(survey)) / 2)

    @classmethod
    async def prepare(cls, setup: Setup, dice: Dice) -> Self:
        pairs = pairs_in(setup.population)
        lists = [await setup.freshness.table(node_table(pairs, side)) for side in (0, 1)]
        if not all(map(len, lists)):
            raise NoEdgesError(_NO_NODES)
        return cls([IdList(ids, dice) for ids in lists], dice)
