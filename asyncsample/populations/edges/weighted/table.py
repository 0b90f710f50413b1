"""Reads all the weights once, and gives each edge tickets in proportion to its weight.

The number of tickets is rounded up, so an edge's tickets stand for a little more than its weight.
Thinning (see thinning.py) removes that excess. A ticket stands for so little weight that thinning
hardly ever costs a trial, however uneven the weights are.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import Self

import numpy as np

from asyncsample.arrays import Floats, Ints, ints
from asyncsample.errors import NoEdgesError
from asyncsample.oracles.survey import Survey
from asyncsample.populations.edges.weighted.population import WeightedEdges, weight_pages
from asyncsample.populations.edges.weighted.thinning import Bounding
from asyncsample.populations.edges.weighted.weight import Weight
from asyncsample.populations.id_list import IdList, ShortList
from asyncsample.reading.tables import TableKind
from asyncsample.runtime.dice import Dice
from asyncsample.runtime.replay import Replay
from asyncsample.trials.method import Drawable, Forecast, Method, Proposals, Setup

# The table is taken to cost at least this many seeks. Otherwise, with `max_weight`, a short run of
# misses on a small graph would start a pass.
_LEAST_COST = 4_096


class WeightTable:
    def __init__(self, pairs: Ints) -> None:
        """`pairs` holds each id whose weight is above 0, followed by the bits of that weight."""
        # The ids are sorted and distinct, for the same reasons as in an id list.
        self.ids, first = np.unique(pairs[::2], return_index=True)
        weights = pairs[1::2][first].view(np.float64)
        heaviest = [weights.argmax()] if len(weights) else []
        self.heaviest = self.ids[heaviest], [_as_stored(each) for each in weights[heaviest]]
        """The heaviest edge's id and weight, if there is an edge, to check `max_weight` against."""
        self.shift = math.frexp(weights.max(initial=0))[1] + max(
            len(weights).bit_length() - 62, -52
        )
        """One ticket stands for the weight 2^shift. The shift is chosen so that a float holds one
        edge's number of tickets exactly, and an int64 holds the total."""
        with np.errstate(under="ignore"):
            # Taking the next float up covers an integer weight that was rounded down to a float.
            tickets = np.nextafter(np.ldexp(weights, -self.shift), math.inf).astype(np.int64) + 1
        self.starts = np.append(0, tickets.cumsum())


def _as_stored(weight: float) -> float:
    """Returns a whole number as an int, so that an error shows it as the user wrote it."""
    return int(weight) if weight.is_integer() and weight < 2**53 else float(weight)


class WeightList(Method, Bounding):
    name = "id-list"
    idea = "reads the matching ids and their weights once, then draws from that table"
    rate = 1.0
    complete = True

    def __init__(self, table: WeightTable, dice: Dice) -> None:
        self._table = table
        self.dice = dice

    @classmethod
    def table(cls, population: Drawable) -> TableKind[WeightTable]:
        backend, name = population.backend, _weight_of(population).name
        # The table is read without checking `max_weight`, so that it serves streams with any.
        pages = partial(weight_pages, Weight(name, None), backend)
        return TableKind("table of weights", backend.tables.of_values[name], pages, WeightTable)

    @classmethod
    def forecast(cls, population: Drawable, survey: Survey) -> Forecast:
        listing = IdList.forecast(population, survey)
        return Forecast(None, max(_LEAST_COST, 2 * listing.set_up))

    @classmethod
    async def prepare(cls, setup: Setup, dice: Dice) -> Self:
        weight = _weight_of(setup.population)
        table = await setup.freshness.table(cls.table(setup.population))
        if not len(table.ids):
            raise NoEdgesError(weight.why_empty)
        weight.parse(*table.heaviest)
        return cls(table, dice)

    async def run(self, replay: Replay, trials: range) -> Proposals:
        starts = self._table.starts
        rows = starts.searchsorted(self.dice.below("ticket", int(starts[-1]), trials), "right") - 1
        return Proposals(ints(trials), self._table.ids[rows])

    def bounds(self, ids: Ints) -> tuple[Floats, int]:
        starts, rows = self._table.starts, self._table.ids.searchsorted(ids)
        return (starts[rows + 1] - starts[rows]).astype(np.float64), self._table.shift


class ShortWeightList(WeightList):
    idea = f"{ShortList.idea}, and reads their weights"

    @classmethod
    def objection(cls, population: Drawable, survey: Survey) -> str | None:
        return ShortList.objection(population, survey)

    @classmethod
    def forecast(cls, population: Drawable, survey: Survey) -> Forecast:
        return ShortList.forecast(population, survey)

    @classmethod
    async def prepare(cls, setup: Setup, dice: Dice) -> Self:
        # This raises if there are too many matches for a short list.
        await ShortList.prepare(setup, dice)
        return await super().prepare(setup, dice)


def weighted(methods: Sequence[type[Method]], weight: Weight) -> list[type[Method]]:
    """Returns the methods that draw by weight in place of these uniform ones.

    Without `max_weight`, only a table of all the weights can bound them, so that is the one method.
    """
    lists: dict[type[Method], type[Method]] = {ShortList: ShortWeightList, IdList: WeightList}
    return [WeightList] if weight.most is None else [lists.get(each, each) for each in methods]


def _weight_of(population: Drawable) -> Weight:
    assert isinstance(population, WeightedEdges)
    return population.weight
