"""Keys and values, for statistics by group."""

from itertools import chain
from typing import Any

from asyncsample.arrays import Ints, ints
from asyncsample.oracles.backend.base import DEEPEST_KEY, LONGEST_KEY, Keyed, Reduce, Reduced
from asyncsample.oracles.backend.reader import Context
from asyncsample.oracles.neo4j.backend import reducing
from asyncsample.oracles.neo4j.backend.properties import (
    BRIEF_OR_MISSING,
    NO_PROPERTY,
    REFUSED,
    VALUES,
    checked,
)
from asyncsample.oracles.neo4j.catalog.store import AnyView
from asyncsample.oracles.neo4j.queries import seeks
from asyncsample.oracles.neo4j.queries.catalogue import Purpose, Situation, query
from asyncsample.oracles.neo4j.queries.cypher import computing, still_there, value
from asyncsample.oracles.selection import Criteria

# In place of a list that is too large, this is sent, which is refused for the same reason.
_TOO_LARGE = "[" * (DEEPEST_KEY + 1) + "]" * (DEEPEST_KEY + 1)
_NO_KEY = -(2**40)


async def keyed(view: AnyView, by: tuple[str, ...], name: str | None, ids: Ints) -> Keyed:
    rows = await reducing.of_drawn(view, ids, _drawn(view.selection, by, name))
    found, *columns = zip(*rows, strict=True)
    *keys, values = (
        [*chain.from_iterable(checked(str(of), part) for part in column)]
        for of, column in zip((*by, name), columns, strict=True)
    )
    return ints([*chain(*found)]), keys, values


async def all_keyed(
    view: AnyView, ask: Context, by: tuple[str, ...], name: str | None, reduce: Reduce
) -> list[Reduced]:
    def part(times: list[int], *columns: list[Any]) -> Reduced:
        *keys, values = (checked(str(of), c) for of, c in zip((*by, name), columns, strict=True))
        return reduce(keys, values, ints(times))

    return await reducing.in_pages(view, ask, _counted(view.selection, by, name), part, VALUES)


def sent_keys(selection: Criteria, keys: dict[str, str]) -> list[str]:
    """Writes what to send for each part of a key, given the variable that each name is bound to."""
    # A stored list holds no lists, and the compiler knows that.
    return [
        _key(variable, DEEPEST_KEY if key in selection.computed else 1)
        for variable, key in keys.items()
    ]


def _key(key: str, depth: int) -> str:
    """Writes the key to send. Of one that will be refused, only enough is sent to show why."""
    return (
        f"coalesce(CASE WHEN {key} IS :: INTEGER THEN {key} "
        f"WHEN {key} IS :: STRING THEN left({key}, {LONGEST_KEY + 1}) "
        f"WHEN {key} IS :: LIST<ANY> THEN head([total IN [{_size(key, depth)}] | CASE "
        f"WHEN total < 0 THEN {REFUSED} WHEN total > {LONGEST_KEY} THEN {_TOO_LARGE} "
        f"ELSE {key} END]) WHEN {key} IS :: {NO_PROPERTY} THEN {REFUSED} ELSE {key} END, {{}})"
    )


def _size(item: str, depth: int) -> str:
    """Writes the number of characters and items in a value. That passes the limit if its lists go
    deeper than `depth`, and is negative if the value holds what no key can."""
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


def _read(selection: Criteria, by: tuple[str, ...], name: str | None) -> tuple[str, list[str]]:
    """Returns the clauses that bind each part of the key and the value, and those variables."""
    keys, item = {f"key{number}": key for number, key in enumerate(by)}, selection.subject
    read = ", ".join(f"{value(selection, key)} AS {variable}" for variable, key in keys.items())
    sent = ", ".join(map("{} AS {}".format, sent_keys(selection, keys), keys))
    text = (
        f"{computing(selection, [*by, name or by[0]])}"
        f"WITH {item}, {read}, {'1' if name is None else value(selection, name)} AS value "
        f"{still_there(selection, ', '.join([item, *keys, 'value']))}"
        f"WITH {item}, {sent}, {'value' if name is None else BRIEF_OR_MISSING} AS value "
    )
    return text, [*keys, "value"]


def measured(situation: Situation) -> list[str | None]:
    return [None, *situation.name]


@query(Purpose.ESTIMATORS, inside=seeks.DRAWN, name=measured)
def _drawn(selection: Criteria, by: tuple[str, ...], name: str | None) -> str:
    text, variables = _read(selection, by, name)
    return text + seeks.their_ids(selection) + "".join(f", collect({each})" for each in variables)


@query(Purpose.ESTIMATORS, inside=seeks.PASSES, name=measured)
def _counted(selection: Criteria, by: tuple[str, ...], name: str | None) -> str:
    text, variables = _read(selection, by, name)
    collected = ", ".join(f"collect({each})" for each in ("times", *variables))
    return f"{text}WITH {', '.join(variables)}, count(*) AS times RETURN {collected}"
