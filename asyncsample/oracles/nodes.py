"""What a store must tell of its nodes for non-edges, and which pairs of them are joined."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import NamedTuple, Self

import numpy as np

from asyncsample.arrays import Ints
from asyncsample.errors import AssumptionError
from asyncsample.runtime.cache import Page

PAIR_BASE = 2**32
_NODE_BOUND = 2**31


class End(NamedTuple):
    """The nodes that have the labels of one end."""

    size: int
    """At least as many as there are. Only costs depend on it."""
    ids: range
    """Holds them all."""


class Checked(NamedTuple):
    """Packed pairs whose nodes exist and have the labels."""

    apart: Ints
    joined: Ints
    """The others, if they were asked for."""
    edges: Ints
    """For each of those, the id of one edge that joins it."""


class LabelCounts(NamedTuple):
    nodes: int
    edges: int
    by_label: Mapping[str, Sequence[int]]
    """For some labels: how many nodes have it, how many edges leave those, and how many arrive."""


class Nodes(ABC):
    labels: tuple[tuple[str, ...], tuple[str, ...]]
    """The view's, for sources and for targets."""

    @abstractmethod
    async def ends(self) -> tuple[End, End]: ...

    @abstractmethod
    def pages(self, side: int, end: End) -> Sequence[Page]:
        """Questions whose answers hold the nodes with the labels of that side."""

    @abstractmethod
    async def check(self, pairs: Ints, avoid: Self | None, with_joined: bool) -> Checked:
        """In one question: which of the packed pairs an edge of `avoid` joins, in either
        direction. That is a view of the same graph, or None for no edges at all."""

    async def seems_empty(self) -> bool:
        """Whether the view has a `where` that none of the first few edges of its types passes."""
        return False

    @abstractmethod
    async def label_counts(self) -> LabelCounts | None:
        """For the edges of the view's types. None if the store cannot count them cheaply."""


def packed(sources: Ints, targets: Ints) -> Ints:
    """One id for each ordered pair."""
    if (highest := max(sources.max(initial=0), targets.max(initial=0))) >= _NODE_BOUND:
        raise AssumptionError(
            f"non-edges need node ids below {_NODE_BOUND:,}, but this graph's reach {highest:,}"
        )
    return sources * PAIR_BASE + targets


def unpacked(pairs: Ints) -> Ints:
    """The sources and the targets, as two rows."""
    return np.array([pairs >> 32, pairs & (PAIR_BASE - 1)])
