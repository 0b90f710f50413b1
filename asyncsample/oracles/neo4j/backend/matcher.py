"""Neo4j's answers to the questions of `estimate.query` and `sample_matches`."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, cast

import numpy as np

from asyncsample.arrays import NO_INTS, Ints, distinct, ints
from asyncsample.cypher.anchors import Anchor
from asyncsample.cypher.clauses import CANNOT
from asyncsample.cypher.clock import at_moment, plain_clocks
from asyncsample.cypher.itinerary import Check, Itinerary, Take
from asyncsample.cypher.outputs import AGGREGATES
from asyncsample.cypher.parsed import ParsedQuery
from asyncsample.cypher.patterns import Hop
from asyncsample.cypher.sizes import PatternSizes, StoredCount, wanted_counts
from asyncsample.errors import DatabaseError
from asyncsample.oracles.backend.matcher import GroupRows, Matcher, Opening, Ranked, Trip
from asyncsample.oracles.naming.names import used_in_query
from asyncsample.oracles.neo4j.bolt import faults
from asyncsample.oracles.neo4j.bolt.connection import Rows
from asyncsample.oracles.neo4j.bolt.values import returned
from asyncsample.oracles.neo4j.catalog.listing import plan_steps
from asyncsample.oracles.neo4j.catalog.store import Store
from asyncsample.oracles.neo4j.queries import hubs, rows
from asyncsample.oracles.neo4j.queries.completion import Completion
from asyncsample.oracles.neo4j.queries.cypher import Statement, any_of, labelled
from asyncsample.runtime.meter import current_cost, metered

_FEW_ROWS = 20_000


class Neo4jMatcher(Matcher):
    def __init__(self, store: Store, graph: Any) -> None:
        self._store, self._graph = store, graph
        self._send = store.connection.send

    def view(self, parsed: ParsedQuery, anchor: Anchor) -> object:
        where, parameters = anchor.where, parsed.parameters if anchor.where else None
        if where and parsed.moment is not None:
            name = f"{parsed.prefix}moment"
            where, parameters = (
                at_moment(where, f"${name}"),
                {**parsed.parameters, name: parsed.moment},
            )
        if anchor.hop is None:
            return self._graph.nodes(*anchor.labels, where=where, parameters=parameters)
        source, target = anchor.end_labels
        return self._graph.matching(
            types=anchor.hop.types,
            source_label=source,
            target_label=target,
            where=where,
            parameters=parameters,
        )

    async def opening(self, parsed: ParsedQuery) -> Opening:
        try:
            [(plan,)] = await self._send(f"EXPLAIN {parsed.text}", parsed.parameters)
        except DatabaseError as error:
            raise faults.about_own_query(error) from error.__cause__
        if others := [call for call in parsed.code.calls() if call.function not in AGGREGATES]:
            aggregates = await self._store.aggregates()
            for call in (call for call in others if call.function in aggregates):
                raise call.code.refusal(f"{CANNOT} this aggregating function is not estimated.")
        starts = list(_starts(plan))
        if all("CountStore" in start for start in starts):
            return "counts"
        if any("Scan" in start for start in starts):
            return "scan"
        most = max(step.get("args", {}).get("EstimatedRows", 0) for step in plan_steps(plan))
        return "few" if most <= _FEW_ROWS else "index"

    async def sizes(self, parsed: ParsedQuery) -> PatternSizes:
        wanted, layout = wanted_counts(parsed), await self._store.layout()
        [(counts,)] = await self._send(f"RETURN [{', '.join(map(_count, wanted))}] AS counts")
        return PatternSizes(dict(zip(wanted, counts, strict=True)), self._store.why_no_ids(layout))

    async def moment(self, parsed: ParsedQuery) -> object:
        if not any(plain_clocks(parsed.code)):
            return None
        [(now,)] = await self._send("RETURN datetime()")
        return now

    async def hints(self, parsed: ParsedQuery) -> list[str]:
        return await self._store.vocabulary.complaints(used_in_query(parsed), ())

    async def scans(self, parsed: ParsedQuery, itinerary: Itinerary) -> bool:
        trip = Trip(itinerary, NO_INTS, NO_INTS, False)
        statement = Completion(parsed, itinerary).statement(trip, range(0), "EXPLAIN ")
        [(plan,)] = await self._send(*statement)
        return any("Scan" in start for start in _starts(plan))

    async def complete(self, parsed: ParsedQuery, trip: Trip, start: str = "") -> list[GroupRows]:
        completion = Completion(parsed, trip.itinerary)
        asking = partial(completion.statement, trip, start=start)
        return _group_rows(await self._of_draws(asking, range(len(trip.ids) * completion.shares)))

    async def _of_draws(self, asking: Callable[[range], Statement], shares: range) -> Rows:
        try:
            return await self._store.pieces.rows(asking, shares)
        except DatabaseError as error:
            if not faults.too_much(error.__cause__):
                raise
            raise DatabaseError(
                "the rows of one drawn node or relationship take more time or memory than a query "
                "may use. Leaving that draw out would bias the answer against hubs. Raise the "
                "timeout, or narrow the pattern, as by a lower limit on a path's length."
            ) from error.__cause__

    async def profile(self, parsed: ParsedQuery, trip: Trip) -> tuple[list[GroupRows], int]:
        completion = Completion(parsed, trip.itinerary)
        whole = completion.statement(trip, range(len(trip.ids) * completion.shares), "PROFILE ")
        with metered(cost := current_cost()):
            before = cost.hits
            try:
                # Divided work can take other hits, so a mere fault must not divide it.
                found = _group_rows(await self._once(*whole))
            except DatabaseError as error:
                if not faults.too_much(error.__cause__):
                    raise
                found = await self.complete(parsed, trip, "PROFILE ")
            return found, cost.hits - before

    async def _once(self, text: str, parameters: Mapping[str, Any]) -> Rows:
        """Sends a query that is not tried again if the server finds it too slow or too large."""
        try:
            return await self._send(text, parameters, optional=True)
        except DatabaseError as error:
            if not isinstance(error.__cause__, faults.NoReplyError):
                raise
        return await self._send(text, parameters)

    async def hubs(self, hop: Hop, end: str, scouts: Anchor, ids: Ints, least: int) -> Ints:
        text = hubs.largest_beside(hop, end, by_edges=scouts.hop is not None)
        [(found,)] = await self._send(text, {"own": {"ids": ids.tolist(), "least": least}})
        return ints(found)

    async def across(self, hop: Hop, end: str, nodes: Ints) -> Ints:
        [(found,)] = await self._send(hubs.few_across(hop, end), {"own": {"hubs": nodes.tolist()}})
        return ints(found)

    async def at_hubs(self, hop: Hop, by_end: Mapping[str, Ints]) -> tuple[Ints, Ints]:
        found = []
        for end, some in by_end.items():
            own = {"hubs": some.tolist(), "others": by_end.get(hop.other(end), NO_INTS).tolist()}
            found += await self._send(hubs.anchors_at(hop, end), {"own": own})
        examples = [example for _, example in found if example is not None]
        heavy = [id_ for some, _ in found for id_ in some]
        return distinct(ints(heavy)), distinct(ints(examples))

    async def exact(self, parsed: ParsedQuery) -> Sequence[Sequence[Any]]:
        try:
            found = await self._once(parsed.text, parsed.parameters)
        except DatabaseError as error:
            raise faults.about_own_query(error) from error.__cause__
        return [returned(list(row)) for row in found]

    async def totals(self) -> tuple[int, int]:
        [(nodes, edges)] = await self._send(rows.TOTALS)
        return nodes, edges

    async def first_rows(self, parsed: ParsedQuery, most: int) -> list[list[Any]] | None:
        try:
            [(found,)] = await self._once(rows.first_rows(parsed, most), parsed.parameters)
        except DatabaseError as error:
            if not faults.refused(error):
                raise
            # If the mistake is in the user's own text, the server can point at it there.
            await self.opening(parsed)
            raise faults.about_own_query(error) from error.__cause__
        return cast(list[list[Any]] | None, returned(found))

    async def rows_at(
        self, parsed: ParsedQuery, way: Itinerary, ids: Ints, ranks: Sequence[Sequence[int]]
    ) -> list[Ranked]:
        asking = partial(rows.RowsAt(parsed, way).asking, ids, ranks)
        found = await self._of_draws(asking, range(len(ids)))
        return [Ranked(*each) for (some,) in found for each in returned(some)]

    async def first_nodes(
        self, parsed: ParsedQuery, node: str, labels: Sequence[str], check: Check, most: int
    ) -> Ints | None:
        [(found,)] = await self._once(*rows.first_nodes(parsed, node, labels, check, most))
        return None if found is None else ints(found)

    async def passing(self, parsed: ParsedQuery, node: str, check: Check, ids: Ints) -> Ints:
        asking = partial(rows.passing, parsed, node, check)
        found = await self._store.pieces.rows(asking, ids.tolist())
        return np.concatenate([ints(some) for (some,) in found])

    async def lists(self, parsed: ParsedQuery, take: Take, check: Check, nodes: Ints) -> Ints:
        asking, parts, first = partial(rows.lists, parsed, take, check), [], 0
        for piece, [(ends, ids)] in await self._store.pieces.send(asking, nodes.tolist()):
            places, far = np.divmod(ints(ends), 2**rows.NODE_BITS)
            parts.append([first + places, far, ints(ids)])
            first += len(piece)
        return np.concatenate(parts, axis=1)

    def too_much(self, error: DatabaseError) -> bool:
        return faults.too_much(error.__cause__)

    def refused(self, error: DatabaseError) -> bool:
        return faults.refused(error)

    def timed_out(self, error: DatabaseError) -> bool:
        return faults.timed_out(error.__cause__)


def _group_rows(found: Rows) -> list[GroupRows]:
    # In place of a list with a value that it cannot read, the driver may give a stand-in.
    groups = (
        group for (some,) in found for group in (some if type(some) is list else returned(some))
    )
    return [GroupRows(returned(key), returned(known), *rest) for key, known, *rest in groups]


def _starts(plan: Mapping[str, Any]) -> Iterator[str]:
    """Yields the operators that a plan's rows come from."""
    leaves = (step["operatorType"] for step in plan_steps(plan) if not step.get("children"))
    return (leaf for leaf in leaves if "Argument" not in leaf)


def _count(counted: StoredCount) -> str:
    node, types = labelled([counted.label] if counted.label else []), any_of(counted.types)
    patterns = {"": f"({node})", "out": f"({node})-[{types}]->()", "in": f"()-[{types}]->({node})"}
    return f"COUNT {{ MATCH {patterns[counted.side]} }}"
