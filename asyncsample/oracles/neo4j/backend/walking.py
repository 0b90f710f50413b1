"""Cuts a walk over nodes' relationships into queries of bounded size."""

from collections.abc import Awaitable, Callable, Iterator
from functools import partial
from typing import TypeVar

from asyncsample.arrays import Ints, ints, packs
from asyncsample.oracles.backend.slots import Slots

T = TypeVar("T")

# One query walks past about this many relationships, unless a single node has more.
STEPS = 500_000
# Ranking a neighbour, or testing a predicate on it, costs about this many steps.
LOOK = 10


def groups(steps: Ints) -> Iterator[slice]:
    return packs(steps, STEPS)


async def all_nodes(
    slots: Slots, read: Callable[[Ints], Awaitable[T]], steps: Callable[[Ints], Ints]
) -> list[T]:
    """Calls `read` on all the nodes, one query's worth at a time, and returns its answers.

    `steps` turns bounds on the nodes' degrees into their costs. Nodes that cost 0 are left out.
    """
    answers: list[T] = []
    for nodes in map(ints, await slots.node_pages()):
        costs = steps(await slots.degree_bounds(nodes))
        nodes, costs = nodes[costs > 0], costs[costs > 0]
        answers += await slots.replay.ask_all([partial(read, nodes[at]) for at in groups(costs)])
    return answers
