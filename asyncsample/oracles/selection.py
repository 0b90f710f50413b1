"""Which relationships a view matches, and what it computes for them."""

import difflib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from asyncsample import checks

T = TypeVar("T")


@dataclass(frozen=True)
class Selection:
    """Conditions that must all hold. `types` is None for any type, and empty for none."""

    types: tuple[str, ...] | None = None
    source_labels: tuple[str, ...] = ()
    target_labels: tuple[str, ...] = ()
    predicates: tuple[str, ...] = ()
    parameters: Mapping[str, Any] = field(default_factory=dict)
    computed: Mapping[str, str] = field(default_factory=dict)
    """The Cypher for each computed property. One hides a stored property of its name."""

    @property
    def labels(self) -> tuple[str, ...]:
        return self.source_labels + self.target_labels

    @property
    def whole(self) -> bool:
        return self.types is None and not self.filtered

    @property
    def code(self) -> tuple[str, ...]:
        """All the Cypher that the user wrote."""
        return (*self.predicates, *self.computed.values())

    @property
    def filtered(self) -> bool:
        """Whether there is a condition besides the types, which degrees cannot reflect."""
        return bool(self.labels or self.predicates)

    def conditions(self) -> tuple[object, ...]:
        """All that decides which edges match, with each parameter that a predicate may read."""
        text = " ".join(self.predicates)
        # With these, a predicate can name a parameter without spelling it.
        escapes = "\\" in text or "``" in text
        # Python's equality would take 1 for true, and one instant in two zones for one value.
        read = {k: repr(v) for k, v in sorted(self.parameters.items()) if escapes or k in text}
        return self.types, self.source_labels, self.target_labels, self.predicates, read

    def narrowed(
        self,
        types: Iterable[str] | None,
        source_label: str | None,
        target_label: str | None,
        where: str | None,
        parameters: Mapping[str, Any] | None,
    ) -> "Selection":
        if isinstance(where, str) and where.isspace():
            raise ValueError("where must not be blank")
        return Selection(
            self._common_types(types),
            _adding(self.source_labels, "source_label", source_label),
            _adding(self.target_labels, "target_label", target_label),
            _adding(self.predicates, "where", where),
            self._all_parameters(parameters),
            self.computed,
        )

    def computing(
        self, computed: Mapping[str, str], parameters: Mapping[str, Any] | None
    ) -> "Selection":
        return replace(self, computed=computed, parameters=self._all_parameters(parameters))

    def _common_types(self, types: Iterable[str] | None) -> tuple[str, ...] | None:
        if types is None:
            return self.types
        given = checks.names("types", types)
        if not given:
            raise ValueError("types must name at least one type, or be None for all of them")
        return tuple(sorted(name for name in given if self.types is None or name in self.types))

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

    def why_empty(self, edges: int, types: Iterable[str], labels: Iterable[str]) -> str:
        """What to say if nothing matches, among so many edges with these types and labels."""
        types, labels = list(types), list(labels)
        if not edges:
            return "the graph has no relationships"
        if self.types == ():
            return "no relationship matches: this view shares no type with the one it narrows"
        if self.types and not set(self.types) & set(types):
            return f"no relationship has the type {_misspelt('Types', self.types[0], types)}"
        for label in self.labels:
            if label not in labels:
                return f"no node has the label {_misspelt('Labels', label, labels)}"
        return f"no relationship matches {self}"

    def __str__(self) -> str:
        parts = [f"types={list(self.types)!r}"] if self.types is not None else []
        parts += [f"source_label={label!r}" for label in self.source_labels]
        parts += [f"target_label={label!r}" for label in self.target_labels]
        parts += [f"where={predicate!r}" for predicate in self.predicates]
        return ", ".join(parts) or "all relationships"


def defining(
    present: Mapping[str, T], expressions: object, checked: Callable[[str, Any], T]
) -> dict[str, T]:
    """The computed properties of a view, with more."""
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
