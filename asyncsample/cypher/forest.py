"""The core of a query as a forest, along which one match can be put together.

Each connected part of the core has a *root*, and every other node is reached by one hop from a node
that comes earlier. A hop between two nodes that are both reached already *closes* a cycle. A match
is then a node for each root and a relationship for each hop. If nothing else in the query makes
rows, those ids belong to at most one row.
"""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

from asyncsample.cypher.anchors import anchor_at, labels_of
from asyncsample.cypher.clauses import Match, Unwind
from asyncsample.cypher.itinerary import Check, Itinerary, Step, Take
from asyncsample.cypher.parsed import ParsedQuery
from asyncsample.cypher.patterns import Hop
from asyncsample.cypher.sizes import PatternSizes


def why_unbounded(parsed: ParsedQuery) -> str | None:
    """Says what can give one match of the core's hops any number of rows, if anything can."""
    others = [*parsed.before, *parsed.after]
    if any(isinstance(each, Unwind) for each in others):
        return "UNWIND can make any number of rows"
    if matches := [each for each in others if isinstance(each, Match)]:
        kind = "an OPTIONAL MATCH" if matches[0].optional else "a later MATCH"
        return f"{kind} can make any number of rows"
    if not all(pattern.fixed for pattern in parsed.core.patterns):
        return "a relationship of variable length or of a dynamic type can match in any way"
    if parsed.merges:
        return "the query merges rows"
    return None if parsed.anchors else "the query has no pattern that all its rows match"


class Forest(NamedTuple):
    roots: list[str]
    takes: list[Take]
    """Each hop, after the one that reaches its start."""

    def leaving(self, node: str) -> list[Take]:
        return [take for take in self.takes if take.start == node]


def forest_from(
    parsed: ParsedQuery, sizes: PatternSizes, roots: Sequence[str], first: Hop | None = None
) -> Forest:
    """Roots each part at the earliest of the `roots` that it has, and takes the hop `first` first.

    The hops that join the smallest share of the pairs of their ends come early. So the densest hop
    of a cycle closes it, and fails least often.
    """
    core, found, reached = parsed.core, Forest([], []), set[str]()
    nodes = {name: max(1, sizes.nodes(labels_of(core, sizes, name))) for name in core.nodes}

    def density(hop: Hop) -> tuple[bool, float]:
        slots = min(sizes.slots(hop, end, core.labels(end)) for end in hop.ends)
        return hop is not first, slots / nodes[hop.source] / nodes[hop.target]

    left = sorted(core.hops.values(), key=density)
    for root in [*roots, *core.nodes]:
        found.roots.extend({root} - reached)
        reached.add(root)
        while hop := next((each for each in left if reached & set(each.ends)), None):
            start = hop.source if hop.source in reached else hop.target
            found.takes.append(Take(hop, start, hop.other(start) in reached))
            reached |= set(hop.ends)
            left = [each for each in left if each is not hop]
    return found


def entries_in(
    parsed: ParsedQuery, sizes: PatternSizes, forest: Forest, known: Mapping[str, int]
) -> float:
    """Returns about how many nodes and relationships can be reached from the roots. `known` has the
    number of nodes that pass a variable's own conditions, where that is known."""
    core = parsed.core
    labels = {name: labels_of(core, sizes, name) for name in core.nodes}
    most = {name: known.get(name, sizes.nodes(labels[name])) for name in core.nodes}
    reached: dict[str, float] = {root: most[root] for root in forest.roots}
    total = sum(reached.values())
    for take in forest.takes:
        slots = reached[take.start] * sizes.fan_out(take.hop, take.start, labels[take.start])
        total += reached[take.start] + slots
        if not take.closes:
            reached[take.far] = min(slots, most[take.far])
            tested = own_check(parsed, take.far, sizes.implied(take.hop, take.far))
            total += min(slots, sizes.nodes(())) if any(tested) else 0
    return total


def own_check(parsed: ParsedQuery, node: str, implied: Sequence[str] = ()) -> Check:
    """Returns the tests that see only this node, without the labels that it is sure to have."""
    places = [(each, each.plain_names(":&")) for each in parsed.core.nodes[node]]
    labels = [each for each, names in places if names is None or set(names) - set(implied)]
    conditions = [each for each in parsed.core.conditions if _seen(parsed, each.names) == {node}]
    return Check(labels, (), conditions)


def hop_check(parsed: ParsedQuery, take: Take) -> Check:
    """Returns the conditions that see only this hop and its ends, and not just one of its ends."""
    own = {take.hop.name, *take.hop.ends}
    seen = ((each, _seen(parsed, each.names)) for each in parsed.core.conditions)
    found = [c for c, names in seen if names <= own and (take.hop.name in names or len(names) > 1)]
    return Check(own_check(parsed, take.far).labels if found else (), (), found)


def _seen(parsed: ParsedQuery, names: frozenset[str]) -> frozenset[str]:
    return names & (parsed.core.variables | set(parsed.outer))


def checking(parsed: ParsedQuery, sizes: PatternSizes, forest: Forest) -> Itinerary:
    """Returns the itinerary that tests the ids of a proposed match against the whole query."""
    core = parsed.core
    labels = [each for node in core.nodes for each in own_check(parsed, node).labels]
    pairs = combinations(core.hops.values(), 2)
    unequal = [(one, other) for one, other in pairs if other in core.rivals(one)]
    steps: list[Step] = [*forest.takes, Check(labels, unequal)]
    steps += [pattern for pattern in core.patterns if not pattern.plain]
    steps.append(Check(conditions=core.conditions))
    anchor = anchor_at(parsed, sizes, forest.roots[0])
    return Itinerary(anchor, steps, list(core.scope), after=parsed.after, roots=forest.roots)
