"""Counts triangles on the server, starting from the lower-ranked end of each pair of nodes.

Nodes are ranked by `degree_bounds`, and then by id. A joined pair *holds* the triangles whose third
node ranks above the pair's lower end. Each node's degree bound is at least its number of
neighbours, and the degree bounds add up to at most 2m. The proof that bounds one edge's share of
the triangles needs nothing more of them.
"""

import math
from functools import partial

import numpy as np

from asyncsample.arrays import Ints
from asyncsample.oracles.backend.oriented import ranked
from asyncsample.oracles.backend.slots import Slots
from asyncsample.oracles.neo4j.backend import walking
from asyncsample.oracles.neo4j.backend.walking import LOOK
from asyncsample.oracles.neo4j.catalog.store import EdgeView
from asyncsample.oracles.neo4j.queries import cypher
from asyncsample.oracles.neo4j.queries.catalogue import Purpose, query
from asyncsample.oracles.neo4j.queries.cypher import Statement, own_prefix
from asyncsample.oracles.neo4j.queries.walks import degree_bound, each_node, kept, link
from asyncsample.oracles.selection import Selection
from asyncsample.oracles.survey import Survey
from asyncsample.runtime.tasks import compute


async def held(view: EdgeView, slots: Slots, ends: Ints) -> Ints:
    ends, degrees = ranked(ends, await slots.degree_bounds(ends.ravel()))
    (highs, lows), first, back = await compute(
        10 * ends.size,
        partial(np.unique, ends[::-1], axis=1, return_index=True, return_inverse=True),
    )
    # Pairs in one query that have the same higher end share one walk along that node's list.
    walks = np.minimum(degrees[1, first], walking.STEPS // 2) * (np.diff(highs, prepend=-1) != 0)
    groups = list(walking.groups(LOOK * (1 + degrees[0, first]) + walks))
    queries = (held_by(view.selection, lows[at].tolist(), highs[at].tolist()) for at in groups)
    answers = await slots.replay.ask_all([partial(view.row, query) for query in queries])
    found = np.zeros((2, len(lows)), np.int64)
    for group, (rows, *columns) in zip(groups, answers, strict=True):
        found[:, group.start + np.array(rows, np.int64)] = columns
    return found[:, back.ravel()]


async def all_triangles(view: EdgeView, slots: Slots, survey: Survey) -> int:
    async def read(nodes: Ints) -> int:
        [twice] = await view.row(_held_at(view.selection, nodes.tolist()))
        return int(twice)

    def steps(degrees: Ints) -> Ints:
        # Each pair at a node carries the list of that node's higher-ranked neighbours, so the cost
        # grows with the square of that list's length.
        above = np.minimum(degrees, math.isqrt(2 * (survey.edge_count or 0)))
        return np.where(degrees > 1, LOOK * degrees + above**2, 0)

    return sum(await walking.all_nodes(slots, read, steps)) // 2


@query(Purpose.ESTIMATORS, of=Selection, lows=[[]], highs=[[]])
def held_by(selection: Selection, lows: list[int], highs: list[int]) -> Statement:
    """Builds the query for the pairs (`lows[i]`, `highs[i]`).

    For each pair that is joined, the query returns its index i, the number of triangles that it
    holds, and the number of relationships that join it.
    """
    own = own_prefix(selection)
    text = (
        f"UNWIND range(0, size(${own}lows) - 1) AS at "
        f"WITH at, ${own}lows[at] AS wanted, ${own}highs[at] AS high "
        f"MATCH (node) WHERE id(node) = wanted WITH at, high, node SKIP 0 {_above(selection)}"
        "UNWIND [row IN range(0, size(above) - 1) WHERE above[row] = high] AS row "
        f"WITH high, collect([[at, times[row]], above]) AS pairs {_closed(selection)}"
        "RETURN collect(tag[0]), collect(closed), collect(tag[1])"
    )
    return cypher.statement(selection, text, lows=lows, highs=highs)


@query(Purpose.ESTIMATORS, of=Selection, nodes=[[0], [0, 1]])
def _held_at(selection: Selection, nodes: list[int]) -> Statement:
    """Builds the query that sums the triangles held by the pairs whose lower end is in `nodes`."""
    # The pairs of a single node have no walk to share, and may be too many to collect in memory.
    pairs = "collect([0, above])" if len(nodes) > 1 else "[[0, above]]"
    text = (
        f"{each_node(selection)}{_above(selection)}WITH above WHERE size(above) > 1 "
        f"UNWIND above AS high WITH high, {pairs} AS pairs {_closed(selection)}RETURN sum(closed)"
    )
    return cypher.statement(selection, text, nodes=nodes)


def _above(selection: Selection) -> str:
    """Returns Cypher that adds the columns `above` and `times` to each row with a `node`.

    `above` lists the ids of the neighbours that rank above the node, and `times` says how many
    relationships join each of them to it. The other neighbours, which can be millions, are dropped
    before anything is collected.
    """
    return (
        f"CALL (node) {{ WITH {degree_bound(selection, 'node')} AS floor "
        f"MATCH (node)-{link(selection)}-(far) "
        f"WITH floor, far, {own_prefix(selection)}link, "
        f"{degree_bound(selection, 'far')} AS degree "
        f"WHERE degree > floor OR (degree = floor AND id(far) > id(node)) {kept(selection)}"
        "WITH id(far) AS id, count(*) AS parallel "
        "RETURN collect(id) AS above, collect(parallel) AS times } "
    )


def _closed(selection: Selection) -> str:
    """Returns Cypher that counts the triangles that each pair holds.

    Each row that comes in has a node id `high`, and its `pairs` as lists of [tag, above]. Each row
    that goes out has one pair's `tag` and `closed`, which is how many nodes of its `above` are
    joined to `high`.

    The pairs share one walk. It goes along the list of `high`, or along the lists of all their
    `above` nodes if those are shorter in total. The walk keeps only the nodes that it was looking
    for, so a hub takes no extra memory.
    """
    return (
        "MATCH (hub) WHERE id(hub) = high WITH hub, pairs SKIP 0 "
        "CALL (hub, pairs) { UNWIND pairs AS pair UNWIND pair[1] AS third "
        "WITH DISTINCT third WHERE third <> id(hub) "
        "MATCH (other) WHERE id(other) = third "
        "RETURN collect(other) AS others, collect(third) AS thirds, "
        f"sum({degree_bound(selection, 'other')}) AS steps }} "
        f"WITH hub, pairs, others, thirds, steps < {degree_bound(selection, 'hub')} AS inward "
        "CALL (hub, others, thirds, inward) { "
        "UNWIND CASE WHEN inward THEN others ELSE [hub] END AS near "
        f"MATCH (near)-{link(selection)}-(far) "
        f"WITH near, far, {own_prefix(selection)}link SKIP 0 "
        "WHERE CASE WHEN inward THEN far = hub ELSE id(far) IN thirds END "
        f"{kept(selection)}"
        "RETURN collect(DISTINCT id(CASE WHEN inward THEN near ELSE far END)) AS joined } "
        "UNWIND pairs AS pair "
        "WITH pair[0] AS tag, size([third IN pair[1] WHERE third IN joined]) AS closed "
    )
