"""The arrays of a graph in memory, as its backends see them."""

from collections.abc import Awaitable, Callable, Iterable, Mapping
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from asyncsample.arrays import NO_INTS, Bools, Ints, Objects, among, objects


class Arrays(NamedTuple):
    sources: Ints
    targets: Ints
    matching: Bools
    """For each edge, whether the view has it."""
    types: list[str]
    properties: Mapping[str, Objects]
    computed: Mapping[str, Any]
    """The function for each of the edges' computed properties."""
    node_count: int
    members: Mapping[str, Ints]
    """The nodes that have each label, distinct and ascending."""
    node_properties: Mapping[str, Objects]
    once: Callable[[object, int, Callable[[], Any]], Awaitable[Any]]
    """Takes a key, a size and a function, and gives what the function built for this view."""

    def have(self, labels: Iterable[str], nodes: Ints) -> Bools:
        """Says for each id whether it is a node that has all these labels."""
        each = (among(nodes, self.members.get(label, NO_INTS)) for label in labels)
        return reduce(np.logical_and, each, (nodes >= 0) & (nodes < self.node_count))

    def labels_of(self, nodes: Ints) -> Objects:
        """Returns a sorted tuple of labels for each node."""
        combinations: list[tuple[str, ...]] = [()]
        numbers = np.zeros(len(nodes), np.int64)
        for label, members in sorted(self.members.items()):
            has = among(nodes, members)
            before, back = np.unique(numbers[has], return_inverse=True)
            numbers[has] = len(combinations) + back
            combinations += [(*combinations[number], label) for number in before.tolist()]
        return objects(combinations)[numbers]
