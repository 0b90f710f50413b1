"""Walking nodes' relationships on the server.

A `where` predicate could name one of our variables, and would then be bound to it. So it sees
only `source`, `edge`, `target` and names that start with our prefix.
"""

from collections.abc import Awaitable, Callable, Iterator
from functools import partial
from typing import TypeVar

from asyncsample.arrays import Ints, ints, packs
from asyncsample.oracles.backend.questions import Questions
from asyncsample.oracles.neo4j.queries.cypher import conditions, own_prefix, relationship
from asyncsample.oracles.selection import Selection

T = TypeVar("T")

# About how many relationships one query walks past, unless a single node has more.
STEPS = 500_000
# Ranking a neighbour, or testing a predicate on it, costs about this many steps.
LOOK = 10


def groups(steps: Ints) -> Iterator[slice]:
    return packs(steps, STEPS)


async def all_nodes(
    ask: Questions, read: Callable[[Ints], Awaitable[T]], steps: Callable[[Ints], Ints]
) -> list[T]:
    """Reads all the nodes, a query's worth at a time. Those that take no steps are left out."""
    answers: list[T] = []
    for nodes in map(ints, await ask.node_pages()):
        costs = steps(await ask.degree_bounds(nodes))
        nodes, costs = nodes[costs > 0], costs[costs > 0]
        answers += await ask.replay.ask_all([partial(read, nodes[at]) for at in groups(costs)])
    return answers


def each_node(selection: Selection) -> str:
    return (
        f"UNWIND ${own_prefix(selection)}nodes AS wanted "
        "MATCH (node) WHERE id(node) = wanted WITH node SKIP 0 "
    )


def link(selection: Selection) -> str:
    return relationship(selection, f"{own_prefix(selection)}link")


def kept(selection: Selection) -> str:
    """A clause that drops the rows whose link does not match."""
    if not selection.filtered:
        return ""
    name = f"{own_prefix(selection)}link"
    return (
        f"CALL ({name}) {{ "
        f"WITH startNode({name}) AS source, {name} AS edge, endNode({name}) AS target "
        f"{conditions(selection)}RETURN true AS kept }} "
    )
