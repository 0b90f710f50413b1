"""Spare slots, for the edges that a write pushes past the end of a list.

A node's degree is read before its slot is. If the node gains edges in between, the last ones in
its lists move to indices that no slot stands for, and those are the same old edges every time. So
a few slots after the node's own stand for the next indices, in each of its two lists by turns.
Every index still has one slot, with the same chance as any other, so an edge keeps its chance
wherever it moves. On an unchanged graph the spare slots are empty, and change no trial.
"""

import numpy as np

from asyncsample.arrays import Bools, Ints

_LEAST = 8


def count(degrees: Ints) -> Ints:
    """A node with no edge has none to lose."""
    return np.where(degrees > 0, _LEAST + degrees // 4, 0)


def floors(slots: Ints) -> Ints:
    """For each slot, a degree up to which a node does not have it, even as a spare one."""
    return np.maximum(4 * (slots - _LEAST) // 5, 0)


def places(slots: Ints, degrees: Ints, outgoing: Ints) -> tuple[Ints, Bools]:
    """Each slot's index in one of its node's lists, and whether that is the outgoing one."""
    beyond, turn = np.divmod(slots - degrees, 2)
    is_outgoing = np.where(beyond < 0, slots < outgoing, turn == 0)
    ends = np.where(is_outgoing, outgoing, degrees - outgoing)
    own = np.where(is_outgoing, slots, slots - outgoing)
    return np.where(beyond < 0, own, ends + beyond), is_outgoing
