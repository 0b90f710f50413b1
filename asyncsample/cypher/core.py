"""The core of a query: its first MATCH clauses, taken as one pattern.

Every row of the query binds each node and each hop of the core to one node or relationship of the
graph, so any of them can be an anchor. The clauses may be put in any order, as long as no name has
two meanings among them. The core ends before a clause that would give it one.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from asyncsample.cypher.clauses import Clause, Match, Projection
from asyncsample.cypher.expressions import Code
from asyncsample.cypher.patterns import Element, Hop, Pattern


@dataclass(frozen=True)
class _LateCondition(Code):
    """A condition that claims to see every variable, so that it is tested only on whole matches."""

    variables: frozenset[str]

    @cached_property
    def names(self) -> frozenset[str]:
        return Code(self.source, self.tokens).names | self.variables


@dataclass
class Core:
    clauses: list[Clause]
    scope: list[str]
    """The variables that the next clause sees."""
    tests_late: bool = False
    """Whether no condition may be tested before all the variables are bound."""

    @cached_property
    def patterns(self) -> list[Pattern]:
        return [clause.pattern for clause in self.clauses if isinstance(clause, Match)]

    @cached_property
    def nodes(self) -> dict[str, list[Element]]:
        """The places in which each node occurs."""
        found: dict[str, list[Element]] = {}
        for pattern in self.patterns:
            for node in pattern.nodes:
                found.setdefault(node.name, []).append(node)
        return found

    @cached_property
    def hops(self) -> dict[str, Hop]:
        return {hop.name: hop for pattern in self.patterns for hop in pattern.hops}

    @cached_property
    def links(self) -> list[tuple[str, str]]:
        return [link for pattern in self.patterns for link in pattern.links]

    @cached_property
    def variables(self) -> frozenset[str]:
        written = (name for pattern in self.patterns for name in pattern.variables)
        return frozenset([*written, *self.nodes, *self.hops])

    @cached_property
    def conditions(self) -> list[Code]:
        """The predicates that every row meets, besides those that the patterns leave unread."""
        found: list[Code] = []
        for clause in self.clauses:
            assert isinstance(clause, Match | Projection)
            found += clause.pattern.conditions if isinstance(clause, Match) else []
            found += clause.where.conjuncts() if clause.where else []
        if self.tests_late:
            return [_LateCondition(each.source, each.tokens, self.variables) for each in found]
        return found

    def labels(self, node: str) -> tuple[str, ...]:
        """Returns labels that the node is sure to have."""
        each = (element.plain_names(":&") or () for element in self.nodes.get(node, ()))
        return tuple(dict.fromkeys(label for labels in each for label in labels))

    def hops_at(self, node: str) -> list[Hop]:
        return [hop for hop in self.hops.values() if node in hop.ends]

    def rivals(self, hop: Hop) -> list[Hop]:
        """Returns the hops that could be the same relationship, if Cypher did not forbid it. It
        forbids that within one MATCH, and a pattern that is not plain sees to it itself."""
        [pattern] = (each for each in self.patterns if any(hop is own for own in each.hops))
        others = (each for each in pattern.hops if each is not hop and pattern.plain)
        return [each for each in others if each.may_equal(hop)]

    def reached_from(self, nodes: Sequence[str]) -> set[str]:
        """Returns the nodes that hops lead to from these."""
        reached, pairs = set(nodes), [set(hop.ends) for hop in self.hops.values()]
        while more := {end for ends in pairs if reached & ends for end in ends} - reached:
            reached |= more
        return reached


def read_core(clauses: Sequence[Clause], outer: Sequence[str]) -> Core:
    """Returns the core that the clauses start with, which may have none of them. `outer` has the
    variables that they see."""
    taken: list[Clause] = []
    scope, dropped, mentioned = dict.fromkeys(outer), set[str](), set[str]()
    # A pattern that names one of these again is not read as nodes and hops.
    taboo = set(outer)
    for clause in clauses:
        if isinstance(clause, Match) and not clause.optional:
            names, hops = clause.pattern.variables, [hop.name for hop in clause.pattern.hops]
            new = {name for name in names if name not in scope}
            reused = set(names) & taboo or set(hops) & set(scope)
            if (
                reused
                or len(set(hops)) < len(hops)
                or new & mentioned
                or clause.code.names & dropped
            ):
                break
            scope |= dict.fromkeys(names)
            taboo |= set(hops)
        elif taken and isinstance(clause, Projection) and _only_chooses(clause):
            if clause.code.names & dropped:
                break
            kept = scope if clause.star else dict.fromkeys(item.name for item in clause.items)
            scope, dropped = kept, dropped | (set(scope) - set(kept))
        else:
            break
        mentioned |= clause.code.names
        taken.append(clause)
    return Core(taken, list(scope))


def _only_chooses(clause: Projection) -> bool:
    """Says whether the clause only passes on some variables, and perhaps filters the rows."""
    passes = all(item.code.variable == item.name for item in clause.items)
    return passes and not (clause.distinct or clause.order or clause.skip or clause.limit)
