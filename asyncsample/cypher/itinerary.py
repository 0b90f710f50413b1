"""The order in which the rows of one anchor are found.

Left to itself, the server's planner often scans or joins anew for every anchor. So we follow the
core's hops from the anchor ourselves, and test each condition as soon as its variables are bound.
Whatever the hops do not cover is then matched by the user's own text.

Two short cuts give a row a *weight*, the number of rows that it stands for. Neither is used if the
query merges rows.

- A last hop whose far node the query never uses is counted, and not followed. That is exact.
- A *walk* follows only one in s of a node's relationships, and multiplies the weight by s. Each
  relationship is followed with the chance 1 / s, so the estimate stays unbiased.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from asyncsample.cypher.anchors import Anchor, labels_of
from asyncsample.cypher.clauses import Clause, Match
from asyncsample.cypher.expressions import Code
from asyncsample.cypher.parsed import ParsedQuery
from asyncsample.cypher.patterns import Element, Hop, Pattern
from asyncsample.cypher.sizes import PatternSizes

# A walk does not pay on a hop whose nodes have fewer relationships than this on average.
_WORTH_A_WALK = 4
# A node with so many times the average is a hub, and all its relationships are followed. One of
# them may lead to another hub, and a walk would too often miss it.
_HUB, _SMALLEST_HUB = 64, 128
_ORDERS_KEPT = 16
_PASSING = 0.5
"""The share of the rows that a condition is taken to keep."""


class Follow(NamedTuple):
    hop: Hop
    start: str
    closes: bool
    """Whether the far node is bound already."""
    longest_walked: int
    """A walk may thin lists up to this length. It is 0 for no walk."""


class Check(NamedTuple):
    """Tests on a row."""

    labels: Sequence[Element] = ()
    unequal: Sequence[tuple[Hop, Hop]] = ()
    conditions: Sequence[Code] = ()


class Multiply(NamedTuple):
    """Multiplies the weight by the number of ways to follow a hop that pass a check."""

    hop: Hop
    start: str
    check: Check


class Take(NamedTuple):
    """Binds a hop to a relationship whose id comes with the draw."""

    hop: Hop
    start: str
    closes: bool

    @property
    def far(self) -> str:
        return self.hop.other(self.start)


Step: TypeAlias = Follow | Take | Check | Multiply | Pattern


@dataclass
class Itinerary:
    anchor: Anchor
    steps: list[Step] = field(default_factory=list)
    scope: list[str] = field(default_factory=list)
    """The user's variables that are kept after the steps."""
    optional: list[Match | Multiply] = field(default_factory=list)
    """The OPTIONAL MATCH clauses next, which only multiply the weight, and by at least 1."""
    after: Sequence[Clause] = ()
    cost: float = 0
    """About how many rows a draw takes if the graph has no skew. It only ranks anchors."""
    roots: Sequence[str] = ()
    """If there are any, a draw is a list of ids: one for each of these nodes, and then one for each
    `Take`. The first of them is the anchor."""

    @property
    def walks(self) -> bool:
        return any(isinstance(step, Follow) and step.longest_walked for step in self.steps)

    @property
    def leaves_to_planner(self) -> bool:
        """Whether the server's planner has a pattern to match."""
        return any(isinstance(each, Pattern | Match) for each in [*self.steps, *self.after])


def itinerary(
    parsed: ParsedQuery, sizes: PatternSizes, anchor: Anchor, *, every_row: bool = False
) -> Itinerary:
    """With `every_row`, no row stands for others, and every label is tested. The itinerary then
    stays right however the graph changes."""
    return _Guide(parsed, sizes, anchor, every_row).itinerary()


class _Order(NamedTuple):
    cost: float
    rows: float
    hops: tuple[tuple[Hop, str], ...]
    bound: frozenset[str]


class _Guide:
    def __init__(
        self, parsed: ParsedQuery, sizes: PatternSizes, anchor: Anchor, every_row: bool
    ) -> None:
        self._parsed, self._core, self._sizes = parsed, parsed.core, sizes
        self._anchor, self._every_row = anchor, every_row
        self._weighs = not (parsed.merges or every_row)
        self._labels = {node: labels_of(self._core, sizes, node) for node in self._core.nodes}
        self._bound = {anchor.name, *anchor.nodes}
        self._reached = self._core.reached_from(anchor.nodes)
        self._left_over = [
            pattern
            for pattern in self._core.patterns
            if not (pattern.plain and {node.name for node in pattern.nodes} <= self._reached)
        ]
        self._pending = list(self._core.conditions)
        self._counted: list[Multiply] = []
        for hop in self._core.hops.values() if self._weighs else ():
            self._try_to_count(hop)

    def itinerary(self) -> Itinerary:
        counted = {name for each in self._counted for name in _far_part(each.hop, each.start)}
        scope = [name for name in self._core.scope if name not in counted]
        found = Itinerary(self._anchor, scope=scope)
        hops = self._core.hops.values()
        order = self._best_order([h for h in hops if h.source in self._reached], counted)
        tested = (each for each in self._counted if each.check.labels or each.check.conditions)
        found.cost = (
            order.cost + len(self._counted) + sum(self._fan_out(*each[:2]) for each in tested)
        )
        found.steps += self._after_binding(self._anchor.hop, self._anchor.nodes)
        for hop, start in order.hops:
            closes = hop.other(start) in self._bound
            found.steps.append(Follow(hop, start, closes, 0 if closes else self._walk(hop, start)))
            found.steps += self._after_binding(hop, [] if closes else [hop.other(start)])
        for pattern in self._left_over:
            self._bound |= {*pattern.variables, *(each.name for each in pattern.nodes)}
            self._bound |= {hop.name for hop in pattern.hops}
            found.steps += [pattern, Check(conditions=self._testable())]
        assert not self._pending
        found.after = self._parsed.after
        while found.after and (factor := self._as_factor(found.after[0])):
            found.optional.append(factor)
            found.after = found.after[1:]
        return found

    def _try_to_count(self, hop: Hop) -> None:
        core = self._core
        if any(hop in pattern.hops for pattern in self._left_over):
            return
        used = self._parsed.names_after(core.clauses[-1]).union(
            self._bound, *(pattern.code.names for pattern in self._left_over)
        )
        for start in hop.ends:
            own = _far_part(hop, start)
            if own & used or len(core.hops_at(hop.other(start))) > 1 or start in own:
                continue
            conditions = [each for each in self._pending if each.names & own]
            if conditions and self._walk(hop, start):
                # A count would test every relationship, where a walk tests only a few.
                continue
            rivals, others = core.rivals(hop), core.variables - own
            needs = {start}.union(*(c.names & others for c in conditions), (r.name for r in rivals))
            known = self._reached | {
                h.name for h in core.hops.values() if h.source in self._reached
            }
            # One count cannot depend on a variable that another count leaves unbound.
            for each in self._counted:
                known -= _far_part(each.hop, each.start)
                known -= {start} if self._needs(each) & own else set()
            if needs <= known:
                labels = self._untested(hop, hop.other(start))
                check = Check(labels, [(hop, rival) for rival in rivals], conditions)
                self._counted.append(Multiply(hop, start, check))
                self._pending = [each for each in self._pending if not each.names & own]
                return

    def _needs(self, count: Multiply) -> set[str]:
        """Returns the variables that must be bound before a hop can be counted."""
        names = {count.start, *(rival.name for _, rival in count.check.unequal)}
        names = names.union(*(each.names & self._core.variables for each in count.check.conditions))
        return names - _far_part(count.hop, count.start)

    def _after_binding(self, hop: Hop | None, nodes: Sequence[str]) -> list[Step]:
        rivals = (
            [each for each in self._core.rivals(hop) if each.name in self._bound] if hop else []
        )
        self._bound |= {*nodes, *([hop.name] if hop else [])}
        labels = [each for node in nodes for each in self._untested(hop, node)]
        check = Check(labels, [(hop, rival) for rival in rivals if hop], self._testable())
        ready = [each for each in self._counted if self._needs(each) <= self._bound]
        self._counted = [each for each in self._counted if each not in ready]
        return [check, *ready]

    def _testable(self) -> list[Code]:
        unbound = self._core.variables - self._bound
        found = [each for each in self._pending if not each.names & unbound]
        self._pending = [each for each in self._pending if each.names & unbound]
        return found

    def _untested(self, hop: Hop | None, node: str) -> list[Element]:
        return self._not_implied(hop, node, self._core.nodes[node])

    def _not_implied(self, hop: Hop | None, node: str, places: list[Element]) -> list[Element]:
        """Returns the node's label expressions, without those that the hop is sure to meet."""
        implied = set(self._sizes.implied(hop, node) if hop and not self._every_row else ())
        names = (place.plain_names(":&") for place in places)
        return [
            p for p, some in zip(places, names, strict=True) if some is None or set(some) - implied
        ]

    def _fan_out(self, hop: Hop, start: str) -> float:
        return self._sizes.fan_out(hop, start, self._labels[start])

    def _walk(self, hop: Hop, start: str) -> int:
        fan_out = self._fan_out(hop, start)
        if not self._weighs or (fan_out < _WORTH_A_WALK and self._labels[start]):
            return 0
        return max(_SMALLEST_HUB, round(_HUB * fan_out))

    def _best_order(self, hops: list[Hop], counted: set[str]) -> _Order:
        """Searches for the order that makes the fewest rows, and keeps the best few at each
        step."""
        orders = [_Order(1, 1, (), frozenset(self._bound))]
        hops = [hop for hop in hops if hop.name not in counted | self._bound]
        for _ in hops:
            longer = [
                self._extended(order, hop, start)
                for order in orders
                for hop in hops
                if hop.name not in order.bound
                for start in [end for end in hop.ends if end in order.bound][:1]
            ]
            longer.sort(key=lambda order: order.cost + order.rows)
            cheapest: dict[frozenset[str], _Order] = {}
            for order in longer:
                cheapest.setdefault(order.bound, order)
            orders = list(cheapest.values())[: _ORDERS_KEPT if len(hops) <= _ORDERS_KEPT else 1]
        return orders[0]

    def _extended(self, order: _Order, hop: Hop, start: str) -> _Order:
        far, fan_out = hop.other(start), self._fan_out(hop, start)
        bound = order.bound | {hop.name, far}
        work = order.rows * (1 + fan_out)
        rows = order.rows * fan_out
        if far in order.bound:
            work = order.rows * (1 + min(fan_out, self._fan_out(hop, far)) / 4)
            rows /= max(1, self._sizes.nodes(self._labels[far]))
        needs = (each.names & self._core.variables for each in self._pending)
        rows *= _PASSING ** sum(names <= bound and not names <= order.bound for names in needs)
        return _Order(order.cost + work, rows, (*order.hops, (hop, start)), bound)

    def _as_factor(self, clause: Clause) -> Match | Multiply | None:
        """Returns how to count an OPTIONAL MATCH, if the query uses only the number of its rows."""
        if not (self._weighs and isinstance(clause, Match) and clause.optional):
            return None
        pattern = clause.pattern
        new = set(pattern.variables) - set(self._core.scope)
        if new & self._parsed.names_after(clause):
            return None
        old = set(pattern.variables) - new
        if pattern.plain and len(pattern.nodes) == 2 and len(pattern.hops) == 1 and len(old) == 1:
            [hop], [start] = pattern.hops, old
            near, far = sorted(pattern.nodes, key=lambda node: node.name != start)
            tested = near.labels or self._not_implied(hop, far.name, [far])
            if near.name == start != far.name and not (
                tested or pattern.conditions or clause.where
            ):
                return Multiply(hop, start, Check())
        return clause


def _far_part(hop: Hop, start: str) -> set[str]:
    return {hop.name, hop.other(start)}
