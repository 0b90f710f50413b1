"""Gives each node spare slots, for the edges that a write pushes past the end of its lists.

A node's degree is read before its slot is. If the node gains edges in between, the last edges in
its lists move to indices that no slot stands for. Those are the same old edges every time, so they
would be under-sampled. A few spare slots therefore follow the node's own slots. They stand for the
next indices of its outgoing and its incoming list, alternately.

Each of those indices has exactly one slot, with the same chance as any other slot, so an edge that
moves there keeps its chance. On an unchanged graph the spare slots are empty, and change no trial.
"""

import numpy as np

from asyncsample.arrays import Bools, Ints

_LEAST = 8


def count(degrees: Ints) -> Ints:
    """Returns each node's number of spare slots. A node with no edge to lose gets none."""
    return np.where(degrees > 0, _LEAST + degrees // 4, 0)


def floors(slots: Ints) -> Ints:
    """Returns, for each slot, a degree at or below which a node lacks it, even as a spare slot."""
    return np.maximum(4 * (slots - _LEAST) // 5, 0)


def places(slots: Ints, degrees: Ints, outgoing: Ints) -> tuple[Ints, Bools]:
    """Returns each slot's index in one of its node's lists, and whether that list is outgoing."""
    beyond, turn = np.divmod(slots - degrees, 2)
    is_outgoing = np.where(beyond < 0, slots < outgoing, turn == 0)
    ends = np.where(is_outgoing, outgoing, degrees - outgoing)
    own = np.where(is_outgoing, slots, slots - outgoing)
    return np.where(beyond < 0, own, ends + beyond), is_outgoing
