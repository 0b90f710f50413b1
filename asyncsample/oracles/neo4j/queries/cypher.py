"""The parts that all our queries are built from.

Names are written as escaped literals, because a dynamic type or label loses the count store and the
degree shortcut. Only a long list of types or labels goes into a parameter. Every answer is a few
long lists, since one record for each item is 40 times slower.

A builder that takes `Criteria` serves relationships and nodes alike. Its rows bind the selection's
`variables`, which are `edge`, `source` and `target`, or else `node`.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from asyncsample.convert.columns import Every
from asyncsample.cypher.tokens import literal as literal
from asyncsample.oracles.selection import Criteria, NodeSelection, Selection

# Past this many, types in a pattern are slow to plan and to walk: 3,000 take minutes.
FEW_NAMES = 16
# An index scan takes far more. But the newer servers plan a very long query anew every time.
NAMES_A_SCAN = 256


class Statement(NamedTuple):
    text: str
    parameters: dict[str, Any]


def statement(selection: Criteria, text: str, **own: Any) -> Statement:
    """Returns the text with the user's parameters, and with our `own` under a prefix."""
    prefix = own_prefix(selection)
    ours = {prefix + name: value for name, value in own.items()}
    return Statement(text, {**selection.parameters, **name_parameters(selection), **ours})


def own_prefix(selection: Criteria) -> str:
    """Returns what our parameters start with, where they share a query with the user's."""
    prefix = "own_"
    while any(prefix in text for text in (*selection.parameters, *selection.code)):
        prefix += "_"
    return prefix


# Types and labels.


def has_many_names(selection: Criteria) -> bool:
    """Says whether the view allows so many types or labels that they go into a parameter."""
    most = FEW_NAMES if isinstance(selection, Selection) else NAMES_A_SCAN
    return len(selection.alternatives or ()) > most


def name_parameters(selection: Criteria) -> dict[str, Any]:
    many = has_many_names(selection)
    return {f"{own_prefix(selection)}names": list(selection.alternatives or ())} if many else {}


def relationship(selection: Selection, variable: str = "") -> str:
    """Writes the part of a pattern, in brackets, that matches the view's types."""
    if not has_many_names(selection):
        return f"[{variable}{any_of(selection.types)}]"
    variable = variable or f"{own_prefix(selection)}typed"
    return f"[{variable} WHERE {has_type(selection, variable)}]"


def any_of(names: Sequence[str] | None) -> str:
    if names is None:
        return ""
    return ":" + ("|".join(map(literal, names)) or "!%")


def labelled(labels: Sequence[str]) -> str:
    return "".join(f":{literal(label)}" for label in labels)


def has_type(selection: Selection, variable: str) -> str:
    if has_many_names(selection):
        return f"type({variable}) IN ${own_prefix(selection)}names"
    return variable + any_of(selection.types)


def has_labels(selection: NodeSelection) -> str:
    """Writes the test that `node` has the view's labels, which is empty if any node will do."""
    tests = [f"node{labelled(selection.required)}"] if selection.required else []
    if has_many_names(selection):
        tests.append(f"any(label IN labels(node) WHERE label IN ${own_prefix(selection)}names)")
    elif selection.any_of:
        tests.append(f"node{any_of(selection.any_of)}")
    return " AND ".join(tests)


# Clauses.


def row(selection: Criteria) -> str:
    return f"WITH {', '.join(selection.variables)}"


def fence(selection: Criteria) -> str:
    """SKIP 0 keeps the planner from moving a later condition into the MATCH. It could then start
    from an index, and scan that once for every id."""
    return f"{row(selection)} SKIP 0"


def each_candidate(selection: Criteria) -> str:
    """Writes a clause with a row for each relationship of the types, or each node of the labels."""
    if isinstance(selection, Selection):
        return f"MATCH (source)-{relationship(selection, 'edge')}->(target) "
    assert isinstance(selection, NodeSelection)
    return f"MATCH (node{f' WHERE {test}' if (test := has_labels(selection)) else ''}) "


def conditions(selection: Criteria) -> str:
    """Writes the clauses that keep the candidates which match."""
    text = ""
    if isinstance(selection, Selection) and selection.labels:
        labels = [f"source:{literal(label)}" for label in selection.source_labels]
        labels += [f"target:{literal(label)}" for label in selection.target_labels]
        text = f"{fence(selection)} WHERE {' AND '.join(labels)} "
    return text + predicates(selection, fenced=True)


def predicates(selection: Criteria, *, fenced: bool) -> str:
    """Writes the clauses that test the view's `where`s.

    If they are `fenced`, each sees only what the wider view let through. If not, the planner may
    reorder them and use an index. Each has a clause to itself either way, so that an OR in one
    cannot undo another.
    """
    start = fence(selection) if fenced else row(selection)
    text = "".join(f"{start} WHERE {_bracketed(each)} " for each in selection.predicates)
    return text and text + still_there(selection, ", ".join(selection.variables))


def still_there(selection: Criteria, variables: str, unless: str = "") -> str:
    """Writes the clauses that drop an item which was deleted while its values were being read.

    Such an item shows null properties, and would pass for a real one that has none. It also has no
    type and no labels, which are cheaper to read again than a seek is. Only the `variables` are
    kept. `unless` is a cheaper test that may show that the item was still there.
    """
    kept, proof = f"WITH {variables} SKIP 0", unless and f"{unless} OR "
    if not isinstance(selection, NodeSelection):
        return f"{kept} WHERE {proof}type(edge) IS NOT NULL "
    if test := has_labels(selection):
        return f"{kept} WHERE {proof}{test} "
    return f"{kept} MATCH (still) WHERE id(still) = id(node) WITH {variables} "


def computing(selection: Criteria, names: Iterable[str]) -> str:
    """Writes the clauses after which `value` can be read for these names.

    An expression sees only the matching rows, and only the selection's variables. UNWIND allows it
    no aggregate, and a map keeps its type from the compiler.
    """
    entries = [
        f"{literal(name)}: {_bracketed(selection.computed[name])}"
        for name in dict.fromkeys(names)
        if name in selection.computed
    ]
    return f"{fence(selection)} UNWIND [{{{', '.join(entries)}}}] AS computed " if entries else ""


def projecting(selection: Criteria, keys: Mapping[str, str], name: str | None) -> str:
    """Writes the clauses that bind each of these variables to a property, and `value` to the
    property `name`. They are quicker than `computing`, but they let the compiler see the types, and
    they do not refuse an aggregate."""
    item, computed = selection.subject, selection.computed
    # A deleted item shows only nulls. So a stored value that is read last proves the keys real.
    last = name is not None and not any(name in each for each in (*computed, *selection.code))
    names = {**keys} if name is None or last else {**keys, "value": name}
    code = {at: _bracketed(computed[each]) for at, each in names.items() if each in computed}
    read = [f"{code.get(at) or value(selection, each)} AS {at}" for at, each in names.items()]
    text = f"{fence(selection) * bool(code)} WITH {', '.join([item, *read])} ".lstrip()
    if name is not None and last:
        return f"{text}SKIP 0 WITH {', '.join([*keys, stored(item, name)])} AS value "
    # Under stored keys, a deleted item would pass only for one whose keys are missing.
    present = "" if code else " AND ".join(f"{variable} IS NOT NULL" for variable in keys)
    return text + (
        still_there(selection, ", ".join([item, *names]), present) if code or keys else ""
    )


def value(selection: Criteria, name: str) -> str:
    """Writes the expression for a property, whether it is stored or computed."""
    return stored("computed" if name in selection.computed else selection.subject, name)


def stored(variable: str, name: str) -> str:
    return f"properties({variable})" if isinstance(name, Every) else f"{variable}.{literal(name)}"


def _bracketed(code: str) -> str:
    # The code's last line may end in a comment.
    return f"(\n{code}\n)"
