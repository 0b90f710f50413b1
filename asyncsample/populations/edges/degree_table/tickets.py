"""Shares out tickets among the nodes, so that each has at least as many as its degree.

Every node id gets c tickets, where c is the mean degree, or less if few nodes come near that. A hub
is a node whose degree is above c, and it gets one more ticket for each edge beyond c. So only the
hubs need to be read and stored, and there are at most four tickets per edge.

The degrees count both directions, because that is far cheaper to read from Neo4j.
"""

from collections.abc import Sequence

import numpy as np

from asyncsample.arrays import Ints, distinct, ints
from asyncsample.oracles.backend.adjacency import Adjacency
from asyncsample.oracles.survey import Survey
from asyncsample.runtime.cache import Page, Ready

# In a graph with so many nodes, c is at most the degree that this share of some of them stay
# within.
_MANY_NODES, _USUAL, _LOOKED_AT = 200_000, 0.85, 1_000


class Tickets:
    """Maps tickets to nodes."""

    def __init__(self, pairs: Ints) -> None:
        """`pairs` holds the bound on node ids and c, followed by each hub's id and degree."""
        nodes, self._each = pairs[:2].tolist()
        hubs, degrees = pairs[2:].reshape(-1, 2).T
        order = hubs.argsort(kind="stable")
        # The last entry is a sentinel above every node id, so that no search runs off the end.
        self._hubs = np.append(hubs[order], nodes)
        extras = np.maximum(degrees[order] - self._each, 0)
        self._starts = nodes * self._each + np.append(0, extras.cumsum())
        """The first of each hub's extra tickets, followed by the total number of tickets."""
        self.count = int(self._starts[-1])
        self.bytes = self._hubs.nbytes + self._starts.nbytes

    def places(self, tickets: Ints) -> tuple[Ints, Ints, Ints]:
        """Returns each ticket's node, its index among that node's tickets, and their number."""
        nodes, indices = np.divmod(tickets, max(self._each, 1))
        further = tickets >= self._starts[0]
        ranks = np.empty_like(tickets)
        ranks[further] = of_hubs = self._starts.searchsorted(tickets[further], "right") - 1
        nodes[further] = self._hubs[of_hubs]
        indices[further] = self._each + tickets[further] - self._starts[of_hubs]
        ranks[~further] = self._hubs.searchsorted(nodes[~further])
        extras = self._starts.take(ranks + 1, mode="clip") - self._starts[ranks]
        return nodes, indices, self._each + np.where(self._hubs[ranks] == nodes, extras, 0)


async def ticket_pages(adjacency: Adjacency, survey: Survey) -> Sequence[Page]:
    nodes = range(await adjacency.oracle.node_bound())
    each = 2 * (survey.edge_count or 0) // max(len(nodes), 1)
    if len(nodes) > _MANY_NODES and each > 1:
        # These ids are spread by the golden ratio, which falls in step with no pattern in them.
        spread = (np.arange(_LOOKED_AT) * (5**0.5 - 1) / 2 % 1 * len(nodes)).astype(np.int64)
        usual = np.quantile(await adjacency.oracle.degree_bounds(distinct(spread)), _USUAL)
        each = min(each, max(1, int(usual)))
    return [Ready(ints([len(nodes), each])), *adjacency.hub_pages(survey, nodes, each)]
