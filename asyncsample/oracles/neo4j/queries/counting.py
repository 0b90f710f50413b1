"""The queries about a whole database: its format, its names, its counts and its highest ids.

The texts of a survey depend on the server's earlier answers. So `explain` records those from a real
survey, and they are not declared in the catalogue.
"""

from collections.abc import Iterable, Mapping, Sequence

from asyncsample.cypher.tokens import literal
from asyncsample.oracles.neo4j.queries.catalogue import Purpose, fixed, query
from asyncsample.oracles.neo4j.queries.cypher import NAMES_A_SCAN, any_of, labelled
from asyncsample.oracles.selection import NodeSelection, Selection

STORE_FORMAT = (
    "SHOW DATABASES YIELD name, aliases, store WHERE name = $name OR $name IN aliases RETURN store"
)
LOOKUP_INDEXES = (
    "SHOW LOOKUP INDEXES YIELD entityType, state WHERE state = 'ONLINE' RETURN entityType"
)
AGGREGATES = "SHOW FUNCTIONS YIELD name, aggregating WHERE aggregating RETURN name"
PING = fixed(Purpose.NAMES, "RETURN 1")
STORE_ID = fixed(Purpose.NAMES, "CALL db.info() YIELD id RETURN id")
TYPES = fixed(Purpose.NAMES, "CALL db.relationshipTypes()")
LABELS = fixed(Purpose.NAMES, "CALL db.labels()")
PROPERTY_KEYS = fixed(Purpose.NAMES, "CALL db.propertyKeys()")
EDGE_COUNT = fixed(Purpose.SURVEY, "RETURN COUNT { ()-->() }")
HIGHEST_NODE = fixed(Purpose.NODE_BOUND, "MATCH (node) RETURN max(id(node))")
FIRST_LABELS = "RETURN COLLECT { MATCH (node) RETURN labels(node) LIMIT 1 }"
NODE_COUNT = "COUNT { MATCH (node) }"
# The count of 3,000 types in one pattern can overflow the planner's stack, and then no reply comes.
NAMES_A_PATTERN = 1_000

_TYPES = f"COLLECT {{ {TYPES} YIELD relationshipType RETURN relationshipType }}"


def totals(selection: Selection) -> dict[str, str]:
    """Returns expressions, by name, for what a survey can read before it knows the types."""
    found = {"types": _TYPES, "nodes": NODE_COUNT, "edges": "COUNT { ()-->() }"}
    return found | (_labelled_counts(selection, [""]) if selection.types is None else {})


def about_types(selection: Selection, types: Sequence[str], with_ids: bool) -> dict[str, str]:
    """Returns the rest of a survey's expressions. The count store and the type index take very
    many types at once."""
    if not types:
        return {}
    step = NAMES_A_PATTERN
    kinds = [any_of(types[at : at + step]) for at in range(0, len(types), step)]
    found = {"typed": _count("", kinds, "")}
    if selection.types is not None:
        found |= _labelled_counts(selection, kinds)
    for name, order in (("highest", "DESC"), ("lowest", "ASC")) if with_ids else ():
        found[name] = " + ".join(
            f"COLLECT {{ MATCH ()-[edge{kind}]->() WITH edge ORDER BY edge {order} LIMIT 1 "
            "RETURN id(edge) }"
            for kind in kinds
        )
    return found


def returning(expressions: Mapping[str, str]) -> str:
    return "RETURN " + ", ".join(f"{text} AS {name}" for name, text in expressions.items())


@query(Purpose.NAMES, types=[["TYPE"]], labels=[["LABEL"]])
def existing(types: Iterable[str], labels: Iterable[str]) -> str:
    """Asks of each type and of each label whether anything has it."""
    typed = (f"EXISTS {{ ()-[:{literal(name)}]->() }}" for name in types)
    labelled = (f"EXISTS {{ MATCH (:{literal(name)}) }}" for name in labels)
    return f"RETURN [{', '.join(typed)}] AS types, [{', '.join(labelled)}] AS labels"


def label_counts(labels: Sequence[str]) -> str:
    counts = ", ".join(f"COUNT {{ MATCH (node:{literal(label)}) }}" for label in labels)
    return f"RETURN COUNT {{ MATCH (node) }} AS nodes, [{counts}] AS each"


def label_extents(selection: NodeSelection, limit: int) -> list[str]:
    """Writes queries for the number of nodes, and for a list of extents.

    An extent has a count, and a list each with the lowest and the highest id. There is one for each
    required label. For alternative labels there is one in each query, which counts up to `limit`.
    """

    def extent(labels: str, counted: str = "") -> str:
        match = f"MATCH (node{labels})"
        ends = (_end_of(match, order) for order in ("ASC", "DESC"))
        return f"[COUNT {{ {match}{counted} }}, {', '.join(ends)}]"

    if names := selection.any_of:
        some = (names[at : at + NAMES_A_SCAN] for at in range(0, len(names), NAMES_A_SCAN))
        lists = [extent(any_of(each), f" RETURN node LIMIT {limit}") for each in some]
    else:
        lists = [", ".join(extent(labelled([label])) for label in selection.required)]
    return [f"RETURN {NODE_COUNT}, [{each}]" for each in lists]


def _end_of(match: str, order: str) -> str:
    return f"COLLECT {{ {match} WITH node ORDER BY node {order} LIMIT 1 RETURN id(node) }}"


def highest_labelled(label: str) -> str:
    """Asks whether every node has the label, and for the highest id that does, in a list."""
    match = f"MATCH (node:{literal(label)})"
    return (
        f"RETURN COUNT {{ MATCH (node) }} = COUNT {{ {match} }} AS covers, "
        f"{_end_of(match, 'DESC')} AS highest"
    )


def _count(source: str, kinds: Sequence[str], target: str) -> str:
    return " + ".join(f"COUNT {{ ({source})-[{kind}]->({target}) }}" for kind in kinds)


def _labelled_counts(selection: Selection, kinds: Sequence[str]) -> dict[str, str]:
    """Gives a count for each label, since the count store knows of no two together."""
    counts = [_count(labelled([label]), kinds, "") for label in selection.source_labels]
    counts += [_count("", kinds, labelled([label])) for label in selection.target_labels]
    return {"labelled": f"[{', '.join(counts)}]"} if counts else {}
