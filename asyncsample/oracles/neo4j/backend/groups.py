"""Keys and values, for statistics by group."""

from collections.abc import Callable, Sequence
from typing import Any

from asyncsample.arrays import Ints, ints
from asyncsample.oracles.backend.questions import (
    DEEPEST_KEY,
    LONGEST_KEY,
    Keyed,
    Questions,
    Reduced,
)
from asyncsample.oracles.neo4j.backend import reducing
from asyncsample.oracles.neo4j.backend.properties import (
    BRIEF,
    NO_PROPERTY,
    REFUSED,
    VALUES,
    checked,
    in_even_pages,
)
from asyncsample.oracles.neo4j.catalog.store import View
from asyncsample.oracles.neo4j.queries.cypher import Statement, computing, value
from asyncsample.oracles.selection import Selection

# In place of a list that is too large, this is sent, which is refused for the same reason.
_TOO_LARGE = "[" * (DEEPEST_KEY + 1) + "]" * (DEEPEST_KEY + 1)
_NO_KEY = -(2**40)
_VALUE = f"coalesce({BRIEF}, {{}})"


async def keyed(view: View, ask: Questions, by: str, name: str | None, ids: Ints) -> Keyed:
    rows = await reducing.of_drawn(view, ids, _drawn(view.selection, by, name))
    return (
        ints([id_ for found, _, _ in rows for id_ in found]),
        [key for _, keys, _ in rows for key in checked(by, keys)],
        [each for _, _, values in rows for each in checked(str(name), values)],
    )


async def all_keyed(
    view: View,
    ask: Questions,
    by: str,
    name: str | None,
    reduce: Callable[[list[Any], list[Any], Ints], Reduced],
) -> list[Reduced] | None:
    def part(keys: list[Any], values: list[Any], times: list[int]) -> Reduced:
        return reduce(checked(by, keys), checked(str(name), values), ints(times))

    if not in_even_pages(ask):
        return None
    return await reducing.of_all(view, ask, _counted(view.selection, by, name), part, VALUES)


def statements(view: View, properties: Sequence[str], by: str) -> list[Statement]:
    return [
        statement
        for name in (None, *properties)
        for statement in reducing.statements(
            view, _drawn(view.selection, by, name), _counted(view.selection, by, name)
        )
    ]


def _key(depth: int) -> str:
    """The key. Of one that will be refused, only enough is sent to show why."""
    return (
        "coalesce(CASE WHEN key IS :: INTEGER THEN key "
        f"WHEN key IS :: STRING THEN left(key, {LONGEST_KEY + 1}) "
        f"WHEN key IS :: LIST<ANY> THEN head([total IN [{_size('key', depth)}] | CASE "
        f"WHEN total < 0 THEN {REFUSED} WHEN total > {LONGEST_KEY} THEN {_TOO_LARGE} "
        f"ELSE key END]) WHEN key IS :: {NO_PROPERTY} THEN {REFUSED} ELSE key END, {{}})"
    )


def _size(item: str, depth: int) -> str:
    """The characters and items in a value, which pass the limit if its lists go deeper than
    `depth`. It is negative if the value holds what no key can."""
    of_list, inner, total = str(LONGEST_KEY + 1), f"item{depth}", f"size{depth}"
    if depth:
        summed = f"reduce({total} = 0, {inner} IN {item} | {total} + {_size(inner, depth - 1)})"
        of_list = f"CASE size({item}) WHEN 0 THEN 1 ELSE {summed} END"
    return (
        f"CASE WHEN {item} IS :: INTEGER | FLOAT THEN 1 "
        f"WHEN {item} IS :: STRING THEN CASE size({item}) WHEN 0 THEN 1 ELSE size({item}) END "
        f"WHEN {item} IS :: LIST<ANY> THEN {of_list} "
        f"WHEN {item} IS :: {NO_PROPERTY} THEN {_NO_KEY} ELSE 1 END"
    )


def _read(selection: Selection, by: str, name: str | None) -> str:
    # A stored list holds no lists, and the compiler knows that.
    key = _key(DEEPEST_KEY if by in selection.computed else 1)
    measured = "1" if name is None else value(selection, name)
    return (
        f"{computing(selection, [by, name or by])}"
        f"WITH edge, {value(selection, by)} AS key, {measured} AS value "
        f"WITH edge, {key} AS key, {'value' if name is None else _VALUE} AS value "
    )


def _drawn(selection: Selection, by: str, name: str | None) -> str:
    return f"{_read(selection, by, name)}RETURN collect(id(edge)), collect(key), collect(value)"


def _counted(selection: Selection, by: str, name: str | None) -> str:
    return (
        f"{_read(selection, by, name)}WITH key, value, count(*) AS times "
        "RETURN collect(key), collect(value), collect(times)"
    )


ANSWERS = (keyed, all_keyed)
