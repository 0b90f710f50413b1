"""Reads a query into its clauses, and refuses those that no sample can serve."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from asyncsample.cypher.expressions import SUBQUERIES, Code, Cursor
from asyncsample.cypher.patterns import Pattern, read_pattern

MOST_CLAUSES = 100

CANNOT = "A sample cannot answer this query:"
_WRITES = "CREATE", "INSERT", "MERGE", "SET", "REMOVE", "DELETE", "DETACH", "NODETACH", "FOREACH"
_ADMINISTERS = "DROP", "ALTER", "GRANT", "DENY", "REVOKE", "RENAME", "START", "STOP", "TERMINATE"
_CALL = (
    f"{CANNOT} what a procedure or a CALL subquery does with its rows cannot be told. For a "
    "subquery, write COUNT { … }, EXISTS { … } or COLLECT { … } in an expression."
)
_REFUSED = {
    **dict.fromkeys(_WRITES + _ADMINISTERS, "This query writes, and asyncsample only reads."),
    **dict.fromkeys(
        ["UNION", "NEXT", "WHEN"], f"{CANNOT} it joins several queries. Ask each on its own."
    ),
    **dict.fromkeys(["EXPLAIN", "PROFILE"], "This asks for a plan. Leave that word out."),
    **dict.fromkeys(["LOAD", "SHOW"], f"{CANNOT} its rows do not come from the graph."),
    "CALL": _CALL,
    "USE": "A query reads its connection's database. Name that with `database`, in place of USE.",
}


@dataclass
class Match:
    code: Code
    optional: bool
    pattern: Pattern
    where: Code | None


class Item(NamedTuple):
    code: Code
    name: str


@dataclass
class Projection:
    """A WITH or a RETURN. FILTER, LET and an ORDER BY on its own are read as forms of `WITH *`."""

    code: Code
    items: list[Item]
    star: bool = True
    distinct: bool = False
    order: tuple[tuple[Code, bool], ...] = ()
    """Each sorting key, and whether it descends."""
    skip: Code | None = None
    limit: Code | None = None
    where: Code | None = None


@dataclass
class Unwind:
    code: Code
    name: str


Clause: TypeAlias = Match | Projection | Unwind


def read_options(cursor: Cursor) -> str:
    """Reads a start such as `CYPHER 25 runtime=slotted`, and returns it with a space after it."""
    while cursor.take("CYPHER"):
        cursor.at += cursor.peek().kind == "number"
        while cursor.peek().is_name and cursor.peek(1).key == "=":
            cursor.at += 3
    return f"{cursor.since(0).text} " if cursor.at else ""


def read_clauses(cursor: Cursor, prefix: str) -> list[Clause]:
    """Reads up to the end, where there must be a RETURN. New names will start with `prefix`."""
    fresh_names = (f"{prefix}e{number}" for number in itertools.count())
    clauses: list[Clause] = []
    while not clauses or clauses[-1].code.tokens[0].key != "RETURN":
        clauses.append(_clause(cursor, fresh_names))
        if len(clauses) > MOST_CLAUSES:
            raise clauses[-1].code.refusal(f"A query may have at most {MOST_CLAUSES} clauses.")
    cursor.take(";")
    if not cursor.at_end:
        _refuse(cursor)
        raise cursor.unreadable("the end of the query")
    return clauses


def _refuse(cursor: Cursor) -> None:
    at = cursor.at + (cursor.peek().key == "OPTIONAL")
    if why := _REFUSED.get(cursor.peek(at - cursor.at).key):
        raise cursor.code[at : at + 1].refusal(why)


def _clause(cursor: Cursor, fresh_names: Iterator[str]) -> Clause:
    _refuse(cursor)
    start, key = cursor.at, cursor.peek().key
    if cursor.take("MATCH") or cursor.take("OPTIONAL", "MATCH"):
        pattern = read_pattern(cursor, fresh_names)
        _skip_hints(cursor)
        where = cursor.expression() if cursor.take("WHERE") else None
        return Match(cursor.since(start), key == "OPTIONAL", pattern, where)
    if cursor.take("UNWIND"):
        cursor.expression()
        if not cursor.take("AS"):
            raise cursor.unreadable("AS")
        name = cursor.variable()
        return Unwind(cursor.since(start), name)
    clause = Projection(cursor.code, [])
    if cursor.take("FILTER"):
        cursor.take("WHERE")
        clause.where = cursor.expression()
    elif cursor.take("LET"):
        while not clause.items or cursor.take(","):
            name = cursor.variable()
            if not cursor.take("="):
                raise cursor.unreadable("an equals sign")
            clause.items.append(Item(cursor.expression(), name))
    elif cursor.take_any("WITH", "RETURN"):
        clause.distinct = not cursor.take("ALL") and cursor.take("DISTINCT")
        clause.star = cursor.take("*")
        while not (clause.star or clause.items) or cursor.take(","):
            clause.items.append(_item(cursor))
        _read_order(cursor, clause)
        clause.where = cursor.expression() if key == "WITH" and cursor.take("WHERE") else None
    else:
        _read_order(cursor, clause)
        if cursor.at == start:
            raise cursor.unreadable("MATCH, OPTIONAL MATCH, UNWIND, WITH or RETURN")
    clause.code = cursor.since(start)
    return clause


def _item(cursor: Cursor) -> Item:
    code = cursor.expression()
    if cursor.take("AS"):
        # Nothing can misread the name of a column, unless a later expression uses it.
        if cursor.peek().is_name and cursor.peek(1).key in (",", ";", "") and _in_return(cursor):
            cursor.at += 1
            return Item(code, cursor.peek(-1).value)
        return Item(code, cursor.variable())
    first, *rest = code.tokens
    # A map projection, as in person{.name}, has the name of its variable and takes its place.
    projects = [each.key for each in rest] == ["{"] and first.key not in SUBQUERIES
    return Item(code, first.value if first.is_name and (projects or not rest) else code.text)


def _in_return(cursor: Cursor) -> bool:
    """Says whether no clause and no ORDER BY can follow."""
    return not {"RETURN", "ORDER"} & {token.key for token in cursor.code.tokens[cursor.at :]}


def _read_order(cursor: Cursor, clause: Projection) -> None:
    more = cursor.take("ORDER", "BY")
    while more:
        key = cursor.expression()
        descends = not cursor.take_any("ASC", "ASCENDING") and cursor.take_any("DESC", "DESCENDING")
        clause.order += ((key, descends),)
        more = cursor.take(",")
    clause.skip = cursor.expression() if cursor.take_any("SKIP", "OFFSET") else None
    clause.limit = cursor.expression() if cursor.take("LIMIT") else None


def _skip_hints(cursor: Cursor) -> None:
    """Steps over USING INDEX and the like, which are about the plan of the whole query."""
    while cursor.take("USING"):
        if cursor.take("JOIN", "ON"):
            cursor.variable()
            while cursor.take(","):
                cursor.variable()
            continue
        while cursor.peek(1).key != ":" and cursor.peek().kind == "word":
            cursor.at += 1
        cursor.variable()
        cursor.labels()
        cursor.take("(")
