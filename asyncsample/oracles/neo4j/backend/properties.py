"""A property's values, for sums, means and quantiles."""

from fractions import Fraction
from typing import Any

from asyncsample.arrays import Floats, Ints, ints
from asyncsample.oracles.backend.base import Parse
from asyncsample.oracles.backend.reader import Context
from asyncsample.oracles.backend.totals import HALF, LARGEST_WHOLE, NO_OVERFLOW
from asyncsample.oracles.neo4j.backend import reducing
from asyncsample.oracles.neo4j.bolt.values import received
from asyncsample.oracles.neo4j.catalog.store import AnyView
from asyncsample.oracles.neo4j.queries import seeks
from asyncsample.oracles.neo4j.queries.catalogue import Purpose, query
from asyncsample.oracles.neo4j.queries.cypher import computing, still_there, value
from asyncsample.oracles.selection import Criteria

# About how many values one query holds in the server's memory.
VALUES = 50_000
# A value of these types can only end in an error, which this small map causes too.
NO_PROPERTY, REFUSED = "MAP | NODE | RELATIONSHIP | PATH", "{refused: true}"
# A document or an embedding can only end in an error too, which needs no more than its start.
BRIEF = (
    "CASE WHEN value IS :: INTEGER | FLOAT THEN value WHEN value IS :: STRING THEN left(value, 99) "
    "WHEN value IS :: LIST<ANY> THEN [item IN value[..9] | CASE WHEN item IS :: STRING "
    f"THEN left(item, 99) WHEN item IS :: LIST<ANY> THEN [] WHEN item IS :: {NO_PROPERTY} "
    f"THEN {REFUSED} ELSE item END] WHEN value IS :: {NO_PROPERTY} THEN {REFUSED} ELSE value END"
)
# collect() would drop a null, so {} stands for a missing value.
BRIEF_OR_MISSING = f"coalesce({BRIEF}, {{}})"
_EXTREMES = f"[value IN [min(value), max(value)] | {BRIEF}]"


async def values(view: AnyView, name: str, ids: Ints) -> tuple[Ints, list[Any]]:
    rows = await reducing.of_drawn(view, ids, _values(view.selection, name))
    found = ints([id_ for some, _ in rows for id_ in some])
    return found, [item for _, each in rows for item in checked(name, each)]


async def totals(
    view: AnyView, ask: Context, name: str, parse: Parse
) -> list[tuple[int, int | Fraction]]:
    """Adds up values that are too large to be added as floats."""

    def in_parts(
        count: int, extremes: list[Any], high: int, low: int, rest: float
    ) -> tuple[int, Fraction]:
        parse(checked(name, extremes))
        return count, high * HALF + low + Fraction(rest) / Fraction(NO_OVERFLOW)

    return [*await reducing.of_all(view, ask, _total_in_parts(view.selection, name), in_parts)]


async def all_values(view: AnyView, ask: Context, name: str, parse: Parse) -> list[Floats]:
    def repeated(each: list[Any], times: list[int]) -> Floats:
        return parse(checked(name, each)).repeat(times)

    return await reducing.in_pages(view, ask, _value_counts(view.selection, name), repeated, VALUES)


def checked(name: str, values: list[Any]) -> list[Any]:
    return received(f"the property {name!r}", values)


def _read(selection: Criteria, name: str) -> str:
    item = selection.subject
    text = f"{computing(selection, [name])}WITH {item}, {value(selection, name)} AS value "
    # A deleted item's stored value is null, and so is skipped anyway.
    if name in selection.computed:
        text += f"{still_there(selection, f'{item}, value')}WITH {item}, value "
    return text


@query(Purpose.WEIGHTS, inside=seeks.DRAWN, name=lambda situation: situation.weight)
@query(Purpose.ESTIMATORS, inside=seeks.DRAWN)
def _values(selection: Criteria, name: str) -> str:
    return f"{_read(selection, name)}{seeks.their_ids(selection)}, collect({BRIEF_OR_MISSING})"


@query(Purpose.ESTIMATORS, inside=seeks.PASSES)
def _value_counts(selection: Criteria, name: str) -> str:
    return (
        f"{_read(selection, name)}WHERE value IS NOT NULL "
        f"WITH {BRIEF} AS value, count(*) AS times RETURN collect(value), collect(times)"
    )


@query(Purpose.ESTIMATORS, inside=seeks.AGGREGATES)
def _total_in_parts(selection: Criteria, name: str) -> str:
    """Asks for the count and the extremes, then for the sums of the whole parts' two halves, and
    for the sum of the rest."""
    return (
        f"{_read(selection, name)}WITH value, CASE WHEN value IS :: INTEGER THEN value "
        f"WHEN value IS :: FLOAT THEN CASE WHEN abs(value) < {LARGEST_WHOLE:.1f} "
        "THEN toInteger(value) ELSE 0 END END AS whole "
        f"RETURN count(value), {_EXTREMES}, sum(whole / {HALF}), sum(whole % {HALF}), "
        f"sum((value - whole) * {NO_OVERFLOW!r})"
    )
