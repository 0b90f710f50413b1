"""Draw each end from a range of node ids, or from a list of those that have the labels.

Exact because the range or the list holds each such node once, and the two ends are independent.
"""

from collections.abc import Sequence
from functools import partial
from typing import Self

from asyncsample.arrays import Ints, distinct, ints
from asyncsample.errors import NoEdgesError
from asyncsample.methods.base import Forecast, Method, Proposals, Setup
from asyncsample.oracles.nodes import packed
from asyncsample.oracles.pairs import ends_of, nodes_of
from asyncsample.oracles.protocol import Oracle, Survey
from asyncsample.reading.tables import TableKind
from asyncsample.runtime.cache import Page
from asyncsample.runtime.dice import Dice
from asyncsample.runtime.replay import Replay

_NO_NODES = "there are no non-edges, since no node has the view's labels"


async def _pages(side: int, oracle: Oracle, survey: Survey) -> Sequence[Page]:
    nodes = nodes_of(oracle)
    return nodes.pages(side, (await nodes.ends())[side])


_LISTS = [
    TableKind(f"list of {end} nodes", partial(_pages, side), distinct)
    for side, end in enumerate(("source", "target"))
]


async def node_list(setup: Setup, side: int) -> Ints:
    """The nodes that can be the source (0) or the target (1)."""
    labels = nodes_of(setup.oracle).labels
    kind = _LISTS[labels.index(labels[side])]
    return await setup.freshness.table(kind)


class NodeProbe(Method):
    name = "node-probe"
    idea = "seeks two random node ids, and tries again if they are joined or not in use"
    rate = 1.0

    def __init__(self, ends: Sequence[range | Ints], dice: Dice) -> None:
        self._ends = ends
        self.dice = dice

    @classmethod
    def forecast(cls, survey: Survey, max_multiplicity: int) -> Forecast:
        sources, targets = (len(end.ids) / max(end.size, 1) for end in ends_of(survey))
        return Forecast(sources * targets)

    @classmethod
    async def prepare(cls, setup: Setup, dice: Dice) -> Self:
        if not all(end.ids for end in ends_of(setup.survey)):
            raise NoEdgesError(_NO_NODES)
        return cls([end.ids for end in ends_of(setup.survey)], dice)

    async def run(self, replay: Replay, trials: range) -> Proposals:
        def drawn(name: str, nodes: range | Ints) -> Ints:
            places = self.dice.below(name, len(nodes), trials)
            return nodes.start + places if isinstance(nodes, range) else nodes[places]

        return Proposals(ints(trials), packed(*map(drawn, ("source", "target"), self._ends)))


class NodeList(NodeProbe):
    name = "node-list"
    idea = "lists the nodes that have the labels once, then draws both ends from the lists"
    table = _LISTS[0]

    @classmethod
    def forecast(cls, survey: Survey, max_multiplicity: int) -> Forecast:
        return Forecast(1, sum(end.size for end in ends_of(survey)) / 2)

    @classmethod
    async def prepare(cls, setup: Setup, dice: Dice) -> Self:
        lists = [await node_list(setup, side) for side in (0, 1)]
        if not all(map(len, lists)):
            raise NoEdgesError(_NO_NODES)
        return cls(lists, dice)
