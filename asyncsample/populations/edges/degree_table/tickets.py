"""How many tickets each node has.

Every node id has c, the mean degree. A hub, whose degree is higher, has one more for each edge
beyond c. So only the hubs need be read and kept, and there are at most four tickets an edge.

The degrees count both directions, since that is far cheaper to read from Neo4j.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from asyncsample.arrays import Ints, ints
from asyncsample.oracles.backend.adjacency import Adjacency
from asyncsample.oracles.survey import Survey
from asyncsample.runtime.cache import Page, Ready


class Tickets:
    """Each node also has a *key*: its rank if it is a hub, and else a number after those."""

    def __init__(self, pairs: Ints) -> None:
        """From the bound on node ids and c, then each hub and its degree."""
        nodes, self._each = pairs[:2].tolist()
        hubs, degrees = pairs[2:].reshape(-1, 2).T
        order = hubs.argsort(kind="stable")
        # The last is no node, and ends every search.
        self._hubs = np.append(hubs[order], nodes)
        extras = np.maximum(degrees[order] - self._each, 0)
        self._starts = nodes * self._each + np.append(0, extras.cumsum())
        """Where each hub's further tickets start, and then where they all end."""
        self.count = int(self._starts[-1])
        self.key_bound = len(hubs) + nodes
        self.bytes = self._hubs.nbytes + self._starts.nbytes
        self.lists: Any = None
        """Those that were read for these tickets, which grow old with them."""

    def places(self, tickets: Ints) -> tuple[Ints, Ints, Ints]:
        """The node that has each ticket, which of its tickets it is, and the node's key."""
        nodes, indices = np.divmod(tickets, max(self._each, 1))
        further = tickets >= self._starts[0]
        keys = np.empty_like(tickets)
        keys[further] = ranks = self._starts.searchsorted(tickets[further], "right") - 1
        nodes[further] = self._hubs[ranks]
        indices[further] = self._each + tickets[further] - self._starts[ranks]
        ranks = self._hubs.searchsorted(others := nodes[~further])
        keys[~further] = np.where(self._hubs[ranks] == others, ranks, len(self._hubs) - 1 + others)
        return nodes, indices, keys

    def owners(self, keys: Ints) -> tuple[Ints, Ints]:
        """The node with each key, and how many tickets it has."""
        hubs = len(self._hubs) - 1
        extras = self._starts.take(keys + 1, mode="clip") - self._starts.take(keys, mode="clip")
        nodes = np.where(keys < hubs, self._hubs.take(keys, mode="clip"), keys - hubs)
        return nodes, self._each + extras


async def ticket_pages(adjacency: Adjacency, survey: Survey) -> Sequence[Page]:
    nodes = range(await adjacency.oracle.node_bound())
    each = 2 * (survey.edge_count or 0) // max(len(nodes), 1)
    return [Ready(ints([len(nodes), each])), *adjacency.hub_pages(survey, nodes, each)]
