"""Keeping a proposed edge with the chance weight / bound.

A method proposes each edge in proportion to its bound, which is `max_weight` for all of them or
else comes from a table. So those that are kept are in proportion to their weights.

The coin is exact for any float or integer. It compares the ratio with a uniform real number, whose
first 32 bits nearly always settle that. If they come close, the rest is done in fractions.
"""

from fractions import Fraction
from functools import partial

import numpy as np

from asyncsample.arrays import NO_INTS, Bools, Floats, Ints, Objects, distinct, objects
from asyncsample.methods.base import Method, Proposals
from asyncsample.methods.weighted.weight import Weight
from asyncsample.oracles.backend.questions import values_of
from asyncsample.oracles.protocol import Oracle
from asyncsample.runtime.dice import Dice
from asyncsample.runtime.replay import Replay

_SIDES = 2**32


async def thinned(
    oracle: Oracle, weight: Weight, replay: Replay, method: Method, trials: range, drawn: Proposals
) -> Proposals:
    """Only the weights are read, so an edge that is dropped costs little whatever else it holds."""
    pieces = await replay.in_pieces(partial(values_of, oracle, weight.name), distinct(drawn.ids))
    found = np.concatenate([NO_INTS, *(some for some, _ in pieces)])
    values = [value for _, each in pieces for value in each]
    weights = weight.parse(found, values)
    positive = np.flatnonzero(weights)
    positive = positive[found[positive].argsort()]
    if not len(positive):
        return Proposals(NO_INTS, NO_INTS)
    rows = positive.take(found[positive].searchsorted(drawn.ids), mode="clip")
    hit = found[rows] == drawn.ids
    positions, ids, rows = drawn.positions[hit], drawn.ids[hit], rows[hit]
    bounds, shift = method.bounds(ids) or (np.full(len(ids), weight.most), 0)
    kept = coins(method.dice, trials, positions, objects(values)[rows], bounds, shift)
    return Proposals(positions[kept], ids[kept])


def coins(
    dice: Dice, trials: range, positions: Ints, weights: Objects, bounds: Floats, shift: int
) -> Bools:
    """For some of the trials, each true with the chance weight / (bound · 2^shift)."""
    rolled = dice.below("weight", _SIDES, trials)[positions - trials.start]
    # Only a weight that has outgrown its table can overflow, and then it is kept.
    with np.errstate(over="ignore", under="ignore"):
        marks = np.ldexp(weights.astype(np.float64), -shift) / bounds * _SIDES
    kept: Bools = rolled < marks
    for row in np.flatnonzero(np.abs(rolled + 0.5 - marks) < 1).tolist():
        weight = weights[row]
        exact = Fraction(int(weight) if isinstance(weight, int | np.integer) else float(weight))
        rest = exact / Fraction(bounds[row]) / Fraction(2) ** shift * _SIDES - int(rolled[row])
        more = dice.child("rest of weight").coins(int(positions[row]))
        kept[row] = more.randrange(rest.denominator) < rest.numerator
    return kept
