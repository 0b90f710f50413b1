"""Degrees within a filtered view, which take a walk."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from asyncsample.arrays import NO_INTS, Ints
from asyncsample.oracles.backend.questions import Questions
from asyncsample.oracles.neo4j.backend import walking
from asyncsample.oracles.neo4j.backend.walking import LOOK, each_node, kept, link
from asyncsample.oracles.neo4j.catalog.store import View
from asyncsample.oracles.neo4j.queries import cypher
from asyncsample.oracles.neo4j.queries.cypher import Statement
from asyncsample.oracles.selection import Selection


async def filtered_degrees(view: View, ask: Questions, nodes: Ints) -> Ints:
    groups = walking.groups(LOOK * (1 + await ask.degree_bounds(nodes)))
    answers = await ask.replay.ask_all([partial(_read, view, nodes[at]) for at in groups])
    return np.concatenate([NO_INTS, *answers])


async def all_filtered_degrees(
    view: View, ask: Questions, reduce: Callable[[Ints], int]
) -> list[int] | None:
    if ask.listed is not None:
        return None

    async def read(nodes: Ints) -> int:
        return reduce(await _read(view, nodes))

    return await walking.all_nodes(ask, read, lambda degrees: LOOK * degrees)


def statements(view: View, properties: Sequence[str]) -> list[Statement]:
    return [_degrees(view.selection, [])]


async def _read(view: View, nodes: Ints) -> Ints:
    found, counts = await view.row(_degrees(view.selection, nodes.tolist()))
    degrees = np.zeros(len(nodes), np.int64)
    degrees[nodes.searchsorted(found)] = counts
    return degrees


def _degrees(selection: Selection, nodes: list[int]) -> Statement:
    """The nodes that have matching relationships, and how many. A loop counts twice."""
    text = (
        f"{each_node(selection)}CALL (node) {{ "
        f"MATCH (node)-{link(selection)}-(far) {kept(selection)}"
        "RETURN sum(CASE WHEN far = node THEN 2 ELSE 1 END) AS degree } "
        "RETURN collect(id(node)), collect(degree)"
    )
    return cypher.statement(selection, text, nodes=nodes)


ANSWERS = (filtered_degrees, all_filtered_degrees)
