"""A property's values, for sums, means and quantiles."""

from collections.abc import Sequence
from fractions import Fraction
from functools import partial
from typing import Any

from asyncsample.arrays import Floats, Ints, ints
from asyncsample.oracles.backend.questions import HALF, LARGEST_WHOLE, NO_OVERFLOW, Parse, Questions
from asyncsample.oracles.neo4j.backend import reducing
from asyncsample.oracles.neo4j.backend.passes import dense_ids
from asyncsample.oracles.neo4j.bolt.values import received
from asyncsample.oracles.neo4j.catalog.store import View
from asyncsample.oracles.neo4j.queries.cypher import PROPERTY_KEYS, Statement, computing, value
from asyncsample.oracles.selection import Selection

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
_EXTREMES = f"[value IN [min(value), max(value)] | {BRIEF}]"


async def values(view: View, name: str, ids: Ints) -> tuple[Ints, list[Any]]:
    rows = await reducing.of_drawn(view, ids, _values(view.selection, name))
    found = ints([id_ for some, _ in rows for id_ in some])
    return found, [item for _, each in rows for item in checked(name, each)]


async def property_names(view: View, ask: Questions) -> list[str] | None:
    stored = await ask.replay.ask(partial(view.store.vocabulary.listed, PROPERTY_KEYS))
    return None if stored is None else [*stored, *view.selection.computed]


async def totals(
    view: View, ask: Questions, name: str, parse: Parse
) -> list[tuple[int, int | Fraction]]:
    """Floats are quicker to add, so integers are used only if a float may have lost something."""

    def in_floats(count: int, total: float, extremes: list[Any]) -> tuple[int, Fraction] | None:
        largest = abs(parse(checked(name, extremes))).max(initial=0)
        return (count, Fraction(total)) if largest < 2**53 / max(count, 1) else None

    def in_parts(
        count: int, extremes: list[Any], high: int, low: int, rest: float
    ) -> tuple[int, Fraction]:
        parse(checked(name, extremes))
        return count, high * HALF + low + Fraction(rest) / Fraction(NO_OVERFLOW)

    quick = await reducing.of_all(view, ask, _total(view.selection, name), in_floats)
    if all(quick):
        return [*filter(None, quick)]
    return [*await reducing.of_all(view, ask, _total_in_parts(view.selection, name), in_parts)]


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
        whole = (ending(selection, name) for ending in (_total, _total_in_parts, _value_counts))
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


def _total(selection: Selection, name: str) -> str:
    """The count, the sum and the extremes. Cypher orders every other type below the numbers and
    NaN above them, so the extremes are proper numbers only if all the values are."""
    return (
        f"{_read(selection, name)}RETURN count(value), "
        "sum(CASE WHEN value IS :: INTEGER | FLOAT THEN toFloat(value) END), "
        f"{_EXTREMES}"
    )


def _total_in_parts(selection: Selection, name: str) -> str:
    """The count and the extremes, then the sums of the whole parts' two halves, and of the rest."""
    return (
        f"{_read(selection, name)}WITH value, CASE WHEN value IS :: INTEGER THEN value "
        f"WHEN value IS :: FLOAT THEN CASE WHEN abs(value) < {LARGEST_WHOLE:.1f} "
        "THEN toInteger(value) ELSE 0 END END AS whole "
        f"RETURN count(value), {_EXTREMES}, sum(whole / {HALF}), sum(whole % {HALF}), "
        f"sum((value - whole) * {NO_OVERFLOW!r})"
    )


ANSWERS = (property_names, totals, all_values)
