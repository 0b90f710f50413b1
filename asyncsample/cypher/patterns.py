"""Reads the pattern of a MATCH into its nodes and its hops.

A *hop* is one relationship between two nodes. Whatever is more than that, such as a relationship of
variable length, is only searched for its variables, and is left to the server.
"""

import contextlib
import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from asyncsample.cypher.expressions import Code, Cursor
from asyncsample.cypher.tokens import literal

_SELECTORS = "SHORTEST", "ANY", "SHORTESTPATH", "ALLSHORTESTPATHS"
_PATH_MODES = "WALK", "TRAIL", "ACYCLIC", "SIMPLE", "ALL", "PATH", "PATHS"


class Element(NamedTuple):
    """A node or a relationship of a pattern. One that had no name has been given one."""

    name: str
    labels: Code | None
    """The expression for its labels or its type."""

    def plain_names(self, joined_by: str) -> tuple[str, ...] | None:
        """Returns the labels or types, if only these symbols stand between them."""
        tokens = self.labels.tokens if self.labels else ()
        if not all(each.is_name or (each.key and each.key in joined_by) for each in tokens):
            return None
        return tuple(dict.fromkeys(each.value for each in tokens if each.is_name))


class Hop(NamedTuple):
    relationship: Element
    source: str
    target: str
    directed: bool

    @property
    def name(self) -> str:
        return self.relationship.name

    @property
    def ends(self) -> tuple[str, str]:
        return self.source, self.target

    @property
    def types(self) -> tuple[str, ...] | None:
        """The relationship has one of these types. It is None if there is no such list."""
        return self.relationship.plain_names("|:") or None

    def other(self, end: str) -> str:
        return self.target if end == self.source else self.source

    def side(self, end: str) -> Literal["out", "in", "both"]:
        return "both" if not self.directed else "out" if end == self.source else "in"

    def may_equal(self, other: "Hop") -> bool:
        """Says whether one relationship could have the types of both hops."""
        return not (self.types and other.types) or bool(set(self.types) & set(other.types))


@dataclass
class Pattern:
    code: Code
    nodes: list[Element] = field(default_factory=list)
    hops: list[Hop] = field(default_factory=list)
    conditions: list[Code] = field(default_factory=list)
    """What the maps and the WHERE inside the nodes and the hops require."""
    links: list[tuple[str, str]] = field(default_factory=list)
    """The pairs of nodes that are joined by something more than a hop."""
    repeated: list[Hop] = field(default_factory=list)
    """The hops that those repeat, as if each were taken once. Only hints and costs rest on them."""
    variables: list[str] = field(default_factory=list)
    """All the variables that the user wrote."""
    plain: bool = True
    """Whether the nodes, the hops and the conditions are all that there is to the pattern."""
    fixed: bool = True
    """Whether the nodes and the hops leave no choice, so that they make at most one match. A path
    with a name is not plain, but it is fixed."""
    namings: list[tuple[int, int, str]] = field(default_factory=list)

    @property
    def named(self) -> str:
        """The pattern's text, with the names that were given to its nodes and hops."""
        return self.code.replaced(self.namings)


def read_pattern(cursor: Cursor, fresh_names: Iterator[str]) -> Pattern:
    start, pattern = cursor.at, Pattern(cursor.code)
    if cursor.peek(1).key != "=" and cursor.take_any("REPEATABLE", "DIFFERENT"):
        pattern.plain = False
        cursor.take_any("ELEMENT", "ELEMENTS", "RELATIONSHIP", "RELATIONSHIPS")
        cursor.take("BINDINGS")
    reader = _PathReader(pattern, fresh_names)
    reader.path(cursor)
    while cursor.take(","):
        reader.path(cursor)
    pattern.code = cursor.since(start)
    return pattern


def patterns_in(code: Code, prefix: str) -> Iterator[Pattern]:
    """Yields whatever reads as a path, at any depth. Only hints and costs may rest on this, since
    `(a)` in `f(a)` reads as one too."""
    cursor, fresh_names = Cursor(code), (f"{prefix}{number}" for number in itertools.count())
    for at, token in enumerate(code.tokens):
        if token.key == "(" and at >= cursor.at:
            cursor.at, pattern = at, Pattern(code)
            with contextlib.suppress(ValueError):
                _PathReader(pattern, fresh_names).path(cursor)
                pattern.code = cursor.since(at)
                yield pattern
        if token.inside:
            yield from patterns_in(code.inside(at), f"{prefix}{at}_")


class _Inside(NamedTuple):
    """What stands between the brackets of a node or a relationship."""

    name: str | None
    labels: Code | None
    properties: list[tuple[str, Code]]
    where: Code | None
    repeated: bool

    @property
    def dynamic(self) -> bool:
        tokens = (token for _, token, _ in self.labels.walk()) if self.labels else ()
        return any(token.kind == "parameter" or token.key == "$" for token in tokens)


class _PathReader:
    def __init__(self, pattern: Pattern, fresh_names: Iterator[str]) -> None:
        self._pattern = pattern
        self._fresh_names = fresh_names

    def path(self, cursor: Cursor) -> None:
        pattern = self._pattern
        if cursor.peek(1).key == "=":
            pattern.variables.append(cursor.variable())
            pattern.plain = False
            cursor.take("=")
        while cursor.take_any(*_PATH_MODES):
            pattern.plain = False
        if cursor.take_any(*_SELECTORS):
            raise cursor.since(cursor.at - 1).refusal(
                "A sample cannot answer this query: a shortest path, or any one path, is chosen "
                "among all the paths, and a sample sees only some of them."
            )
        if cursor.peek().key != "(":
            raise cursor.unreadable("a node in brackets")
        last: str | None = None
        joined_to: str | None = None
        repeated: list[Hop] = []
        while (key := cursor.peek().key) in ("(", "-", "<"):
            if key != "(":
                node = self._hop(cursor, last)
            elif self._is_path(cursor.code.inside(cursor.at)):
                repeated = self._quantified(cursor)
                last = None
                continue
            else:
                node = self._node(cursor)
                pattern.plain &= last is None
                if joined_to is not None:
                    pattern.links.append((joined_to, node))
                    # The inner path's direction is not kept, so each of its hops goes either way.
                    ends = joined_to, node
                    pattern.repeated += [Hop(each.relationship, *ends, False) for each in repeated]
            last = joined_to = node

    @staticmethod
    def _is_path(inside: Code) -> bool:
        keys = [token.key for token in inside.tokens[:2]]
        return keys[:1] == ["("] or keys[1:] == ["="] or (keys[1:] == ["("] and keys[0] != "WHERE")

    def _quantified(self, cursor: Cursor) -> list[Hop]:
        """Reads a path in brackets, of which only the variables are kept, and returns its hops."""
        inside, inner = Cursor(cursor.code.inside(cursor.at)), Pattern(cursor.code)
        _PathReader(inner, self._fresh_names).path(inside)
        if inside.take("WHERE"):
            inside.expression()
        if not inside.at_end:
            raise inside.unreadable("the end of the path")
        self._pattern.variables += inner.variables
        self._pattern.plain = self._pattern.fixed = False
        cursor.at += 1
        cursor.take_any("{", "+", "*")
        return inner.hops

    def _node(self, cursor: Cursor) -> str:
        if cursor.peek().key != "(":
            raise cursor.unreadable("a node in brackets")
        start = cursor.peek().start + 1
        node = self._element(self._inside(cursor), start, "{}")
        self._pattern.nodes.append(node)
        return node.name

    def _hop(self, cursor: Cursor, last: str | None) -> str:
        """Reads a relationship and the node after it, and returns that node."""
        leftwards, inside, named = cursor.take("<"), _Inside(None, None, [], None, False), "[{}]"
        if last is None or not cursor.take("-"):
            raise cursor.unreadable("a node and a relationship")
        start = cursor.peek().start
        if cursor.peek().key == "[":
            start, named, inside = start + 1, "{}", self._inside(cursor)
        if not cursor.take("-"):
            raise cursor.unreadable("the rest of a relationship")
        rightwards, quantified = cursor.take(">"), cursor.take_any("{", "+", "*")
        plain, labels = not (quantified or inside.repeated or inside.dynamic), inside.labels
        name = self._element(inside, start, named).name if plain else next(self._fresh_names)
        if labels is not None:
            # The old form [:A|:B] is not allowed once the relationship has a name.
            colons = [(each.start, each.stop, "") for each in labels.tokens if each.key == ":"]
            self._pattern.namings += colons
            labels = None if inside.dynamic else Code.of(labels.replaced(colons))
        node = self._node(cursor)
        ends = (node, last) if leftwards and not rightwards else (last, node)
        hop = Hop(Element(name, labels), *ends, leftwards != rightwards)
        (self._pattern.hops if plain else self._pattern.repeated).append(hop)
        self._pattern.links += [] if plain else [(last, node)]
        self._pattern.plain &= plain
        self._pattern.fixed &= plain
        return node

    def _element(self, inside: _Inside, start: int, named: str) -> Element:
        pattern, name = self._pattern, inside.name
        if name is None:
            name = next(self._fresh_names)
            pattern.namings.append((start, start, named.format(f"{name} ")))
        for key, value in inside.properties:
            pattern.conditions.append(Code.of(f"{literal(name)}.{literal(key)} = ({value.text})"))
        pattern.conditions += inside.where.conjuncts() if inside.where else []
        pattern.plain &= not inside.dynamic
        return Element(name, None if inside.dynamic else inside.labels)

    def _inside(self, outer: Cursor) -> _Inside:
        cursor, name, properties = Cursor(outer.code.inside(outer.at)), None, []
        if outer.code.source[outer.peek().start] == "\\":
            raise outer.unreadable("a bracket that is not an escape")
        outer.at += 1
        if cursor.peek().is_name and cursor.peek().key not in ("WHERE", "IS"):
            self._pattern.variables.append(name := cursor.variable())
        labels, repeated = cursor.labels(), cursor.take("*")
        while repeated and (cursor.peek().kind == "number" or cursor.peek().key == ".."):
            cursor.at += 1
        if cursor.take("{"):
            entries = Cursor(cursor.code.inside(cursor.at - 1))
            while not entries.at_end:
                key, entries.at = entries.peek(), entries.at + 1
                if not (key.is_name and entries.take(":")):
                    raise entries.unreadable("a property's name and a colon")
                properties.append((key.value, entries.expression()))
                if not (entries.at_end or entries.take(",")):
                    raise entries.unreadable("a comma")
            # Of two entries with one key, the server may heed only one.
            if len(dict(properties)) < len(properties):
                raise entries.code.refusal("This map names a property twice.")
        where = cursor.expression() if cursor.take("WHERE") else None
        if not cursor.at_end:
            raise cursor.unreadable("a closing bracket")
        return _Inside(name, labels, properties, where, repeated)
