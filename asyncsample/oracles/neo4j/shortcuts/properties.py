"""A property's values, for means and quantiles."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from asyncsample.arrays import Floats, Ints, ints
from asyncsample.oracles.neo4j.cypher import PROPERTY_KEYS, Statement, literal
from asyncsample.oracles.neo4j.passes import dense_ids
from asyncsample.oracles.neo4j.shortcuts import reducing
from asyncsample.oracles.neo4j.store import View
from asyncsample.oracles.questions import Parse, Questions

# About how many values one query holds in the server's memory.
_VALUES = 50_000


async def values(view: View, ask: Questions, name: str, ids: Ints) -> tuple[Ints, list[Any]]:
    found, each = await reducing.of_drawn(view, ids, _values(name))
    return ints(found), each


async def property_names(view: View, ask: Questions) -> list[str]:
    return await ask.replay.ask(partial(view.store.names, PROPERTY_KEYS))


async def totals(view: View, ask: Questions, name: str, parse: Parse) -> list[tuple[int, float]]:
    def checked(count: int, total: float, extremes: list[Any]) -> tuple[int, float]:
        parse(extremes)
        return count, total

    return await reducing.of_all(view, ask, _total(name), checked)


async def all_values(view: View, ask: Questions, name: str, parse: Parse) -> list[Floats] | None:
    if dense_ids(ask.survey) is None:
        # A page of nodes would hold all of a hub's values at once.
        return None
    return await reducing.of_all(
        view, ask, _value_counts(name), lambda each, times: parse(each).repeat(times), _VALUES
    )


def statements(view: View, properties: Sequence[str]) -> list[Statement]:
    return [
        statement
        for name in properties
        for statement in reducing.statements(view, _values(name), _total(name), _value_counts(name))
    ]


def _values(name: str) -> str:
    return (
        f"WITH id(edge) AS id, edge.{literal(name)} AS value WHERE value IS NOT NULL "
        "RETURN collect(id), collect(value)"
    )


def _value_counts(name: str) -> str:
    return (
        f"WITH edge.{literal(name)} AS value WHERE value IS NOT NULL "
        "WITH value, count(*) AS times RETURN collect(value), collect(times)"
    )


def _total(name: str) -> str:
    """The count, the sum and the extremes. Cypher orders every other type below the numbers and
    NaN above them, so the extremes are proper numbers only if all the values are."""
    return (
        f"WITH edge.{literal(name)} AS value RETURN count(value), "
        "sum(CASE WHEN value IS :: INTEGER | FLOAT THEN toFloat(value) END), "
        "[min(value), max(value)]"
    )


ANSWERS = (values, property_names, totals, all_values)
