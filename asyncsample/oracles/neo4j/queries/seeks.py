"""The queries that find a view's items: by their ids, a page at a time, or all at once.

Most take an `ending`, which is the clauses that follow a row for each matching item.
"""

from collections.abc import Sequence

from asyncsample.edges import Fields
from asyncsample.oracles.neo4j.queries import cypher
from asyncsample.oracles.neo4j.queries.catalogue import Purpose, query
from asyncsample.oracles.neo4j.queries.cypher import (
    Statement,
    any_of,
    computing,
    conditions,
    each_candidate,
    fence,
    has_labels,
    has_many_names,
    has_type,
    labelled,
    own_prefix,
    predicates,
    relationship,
    row,
    statement,
    value,
)
from asyncsample.oracles.selection import Criteria, NodeSelection, Selection

LOOKED_AT = 1_000
"""How many of a view's first candidates are read for a hint."""
COUNT = "RETURN count(*)"


def with_ids(selection: Criteria, ending: str, ids: list[int], tiny: bool) -> Statement:
    text = _seek(selection, f"${own_prefix(selection)}ids", tiny) + ending
    return statement(selection, text, ids=ids)


def everything(selection: Criteria, ending: str) -> Statement:
    return statement(selection, each_candidate(selection) + conditions(selection) + ending)


def among_ids(selection: Criteria, ending: str, ids: range) -> Statement:
    """Finds one page of items by seeking every id in a range."""
    text = _seek(selection, _range(selection), False) + ending
    return statement(selection, text, first=ids.start, last=ids.stop - 1)


def from_nodes(selection: Criteria, ending: str, nodes: range) -> Statement:
    """Finds one page of items where their ids are too sparse to seek. Those are the relationships
    that leave a range of nodes, or the nodes in that range that the label's index has."""
    if isinstance(selection, Selection):
        text = _each_source(selection) + each_candidate(selection)
    else:
        own = own_prefix(selection)
        text = f"{each_candidate(selection)}WHERE ${own}first <= id(node) <= ${own}last "
    text += conditions(selection) + ending
    return statement(selection, text, first=nodes.start, last=nodes.stop - 1)


@query(Purpose.IDS, when=lambda selection: selection.predicates)
def first_few(selection: Criteria, limit: int, ending: str = COUNT) -> Statement:
    """Finds the matches among the first few candidates."""
    text = f"{each_candidate(selection)}{row(selection)} LIMIT ${own_prefix(selection)}limit "
    return statement(selection, text + conditions(selection) + ending, limit=limit)


DRAWN = (with_ids,)
PASSES = with_ids, everything, among_ids, from_nodes
AT_ONCE = first_few, everything
AGGREGATES = first_few, *PASSES


@query(Purpose.IDS, of=Selection, inside=[everything, among_ids])
@query(Purpose.IDS, of=NodeSelection, inside=[everything, among_ids, from_nodes])
@query(Purpose.ESTIMATORS, inside=DRAWN)
def their_ids(selection: Criteria) -> str:
    return f"RETURN collect(id({selection.subject}))"


@query(Purpose.READING, of=Selection)
def read_edges(selection: Selection, fields: Fields, ids: list[int], tiny: bool) -> Statement:
    """Asks for a row for each type: the type, then a list for each column of an EdgeBatch."""
    of_ends = {"source": fields.source_properties, "target": fields.target_properties}
    values = [value(selection, name) for name in fields.properties]
    values += [cypher.stored(end, name) for end, names in of_ends.items() for name in names]
    computed = computing(selection, fields.properties)
    code = [
        *selection.predicates,
        *(selection.computed.get(name, "") for name in fields.properties),
    ]
    ends = [end for end, names in of_ends.items() if names or any(end in text for text in code)]
    reread = bool(values or fields.element_ids)
    text = _seek(selection, f"${own_prefix(selection)}ids", tiny, ends) + computed
    text += _columns(selection, "type(edge)", values, fields, "()-[still]->()" if reread else "")
    return statement(selection, text, ids=ids)


@query(Purpose.READING, of=NodeSelection)
def read_nodes(selection: NodeSelection, fields: Fields, ids: list[int], tiny: bool) -> Statement:
    """Asks for a row for each set of labels: the labels, then a list for each other column."""
    values = [value(selection, name) for name in fields.properties]
    # A deleted node has no labels, which shows that it is gone only if it should have some.
    reread = bool(values or fields.element_ids or not selection.required)
    text = _seek(selection, f"${own_prefix(selection)}ids", tiny)
    text += computing(selection, fields.properties)
    text += _columns(selection, "labels(node)", values, fields, "(still)" if reread else "")
    return statement(selection, text, ids=ids)


def _columns(selection: Criteria, kind: str, values: list[str], fields: Fields, again: str) -> str:
    """Writes the ending that collects the ids, the values and any element ids for each `kind`.

    An item that was deleted after the seek shows null properties. Finding it `again` after the
    reads proves that they were real, since an id is not reused while this transaction is open.
    """
    columns = [f"id({variable})" for variable in selection.variables]
    # collect() would drop a null. No property can be a map, so {} stands for a missing one.
    columns += [f"coalesce({each}, {{}})" for each in values]
    columns += [f"elementId({variable})" for variable in selection.variables if fields.element_ids]
    read = ", ".join(f"{column} AS c{number}" for number, column in enumerate(columns))
    collected = ", ".join(f"collect(c{number})" for number in range(len(columns)))
    check = f"SKIP 0 MATCH {again} WHERE id(still) = c0 " if again else ""
    return f"WITH {kind} AS kind, {read} {check}RETURN kind, {collected}"


def ids_of_types(selection: Selection, types: Sequence[str]) -> Statement:
    """Reads the type index, which unlike a node's list takes many types at once."""
    text = f"MATCH (source)-[edge{any_of(types)}]->(target) {conditions(selection)}"
    return Statement(text + their_ids(selection), dict(selection.parameters))


@query(Purpose.IDS, of=Selection, when=has_many_names)
def ids_by_type(selection: Selection) -> list[Statement]:
    types, step = selection.types or (), cypher.NAMES_A_SCAN
    return [ids_of_types(selection, types[at : at + step]) for at in range(0, len(types), step)]


@query(Purpose.IDS, of=Selection, after=[None, 0])
def ids_leaving(selection: Selection, nodes: range, after: int | None, limit: int) -> Statement:
    """Lists the relationships that leave a range of nodes, up to a limit.

    With `after`, it pages by id. It cannot page by position, which a write or another cluster
    member would shift. Without `after`, it saves the sorting.
    """
    own = own_prefix(selection)
    later, order = ("", "") if after is None else (f"WHERE id(edge) > ${own}after ", "ORDER BY id ")
    text = (
        f"{_each_source(selection)}{each_candidate(selection)}{later}{conditions(selection)}"
        f"WITH id(edge) AS id {order}LIMIT ${own}limit RETURN collect(id)"
    )
    first, last = nodes.start, nodes.stop - 1
    return statement(selection, text, first=first, last=last, after=after, limit=limit)


@query(Purpose.IDS, when=lambda selection: selection.filtered, fenced=[True, False])
def first_ids(selection: Criteria, limit: int, fenced: bool) -> Statement:
    """Lists the first matches. Unless the query is `fenced`, the planner may use an index."""
    text = each_candidate(selection)
    if not fenced and isinstance(selection, Selection):
        source, target = map(labelled, (selection.source_labels, selection.target_labels))
        text = f"MATCH (source{source})-{relationship(selection, 'edge')}->(target{target}) "
    text += conditions(selection) if fenced else predicates(selection, fenced=False)
    text += f"WITH {selection.subject} LIMIT ${own_prefix(selection)}limit {their_ids(selection)}"
    return statement(selection, text, limit=limit)


def explained(selection: Criteria, limit: int) -> Statement:
    text, parameters = first_ids(selection, limit, fenced=False)
    return Statement(f"EXPLAIN {text}", parameters)


def _seek(selection: Criteria, ids: str, tiny: bool, ends: Sequence[str] = ()) -> str:
    # For a handful of items the planner prefers a scan to a seek. Another variable name keeps that
    # plan from being taken out of the cache once the graph has grown.
    wanted, barrier = "few" if tiny else "wanted", fence(selection)
    if isinstance(selection, Selection):
        pattern = "(source)-[edge]->(target)"
        test = "" if selection.types is None else has_type(selection, "edge")
    else:
        assert isinstance(selection, NodeSelection)
        pattern, test = "(node)", has_labels(selection)
    text = f"UNWIND {ids} AS {wanted} MATCH {pattern} WHERE id({selection.subject}) = {wanted} "
    if isinstance(selection, NodeSelection) and not tiny:
        # One seek for the whole list takes a fifth less time than a seek for each id.
        text = f"MATCH (node) WHERE id(node) IN {ids} "
    text += f"{barrier} WHERE {test} " if test else ""
    # A commit stores a new relationship before its new nodes, which show null properties until
    # then. So the ends that will be read are found first.
    for end in ends:
        text += (
            f"{row(selection)}, id({end}) AS node SKIP 0 "
            f"MATCH (stored) WHERE id(stored) = node {barrier} "
        )
    return text + conditions(selection)


def _range(selection: Criteria) -> str:
    own = own_prefix(selection)
    return f"range(${own}first, ${own}last)"


def _each_source(selection: Selection) -> str:
    return (
        f"UNWIND {_range(selection)} AS wanted "
        "MATCH (source) WHERE id(source) = wanted WITH source SKIP 0 "
    )
