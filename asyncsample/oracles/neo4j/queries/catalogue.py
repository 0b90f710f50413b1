"""The catalogue of queries, from which `explain` shows all that the library can send.

A function that writes a query declares its purpose with `@query`. To show the query, the catalogue
calls that function with example arguments. It takes each from the decorator if it is given there,
and otherwise from the field of `Situation` that has the argument's name.
"""

import inspect
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum
from itertools import chain, product
from typing import Any, NamedTuple, TypeAlias, TypeVar

from asyncsample.edges import Fields
from asyncsample.oracles.selection import Criteria, Selection

F = TypeVar("F", bound=Callable[..., Any])


class Purpose(Enum):
    """Why a query is sent. The queries are shown in this order, under these texts."""

    NAMES = (
        "Connecting, telling whether a new connection reaches the same store, and checking names "
        "that have not been seen. If a property has no values, or nothing matches, the first few "
        "candidates show who has that property, and of which type."
    )
    SURVEY = (
        "Format, counts and highest ids, and the plan for a predicate. At the start, and as they "
        "age, unless nothing was written."
    )
    READING = "Reading the drawn relationships or nodes, by id."
    DEGREES = "The degrees of nodes, or bounds on those, by id."
    NEIGHBOURS = "Chosen relationships of nodes. Walks each node's list up to them."
    HUBS = "The nodes whose degree is above the mean. This is a pass over the nodes."
    LISTS = (
        "The outgoing or incoming relationships of nodes, which are kept, and the ends of those."
    )
    IDS = (
        "Listing the matching ids, in one of these ways. This is a pass over the view: only for "
        "id-list, or to check that enough match. A predicate is first timed on a few candidates, "
        "to size the pages."
    )
    NODE_BOUND = (
        "The highest node id, before a pass or a draw by node. The query with max(id(node)) reads "
        "all node ids, and is sent only if no label's index covers every node."
    )
    WEIGHTS = "The weights of drawn relationships, or in a pass those of all that match."
    NON_EDGES = "Whether drawn pairs of nodes are joined, and the labels that the types join."
    ESTIMATORS = (
        "Estimates. For each kind: the queries about what was drawn, then the passes that give an "
        "exact answer where sampling would cost more."
    )
    PROFILE = (
        "A profile: the shapes of drawn relationships and nodes, and a few values. For rare types "
        "and for labels it also sends the queries above, naming only those."
    )


@dataclass(frozen=True)
class Situation:
    """The arguments that depend on what is being explained. Each field lists the values that an
    argument of its name can have."""

    selection: Sequence[Criteria] = ()
    tiny: Sequence[bool] = ()
    fields: Sequence[Fields] = ()
    name: Sequence[str] = ()
    """The properties that are measured."""
    weight: Sequence[str] = ()
    by: Sequence[tuple[str, ...]] = ()
    avoided: Sequence[Selection] = ()
    labels: Sequence[Sequence[str]] = ()
    """The labels that the database has."""
    # These go into a query's parameters, and so leave its text as it is.
    ids: Sequence[Any] = (range(0),)
    nodes: Sequence[Any] = (range(0),)
    limit: Sequence[int] = (0,)


Examples: TypeAlias = Iterable[Any] | Callable[[Situation], Iterable[Any]]


class _Entry(NamedTuple):
    purpose: Purpose
    builder: Callable[..., Any]
    applies: Callable[[Any], object]
    inside: Sequence[Callable[..., Any]]
    examples: Mapping[str, Examples]


_ENTRIES: list[_Entry] = []


def query(
    purpose: Purpose,
    *,
    of: type[Criteria] = Criteria,
    when: Callable[[Any], object] = lambda selection: True,
    inside: Sequence[Callable[..., Any]] = (),
    **examples: Examples,
) -> Callable[[F], F]:
    """Declares a function that writes a query, or a list of queries.

    The query is sent for selections `of` that class, `when` they pass that test. A function that
    writes only the `ending` of a query names the builders that it goes `inside`.
    """

    def declare(builder: F) -> F:
        def applies(selection: Criteria) -> object:
            return isinstance(selection, of) and when(selection)

        _ENTRIES.append(_Entry(purpose, builder, applies, inside, examples))
        return builder

    return declare


def fixed(purpose: Purpose, text: str, inside: Sequence[Callable[..., Any]] = ()) -> str:
    """Declares a query, or an ending, whose text never changes, and returns that text."""
    query(purpose, inside=inside)(lambda: text)
    return text


def texts(purpose: Purpose, situation: Situation) -> list[str]:
    """Returns every query with this purpose that can be sent in the situation."""
    found = []
    for selection in situation.selection:
        own = replace(situation, selection=[selection])
        for entry in _ENTRIES:
            if entry.purpose is purpose and entry.applies(selection):
                written = list(_written(entry.builder, own, entry.examples))
                whole = (_written(each, own, {"ending": written}) for each in entry.inside)
                found += list(chain(*whole)) if entry.inside else written
    return list(dict.fromkeys(found))


def _written(
    builder: Callable[..., Any], situation: Situation, examples: Mapping[str, Examples]
) -> Iterator[str]:
    known = {**vars(situation), **examples}
    wanted = inspect.signature(builder).parameters.values()
    names = [each.name for each in wanted if each.name in known or each.default is each.empty]
    values = (known[name](situation) if callable(known[name]) else known[name] for name in names)
    for arguments in product(*values):
        made = builder(**dict(zip(names, arguments, strict=True)))
        for each in made if isinstance(made, list) else [made]:
            yield each if isinstance(each, str) else each.text
