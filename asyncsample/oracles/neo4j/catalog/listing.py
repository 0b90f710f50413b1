"""Lists a filtered view's matches in one query, as a user would, and estimates that query's cost.

Our other queries fence each predicate off from the planner. In this one, the planner may start from
an index, or test a node before it looks at the node's relationships. Every id that is drawn from
the list is still tested by the fenced query.
"""

import math
import time
from collections.abc import Iterator, Mapping
from typing import Any

from asyncsample.arrays import Ints, ints
from asyncsample.errors import DatabaseError
from asyncsample.oracles.neo4j.bolt import faults
from asyncsample.oracles.neo4j.bolt.connection import Connection
from asyncsample.oracles.neo4j.queries import seeks
from asyncsample.oracles.selection import Criteria
from asyncsample.oracles.survey import Listing, Start
from asyncsample.runtime.cache import Recent
from asyncsample.runtime.limiter import LARGEST_ANSWER

# These costs are in seeks by id. Each is a little under what was measured, because the rejected
# trials before a listing are paid for as well.
_SCAN_A_RELATIONSHIP = 0.05
_SCAN_A_NODE = 0.05
_ONE_QUERY = 256


class Planner:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._starts: Recent[tuple[float, Start]] = Recent()

    async def listing(
        self, selection: Criteria, nodes: int, scanned: int, labelled: int | None
    ) -> Listing:
        """Returns the cheapest way to start the listing query, and its cost.

        A scan would read `scanned` items. Starting from the rarest label of either end would read
        `labelled` relationships.

        The planner's own estimates are not used. They change as its cached plans age, and a seed
        would then not always give the same sample.
        """
        costs: dict[Start, float] = {"scan": _SCAN_A_RELATIONSHIP * scanned}
        if labelled is not None:
            costs["label"] = labelled
        start = await self._start(selection) if selection.predicates else "scan"
        if start == "nodes":
            costs[start] = _SCAN_A_NODE * nodes
        elif start in ("index of nodes", "index of edges"):
            # A scan of an index is priced as if the index held every item, although it holds few if
            # the property is rare.
            most = _SCAN_A_NODE * nodes if start == "index of nodes" else math.inf
            costs[start] = min(most, costs.pop("scan"))
        elif start == "index":
            # An index serves common filters too, for which rejection is cheaper than a list. If
            # this many trials all miss, the filter is not a common one.
            return Listing("index", max(_ONE_QUERY, math.isqrt(scanned) // 4))
        cheapest = min(costs, key=costs.__getitem__)
        return Listing(cheapest, max(_ONE_QUERY, costs[cheapest]))

    async def _start(self, selection: Criteria) -> Start:
        text, parameters = seeks.explained(selection, LARGEST_ANSWER + 1)
        key, now = (text, *map(type, parameters.values())), time.monotonic()
        expires, start = self._starts.get(key, (now, "scan"))
        if now >= expires:
            try:
                [(plan,)] = await self._connection.send(text, parameters)
                start = _start_of(plan)
            except DatabaseError as error:
                # A refusal is ignored. If the predicate is to blame, the query that tests it will
                # report the error.
                if not faults.refused(error):
                    raise
            self._starts.put(key, (now + self._connection.options.max_age, start))
        return start

    async def first_ids(self, selection: Criteria, start: Start, limit: int) -> Ints | None:
        """Returns the ids of up to `limit` matches, or None if one query cannot list them.

        One cause of None is that the planner tested a predicate on an item that the view's earlier
        conditions leave out, and the predicate failed there.
        """
        statement = seeks.first_ids(selection, limit, fenced=start == "scan")
        try:
            rows = await self._connection.if_quick(*statement)
        except DatabaseError as error:
            if faults.refused(error):
                return None
            raise
        return None if rows is None else ints(rows[0][0])


def _start_of(plan: Mapping[str, Any]) -> Start:
    leaves = [step["operatorType"] for step in plan_steps(plan) if not step.get("children")]
    if all(any(word in leaf for word in ("Index", "Seek", "Argument")) for leaf in leaves):
        # A seek reads only the matches. A scan, as for CONTAINS, reads the whole index.
        scans = [leaf for leaf in leaves if "Scan" in leaf]
        if any("Relationship" in leaf for leaf in scans):
            return "index of edges"
        return "index of nodes" if scans else "index"
    first, *later = (step["operatorType"] for step in plan_steps(plan))
    if "Node" in first:
        for name in later:
            if "Filter" in name:
                return "nodes"
            if "Expand" in name:
                break
    return "scan"


def plan_steps(plan: Mapping[str, Any]) -> Iterator[Mapping[str, Any]]:
    """Yields the plan's steps in the order in which rows pass through them."""
    for child in plan.get("children", ()):
        yield from plan_steps(child)
    yield plan
