"""Counts nodes' degrees within a filtered view, which takes a walk over their relationships."""

from collections.abc import Callable
from functools import partial

import numpy as np

from asyncsample.arrays import NO_INTS, Ints
from asyncsample.oracles.backend.slots import Slots
from asyncsample.oracles.neo4j.backend import walking
from asyncsample.oracles.neo4j.backend.walking import LOOK
from asyncsample.oracles.neo4j.catalog.store import EdgeView
from asyncsample.oracles.neo4j.queries import cypher
from asyncsample.oracles.neo4j.queries.catalogue import Purpose, query
from asyncsample.oracles.neo4j.queries.cypher import Statement
from asyncsample.oracles.neo4j.queries.walks import each_node, kept, link
from asyncsample.oracles.selection import Selection


async def filtered_degrees(view: EdgeView, slots: Slots, nodes: Ints) -> Ints:
    groups = walking.groups(LOOK * (1 + await slots.degree_bounds(nodes)))
    answers = await slots.replay.ask_all([partial(_read, view, nodes[at]) for at in groups])
    return np.concatenate([NO_INTS, *answers])


async def all_filtered_degrees(
    view: EdgeView, slots: Slots, reduce: Callable[[Ints], int]
) -> list[int]:
    async def read(nodes: Ints) -> int:
        return reduce(await _read(view, nodes))

    return await walking.all_nodes(slots, read, lambda degrees: LOOK * degrees)


async def _read(view: EdgeView, nodes: Ints) -> Ints:
    found, counts = await view.row(_degrees(view.selection, nodes.tolist()))
    degrees = np.zeros(len(nodes), np.int64)
    degrees[nodes.searchsorted(found)] = counts
    return degrees


@query(Purpose.ESTIMATORS, of=Selection)
def _degrees(selection: Selection, nodes: list[int]) -> Statement:
    """Builds the query that counts each node's matching relationships. A loop counts twice."""
    text = (
        f"{each_node(selection)}CALL (node) {{ "
        f"MATCH (node)-{link(selection)}-(far) {kept(selection)}"
        "RETURN sum(CASE WHEN far = node THEN 2 ELSE 1 END) AS degree } "
        "RETURN collect(id(node)), collect(degree)"
    )
    return cypher.statement(selection, text, nodes=nodes)
