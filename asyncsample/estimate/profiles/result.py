"""A profile, and its forms for JSON, pandas, a notebook and a language model."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from asyncsample import checks
from asyncsample.convert import notebook
from asyncsample.convert.plain import plain
from asyncsample.estimate.profiles import graphrag, report
from asyncsample.estimate.profiles.properties import Pattern, Properties
from asyncsample.estimate.profiles.summary import Description
from asyncsample.estimate.result import Dated, Estimate
from asyncsample.oracles.backend.shapes import Constraint, Index

if TYPE_CHECKING:
    import pandas

_COLUMNS = (
    *("kind", "source", "name", "target", "property", "types", "value", "low", "high"),
    *("examples", "type_shares", "value_shares", "ranges"),
)


@dataclass(frozen=True, repr=False)
class Profile(Dated):
    """A graph's schema as its data has it, which `estimate.profile` returns.

    All of its intervals and bounds hold together, with the confidence that was asked for.

    Attributes:
        patterns: For each (source label, type, target label), an `Estimate` of how many
            relationships have it, the commonest first. An end with no label is None. An end with
            several labels counts under each.
        node_properties: For each label, its properties by name. Each property has `types`,
            `share`, `examples`, `type_shares`, `values`, `unseen_values`, `ranges` and `redacted`,
            which its own help() explains.
        edge_properties: For each relationship type, its properties by name, in the same form.
        unseen_by_label: For each label, a bound on the share of its nodes that have something that
            the profile does not show: a property, a type of value, or a value missing from a list
            of `values`. It is 0 if all the nodes were read, and 1 if too few were to tell.
        unseen_by_type: The same bound for each type's relationships. It covers patterns too.
        samples: How many draws the profile took. What was read whole is not counted.
        converged: Whether the profile finished, with every bound in `unseen_by_label` and
            `unseen_by_type` at most `min_share`.
        min_share: The depth that was asked for.
        indexes: The database's indexes, or None if they were not read.
        constraints: The database's constraints, or None if they were not read.
        refused: Which of "indexes" and "constraints" the role may not list.

    Example:
        profile = await estimate.profile(graph)
        print(profile.patterns["airport", "route", "airport"].value)
        print(profile.edge_properties["route"]["dist"].ranges)
    """

    patterns: Mapping[Pattern, Estimate]
    node_properties: Properties
    edge_properties: Properties
    unseen_by_label: Mapping[str, float]
    unseen_by_type: Mapping[str, float]
    samples: int
    converged: bool
    # A pickle from an earlier release lacks these fields, and so finds the class's defaults.
    min_share: float | None = None
    indexes: tuple[Index, ...] | None = None
    constraints: tuple[Constraint, ...] | None = None
    refused: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """Returns the whole profile as a dictionary that strict JSON can hold.

        It has a key for each attribute. `patterns` becomes a list, whose items have "source",
        "type" and "target" beside the fields of the `Estimate`. Dates and times become ISO text,
        and an end of an interval or a range becomes None if it is not finite.

        Example:
            text = json.dumps(profile.to_dict(), allow_nan=False)
        """

        def properties(owners: Properties) -> dict[str, Any]:
            return {
                owner: {name: own[name].to_dict() for name in own} for owner, own in owners.items()
            }

        def rules(found: tuple[Index | Constraint, ...] | None) -> Any:
            return None if found is None else [plain(each._asdict()) for each in found]

        return {
            "patterns": [
                {"source": source, "type": name, "target": target, **count.to_dict()}
                for (source, name, target), count in self.patterns.items()
            ],
            "node_properties": properties(self.node_properties),
            "edge_properties": properties(self.edge_properties),
            "unseen_by_label": dict(self.unseen_by_label),
            "unseen_by_type": dict(self.unseen_by_type),
            "samples": self.samples,
            "converged": self.converged,
            "min_share": self.min_share,
            "indexes": rules(self.indexes),
            "constraints": rules(self.constraints),
            "refused": list(self.refused),
        }

    def to_graphrag(self, *, enhanced: bool = True) -> dict[str, Any]:
        """Returns the schema dictionary that neo4j-graphrag and LangChain give to a language model.

        It leaves out the bookkeeping labels and types that neo4j-graphrag leaves out. Names are
        written as a query must write them, and an end with no label is "!%", which is Cypher for
        that. "metadata" has the constraints and the range indexes on nodes, or empty lists if they
        were not read.

        Args:
            enhanced: Whether the dictionary is for the enhanced text of `format_schema`, which
                adds backticks to property names itself. Pass False for the plain text. It matters
                only if a property's name needs backticks.

        Raises:
            TypeError: If `enhanced` is not True or False.

        Example:
            from neo4j_graphrag.schema import format_schema
            text = format_schema(profile.to_graphrag(), is_enhanced=True)
        """
        checks.flag("enhanced", enhanced)
        labels, types = graphrag.BOOKKEEPING_LABELS, graphrag.BOOKKEEPING_TYPES
        return {
            "node_props": graphrag.properties(self.node_properties, labels, enhanced),
            "rel_props": graphrag.properties(self.edge_properties, types, enhanced),
            "relationships": graphrag.relationships(self.patterns),
            "metadata": graphrag.metadata(self.indexes or (), self.constraints or ()),
        }

    def to_pandas(self) -> "pandas.DataFrame":
        """Returns a DataFrame with a row for each pattern and a row for each property.

        The column `kind` is "pattern", "label" or "type". The columns `value`, `low` and `high`
        hold a pattern's count, or a property's share. `type_shares` and `value_shares` hold
        shares without their intervals.

        Raises:
            ModuleNotFoundError: If the `pandas` extra is not installed.

        Example:
            frame = profile.to_pandas()
            print(frame[frame["kind"] == "pattern"])
        """
        from asyncsample.convert.frames import from_rows

        rows: list[tuple[Any, ...]] = [
            ("pattern", *pattern, None, None, count.value, count.low, count.high)
            for pattern, count in self.patterns.items()
        ]
        for kind, owners in ("label", self.node_properties), ("type", self.edge_properties):
            for owner, properties in owners.items():
                rows += [] if properties else [(kind, None, owner)]
                for name, about in properties.items():
                    start = kind, None, owner, None, name, " | ".join(about.types)
                    share = about.share.value, about.share.low, about.share.high
                    types = {key: each.value for key, each in about.type_shares.items()}
                    values = tuple((value, each.value) for value, each in about.values)
                    rows.append((*start, *share, about.examples, types, values, dict(about.ranges)))
        return from_rows(_COLUMNS, [row + (None,) * (len(_COLUMNS) - len(row)) for row in rows])

    def __repr__(self) -> str:
        sizes = len(self.patterns), len(self.node_properties), len(self.edge_properties)
        return "<Profile of {:,} patterns, {:,} labels and {:,} types>".format(*sizes)

    def _repr_html_(self) -> str:
        return "".join(each.to_html() for each in tables(self)) + notebook.note(summary(self))


def describing(
    base: Profile, types: Mapping[str, Description], labels: Mapping[str, Description]
) -> Profile:
    """Gives the profile `base` with the patterns, properties and bounds of these summaries."""

    def properties(owners: Mapping[str, Description]) -> Properties:
        return {name: dict(sorted(owners[name].properties.items())) for name in sorted(owners)}

    patterns = [
        ((source, name, target), count)
        for name, each in types.items()
        for (source, target), count in each.patterns.items()
    ]
    return replace(
        base,
        patterns=dict(sorted(patterns, key=lambda each: (-each[1].value, str(each[0])))),
        node_properties=properties(labels),
        edge_properties=properties(types),
        unseen_by_label={name: labels[name].unseen for name in sorted(labels)},
        unseen_by_type={name: types[name].unseen for name in sorted(types)},
    )


def tables(profile: Profile) -> Iterator[report.Section]:
    """Gives the profile as tables for a person to read."""
    yield report.of_patterns(profile.patterns)
    yield report.of_properties("label", profile.node_properties, profile.unseen_by_label)
    yield report.of_properties("type", profile.edge_properties, profile.unseen_by_type)
    if profile.indexes:
        yield report.of_rules("index", profile.indexes)
    if profile.constraints:
        yield report.of_rules("constraint", profile.constraints)


def summary(profile: Profile) -> str:
    """Says what the tables rest on, and what they may lack."""
    if profile.converged and not profile.samples:
        text = "Exact: here that was cheaper than sampling."
    else:
        text = (
            f"From {profile.samples:,} draws{'' if profile.converged else ', cut short'}. 'unseen' "
            "bounds the share of a label or type with a pattern, a property or a listed property's "
            "value that is not shown. Ranges are those of the draws."
        )
    bounds = [*profile.unseen_by_label.values(), *profile.unseen_by_type.values()]
    if (asked := profile.min_share) is not None and (short := sum(b > asked for b in bounds)):
        text += (
            f" For {short:,} of the {len(bounds):,} labels and types, 'unseen' is above the "
            f"{100 * asked:.10g}% that was asked for."
        )
    if profile.refused:
        text += f" This role may not list the {' or the '.join(profile.refused)}."
    return text
