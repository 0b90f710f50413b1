"""The queries that read a query's rows, and the nodes and the lists that matches are made from."""

from collections.abc import Iterator, Sequence

from asyncsample.arrays import NO_INTS, Ints
from asyncsample.cypher.itinerary import Check, Take
from asyncsample.cypher.outputs import Outputs
from asyncsample.cypher.parsed import ParsedQuery
from asyncsample.cypher.tokens import literal
from asyncsample.oracles.backend.matcher import Trip
from asyncsample.oracles.neo4j.queries.completion import (
    Completion,
    finished,
    path,
    tests_of,
    with_own,
)
from asyncsample.oracles.neo4j.queries.cypher import Statement, labelled

TOTALS = "RETURN COUNT { MATCH () }, COUNT { MATCH ()-[]->() }"
NODE_BITS = 48
"""No store format has larger node ids, so a node's place in a question fits above them."""


class RowsAt(Completion):
    """Finds the rows of some draws, and returns those at some ranks. A rank is among all the rows
    of its draw, so one draw's work cannot be divided."""

    _divisible = False

    def asking(self, ids: Ints, ranks: Sequence[Sequence[int]], draws: range) -> Statement:
        text, parameters = self.statement(Trip(self._itinerary, ids, NO_INTS, False), draws)
        parameters[self._parsed.prefix]["ranks"] = ranks[draws.start : draws.stop]
        return Statement(text, parameters)

    def _ending(self, outputs: Outputs) -> Iterator[str]:
        draw, row, rows, rank = (self._draw, *(next(self._fresh) for _ in range(3)))
        yield f"{_row(self._parsed, row, draw)} SKIP 0"
        if roots := len(self._itinerary.roots):
            # What was deleted after its seek shows null properties. It is not found a second time.
            one, still, ids = next(self._fresh), next(self._fresh), self._of_draw("ids")
            kinds = (f"[..{roots}]", f"({still})"), (f"[{roots}..]", f"()-[{still}]->()")
            yield "WHERE " + " AND ".join(
                f"all({one} IN {ids}{part} WHERE EXISTS {{ MATCH {it} WHERE id({still}) = {one} }})"
                for part, it in kinds
            )
        yield f"WITH {draw}, {row} ORDER BY {row} WITH {draw}, collect({row}) AS {rows}"
        picked = f"{rank} IN {self._of_draw('ranks')} WHERE {rank} < size({rows}) | {rows}[{rank}]"
        yield f"RETURN collect([{draw}, size({rows}), [{picked}]])"


def first_rows(parsed: ParsedQuery, most: int) -> str:
    """The user's own query, whose rows are sent only if there are at most so many."""
    return f"{parsed.head}{_row(parsed, f'{parsed.prefix}row')} {_if_few(parsed, most)}"


def first_nodes(
    parsed: ParsedQuery, node: str, labels: Sequence[str], check: Check, most: int
) -> Statement:
    """It has no fence, so that the planner may use an index."""
    name = literal(node)
    clauses = [
        f"MATCH ({name}{labelled(labels)}) WHERE {tests_of(check)}",
        f"WITH id({name}) AS {parsed.prefix}row {_if_few(parsed, most)}",
    ]
    return with_own(parsed, finished(parsed, clauses))


def passing(parsed: ParsedQuery, node: str, check: Check, ids: Sequence[int]) -> Statement:
    clauses = [*_each_node(parsed, node), *_fenced(check), f"RETURN collect(id({literal(node)}))"]
    return with_own(parsed, finished(parsed, clauses), ids=ids)


def lists(parsed: ParsedQuery, take: Take, check: Check, nodes: Sequence[int]) -> Statement:
    """Asks for each relationship's far node with its start's place above it, and for its id."""
    name, own = literal(take.hop.name), parsed.prefix
    far = f"{own}far" if take.far == take.start else literal(take.far)
    clauses = [
        *_each_node(parsed, take.start),
        f"WITH * SKIP 0 MATCH {path(take.hop, take.start, name, far)}",
        *_fenced(check),
        f"RETURN collect({own}place * {2**NODE_BITS} + id({far})), collect(id({name}))",
    ]
    return with_own(parsed, finished(parsed, clauses), ids=nodes)


def _row(parsed: ParsedQuery, row: str, *carried: str) -> str:
    """Puts the columns in one list. Each gets a name first, since the server refuses a subquery
    with an aggregate if it is part of a larger expression."""
    cells = {f"{parsed.prefix}cell{at}": each for at, each in enumerate(parsed.columns.values())}
    named = (f"({each}) AS {name}" for name, each in cells.items())
    listed = f"[{', '.join(cells)}] AS {row}"
    return f"WITH {', '.join([*carried, *named])} WITH {', '.join([*carried, listed])}"


def _if_few(parsed: ParsedQuery, most: int) -> str:
    row, rows = f"{parsed.prefix}row", f"{parsed.prefix}rows"
    return (
        f"LIMIT {most + 1} WITH collect({row}) AS {rows} "
        f"RETURN CASE WHEN size({rows}) <= {most} THEN {rows} END"
    )


def _each_node(parsed: ParsedQuery, node: str) -> Iterator[str]:
    own, name = parsed.prefix, literal(node)
    yield f"UNWIND range(0, size(${own}.ids) - 1) AS {own}place"
    yield f"WITH {own}place, ${own}.ids[{own}place] AS {own}id"
    yield f"MATCH ({name}) WHERE id({name}) = {own}id"


def _fenced(check: Check) -> Iterator[str]:
    """The labels come first, since a condition may fail with an error on another kind of node."""
    parts = Check(labels=check.labels), Check(conditions=check.conditions)
    return (f"WITH * SKIP 0 WHERE {tests_of(part)}" for part in parts if any(part))
