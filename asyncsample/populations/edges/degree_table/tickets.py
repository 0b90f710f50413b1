"""Shares out tickets among the nodes, so that each has at least as many as its degree.

Every node id gets c tickets, where c is the mean degree. A hub is a node whose degree is above c,
and it gets one more ticket for each edge beyond c. So only the hubs need to be read and stored, and
there are at most four tickets per edge.

The degrees count both directions, because that is far cheaper to read from Neo4j.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from asyncsample.arrays import Ints, ints
from asyncsample.oracles.backend.adjacency import Adjacency
from asyncsample.oracles.survey import Survey
from asyncsample.runtime.cache import Page, Ready


class Tickets:
    """Maps tickets to nodes.

    Each node also has a *key*, which `Lists` uses as an index. A hub's key is its rank among the
    hubs by id. Any other node's key is its id plus the number of hubs.
    """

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
        self.key_bound = len(hubs) + nodes
        self.bytes = self._hubs.nbytes + self._starts.nbytes
        self.lists: Any = None
        """The `Lists` that were read for these tickets. They expire together with this table."""

    def places(self, tickets: Ints) -> tuple[Ints, Ints, Ints]:
        """Returns each ticket's node, its index among that node's tickets, and the node's key."""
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
        """Returns the node that has each key, and that node's number of tickets."""
        hubs = len(self._hubs) - 1
        extras = self._starts.take(keys + 1, mode="clip") - self._starts.take(keys, mode="clip")
        nodes = np.where(keys < hubs, self._hubs.take(keys, mode="clip"), keys - hubs)
        return nodes, self._each + extras


async def ticket_pages(adjacency: Adjacency, survey: Survey) -> Sequence[Page]:
    nodes = range(await adjacency.oracle.node_bound())
    each = 2 * (survey.edge_count or 0) // max(len(nodes), 1)
    return [Ready(ints([len(nodes), each])), *adjacency.hub_pages(survey, nodes, each)]
