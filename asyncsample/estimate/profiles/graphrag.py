"""A profile's parts in the form of neo4j-graphrag's `get_structured_schema`."""

from collections.abc import Iterable
from typing import Any

from asyncsample.convert.plain import as_text, plain
from asyncsample.cypher.tokens import literal
from asyncsample.estimate.profiles.properties import Pattern, Properties, Property
from asyncsample.oracles.backend.shapes import Constraint, Described, Index

# What Bloom and neo4j-graphrag's own builder store for themselves.
BOOKKEEPING_LABELS = ("_Bloom_Perspective_", "_Bloom_Scene_", "__Entity__", "__KGBuilder__")
BOOKKEEPING_TYPES = ("_Bloom_HAS_SCENE_",)
# `format_schema` always writes a colon before an end. In Cypher, (:!%) is a node with no label.
_NO_LABEL = "!%"
# Where APOC, and so neo4j-graphrag, has another name than Cypher.
_APOC_TYPES = {
    "ZONED DATETIME": "DATE_TIME",
    "LOCAL DATETIME": "LOCAL_DATE_TIME",
    "ZONED TIME": "TIME",
    "LOCAL TIME": "LOCAL_TIME",
}
# The text calls a property's values its "available options". It may do so only if the values that
# were not seen are at most this share of the property's own.
_MOST_UNSEEN = 0.1


def relationships(patterns: Iterable[Pattern]) -> list[dict[str, str]]:
    return [
        {"start": _end(source), "type": _written(name), "end": _end(target)}
        for source, name, target in patterns
        if name not in BOOKKEEPING_TYPES
        and source not in BOOKKEEPING_LABELS
        and target not in BOOKKEEPING_LABELS
    ]


def properties(
    owners: Properties, left_out: tuple[str, ...], enhanced: bool
) -> dict[str, list[dict[str, Any]]]:
    def written(name: str) -> str:
        # The enhanced text puts backticks around every property's name, and the plain text none.
        return literal(name)[1:-1] if enhanced else _written(name)

    return {
        _written(owner): [{"property": written(name), **_entry(own[name])} for name in own]
        for owner, own in owners.items()
        if owner not in left_out
    }


def metadata(indexes: Iterable[Index], constraints: Iterable[Constraint]) -> dict[str, Any]:
    """neo4j-graphrag lists every constraint, but only the range indexes on nodes."""
    return {
        "constraint": [
            {
                "id": each.id,
                "name": each.name,
                "type": each.type,
                "entityType": each.entity_type,
                "labelsOrTypes": list(each.labels_or_types),
                "properties": list(each.properties),
                "ownedIndex": each.owned_index,
                "propertyType": each.property_type,
            }
            for each in constraints
        ],
        "index": [
            {
                "label": each.labels_or_types[0],
                "properties": list(each.properties),
                "type": each.type,
                # Only APOC can read these statistics.
                **dict.fromkeys(("size", "valuesSelectivity", "distinctValues")),
            }
            for each in indexes
            if (each.type, each.entity_type) == ("RANGE", "NODE")
        ],
    }


def _entry(about: Property) -> dict[str, Any]:
    # A bare LIST would be left out of the text unless its least and greatest size were known.
    entry: dict[str, Any] = {"type": " | ".join(_APOC_TYPES.get(k, k) for k in about.types)}
    if about.unseen_values is not None and about.unseen_values <= _MOST_UNSEEN * about.share.value:
        entry["values"] = [plain(value) for value, _ in about.values]
        entry["distinct_count"] = len(about.values)
    elif shown := [plain(each) for each in about.examples if not isinstance(each, Described)]:
        entry["values"] = shown
    if len(about.types) == 1 and (ends := about.ranges.get(about.types[0])):
        # As text, since `format_schema` takes the number 0 for a missing end.
        entry["min"], entry["max"] = map(as_text, ends)
    return entry


def _end(label: str | None) -> str:
    return _NO_LABEL if label is None else _written(label)


def _written(name: str) -> str:
    """Gives the name as a query must write it: in backticks, unless it needs none."""
    bare = name.isidentifier() and all(each.isalpha() or each in "_0123456789" for each in name)
    return name if bare else literal(name)
