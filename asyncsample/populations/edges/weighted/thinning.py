"""Thins the proposed edges, by keeping each with the probability weight / bound.

A method proposes each edge in proportion to a bound on its weight. The bound is either
`max_weight`, for all edges, or comes from a table. The edges that are kept therefore come in
proportion to their weights.

The coin is exact for any float or integer. It compares the ratio with a uniform real number, whose
first 32 bits nearly always settle the comparison. If those bits come close to the ratio, the
comparison is finished in exact fractions.
"""

from abc import ABC, abstractmethod
from fractions import Fraction
from functools import partial

import numpy as np

from asyncsample.arrays import NO_INTS, Bools, Floats, Ints, Objects, distinct, objects
from asyncsample.oracles.backend.base import Backend
from asyncsample.populations.edges.weighted.weight import Weight
from asyncsample.runtime.dice import Dice
from asyncsample.runtime.replay import Replay
from asyncsample.trials.method import Proposals, Sampler

_SIDES = 2**32


class Bounding(ABC):
    """A method that has its own bound on each edge's weight, and proposes edges in proportion."""

    @abstractmethod
    def bounds(self, ids: Ints) -> tuple[Floats, int]:
        """Returns the edges' bounds in units of a power of 2, and the exponent of that power."""


async def thinned(
    backend: Backend,
    weight: Weight,
    replay: Replay,
    method: Sampler,
    trials: range,
    drawn: Proposals,
) -> Proposals:
    """Returns the proposals that are kept.

    Only the weights are read here, so a dropped edge costs little, whatever its other properties.
    """
    pieces = await replay.in_pieces(partial(backend.values, weight.name), distinct(drawn.ids))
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
    promised = np.full(len(ids), weight.most), 0
    bounds, shift = method.bounds(ids) if isinstance(method, Bounding) else promised
    kept = coins(method.dice, trials, positions, objects(values)[rows], bounds, shift)
    return Proposals(positions[kept], ids[kept])


def coins(
    dice: Dice, trials: range, positions: Ints, weights: Objects, bounds: Floats, shift: int
) -> Bools:
    """Tosses a coin for each of the trials at `positions`.

    A coin is true with the probability weight / (bound · 2^shift).
    """
    rolled = dice.below("weight", _SIDES, trials)[positions - trials.start]
    # Only a weight that has grown since the table was read can overflow. Its edge is then kept.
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
