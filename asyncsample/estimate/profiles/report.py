"""A profile's parts as tables for a person to read, in a terminal or in a notebook."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from asyncsample.convert import notebook
from asyncsample.convert.plain import as_json
from asyncsample.estimate.profiles.properties import Pattern, Properties, Property
from asyncsample.estimate.result import Estimate
from asyncsample.oracles.backend.shapes import Constraint, Described, Index

# A notebook's table cuts off a cell that is longer.
_CELL = 80


class Section(NamedTuple):
    """A table. A row may have more cells than the header: they are the phrases of its last column,
    which may be put on several lines, but should each stay whole."""

    header: tuple[str, ...]
    rows: list[tuple[str, ...]]

    def to_html(self) -> str:
        last = len(self.header) - 1
        rows: list[list[str]] = []
        for row in self.rows:
            rows.append([*row[:last], ""])
            for phrase in row[last:]:
                if rows[-1][-1] and len(rows[-1][-1]) + len(phrase) >= _CELL:
                    rows.append([""] * len(self.header))
                rows[-1][-1] = f"{rows[-1][-1]} {phrase}".lstrip()
        return notebook.table(self.header, rows, len(rows), "row")


def of_patterns(patterns: Mapping[Pattern, Estimate]) -> Section:
    rows = [
        (source or "", name, target or "", f"{count.value:,.0f}", _interval(count, "{:,.0f}"))
        for (source, name, target), count in patterns.items()
    ]
    return Section(("source", "type", "target", "count", "interval"), [*rows])


def of_properties(kind: str, owners: Properties, unseen: Mapping[str, float]) -> Section:
    table = Section((kind, "unseen", "property", "types", "share", "interval", "values"), [])
    for owner, properties in owners.items():
        start = owner, f"≤ {100 * unseen[owner]:.3g}%" if unseen[owner] else "none"
        for cells in [_cells(*each) for each in properties.items()] or [("",) * 5]:
            table.rows.append((*start, *cells))
            start = "", ""
    return table


def of_rules(kind: str, rules: Iterable[Index | Constraint]) -> Section:
    """Gives the table of the indexes, or that of the constraints."""
    table = Section((kind, "type", "on", "properties"), [])
    for each in rules:
        on = " | ".join(each.labels_or_types) or f"every {each.entity_type.lower()}"
        state = f" ({each.state})" if isinstance(each, Index) and each.state != "ONLINE" else ""
        table.rows.append((each.name, each.type + state, on, *_listed(each.properties)))
    return table


def _cells(name: str, about: Property) -> tuple[str, ...]:
    share = f"{about.share.value:.2%}", _interval(about.share, "{:.2%}")
    return name, " | ".join(about.types), *share, *_listed([*_phrases(about)])


def _phrases(about: Property) -> Iterator[str]:
    if len(about.types) > 1:
        yield from (f"{kind} {_percent(share)}" for kind, share in about.type_shares.items())
    if about.redacted:
        yield "redacted"
    elif about.values:
        yield from (f"{_shown(value)} ({_percent(share)})" for value, share in about.values)
    else:
        yield from (f"{_shown(low)} to {_shown(high)}" for low, high in about.ranges.values())
        if about.examples and not about.ranges.keys() >= set(about.types):
            first, *others = map(_shown, about.examples)
            yield from (f"such as {first}", *others)


def _listed(phrases: Iterable[str]) -> list[str]:
    """Puts a comma after each phrase but the last."""
    *others, last = [*phrases] or [""]
    return [*(f"{each}," for each in others), last]


def _shown(value: Any) -> str:
    return value if isinstance(value, Described) else as_json(value)


def _percent(share: Estimate) -> str:
    # A rare value must not read as 0%, nor its common neighbour as 100%.
    digits = next((n for n in range(1, 7) if 0 < round(100 * share.value, n) < 100), 0)
    return f"{share.value:.{digits}%}"


def _interval(estimate: Estimate, form: str) -> str:
    if estimate.guarantee == "exact":
        return "exact"
    return f"{form.format(estimate.low)} to {form.format(estimate.high)}"
