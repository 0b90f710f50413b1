"""A profile, and its forms for pandas, a notebook and a language model."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from asyncsample.convert import notebook
from asyncsample.convert.plain import as_json, plain
from asyncsample.estimate.profiles.summary import Property, Summary
from asyncsample.estimate.result import Dated, Estimate
from asyncsample.oracles.backend.shapes import Described

if TYPE_CHECKING:
    import pandas

Pattern: TypeAlias = tuple[str | None, str, str | None]
Properties: TypeAlias = Mapping[str, Mapping[str, Property]]

# Where APOC, and so neo4j-graphrag, has another name than Cypher.
_APOC_TYPES = {
    "ZONED DATETIME": "DATE_TIME",
    "LOCAL DATETIME": "LOCAL_DATE_TIME",
    "ZONED TIME": "TIME",
    "LOCAL TIME": "LOCAL_TIME",
}
_COLUMNS = (
    "kind",
    "source",
    "name",
    "target",
    "property",
    "types",
    "value",
    "low",
    "high",
    "examples",
)


@dataclass(frozen=True, repr=False)
class Profile(Dated):
    """A graph's schema as its data has it. All the intervals and bounds hold together."""

    patterns: Mapping[Pattern, Estimate]
    """How many relationships have each (source label, type, target label), the commonest first.
    None is for an end with no label. An end with several counts under each."""
    node_properties: Properties
    """By label, then by name. Each has `types`, `share` and `examples`."""
    edge_properties: Properties
    """By type, likewise."""
    unseen_by_label: Mapping[str, float]
    """At most this share of a label's nodes has a property, or a type of value, not shown here."""
    unseen_by_type: Mapping[str, float]
    """Likewise for a type's relationships, and for their patterns too."""
    samples: int
    converged: bool
    """False if `max_samples` or `max_seconds` cut it short."""

    def to_graphrag(self) -> dict[str, Any]:
        """The schema dictionary of neo4j-graphrag and LangChain. It has no indexes or constraints,
        and "" for an end with no label."""
        return {
            "node_props": _for_graphrag(self.node_properties),
            "rel_props": _for_graphrag(self.edge_properties),
            "relationships": [
                {"start": source or "", "type": name, "end": target or ""}
                for source, name, target in self.patterns
            ],
            "metadata": {"constraint": [], "index": []},
        }

    def to_pandas(self) -> "pandas.DataFrame":
        """A row for each pattern, with its count, and for each property of a label or a type, with
        its share. `kind` says which. Needs the `pandas` extra."""
        from asyncsample.convert.frames import from_rows

        rows: list[tuple[Any, ...]] = [
            ("pattern", *pattern, None, None, count.value, count.low, count.high, None)
            for pattern, count in self.patterns.items()
        ]
        for kind, owners in ("label", self.node_properties), ("type", self.edge_properties):
            for owner, properties in owners.items():
                rows += [] if properties else [(kind, None, owner, *[None] * 7)]
                for name, about in properties.items():
                    share = about.share.value, about.share.low, about.share.high
                    types = " | ".join(about.types)
                    rows.append((kind, None, owner, None, name, types, *share, about.examples))
        return from_rows(_COLUMNS, rows)

    def __repr__(self) -> str:
        sizes = len(self.patterns), len(self.node_properties), len(self.edge_properties)
        return "<Profile of {:,} patterns, {:,} labels and {:,} types>".format(*sizes)

    def _repr_html_(self) -> str:
        shown = (notebook.table(t.header, t.rows, len(t.rows), "row") for t in tables(self))
        return "".join(shown) + notebook.note(summary(self))


def assembled(
    types: Mapping[str, Summary], labels: Mapping[str, Summary], samples: int, converged: bool
) -> Profile:
    def properties(owners: Mapping[str, Summary]) -> Properties:
        return {name: dict(sorted(owners[name].properties.items())) for name in sorted(owners)}

    patterns = [
        ((source, name, target), count)
        for name, each in types.items()
        for (source, target), count in each.patterns.items()
    ]
    return Profile(
        dict(sorted(patterns, key=lambda each: (-each[1].value, str(each[0])))),
        properties(labels),
        properties(types),
        {name: labels[name].unseen for name in sorted(labels)},
        {name: types[name].unseen for name in sorted(types)},
        samples,
        converged,
    )


def _for_graphrag(owners: Properties) -> dict[str, list[dict[str, Any]]]:
    def entry(name: str, about: Property) -> dict[str, Any]:
        # A bare LIST would be left out of the text unless its least and greatest size were known.
        kinds = " | ".join(_APOC_TYPES.get(kind, kind) for kind in about.types)
        values = [plain(each) for each in about.examples if not isinstance(each, Described)]
        return {"property": name, "type": kinds} | ({"values": values} if values else {})

    return {owner: [entry(*each) for each in found.items()] for owner, found in owners.items()}


class Section(NamedTuple):
    header: tuple[str, ...]
    rows: list[tuple[str, ...]]


def tables(profile: Profile) -> Iterator[Section]:
    """For a person to read."""
    rows = [
        (source or "", name, target or "", f"{count.value:,.0f}", _range(count, "{:,.0f}"))
        for (source, name, target), count in profile.patterns.items()
    ]
    yield Section(("source", "type", "target", "count", "interval"), [*rows])
    for kind, owners, unseen in (
        ("label", profile.node_properties, profile.unseen_by_label),
        ("type", profile.edge_properties, profile.unseen_by_type),
    ):
        table = Section((kind, "unseen", "property", "types", "share", "interval", "examples"), [])
        for owner, properties in owners.items():
            start = owner, f"≤ {100 * unseen[owner]:.3g}%" if unseen[owner] else "none"
            for cells in [_cells(*each) for each in properties.items()] or [("",) * 5]:
                table.rows.append((*start, *cells))
                start = "", ""
        yield table


def summary(profile: Profile) -> str:
    if profile.converged and not profile.samples:
        return "Exact: here that was cheaper than sampling."
    return (
        f"From {profile.samples:,} draws{'' if profile.converged else ', cut short'}. 'unseen' "
        "bounds the share of a label or type with a pattern or a property that is not shown."
    )


def _cells(name: str, about: Property) -> tuple[str, ...]:
    examples = (each if isinstance(each, Described) else as_json(each) for each in about.examples)
    share = f"{about.share.value:.2%}", _range(about.share, "{:.2%}")
    return name, " | ".join(about.types), *share, ", ".join(examples)


def _range(estimate: Estimate, form: str) -> str:
    if estimate.guarantee == "exact":
        return "exact"
    return f"{form.format(estimate.low)} to {form.format(estimate.high)}"
