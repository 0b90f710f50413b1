"""Exact weights for the matches of a forest, from the lists of its hops.

This follows Zhao, Christensen, Li, Hu and Yi (SIGMOD 2018). From the leaves up, each node v that a
variable can be gets t(v) *tickets*. For each hop that leaves the variable, S(v) is the sum of the
tickets of the far nodes in v's list. For a hop that closes a cycle, S(v) is the most parallel
relationships in that list. Then t(v) is the product of those sums, and T is the sum of t at a root.

A trial draws the root's node with the chance t / T. It follows each hop to a far node u with the
chance t(u) / S(v). To close a cycle it draws a rank below S(v), and fails if the two nodes have no
relationship of that rank. Along any match, each t cancels the S below it. So every match has the
chance 1 / T for each root, whatever the hubs.

Tickets that would overflow are divided by 2ˢ and rounded up, with one s for the whole variable. A
trial at v then goes on only with the chance ∏S(v) / (t(v) · 2ˢ), which undoes the rounding exactly.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from asyncsample.arrays import Ints
from asyncsample.cypher.forest import Forest
from asyncsample.cypher.itinerary import Take
from asyncsample.populations.matches.lists import HopLists
from asyncsample.runtime.dice import Dice

BITS = 61
"""No sum of tickets is much above 2 to this power."""
_DENSE = 16


class _NodeTickets(NamedTuple):
    """The tickets of one variable's nodes."""

    nodes: Ints
    tickets: Ints
    shift: int
    sums: dict[str, Ints]

    def of(self, nodes: Ints) -> Ints:
        """Returns each node's tickets, or 0 for a node that the variable cannot be."""
        if not len(self.nodes):
            return np.zeros(len(nodes), np.int64)
        if (span := int(self.nodes[-1]) + 2) < _DENSE * len(nodes):
            # A table by id is ten times quicker than a search.
            by_id = np.zeros(span, np.int64)
            by_id[self.nodes] = self.tickets
            return by_id.take(nodes, mode="clip")
        at = np.minimum(self.nodes.searchsorted(nodes), len(self.nodes) - 1)
        return np.asarray(self.tickets[at] * (self.nodes[at] == nodes))


class MatchTickets:
    def __init__(
        self, forest: Forest, nodes: Mapping[str, Ints], lists: Mapping[str, HopLists]
    ) -> None:
        """`lists` has each hop's lists. `nodes` has the ascending nodes that each variable can be,
        and may leave out a leaf that can be any node."""
        self._forest, self._lists, self._held = forest, lists, dict[str, _NodeTickets]()
        terms = {root: len(nodes[root]) for root in forest.roots}
        terms |= {
            take.far: len(lists[take.hop.name].ids) for take in forest.takes if not take.closes
        }
        for name in (name for name in reversed(terms) if name in nodes):
            sums = {take.hop.name: self._sums(take, nodes[name]) for take in forest.leaving(name)}
            tickets, shift = np.ones(len(nodes[name]), np.int64), 0
            for factor in sums.values():
                tickets, more = _times(tickets, factor, BITS - terms[name].bit_length())
                shift += more
            kept = tickets > 0
            sums = {hop: each[kept] for hop, each in sums.items()}
            self._held[name] = _NodeTickets(nodes[name][kept], tickets[kept], shift, sums)
        self._ends = {root: self._held[root].tickets.cumsum() for root in forest.roots}
        totals = (int(ends[-1]) if len(ends) else 0 for ends in self._ends.values())
        self.outcomes = math.prod(totals) << sum(each.shift for each in self._held.values())
        """A trial proposes each match with the chance 1 / outcomes."""

    @property
    def size(self) -> int:
        shared = {id(each): each.size for each in self._lists.values()}
        held = sum(each.nodes.nbytes * (3 + len(each.sums)) for each in self._held.values())
        return sum(shared.values()) + held

    def _sums(self, take: Take, nodes: Ints) -> Ints:
        lists, below = self._lists[take.hop.name], self._held.get(take.far)
        if take.closes:
            return lists.most_parallel(nodes)
        if below is None:
            return lists.spans(nodes)[1]
        sums = np.zeros(len(nodes), np.int64)
        for part, lengths, slots in lists.pieces(nodes):
            before = np.append(0, below.of(lists.far[slots].astype(np.int64)).cumsum())
            sums[part] = np.diff(before[lengths.cumsum()], prepend=0)
        return sums

    def draw(self, dice: Dice, trials: range) -> tuple[Ints, Ints]:
        """Returns the places of the trials that did not fail, and a line of ids for each: the nodes
        of the roots, and then the relationships of the hops."""
        alive, nodes, edges = np.full(len(trials), True), {}, []
        for root, ends in self._ends.items():
            at = ends.searchsorted(dice.below(f"root {root}", int(ends[-1]), trials), "right")
            nodes[root] = self._held[root].nodes[at]
        for take in self._forest.takes:
            name, held, near = take.hop.name, self._held[take.start], nodes[take.start]
            lists = self._lists[name]
            bounds = held.sums[name][held.nodes.searchsorted(near)]
            tickets = dice.below_each(f"hop {name}", bounds, trials)
            if take.closes:
                slots = lists.towards(near, nodes[take.far], tickets)
                alive &= slots >= 0
            else:
                slots = self._slots(take, near, tickets)
                nodes[take.far] = lists.far[slots].astype(np.int64)
            edges.append(lists.ids[slots].astype(np.int64))
        for name, held in (each for each in self._held.items() if each[1].shift):
            coins, places = dice.child(f"rounding {name}"), held.nodes.searchsorted(nodes[name])
            for row in np.flatnonzero(alive).tolist():
                at = places[row]
                exact = math.prod(int(each[at]) for each in held.sums.values())
                rounded = int(held.tickets[at]) << held.shift
                alive[row] = coins.coins(trials[row]).randrange(rounded) < exact
        ids = np.column_stack([*(nodes[root] for root in self._forest.roots), *edges])
        return np.flatnonzero(alive), ids[alive]

    def _slots(self, take: Take, near: Ints, tickets: Ints) -> Ints:
        """Returns the slot that holds each ticket, in the list of the node that it was drawn at."""
        lists, below = self._lists[take.hop.name], self._held.get(take.far)
        if below is None:
            return lists.spans(near)[0] + tickets
        nodes, owners = np.unique(near, return_inverse=True)
        found = np.empty(len(near), np.int64)
        for part, lengths, slots in lists.pieces(nodes):
            before = np.append(0, below.of(lists.far[slots].astype(np.int64)).cumsum())
            rows = np.flatnonzero((part.start <= owners) & (owners < part.stop))
            firsts = before[(lengths.cumsum() - lengths)[owners[rows] - part.start]]
            found[rows] = slots[before.searchsorted(firsts + tickets[rows], "right") - 1]
        return found


def _times(tickets: Ints, factor: Ints, bits: int) -> tuple[Ints, int]:
    """Returns numbers of so many bits, and a shift s. Times 2ˢ, none is below its product."""
    product = tickets * factor.astype(float)
    if not (shift := max(0, math.frexp(product.max(initial=0))[1] - bits)):
        return tickets * factor, 0
    # The factor makes up for the three roundings of the floats.
    return (np.ldexp(product, -shift) * (1 + 2**-48)).astype(np.int64) + (product > 0), shift
