"""Keys and values, for statistics by group."""

from collections.abc import Callable, Sequence
from typing import Any

from asyncsample.arrays import Ints, ints
from asyncsample.oracles.neo4j.cypher import Statement, computing, value
from asyncsample.oracles.neo4j.shortcuts import reducing
from asyncsample.oracles.neo4j.shortcuts.properties import BRIEF, VALUES, checked, in_even_pages
from asyncsample.oracles.neo4j.store import View
from asyncsample.oracles.questions import LONGEST_KEY, Keyed, Questions, Reduced
from asyncsample.oracles.selection import Selection

_KEY = (
    "coalesce(CASE WHEN key IS :: INTEGER THEN key "
    f"WHEN key IS :: STRING THEN left(key, {LONGEST_KEY + 1}) "
    f"WHEN key IS :: LIST<ANY> THEN CASE WHEN size(key) > {LONGEST_KEY} "
    f"THEN range(0, {LONGEST_KEY}) ELSE key END ELSE key END, {{}})"
)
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


def _read(selection: Selection, by: str, name: str | None) -> str:
    measured = "1" if name is None else value(selection, name)
    return (
        f"{computing(selection, [by, name or by])}"
        f"WITH edge, {value(selection, by)} AS key, {measured} AS value "
        f"WITH edge, {_KEY} AS key, {'value' if name is None else _VALUE} AS value "
    )


def _drawn(selection: Selection, by: str, name: str | None) -> str:
    return f"{_read(selection, by, name)}RETURN collect(id(edge)), collect(key), collect(value)"


def _counted(selection: Selection, by: str, name: str | None) -> str:
    return (
        f"{_read(selection, by, name)}WITH key, value, count(*) AS times "
        "RETURN collect(key), collect(value), collect(times)"
    )


ANSWERS = (keyed, all_keyed)
