"""Questions about the nodes' lists of edges, which a store may answer faster than its oracle can.

A pair of nodes is packed into one integer, so that it can be drawn and asked about as an id is.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from asyncsample.arrays import NO_INTS, Ints, ints
from asyncsample.errors import AssumptionError
from asyncsample.oracles.backend.slots import Slots
from asyncsample.oracles.protocol import Oracle, pages
from asyncsample.oracles.survey import Survey
from asyncsample.runtime.cache import Page
from asyncsample.runtime.limiter import LARGEST_QUERY
from asyncsample.runtime.replay import Replay

PAIR_BASE = 2**32
_NODE_BOUND = 2**31


class Checked(NamedTuple):
    """The packed pairs whose nodes exist and have the view's labels."""

    apart: Ints
    """The pairs that no edge joins."""
    joined: Ints = NO_INTS
    """The other pairs, if they were asked for."""
    edges: Ints = NO_INTS
    """For each joined pair, the id of one edge that joins it."""


class Adjacency:
    """The lists of one view's nodes. These defaults go through the oracle protocol."""

    def __init__(self, oracle: Oracle) -> None:
        self.oracle = oracle

    walks = False
    """Whether the store must walk a list to reach an index. If so, whole `lists` are worth
    keeping."""
    checks_pairs = False
    """Whether the store can `check` pairs. If not, their nodes' lists are walked."""

    def slots(self, replay: Replay) -> Slots:
        return Slots(self.oracle, replay)

    def hub_pages(self, survey: Survey, nodes: range, floor: int) -> Sequence[Page]:
        """Returns questions whose answers hold the nodes whose degree may pass the floor, each
        followed by a bound on its degree."""

        async def read(page: range) -> Ints:
            degrees = await self.oracle.degree_bounds(ids := ints(page))
            return np.column_stack([ids, degrees])[degrees > floor].ravel()

        return pages(read, nodes, LARGEST_QUERY)

    async def lists(self, nodes: Ints, limit: int) -> tuple[Ints, Ints] | None:
        """Reads the outgoing lists of distinct nodes, up to `limit` entries of each.

        It returns their lengths and the ids in them, in the order that `neighbours` goes by, or
        None if they cannot be read whole. A list that may not fit one answer is asked for alone.
        """
        return None

    async def check(self, pairs: Ints, avoid: Self | None, with_joined: bool) -> Checked:
        """Finds in one question which packed pairs an edge of `avoid` joins, in either direction.

        `avoid` belongs to a view of the same graph. If it is None, only the nodes are checked.
        """
        return Checked(pairs)


def packed(sources: Ints, targets: Ints) -> Ints:
    """Returns one id for each ordered pair."""
    if (highest := max(sources.max(initial=0), targets.max(initial=0))) >= _NODE_BOUND:
        raise AssumptionError(
            f"non-edges need node ids below {_NODE_BOUND:,}, but this graph's reach {highest:,}"
        )
    return sources * PAIR_BASE + targets


def unpacked(pairs: Ints) -> Ints:
    """Returns the sources and the targets, as two rows."""
    return np.array([pairs >> 32, pairs & (PAIR_BASE - 1)])
