"""A property's values, for means and quantiles."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from asyncsample.arrays import Floats, Ints, ints
from asyncsample.oracles.neo4j.cypher import PROPERTY_KEYS, Statement, literal
from asyncsample.oracles.neo4j.passes import dense_ids
from asyncsample.oracles.neo4j.shortcuts import reducing
from asyncsample.oracles.neo4j.store import View
from asyncsample.oracles.neo4j.values import received
from asyncsample.oracles.questions import Parse, Questions

# About how many values one query holds in the server's memory.
_VALUES = 50_000
# A document or an embedding can only end in an error, which needs no more than its start.
_BRIEF = (
    "CASE WHEN value IS :: INTEGER | FLOAT THEN value WHEN value IS :: STRING THEN left(value, 99) "
    "WHEN value IS :: LIST<ANY> THEN [item IN value[..9] | item] ELSE value END"
)


async def values(view: View, ask: Questions, name: str, ids: Ints) -> tuple[Ints, list[Any]]:
    rows = await reducing.of_drawn(view, ids, _values(name))
    found = ints([id_ for some, _ in rows for id_ in some])
    return found, [value for _, each in rows for value in _received(name, each)]


async def property_names(view: View, ask: Questions) -> list[str] | None:
    return await ask.replay.ask(partial(view.store.vocabulary.listed, PROPERTY_KEYS))


async def totals(
    view: View, ask: Questions, name: str, parse: Parse, scale: float = 1
) -> list[tuple[int, float]]:
    def checked(count: int, total: float, extremes: list[Any]) -> tuple[int, float]:
        parse(_received(name, extremes))
        return count, total

    return await reducing.of_all(view, ask, _total(name, scale), checked)


async def all_values(view: View, ask: Questions, name: str, parse: Parse) -> list[Floats] | None:
    def repeated(each: list[Any], times: list[int]) -> Floats:
        return parse(_received(name, each)).repeat(times)

    if dense_ids(ask.survey) is None and ask.listed is None:
        # A page of nodes would hold all of a hub's values at once.
        return None
    return await reducing.of_all(view, ask, _value_counts(name), repeated, _VALUES)


def statements(view: View, properties: Sequence[str]) -> list[Statement]:
    return [
        statement
        for name in properties
        for statement in reducing.statements(
            view, _values(name), _total(name, 1), _value_counts(name)
        )
    ]


def _received(name: str, values: list[Any]) -> list[Any]:
    return received(f"the property {name!r}", values)


def _values(name: str) -> str:
    return (
        f"WITH id(edge) AS id, edge.{literal(name)} AS value WHERE value IS NOT NULL "
        f"RETURN collect(id), collect({_BRIEF})"
    )


def _value_counts(name: str) -> str:
    return (
        f"WITH edge.{literal(name)} AS value WHERE value IS NOT NULL "
        f"WITH {_BRIEF} AS value, count(*) AS times RETURN collect(value), collect(times)"
    )


def _total(name: str, scale: float) -> str:
    """The count, the sum and the extremes. Cypher orders every other type below the numbers and
    NaN above them, so the extremes are proper numbers only if all the values are."""
    term = "toFloat(value)" if scale == 1 else f"value * {scale!r}"
    return (
        f"WITH edge.{literal(name)} AS value RETURN count(value), "
        f"sum(CASE WHEN value IS :: INTEGER | FLOAT THEN {term} END), "
        "[min(value), max(value)]"
    )


ANSWERS = (values, property_names, totals, all_values)
