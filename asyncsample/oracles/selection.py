"""Which relationships or nodes a view matches, and what it computes for them."""

import difflib
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self, TypeVar

from asyncsample import checks

T = TypeVar("T")


@dataclass(frozen=True, kw_only=True)
class Criteria(ABC):
    """What the selections of relationships and of nodes have in common: the user's code."""

    variables: ClassVar[tuple[str, ...]]
    """The variables that the user's Cypher sees. The first is the item that is sampled."""
    noun: ClassVar[str]

    predicates: tuple[str, ...] = ()
    parameters: Mapping[str, Any] = field(default_factory=dict)
    computed: Mapping[str, Any] = field(default_factory=dict)
    """The expression for each computed property. It hides a stored property of the same name."""

    @property
    @abstractmethod
    def labels(self) -> tuple[str, ...]:
        """All the labels that the view requires."""

    @property
    @abstractmethod
    def filtered(self) -> bool:
        """Whether there is a condition that the store's counts and degrees cannot reflect."""

    @property
    @abstractmethod
    def alternatives(self) -> tuple[str, ...] | None:
        """The types, or the labels, of which an item must have one. None allows any."""

    @property
    def subject(self) -> str:
        return self.variables[0]

    @property
    def code(self) -> tuple[str, ...]:
        """All the Cypher that the user wrote."""
        return (*self.predicates, *(e for e in self.computed.values() if isinstance(e, str)))

    def computing(self, computed: Mapping[str, Any], parameters: Mapping[str, Any] | None) -> Self:
        return replace(self, computed=computed, parameters=self._all_parameters(parameters))

    def _all_parameters(self, parameters: Mapping[str, Any] | None) -> Mapping[str, Any]:
        if parameters is None:
            return self.parameters
        if not isinstance(parameters, Mapping):
            raise TypeError(f"parameters must be a mapping, not {type(parameters).__name__}")
        for name, value in parameters.items():
            checks.text("each name in parameters", name)
            if name in self.parameters and self.parameters[name] != value:
                raise ValueError(
                    f"the parameter {name!r} has another value in the view being narrowed: "
                    "give this one another name"
                )
        return {**self.parameters, **parameters}

    def _all_predicates(self, where: str | None) -> tuple[str, ...]:
        if isinstance(where, str) and where.isspace():
            raise ValueError("where must not be blank")
        return _adding(self.predicates, "where", where)

    def _unknown_label(self, known: Iterable[str]) -> str | None:
        known = list(known)
        unknown = (label for label in self.labels if label not in known)
        return next(
            (f"no node has the label {_misspelt('Labels', n, known)}" for n in unknown), None
        )


@dataclass(frozen=True)
class Selection(Criteria):
    """The conditions on relationships, which must all hold."""

    variables = "edge", "source", "target"
    noun = "relationship"

    types: tuple[str, ...] | None = None
    """A relationship must have one of these. None allows any type, and an empty tuple none."""
    source_labels: tuple[str, ...] = ()
    target_labels: tuple[str, ...] = ()

    @property
    def labels(self) -> tuple[str, ...]:
        return self.source_labels + self.target_labels

    @property
    def alternatives(self) -> tuple[str, ...] | None:
        return self.types

    @property
    def whole(self) -> bool:
        return self.types is None and not self.filtered

    @property
    def filtered(self) -> bool:
        return bool(self.labels or self.predicates)

    def conditions(self) -> tuple[object, ...]:
        """Returns all that decides which edges match, with each parameter that a predicate may
        read. The seed of non-edges is derived from it."""
        return self.types, self.source_labels, self.target_labels, self.predicates, self._read()

    def has_where_of(self, other: "Selection") -> bool:
        """Says whether this has all the other's predicates, with the same parameters."""
        same = other._read().items() <= self._read().items()
        return same and set(other.predicates) <= set(self.predicates)

    def _read(self) -> dict[str, str]:
        text = " ".join(self.predicates)
        # With these, a predicate can name a parameter without spelling it.
        escapes = "\\" in text or "``" in text
        # Python's equality would take 1 for true, and one instant in two zones for one value.
        return {k: repr(v) for k, v in sorted(self.parameters.items()) if escapes or k in text}

    def narrowed(
        self,
        types: Iterable[str] | None,
        source_label: str | None,
        target_label: str | None,
        where: str | None,
        parameters: Mapping[str, Any] | None,
    ) -> "Selection":
        return replace(
            self,
            types=self._common_types(types),
            source_labels=_adding(self.source_labels, "source_label", source_label),
            target_labels=_adding(self.target_labels, "target_label", target_label),
            predicates=self._all_predicates(where),
            parameters=self._all_parameters(parameters),
        )

    def _common_types(self, types: Iterable[str] | None) -> tuple[str, ...] | None:
        if types is None:
            return self.types
        given = checks.names("types", types)
        if not given:
            raise ValueError("types must name at least one type, or be None for all of them")
        return tuple(sorted(name for name in given if self.types is None or name in self.types))

    def why_empty(self, edges: int, types: Iterable[str], labels: Iterable[str]) -> str:
        """Says why nothing matches, in a graph of so many edges with these types and labels."""
        types = list(types)
        if not edges:
            return "the graph has no relationships"
        if self.types == ():
            return "no relationship matches: this view shares no type with the one it narrows"
        if self.types and not set(self.types) & set(types):
            return f"no relationship has the type {_misspelt('Types', self.types[0], types)}"
        return self._unknown_label(labels) or f"no relationship matches {self}"

    def __str__(self) -> str:
        parts = [f"types={list(self.types)!r}"] if self.types is not None else []
        parts += [f"source_label={label!r}" for label in self.source_labels]
        parts += [f"target_label={label!r}" for label in self.target_labels]
        parts += [f"where={predicate!r}" for predicate in self.predicates]
        return ", ".join(parts) or "all relationships"


@dataclass(frozen=True)
class NodeSelection(Criteria):
    """The conditions on nodes, which must all hold."""

    variables = ("node",)
    noun = "node"

    required: tuple[str, ...] = ()
    """A node must have all these labels."""
    any_of: tuple[str, ...] = ()
    """If there are any, a node must have one of these labels. Only a profile asks for that."""

    @property
    def labels(self) -> tuple[str, ...]:
        return self.required

    @property
    def alternatives(self) -> tuple[str, ...] | None:
        return self.any_of or None

    @property
    def filtered(self) -> bool:
        return bool(len(self.required) > 1 or self.any_of or self.predicates)

    def narrowed(
        self, label: str | None, where: str | None, parameters: Mapping[str, Any] | None
    ) -> "NodeSelection":
        return replace(
            self,
            required=_adding(self.required, "label", label),
            predicates=self._all_predicates(where),
            parameters=self._all_parameters(parameters),
        )

    def why_empty(self, nodes: int, labels: Iterable[str]) -> str:
        """Says why nothing matches, in a graph of so many nodes with these labels."""
        if not nodes:
            return "the graph has no nodes"
        return self._unknown_label(labels) or f"no node matches {self}"

    def __str__(self) -> str:
        parts = [f"label={label!r}" for label in self.required]
        parts += [f"any of the labels {list(self.any_of)!r}"] if self.any_of else []
        parts += [f"where={predicate!r}" for predicate in self.predicates]
        return ", ".join(parts) or "all nodes"


def defining(
    present: Mapping[str, T], expressions: object, checked: Callable[[str, Any], T]
) -> dict[str, T]:
    """Returns a view's computed properties with these added, each as `checked` gives it."""
    if not isinstance(expressions, Mapping):
        raise TypeError(
            f"expressions must map names to expressions, not be a {type(expressions).__name__}"
        )
    found = dict(present)
    for given, expression in expressions.items():
        name = checks.text("each name in expressions", given)
        if found.setdefault(name, checked(name, expression)) != expression:
            raise ValueError(f"this view already computes {name!r}: give this one another name")
    return found


def near_match(name: str, known: Iterable[str]) -> str | None:
    folded = {candidate.casefold(): candidate for candidate in known}
    close = difflib.get_close_matches(name.casefold(), folded, n=1)
    return folded[close[0]] if close else None


def _misspelt(kind: str, name: str, known: list[str]) -> str:
    near = near_match(name, known)
    if near is None:
        return repr(name)
    if near.casefold() == name.casefold():
        return f"{name!r}. {kind} are case-sensitive; did you mean {near!r}?"
    return f"{name!r}. Did you mean {near!r}?"


def _adding(present: tuple[str, ...], name: str, value: str | None) -> tuple[str, ...]:
    if value is None:
        return present
    return tuple(dict.fromkeys((*present, checks.text(name, value))))
