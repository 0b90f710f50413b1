"""A property's values, for sums, means and quantiles."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from asyncsample.arrays import Floats, Ints, ints
from asyncsample.oracles.neo4j.cypher import PROPERTY_KEYS, Statement, computing, value
from asyncsample.oracles.neo4j.passes import dense_ids
from asyncsample.oracles.neo4j.shortcuts import reducing
from asyncsample.oracles.neo4j.store import View
from asyncsample.oracles.neo4j.values import received
from asyncsample.oracles.questions import Parse, Questions
from asyncsample.oracles.selection import Selection

# About how many values one query holds in the server's memory.
VALUES = 50_000
# A document or an embedding can only end in an error, which needs no more than its start.
BRIEF = (
    "CASE WHEN value IS :: INTEGER | FLOAT THEN value WHEN value IS :: STRING THEN left(value, 99) "
    "WHEN value IS :: LIST<ANY> THEN [item IN value[..9] | item] ELSE value END"
)


async def values(view: View, name: str, ids: Ints) -> tuple[Ints, list[Any]]:
    rows = await reducing.of_drawn(view, ids, _values(view.selection, name))
    found = ints([id_ for some, _ in rows for id_ in some])
    return found, [item for _, each in rows for item in checked(name, each)]


async def property_names(view: View, ask: Questions) -> list[str] | None:
    stored = await ask.replay.ask(partial(view.store.vocabulary.listed, PROPERTY_KEYS))
    return None if stored is None else [*stored, *view.selection.computed]


async def totals(
    view: View, ask: Questions, name: str, parse: Parse, scale: float = 1
) -> list[tuple[int, float]]:
    def parsed(count: int, total: float, extremes: list[Any]) -> tuple[int, float]:
        parse(checked(name, extremes))
        return count, total

    return await reducing.of_all(view, ask, _total(view.selection, name, scale), parsed)


async def all_values(view: View, ask: Questions, name: str, parse: Parse) -> list[Floats] | None:
    def repeated(each: list[Any], times: list[int]) -> Floats:
        return parse(checked(name, each)).repeat(times)

    if not in_even_pages(ask):
        return None
    return await reducing.of_all(view, ask, _value_counts(view.selection, name), repeated, VALUES)


def in_even_pages(ask: Questions) -> bool:
    """A page of nodes would hold all of a hub's values at once."""
    return dense_ids(ask.survey) is not None or ask.listed is not None


def statements(view: View, properties: Sequence[str]) -> list[Statement]:
    selection, found = view.selection, []
    for name in properties:
        whole = _total(selection, name, 1), _value_counts(selection, name)
        found += reducing.statements(view, _values(selection, name), *whole)
    return found


def checked(name: str, values: list[Any]) -> list[Any]:
    return received(f"the property {name!r}", values)


def _read(selection: Selection, name: str) -> str:
    return f"{computing(selection, [name])}WITH edge, {value(selection, name)} AS value "


def _values(selection: Selection, name: str) -> str:
    return f"{_read(selection, name)}RETURN collect(id(edge)), collect(coalesce({BRIEF}, {{}}))"


def _value_counts(selection: Selection, name: str) -> str:
    return (
        f"{_read(selection, name)}WHERE value IS NOT NULL "
        f"WITH {BRIEF} AS value, count(*) AS times RETURN collect(value), collect(times)"
    )


def _total(selection: Selection, name: str, scale: float) -> str:
    """The count, the sum and the extremes. Cypher orders every other type below the numbers and
    NaN above them, so the extremes are proper numbers only if all the values are."""
    term = "toFloat(value)" if scale == 1 else f"value * {scale!r}"
    return (
        f"{_read(selection, name)}RETURN count(value), "
        f"sum(CASE WHEN value IS :: INTEGER | FLOAT THEN {term} END), "
        "[min(value), max(value)]"
    )


ANSWERS = (property_names, totals, all_values)
