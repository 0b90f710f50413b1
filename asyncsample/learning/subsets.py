"""Draws a uniform subset of each node's edges, without knowing how many of them the view has.

The first k matching edges in a uniformly random order of a node's list are a uniform subset of k.
That order is made only as far as it is needed. Places are drawn with replacement, and an edge that
has come before is skipped. Once the draws would cover a good part of the list, all of it is
shuffled instead, which also shows when a node has fewer than k.

How far the order is made depends on which entries have matched, but never on which come next. And
since repeats are told by their ids, it does no harm if a store orders a list in another way from
one round to the next.
"""

from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import numpy as np

from asyncsample.arrays import Bools, Ints, positions
from asyncsample.learning.lookup import ListEntries, Places
from asyncsample.runtime.tasks import compute

Hidden: TypeAlias = Callable[[Ints, Ints, Ints], Bools]
"""Takes the ids and the two ends of some edges, and says which of them must be left out."""

# A list is shuffled whole once it is at most this many times as long as the draws from it.
_WHOLE = 4
_MOST_GROWTH = 8


async def subsets(
    places: Places, fanout: int, hidden: Hidden, loops_twice: bool, random: np.random.Generator
) -> ListEntries:
    """Returns `fanout` edges for each node, or all of them if it has fewer or `fanout` is -1. They
    come in the order of the nodes. `loops_twice` says that a self-loop is in two of the places."""
    counts, nodes = places.counts, places.nodes
    wanted = counts if fanout < 0 else np.minimum(counts, fanout)
    tries, tried, shuffled = wanted, np.zeros_like(counts), np.full(len(counts), False)
    waiting = chosen = ListEntries.joined([])
    finished: list[ListEntries] = []
    while tries.any():
        tried = tried + tries
        whole = (tries > 0) & ~shuffled & (counts <= _WHOLE * tried)
        shuffled |= whole
        amounts = np.where(whole, counts, np.where(shuffled, 0, tries))
        drawn = await compute(int(amounts.sum()), partial(_draw, counts, amounts, whole, random))
        waiting = ListEntries.joined([waiting, await places.entries(*drawn)])
        due, waiting = await compute(len(waiting.ids), partial(_first, waiting, tries))
        _, found = await places.matching(due)

        near = nodes[found.owners]
        again = loops_twice & ~found.outgoing & (found.far == near)
        found = found.take(~again & ~hidden(found.ids, near, found.far))
        chosen = ListEntries.joined([chosen, found])
        chosen = await compute(2 * len(chosen.ids), partial(_distinct, chosen, wanted))

        have, left = (np.bincount(each.owners, minlength=len(nodes)) for each in (chosen, waiting))
        unfinished = (tries > 0) & (have < wanted) & (~shuffled | (left > 0))
        finished.append(chosen.take(~unfinished[chosen.owners]))
        chosen, waiting = (each.take(unfinished[each.owners]) for each in (chosen, waiting))
        # A few spare tries cost less than another round does.
        expected = (wanted - have + 2) * (tried + 1) // (have + 1)
        tries = np.where(unfinished, np.minimum(expected, _MOST_GROWTH * tried), 0)
    every = ListEntries.joined(finished)
    return await compute(len(every.ids), lambda: every.take(every.owners.argsort(kind="stable")))


def _draw(
    counts: Ints, amounts: Ints, whole: Bools, random: np.random.Generator
) -> tuple[Ints, Ints]:
    """Returns the owners in turn, with every place of a `whole` list in random order, and for any
    other list so many places with replacement."""
    owners, places = np.arange(len(counts)).repeat(amounts), positions(amounts)
    drawn = ~whole[owners]
    places[drawn] = random.integers(counts[owners[drawn]])
    # This is a shuffle and then a stable sort by owner, for which sorting plain numbers is quicker.
    rows = random.permutation(np.flatnonzero(~drawn))
    order = np.sort(owners[rows] * len(rows) + np.arange(len(rows))) % max(1, len(rows))
    places[~drawn] = places[rows[order]]
    return owners, places


def _first(entries: ListEntries, amounts: Ints) -> tuple[ListEntries, ListEntries]:
    """Returns so many of each owner's first entries, and the rest."""
    order = entries.owners.argsort(kind="stable")
    early = positions(np.bincount(entries.owners)) < amounts[entries.owners[order]]
    return entries.take(order[early]), entries.take(order[~early])


def _distinct(entries: ListEntries, amounts: Ints) -> ListEntries:
    """Returns so many of each owner's first distinct edges. An edge and a side name one owner."""
    slots = 2 * entries.ids.astype(np.uint64) + entries.outgoing
    return _first(entries.take(np.sort(np.unique(slots, return_index=True)[1])), amounts)[0]
