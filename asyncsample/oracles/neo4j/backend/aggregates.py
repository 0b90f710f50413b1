"""Exact answers that the server works out itself, for a whole view or for each of its groups.

These queries stay close to those that a user would write. Whatever checks the keys and the values
comes after the aggregation, where it meets one row for each group.
"""

import math
from fractions import Fraction
from functools import partial
from typing import Any

from asyncsample.arrays import ints
from asyncsample.oracles.backend.base import MOST_GROUPS, Parse
from asyncsample.oracles.backend.reader import Context
from asyncsample.oracles.backend.totals import Aggregated, rank_of
from asyncsample.oracles.neo4j.backend import reducing
from asyncsample.oracles.neo4j.backend.groups import measured, sent_keys
from asyncsample.oracles.neo4j.backend.properties import BRIEF, checked
from asyncsample.oracles.neo4j.catalog.store import AnyView
from asyncsample.oracles.neo4j.queries import seeks
from asyncsample.oracles.neo4j.queries.catalogue import Purpose, Situation, query
from asyncsample.oracles.neo4j.queries.cypher import computing, own_prefix, projecting
from asyncsample.oracles.selection import Criteria
from asyncsample.oracles.survey import candidates

# One query may hold something for each of this many items in the server's memory: its value for a
# quantile, or its key if the keys should all differ.
_MOST_HELD = 2_000_000
# Past that, the keys of this many items must show that they do not all differ.
_PROBED = 4_000


async def totals(
    view: AnyView, ask: Context, by: tuple[str, ...], name: str | None, parse: Parse
) -> list[Aggregated] | None:
    """Returns None if the groups are too many, or a float may have lost part of a whole number."""

    def finish(sizes: list[int], sums: list[float], *rest: list[Any]) -> Aggregated | None:
        keys, largest = _checked(by, name, parse, *rest)
        if len(sizes) > MOST_GROUPS or largest >= 2**53 / max(sizes, default=1):
            return None
        return Aggregated(keys, ints(sizes), [*map(Fraction, sums)])

    async def has_few_keys() -> bool:
        rows = await view.store.connection.if_quick(*seeks.first_few(selection, _PROBED, ending))
        return rows is not None and 2 * len(rows[0][0]) <= sum(rows[0][0])

    await _refuse_aggregates(view, ask, by, name)
    selection, ending, most = view.selection, _totals(view.selection, by, name), math.inf
    if by and (candidates(ask.survey) or 0) > _MOST_HELD and not await ask.replay.ask(has_few_keys):
        most = _MOST_HELD
    parts = await reducing.of_all(view, ask, ending, finish, most)
    return [*filter(None, parts)] if all(parts) else None


async def quantiles(
    view: AnyView, ask: Context, by: tuple[str, ...], name: str, parse: Parse, q: float
) -> Aggregated | None:
    """Returns None if one query cannot give the answer."""
    await _refuse_aggregates(view, ask, by, name)
    # Neo4j takes the value of rank ⌈q·n⌉, in floats. There 0.07 × 100 is above 7, so it is given a
    # share that is a hair lower, and its rank is checked afterwards.
    share, ending = q * (1 - 2**-50), _quantiles(view.selection, by, name)
    if (row := await reducing.at_once(view, ask, ending, _MOST_HELD, share=share)) is None:
        return None
    sizes, values, *rest = row
    keys, _ = _checked(by, name, parse, *rest)
    if len(sizes) > MOST_GROUPS or any(math.ceil(share * n) != rank_of(q, n) for n in sizes):
        return None
    return Aggregated(keys, ints(sizes), values)


async def _refuse_aggregates(
    view: AnyView, ask: Context, by: tuple[str, ...], name: str | None
) -> None:
    """Has the server compile the expressions as it would for a draw, where they cannot
    aggregate."""
    if view.selection.computed.keys() & {*by, name}:
        compiled = seeks.first_few(view.selection, 0, _compiling(view.selection, by, name))
        await ask.replay.ask(partial(view.row, compiled))


def _checked(
    by: tuple[str, ...], name: str | None, parse: Parse, extremes: list[Any], *keys: list[Any]
) -> tuple[list[list[Any]], float]:
    """Returns the keys, and the largest value. Cypher orders every other type below the numbers
    and NaN above them, so the extremes are proper numbers only if all the values are."""
    numbers = parse(checked(str(name), [value for pair in extremes for value in pair]))
    columns = [checked(of, column) for of, column in zip(by, keys, strict=True)]
    return columns, float(abs(numbers).max(initial=0))


def _with_or_without_keys(situation: Situation) -> list[tuple[str, ...]]:
    return [(), *situation.by]


@query(
    Purpose.ESTIMATORS,
    when=lambda selection: selection.computed,
    inside=[seeks.first_few],
    by=_with_or_without_keys,
    name=measured,
)
def _compiling(selection: Criteria, by: tuple[str, ...], name: str | None) -> str:
    return computing(selection, filter(None, [*by, name])) + seeks.COUNT


@query(Purpose.ESTIMATORS, inside=seeks.AGGREGATES, by=_with_or_without_keys, name=measured)
def _totals(selection: Criteria, by: tuple[str, ...], name: str | None) -> str:
    return _aggregating(selection, by, name, "sum(toFloatOrNull(value))")


@query(Purpose.ESTIMATORS, inside=seeks.AT_ONCE, by=_with_or_without_keys)
def _quantiles(selection: Criteria, by: tuple[str, ...], name: str) -> str:
    aggregate = f"percentileDisc(toFloatOrNull(value), ${own_prefix(selection)}share)"
    return _aggregating(selection, by, name, aggregate)


def _aggregating(selection: Criteria, by: tuple[str, ...], name: str | None, result: str) -> str:
    """Asks for the groups' sizes, their results, their extremes and each part of their keys."""
    keys = {f"key{number}": key for number, key in enumerate(by)}
    aggregates = f"count(value) AS size, {result} AS result, [min(value), max(value)] AS extremes"
    ones = ""
    if name is None:
        aggregates, ones = "count(*) AS size", ", size AS result, [] AS extremes"
    # A map keeps the types of its entries from the compiler, which would refuse some of the checks.
    hidden = ", ".join(f"{each}: {each}" for each in [*keys, "extremes"])
    again = ", ".join(f"group.{each} AS {each}" for each in [*keys, "extremes"])
    return (
        f"{projecting(selection, keys, name)}WITH {', '.join([*keys, aggregates])} "
        f"WHERE size > 0 WITH *{ones} LIMIT {MOST_GROUPS + 1} UNWIND [{{{hidden}}}] AS group "
        f"WITH size, result, {again} "
        f"RETURN collect(size), collect(result), collect([value IN extremes | {BRIEF}])"
        + "".join(f", collect({sent})" for sent in sent_keys(selection, keys))
    )
