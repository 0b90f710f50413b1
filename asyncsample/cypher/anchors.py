"""Which variables are worth trying as the anchor, and what can be asked of an anchor beforehand.

Any anchor gives an unbiased estimate. But in the middle of a path, one relationship between two
hubs can hold most of the rows, and no sample of a practical size would meet it. From an end of the
path, the same rows are spread over all the hubs' leaves. So an anchor must be at an end, on a
cycle, or next to every hop, where a search for hubs finds all the anchors that can be heavy.

Only counts decide this. A pilot would favour the anchors from which it has missed the hubs.
"""

from typing import NamedTuple, TypeAlias

from asyncsample.cypher.core import Core
from asyncsample.cypher.parsed import ParsedQuery
from asyncsample.cypher.patterns import Hop
from asyncsample.cypher.sizes import PatternSizes

# A variable with this many values is never too small to be an anchor. One with fewer is, if some
# other variable has so many times more. Each of its few values would then hold very many rows.
_PLENTY, _TIMES_MORE = 50_000, 16
_MOST_TRAILS = 16

Trail: TypeAlias = tuple[tuple[Hop, str], ...]
"""Hops that lead away from an anchor, each with its end that is nearer to the anchor."""


class Anchor(NamedTuple):
    """A variable, with conditions that its value meets in every row."""

    name: str
    hop: Hop | None
    labels: tuple[str, ...]
    """A node's labels."""
    end_labels: tuple[str | None, str | None]
    """A label for a hop's source and one for its target, where not every relationship has it."""
    where: str | None
    """A predicate on `node`, or on `edge`, `source` and `target`."""
    candidates: int
    """At least as many nodes or relationships as have the labels and the types."""

    @property
    def nodes(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self.hop.ends)) if self.hop else (self.name,)


def labels_of(core: Core, sizes: PatternSizes, node: str) -> tuple[str, ...]:
    """Returns the labels that the query gives the node, and those that its hops imply."""
    implied = (label for hop in core.hops_at(node) for label in sizes.implied(hop, node))
    return tuple(dict.fromkeys([*core.labels(node), *implied]))


def anchor_at(parsed: ParsedQuery, sizes: PatternSizes, name: str) -> Anchor:
    core = parsed.core
    if (hop := core.hops.get(name)) is None:
        labels = labels_of(core, sizes, name)
        rarest = sorted(labels, key=lambda label: sizes.nodes([label]))[:1]
        where = _pushed(parsed, {name: "node"})
        return Anchor(name, None, tuple(rarest), (None, None), where, sizes.nodes(labels))
    names, end_labels = {name: "edge"}, list[str | None]([None, None])
    if hop.directed:
        names |= {hop.source: "source", hop.target: "target"}
        for at, end in enumerate(hop.ends):
            telling = [each for each in core.labels(end) if each not in sizes.implied(hop, end)]
            end_labels[at] = next(iter(telling), None)
    size = min(sizes.edges(hop, end, core.labels(end)) for end in hop.ends)
    return Anchor(name, hop, (), (end_labels[0], end_labels[1]), _pushed(parsed, names), size)


def _pushed(parsed: ParsedQuery, names: dict[str, str]) -> str | None:
    """Returns the conditions that see only these variables, with the names that a view has."""
    if parsed.options:
        # A view's queries are in the server's default version of Cypher.
        return None
    others = (parsed.core.variables | set(parsed.outer)) - set(names)
    own = (c for c in parsed.core.conditions if c.names & set(names) and not c.names & others)
    return " AND ".join(f"({text})" for each in own if (text := each.renamed(names))) or None


def promising_anchors(parsed: ParsedQuery, sizes: PatternSizes) -> list[Anchor]:
    """Returns the anchors that a pilot may choose among."""
    anchors = [anchor_at(parsed, sizes, name) for name in parsed.anchors]
    hops, nodes = [a for a in anchors if a.hop], [a for a in anchors if not a.hop]
    if not nodes or (hops and not sizes.why_no_ids):
        # A node can still be the better anchor if its own predicates leave few of them.
        anchors = _well_placed(parsed.core, hops)
        anchors += [each for each in _well_placed(parsed.core, nodes) if each.where]
    else:
        anchors = _well_placed(parsed.core, nodes)
    # If the anchor is a grouping key, each draw tells of one group only.
    keys = {lookup.code.variable for lookup in parsed.outputs.lookups[: parsed.outputs.keys]}
    return [each for each in anchors if each.name not in keys] or anchors


def _well_placed(core: Core, anchors: list[Anchor]) -> list[Anchor]:
    """Returns those of the anchors, which are all nodes or all hops, that hubs are least able to
    mislead."""
    largest = max((each.candidates for each in anchors), default=0)
    small = {a.name for a in anchors if a.candidates < min(_PLENTY, largest / _TIMES_MORE)}
    joins = {name: hop.ends for name, hop in core.hops.items()}
    joins |= {f" link {number}": link for number, link in enumerate(core.links)}
    # An end that is too small to be an anchor passes its place on to its neighbour.
    tree = _without_leaves(joins, small)
    cycles, leaves = _without_leaves(joins, None), _leaves(tree)
    placed = {
        *leaves,
        *leaves.values(),
        *cycles,
        *(end for ends in cycles.values() for end in ends),
    }
    placed |= set(core.nodes) - {end for ends in tree.values() for end in ends}
    placed |= {a.name for a in anchors if all(set(a.nodes) & set(ends) for ends in joins.values())}
    large = [each for each in anchors if each.name not in small]
    return [each for each in large if each.name in placed] or large


def _leaves(joins: dict[str, tuple[str, str]]) -> dict[str, str]:
    """Returns each node that has just one join, with that join."""
    ends = [end for pair in joins.values() for end in pair]
    return {end: name for name, pair in joins.items() for end in pair if ends.count(end) == 1}


def _without_leaves(
    joins: dict[str, tuple[str, str]], among: set[str] | None
) -> dict[str, tuple[str, str]]:
    """Removes leaves for as long as there are any, but only those `among` these nodes or joins."""
    while gone := {
        join for node, join in _leaves(joins).items() if among is None or {node, join} & among
    }:
        joins = {name: ends for name, ends in joins.items() if name not in gone}
    return joins


def trails(parsed: ParsedQuery, anchor: Anchor) -> list[Trail]:
    """Returns a way from the anchor to each hop by which a hub could make an anchor heavy, the
    nearest first. Those hops may be optional, repeated, or in a subquery."""
    hops = [hop for hop in parsed.all_hops if hop.name != anchor.name]
    reached: dict[str, Trail] = dict.fromkeys(anchor.nodes, ())
    found: dict[object, Trail] = {}
    while next_steps := [(hop, end) for hop in hops for end in hop.ends if end in reached]:
        for hop, end in next_steps:
            trail = (*reached[end], (hop, end))
            # Two hops of one type from the same place would find the same hubs.
            found.setdefault((trail[0][1], *((h.types, h.side(e)) for h, e in trail)), trail)
            reached.setdefault(hop.other(end), trail)
        hops = [hop for hop in hops if not any(hop is taken for taken, _ in next_steps)]
    return list(found.values())[:_MOST_TRAILS]
