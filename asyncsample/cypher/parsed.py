"""Reads a whole query, and decides whether a sample can answer it.

A sample draws *anchors*: the nodes or relationships that one variable of the core can be. Each row
has one anchor, so a count or a sum over the rows is a sum over the anchors. That holds as long as
the query treats each row on its own. A clause that merges rows keeps it true only if the rows that
it merges have the same anchor, so such a clause decides which variable the anchor must be.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any

from asyncsample import checks
from asyncsample.cypher.clauses import (
    CANNOT,
    Clause,
    Match,
    Projection,
    Unwind,
    read_clauses,
    read_options,
)
from asyncsample.cypher.clock import reads_the_clock_otherwise
from asyncsample.cypher.core import Core, read_core
from asyncsample.cypher.expressions import Code, Cursor
from asyncsample.cypher.outputs import Outputs, aggregates_in, read_outputs
from asyncsample.cypher.patterns import Hop, Pattern, patterns_in
from asyncsample.cypher.tokens import UnbalancedError, grouped, literal

LONGEST, DEEPEST, MOST_ELEMENTS = 100_000, 32, 200


@dataclass
class ParsedQuery:
    """A query, in the four parts that follow one another."""

    code: Code
    parameters: Mapping[str, Any]
    options: str
    """The query's start, such as "CYPHER 25 ", or ""."""
    prefix: str
    """No name and no parameter of the query starts with this."""
    before: Sequence[Clause]
    outer: list[str]
    """The variables that the clauses `before` the core give it."""
    core: Core
    after: Sequence[Clause]
    outputs: Outputs
    anchors: list[str]
    """The variables that can be the anchor."""
    merges: bool
    """Whether rows are merged before they are added up, so that one cannot stand for several."""
    entities: frozenset[str]
    """The variables that are sure to hold a node or a relationship when the rows are added up."""
    aliases: Mapping[str, str]
    """The other names that WITH gives to the nodes of the core."""
    moment: Any = None
    """The server's time at the start, once it has been read for a query that reads the clock."""
    columns: Mapping[str, str] = field(default_factory=dict)
    """If the query's rows are to be drawn, the expression for each column. The `outputs` then
    only count the rows."""
    head: str = ""
    """The text after which those expressions have their values."""
    tokens_in_head: int = 0

    @property
    def text(self) -> str:
        return self.code.source

    @property
    def counting(self) -> "ParsedQuery":
        """The query without its RETURN, so that what only the columns use need not be bound."""
        return replace(self, code=Code(self.text, self.code.tokens[: self.tokens_in_head]))

    @property
    def testing_late(self) -> "ParsedQuery":
        """The same query, none of whose conditions is tested on less than a whole match."""
        return replace(self, core=replace(self.core, tests_late=True))

    @cached_property
    def joins_by_value(self) -> bool:
        """Whether the core has separate parts that are joined by equal values. The server
        then finds the rows without going through all the combinations of their matches."""
        core = self.core
        starts = {name: hop.source for name, hop in core.hops.items()} | {n: n for n in core.nodes}
        for condition in (each for each in core.conditions if each.equates):
            nodes = sorted(starts[name] for name in condition.names & starts.keys())
            if not core.reached_from(nodes[:1]).issuperset(nodes):
                return True
        return False

    def names_after(self, clause: Clause) -> frozenset[str]:
        """Returns every name that may be a variable in the rest of the query."""
        return self.code[self.code.tokens.index(clause.code.tokens[-1]) + 1 :].names

    @property
    def is_all_hops(self) -> bool:
        """Whether the nodes and the hops of the core are all that the query matches."""
        others = self.patterns[len(self.core.patterns) :]
        later = any(isinstance(clause, Match) for clause in self.after)
        plain = all(pattern.plain for pattern in self.core.patterns)
        return plain and not later and not any(each.hops or each.links for each in others)

    @cached_property
    def patterns(self) -> list[Pattern]:
        """All the patterns that can be read, in subqueries and predicates too."""
        core = self.core.patterns
        known = {token for pattern in core for token in pattern.code.tokens}
        others = patterns_in(self.code, f"{self.prefix}other")
        return [*core, *(each for each in others if each.code.tokens[0] not in known)]

    @cached_property
    def all_hops(self) -> list[Hop]:
        """The hops of all those patterns, even repeated ones, with the core's names for nodes."""
        every = (hop for each in self.patterns for hop in (*each.hops, *each.repeated))
        name = self.aliases.get
        return [
            hop._replace(source=name(hop.source, hop.source), target=name(hop.target, hop.target))
            for hop in every
        ]


def parse_query(text: str, parameters: Mapping[str, Any]) -> ParsedQuery:
    """Reads a query whose aggregates are to be estimated.

    Raises a `ValueError` that points at the cause, if a sample cannot answer the query.
    """
    code, options, prefix, clauses = _read(text, parameters)
    _check_expressions(code, parameters)
    aggregating = [at for at, clause in enumerate(clauses) if _aggregates(clause)]
    if not aggregating:
        raise clauses[-1].code.refusal(
            f"{CANNOT} it returns rows, and not a count, a sum, an average or a percentile. To "
            "draw some of its rows, use sample_matches, or `asyncsample sample --query`."
        )
    parts, origins = _divided(clauses[: aggregating[-1]])
    outputs = read_outputs(clauses[aggregating[-1] :], parameters)
    for argument in outputs.counted_once:
        origins.require(argument, [argument], "count(DISTINCT …)")
    if outputs.keys and reads_the_clock_otherwise(code):
        origins.anchors = []
    return ParsedQuery(code, parameters, options, prefix, *parts, outputs, *origins.found(parts[2]))


def parse_rows(text: str, parameters: Mapping[str, Any]) -> ParsedQuery:
    """Reads a query whose rows are to be drawn, and raises as `parse_query` does."""
    return replace(_rows(checks.text("cypher", text), frozenset(parameters)), parameters=parameters)


# Reading a query takes a good part of a short stream's time, and applications repeat theirs.
@lru_cache(32)
def _rows(text: str, names: frozenset[str]) -> ParsedQuery:
    parameters = dict.fromkeys(names)
    code, options, prefix, (*clauses, last) = _read(text, parameters)
    assert isinstance(last, Projection)
    shuffles = (key for key, _ in last.order if any(c.function == "rand" for c in key.calls()))
    if choice := next(shuffles, None) or last.skip or last.limit:
        raise choice.refusal(
            "The rows are drawn at random from all that the query has. So leave out ORDER BY "
            "rand(), SKIP and LIMIT, and give the number of rows as the count."
        )
    _check_expressions(code, parameters)
    if _aggregates(last) and not (last.star or any(item.code.variable for item in last.items)):
        raise last.code.refusal(
            "This query adds its rows up, so there are none to draw. To estimate its figures, use "
            "estimate.query, or `asyncsample query`."
        )
    (before, outer, core, after), origins = _divided(clauses)
    if len(columns := {item.name: item.code.text for item in last.items}) < len(last.items):
        raise last.code.refusal("Two columns have the same name.")
    seen = sorted(origins.scope.keys() - columns.keys()) if last.star else []
    if not (columns := {name: literal(name) for name in seen} | columns):
        raise last.code.refusal("The query has no variable for * to return.")
    head = text[: last.code.tokens[0].start]
    if last.distinct or _aggregates(last):
        # Such a RETURN merges rows. It is read as a WITH, whose rows are then returned as they are.
        origins.follow([last])
        own = {name: f"{prefix}column{at}" for at, name in enumerate(columns)}
        items = ", ".join(f"{columns[name]} AS {own[name]}" for name in columns)
        merging = f"WITH {'DISTINCT ' * last.distinct}{items} "
        after = [*after, read_clauses(Cursor(Code.of(f"{merging}RETURN 1")), prefix)[0]]
        head, columns = head + merging, own
    parts = before, outer, core, after, Outputs()
    parsed = ParsedQuery(code, parameters, options, prefix, *parts, *origins.found(core))
    in_head = code.tokens.index(last.code.tokens[0])
    return replace(parsed, columns=columns, head=head, tokens_in_head=in_head)


def has_aggregates(text: str, parameters: Mapping[str, Any]) -> bool:
    return any(map(_aggregates, _read(text, parameters)[3]))


def _read(text: str, parameters: Mapping[str, Any]) -> tuple[Code, str, str, list[Clause]]:
    """Returns the query's code, its options, the prefix for our own names, and its clauses."""
    code = _tokenized(checks.text("cypher", text))
    used = [token.value for _, token, _ in code.walk() if token.kind != "string"]
    prefix = "own_"
    while any(name.startswith(prefix) for name in (*used, *parameters)):
        prefix += "_"
    cursor = Cursor(code)
    return code, read_options(cursor), prefix, read_clauses(cursor, prefix)


def _divided(
    clauses: list[Clause],
) -> tuple[tuple[list[Clause], list[str], Core, list[Clause]], "_Origins"]:
    """Returns the clauses before the core, their variables, the core, and the clauses after it."""
    first = next((at for at, each in enumerate(clauses) if isinstance(each, Match)), len(clauses))
    origins = _Origins(clauses[:first])
    outer = list(origins.scope)
    core = read_core(clauses[first:], outer)
    if len(core.variables) > MOST_ELEMENTS:
        raise core.clauses[0].code.refusal(
            f"A pattern may have at most {MOST_ELEMENTS} nodes and relationships."
        )
    after = clauses[first + len(core.clauses) :]
    origins.enter(core)
    origins.follow(after)
    return (clauses[:first], outer, core, after), origins


def _tokenized(text: str) -> Code:
    if len(text) > LONGEST:
        raise ValueError(f"A query may have at most {LONGEST:,} characters, not {len(text):,}.")
    try:
        return Code(text, grouped(text, DEEPEST))
    except UnbalancedError as error:
        raise Code(text, (error.token,)).refusal(f"The query has {error}.") from None


def _check_expressions(code: Code, parameters: Mapping[str, Any]) -> None:
    for call in code.calls(in_subqueries=True):
        if call.function in ("rand", "randomuuid"):
            raise call.code.refusal(f"{CANNOT} it has no one answer, since it draws at random.")
    for _, token, after in code.walk():
        # $any(…) and $all(…) are dynamic labels.
        if token.kind == "parameter" and token.value not in parameters and after.key != "(":
            raise Code(code.source, (token,)).refusal(
                f"The parameter {token.value!r} has been given no value."
            )


def _aggregates(clause: Clause) -> bool:
    return isinstance(clause, Projection) and any(aggregates_in(i.code) for i in clause.items)


class _Origins:
    """Follows the variables of the core through the clauses, to see which can be the anchor."""

    def __init__(self, before: Iterable[Clause]) -> None:
        self.scope: dict[str, str | None] = {}
        """For each variable in sight, the node or hop of the core that it holds, if any."""
        self.anchors: list[str] = []
        self.merges = self._entered = False
        self.aliases: dict[str, str] = {}
        self.follow(before)

    def enter(self, core: Core) -> None:
        self.anchors, self._entered = [*core.hops, *core.nodes], True
        self.scope = {name: name if name in self.anchors else None for name in core.scope}

    def found(self, core: Core) -> tuple[list[str], bool, frozenset[str], dict[str, str]]:
        """Returns the `anchors`, `merges`, `entities` and `aliases` of a `ParsedQuery`."""
        entities = frozenset(name for name, origin in self.scope.items() if origin)
        aliases = {name: of for name, of in self.aliases.items() if name not in core.variables}
        return self.anchors, self.merges, entities, aliases

    def follow(self, clauses: Iterable[Clause]) -> None:
        for clause in clauses:
            if isinstance(clause, Match):
                self.scope = dict.fromkeys(clause.pattern.variables) | self.scope
            elif isinstance(clause, Unwind):
                self.scope[clause.name] = None
            else:
                self._project(clause)

    def _project(self, clause: Projection) -> None:
        if cut := clause.skip or clause.limit:
            raise cut.refusal(
                f"{CANNOT} a SKIP or a LIMIT before the last aggregate, or before the rows are "
                "drawn, chooses among all the rows, and a sample sees only some of them."
            )
        # Before the core, each draw has all the rows, so a DISTINCT there needs no anchor.
        if (clause.distinct and self._entered) or _aggregates(clause):
            keys = [item.code for item in clause.items]
            what = "DISTINCT" if clause.distinct else "an aggregate on the way"
            self.require(clause.code, keys, what, clause.star)
        named = {item.name: self.scope.get(item.code.variable or "") for item in clause.items}
        self.aliases |= {name: origin for name, origin in named.items() if origin}
        self.scope = (self.scope if clause.star else {}) | named

    def require(self, code: Code, keys: list[Code], what: str, star: bool = False) -> None:
        """Allows only the anchors that are among the keys by which some rows are merged."""
        names = [*(key.variable for key in keys), *(self.scope if star else ())]
        kept = {self.scope.get(name or "") for name in names} - {None}
        if not kept:
            raise code.refusal(
                f"{CANNOT} {what} must go by a node or a relationship of the first MATCH, as in "
                "`WITH customer, count(*) AS n` or `count(DISTINCT customer)`. A sample can find "
                "all the rows of one node, but not all the rows that share a value."
            )
        self.anchors, self.merges = [name for name in self.anchors if name in kept], True
        if not self.anchors:
            raise code.refusal(
                f"{CANNOT} it merges rows by one variable here, and by another one earlier. One "
                "sample serves only one of them, so ask for each in a query of its own."
            )
