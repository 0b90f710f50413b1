"""The Cypher that sampling sends. All of it only reads.

Names are written as escaped literals, because a dynamic type or label loses the count store and
the degree shortcut. Only a long list of types goes in a parameter. Every answer is a few long
lists: a record an edge is 40 times slower.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from asyncsample.edges import Fields
from asyncsample.oracles.naming.names import literal as literal
from asyncsample.oracles.selection import Selection

STORE_FORMAT = (
    "SHOW DATABASES YIELD name, aliases, store WHERE name = $name OR $name IN aliases RETURN store"
)
LOOKUP_INDEXES = (
    "SHOW LOOKUP INDEXES YIELD entityType, state WHERE state = 'ONLINE' RETURN entityType"
)
PING = "RETURN 1"
STORE_ID = "CALL db.info() YIELD id RETURN id"
TYPES = "CALL db.relationshipTypes()"
LABELS = "CALL db.labels()"
PROPERTY_KEYS = "CALL db.propertyKeys()"
HIGHEST_NODE = "MATCH (node) RETURN max(id(node))"
EDGE_COUNT = "RETURN COUNT { ()-->() }"
IDS = "RETURN collect(id(edge))"
FIRST_LABELS = "RETURN COLLECT { MATCH (node) RETURN labels(node) LIMIT 1 }"
# Past this many, types in a pattern are slow to plan and to walk: 3,000 take minutes.
FEW_NAMES = 16
# An index scan takes far more. But the newer servers plan a very long query anew every time.
NAMES_A_SCAN = 256
# The count of 3,000 types in one pattern can overflow the planner's stack, and then no reply comes.
NAMES_A_PATTERN = 1_000

_TYPES = f"COLLECT {{ {TYPES} YIELD relationshipType RETURN relationshipType }}"
_EACH_NODE = "UNWIND $nodes AS wanted MATCH (node) WHERE id(node) = wanted"
_EACH_PLACE = (
    "UNWIND range(0, size($nodes) - 1) AS at WITH at, $nodes[at] AS wanted "
    "MATCH (node) WHERE id(node) = wanted"
)
_ROW = "WITH source, edge, target"
# SKIP 0 keeps the planner from moving a later condition into the MATCH. It could then start
# from an index, and scan that once for every id.
_FENCE = f"{_ROW} SKIP 0"


class Statement(NamedTuple):
    text: str
    parameters: dict[str, Any]


def has_many_types(selection: Selection) -> bool:
    return len(selection.types or ()) > FEW_NAMES


def relationship(selection: Selection, variable: str = "") -> str:
    """The part of a pattern, in brackets, that matches a relationship of the view's types."""
    if not has_many_types(selection):
        return f"[{variable}{_any_of(selection.types)}]"
    variable = variable or f"{own_prefix(selection)}typed"
    return f"[{variable} WHERE {_has_type(selection, variable)}]"


def type_parameters(selection: Selection) -> dict[str, Any]:
    """What `relationship` needs."""
    many = has_many_types(selection)
    return {f"{own_prefix(selection)}types": list(selection.types or ())} if many else {}


def totals(selection: Selection) -> dict[str, str]:
    """Expressions, by name, for what a survey can read before it knows the types."""
    found = {"types": _TYPES, "nodes": "COUNT { MATCH (node) }", "edges": "COUNT { ()-->() }"}
    return found | (_labelled_counts(selection, [""]) if selection.types is None else {})


def about_types(selection: Selection, types: Sequence[str], with_ids: bool) -> dict[str, str]:
    """The rest. The count store and the type index take very many types at once."""
    if not types:
        return {}
    step = NAMES_A_PATTERN
    kinds = [_any_of(types[at : at + step]) for at in range(0, len(types), step)]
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


def existing(types: Iterable[str], labels: Iterable[str]) -> str:
    """For each type and for each label, whether anything has it."""
    typed = (f"EXISTS {{ ()-[:{literal(name)}]->() }}" for name in types)
    labelled = (f"EXISTS {{ MATCH (:{literal(name)}) }}" for name in labels)
    return f"RETURN [{', '.join(typed)}] AS types, [{', '.join(labelled)}] AS labels"


def label_counts(labels: Sequence[str]) -> str:
    counts = ", ".join(f"COUNT {{ MATCH (node:{literal(label)}) }}" for label in labels)
    return f"RETURN COUNT {{ MATCH (node) }} AS nodes, [{counts}] AS each"


def highest_labelled(label: str) -> str:
    """Whether every node has the label, and the highest id that does, in a list."""
    match = f"MATCH (node:{literal(label)})"
    return (
        f"RETURN COUNT {{ MATCH (node) }} = COUNT {{ {match} }} AS covers, "
        f"COLLECT {{ {match} WITH node ORDER BY node DESC LIMIT 1 RETURN id(node) }} AS highest"
    )


def about_nodes(selection: Selection, text: str, nodes: Sequence[int], **more: Any) -> Statement:
    """For the texts below, which hold no predicate of the user's."""
    return Statement(text, {"nodes": nodes, **more, **type_parameters(selection)})


def degree_bound(selection: Selection, node: str = "node") -> str:
    """With no type and no direction, a degree is read from one record. A loop counts once."""
    return f"COUNT {{ ({node})-{relationship(selection)}-() }}"


def degree_bounds(selection: Selection) -> str:
    count = degree_bound(selection)
    return f"{_EACH_NODE} RETURN collect(wanted) AS nodes, collect({count}) AS bounds"


def degrees(selection: Selection) -> str:
    return f"{_EACH_NODE} RETURN collect(wanted) AS nodes, {_degrees(selection)}"


def degrees_above(selection: Selection, nodes: list[int], floors: list[int]) -> Statement:
    """The places and degrees of those nodes whose bound is above their floor."""
    text = (
        f"{_EACH_PLACE} AND {degree_bound(selection)} > $floors[at] "
        f"RETURN collect(at) AS places, {_degrees(selection)}"
    )
    return about_nodes(selection, text, nodes, floors=floors)


def neighbours(selection: Selection, outgoing: bool) -> str:
    """Walks each node's list once, for all the $offsets between two of its $cuts."""
    edge = relationship(selection, "edge")
    pattern, far = (f"-{edge}->", "endNode") if outgoing else (f"<-{edge}-", "startNode")
    return (
        f"{_EACH_PLACE} "
        f"WITH at, COLLECT {{ MATCH (node){pattern}() RETURN edge SKIP $skip LIMIT $limit }} "
        "AS window "
        "UNWIND [row IN range($cuts[at], $cuts[at + 1] - 1) | [row, window[$offsets[row]]]] "
        f"AS pick WITH pick[0] AS row, id(pick[1]) AS id, id({far}(pick[1])) AS far WHERE far >= 0 "
        "RETURN collect(row) AS rows, collect(id) AS ids, collect(far) AS ends"
    )


def lists(selection: Selection, window: range, nodes: Sequence[int]) -> Statement:
    """The nodes that exist, and a stretch of each one's list as `neighbours` walks it."""
    text = (
        f"{_EACH_NODE} RETURN collect(wanted), collect(COLLECT {{ "
        f"MATCH (node)-{relationship(selection, 'edge')}->() "
        "RETURN id(edge) SKIP $skip LIMIT $limit })"
    )
    return about_nodes(selection, text, nodes, skip=window.start, limit=len(window))


def hubs(selection: Selection, floor: int, nodes: range) -> Statement:
    """The nodes with a degree above the floor, and their degrees."""
    text = "MATCH (node) WHERE id(node) IN range($first, $last) AND COUNT { (node)--() } > $floor "
    if selection.types is None:
        text += "RETURN collect(id(node)), collect(COUNT { (node)--() })"
    else:
        text += (
            f"WITH node SKIP 0 WITH node, {degree_bound(selection)} AS degree "
            "WHERE degree > $floor RETURN collect(id(node)), collect(degree)"
        )
    return Statement(text, {"first": nodes.start, "last": nodes.stop - 1, "floor": floor})


def own_prefix(selection: Selection) -> str:
    """What our parameters start with, where they share a query with the user's."""
    prefix = "own_"
    while any(prefix in text for text in (*selection.parameters, *selection.code)):
        prefix += "_"
    return prefix


def each_edge(selection: Selection) -> str:
    """A clause that gives a row of (source, edge, target) for each relationship of the types."""
    return f"MATCH (source)-{relationship(selection, 'edge')}->(target) "


def conditions(selection: Selection) -> str:
    """Clauses that keep the rows of (source, edge, target) whose labels and predicates match."""
    labels = [f"source:{literal(label)}" for label in selection.source_labels]
    labels += [f"target:{literal(label)}" for label in selection.target_labels]
    # Each predicate sees only what the wider view let through.
    stages = [" AND ".join(labels)] if labels else []
    return "".join(f"{_FENCE} WHERE {stage} " for stage in stages + _predicates(selection))


def computing(selection: Selection, names: Iterable[str]) -> str:
    """Clauses after which `value` can be read for these names.

    An expression sees only the matching rows, and only their three variables. UNWIND allows it no
    aggregate, and a map keeps its type from the compiler.
    """
    entries = [
        f"{literal(name)}: {_enclosed(selection.computed[name])}"
        for name in dict.fromkeys(names)
        if name in selection.computed
    ]
    return f"{_FENCE} UNWIND [{{{', '.join(entries)}}}] AS computed " if entries else ""


def value(selection: Selection, name: str) -> str:
    """A relationship's property, stored or computed."""
    return f"{'computed' if name in selection.computed else 'edge'}.{literal(name)}"


def statement(selection: Selection, text: str, **own: Any) -> Statement:
    prefix = own_prefix(selection)
    ours = {prefix + name: value for name, value in own.items()}
    return Statement(text, {**selection.parameters, **type_parameters(selection), **ours})


def edges(selection: Selection, fields: Fields, ids: list[int], tiny: bool) -> Statement:
    """A row for each type: the type, then a list for each column of an EdgeBatch.

    No property can be a map, so {} stands for a missing one: collect() would drop a null.
    """
    columns = ["id(edge)", "id(source)", "id(target)"]
    of_ends = {"source": fields.source_properties, "target": fields.target_properties}
    values = [value(selection, name) for name in fields.properties]
    values += [f"{end}.{literal(name)}" for end, names in of_ends.items() for name in names]
    columns += [f"coalesce({each}, {{}})" for each in values]
    if fields.element_ids:
        columns += ["elementId(edge)", "elementId(source)", "elementId(target)"]
    read = ", ".join(f"{column} AS c{number}" for number, column in enumerate(columns))
    collected = ", ".join(f"collect(c{number})" for number in range(len(columns)))
    # A relationship deleted after the seek shows null properties. Finding it again after the
    # reads proves that they were real: an id is not reused while this transaction is open.
    reread = len(columns) > 3 or selection.predicates
    check = "SKIP 0 MATCH ()-[still]->() WHERE id(still) = c0 " if reread else ""
    computed = computing(selection, fields.properties)
    code = selection.code if computed else selection.predicates
    ends = [end for end, names in of_ends.items() if names or any(end in text for text in code)]
    text = (
        f"{_seek(selection, f'${own_prefix(selection)}ids', tiny, ends)}{computed}"
        f"WITH type(edge) AS type, {read} {check}RETURN type, {collected}"
    )
    return statement(selection, text, ids=ids)


def with_ids(selection: Selection, ending: str, ids: list[int], tiny: bool) -> Statement:
    """The `ending`, after a row for each of the ids that matches. The next three are alike."""
    text = _seek(selection, f"${own_prefix(selection)}ids", tiny) + ending
    return statement(selection, text, ids=ids)


def everything(selection: Selection, ending: str) -> Statement:
    return statement(selection, each_edge(selection) + conditions(selection) + ending)


def ids_of_types(selection: Selection, types: Sequence[str]) -> Statement:
    """From the type index, which unlike a node's list takes many types at once."""
    text = f"MATCH (source)-[edge{_any_of(types)}]->(target) {conditions(selection)}{IDS}"
    return Statement(text, dict(selection.parameters))


def among_ids(selection: Selection, ending: str, ids: range) -> Statement:
    text = _seek(selection, _range(selection), False) + ending
    return statement(selection, text, first=ids.start, last=ids.stop - 1)


def leaving(selection: Selection, ending: str, nodes: range) -> Statement:
    text = _each_source(selection) + everything(selection, ending).text
    return statement(selection, text, first=nodes.start, last=nodes.stop - 1)


def ids_leaving(selection: Selection, nodes: range, after: int | None, limit: int) -> Statement:
    """With `after`, it pages by id, not by position, which a write or another cluster member would
    shift. Without, it saves the sorting."""
    own = own_prefix(selection)
    later, order = ("", "") if after is None else (f"WHERE id(edge) > ${own}after ", "ORDER BY id ")
    text = (
        f"{_each_source(selection)}{each_edge(selection)}{later}{conditions(selection)}"
        f"WITH id(edge) AS id {order}LIMIT ${own}limit RETURN collect(id)"
    )
    first, last = nodes.start, nodes.stop - 1
    return statement(selection, text, first=first, last=last, after=after, limit=limit)


def first_ids(selection: Selection, limit: int, fenced: bool) -> Statement:
    """If not `fenced`, the planner may reorder the conditions. Each still has a clause to itself,
    so that an OR in one cannot undo another."""
    if fenced:
        text = each_edge(selection) + conditions(selection)
    else:
        source, target = map(labelled, (selection.source_labels, selection.target_labels))
        text = f"MATCH (source{source})-{relationship(selection, 'edge')}->(target{target}) "
        text += "".join(f"{_ROW} WHERE {each} " for each in _predicates(selection))
    text += f"WITH edge LIMIT ${own_prefix(selection)}limit {IDS}"
    return statement(selection, text, limit=limit)


def explained(selection: Selection, limit: int) -> Statement:
    text, parameters = first_ids(selection, limit, fenced=False)
    return Statement(f"EXPLAIN {text}", parameters)


def first_few(selection: Selection, limit: int, ending: str = "RETURN count(*)") -> Statement:
    text = (
        f"{each_edge(selection)}WITH source, edge, target LIMIT ${own_prefix(selection)}limit "
        f"{conditions(selection)}{ending}"
    )
    return statement(selection, text, limit=limit)


def value_types(selection: Selection, read: Iterable[tuple[str, str]], limit: int) -> Statement:
    """The types and zones of some (owner, property) pairs on the first few relationships, each
    after the pair's number. Then, for each parameter, the types and zones of what it holds."""
    described = "valueType(value), CASE WHEN value IS :: ZONED DATETIME THEN value.timezone END"
    values = ", ".join(f"[{at}, {owner}.{literal(name)}]" for at, (owner, name) in enumerate(read))
    lists = (each if type(each) is list else [each] for each in selection.parameters.values())
    text = (
        f"RETURN COLLECT {{ {each_edge(selection)}WITH source, edge, target LIMIT {limit} "
        f"UNWIND [{values}] AS read WITH read[0] AS at, read[1] AS value "
        f"RETURN DISTINCT [at, {described}] }}, "
        f"[given IN ${own_prefix(selection)}given | [value IN given | [{described}]]]"
    )
    return statement(selection, text, given=[each[:limit] for each in lists])


def _seek(selection: Selection, ids: str, tiny: bool, ends: Sequence[str] = ()) -> str:
    # For a handful of relationships the planner prefers a scan to a seek. Another variable name
    # keeps that plan from being taken out of the cache once the graph has grown.
    wanted = "few" if tiny else "wanted"
    text = f"UNWIND {ids} AS {wanted} MATCH (source)-[edge]->(target) WHERE id(edge) = {wanted} "
    if selection.types is not None:
        text += f"{_FENCE} WHERE {_has_type(selection, 'edge')} "
    # A commit stores a new relationship before its new nodes, which show null properties until
    # then. So the ends that will be read are found first.
    for end in ends:
        text += (
            f"WITH source, edge, target, id({end}) AS node SKIP 0 "
            f"MATCH (stored) WHERE id(stored) = node {_FENCE} "
        )
    return text + conditions(selection)


def _degrees(selection: Selection) -> str:
    edge = relationship(selection)
    return (
        f"collect(COUNT {{ (node)-{edge}->() }}) AS outgoing, "
        f"collect(COUNT {{ (node)<-{edge}-() }}) AS incoming"
    )


def _range(selection: Selection) -> str:
    own = own_prefix(selection)
    return f"range(${own}first, ${own}last)"


def _each_source(selection: Selection) -> str:
    return (
        f"UNWIND {_range(selection)} AS wanted "
        "MATCH (source) WHERE id(source) = wanted WITH source SKIP 0 "
    )


def _predicates(selection: Selection) -> list[str]:
    return [_enclosed(predicate) for predicate in selection.predicates]


def _enclosed(code: str) -> str:
    # Its last line may end in a comment.
    return f"(\n{code}\n)"


def _any_of(types: Sequence[str] | None) -> str:
    if types is None:
        return ""
    return ":" + ("|".join(map(literal, types)) or "!%")


def _has_type(selection: Selection, variable: str) -> str:
    if has_many_types(selection):
        return f"type({variable}) IN ${own_prefix(selection)}types"
    return variable + _any_of(selection.types)


def _count(source: str, kinds: Sequence[str], target: str) -> str:
    return " + ".join(f"COUNT {{ ({source})-[{kind}]->({target}) }}" for kind in kinds)


def _labelled_counts(selection: Selection, kinds: Sequence[str]) -> dict[str, str]:
    """One for each label, since the count store knows of no two together."""
    counts = [_count(labelled([label]), kinds, "") for label in selection.source_labels]
    counts += [_count("", kinds, labelled([label])) for label in selection.target_labels]
    return {"labelled": f"[{', '.join(counts)}]"} if counts else {}


def labelled(labels: Sequence[str]) -> str:
    return "".join(f":{literal(label)}" for label in labels)
