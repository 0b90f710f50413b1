"""Read all the weights once, and give each edge tickets in proportion to its own.

Tickets are whole, so an edge has a little more than its weight, and thinning takes that off. They
are so small that this hardly ever costs a trial, however uneven the weights are.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, Self

import numpy as np

from asyncsample.arrays import Floats, Ints, ints
from asyncsample.errors import NoEdgesError
from asyncsample.methods.base import Forecast, Method, Proposals, Setup
from asyncsample.methods.id_list import IdList, ShortList, pages_of
from asyncsample.methods.weighted.weight import Weight
from asyncsample.oracles.backend.questions import values_of
from asyncsample.oracles.protocol import Oracle, Survey
from asyncsample.reading.tables import TableKind
from asyncsample.runtime.cache import Page
from asyncsample.runtime.dice import Dice
from asyncsample.runtime.replay import Replay

# So that with `max_weight`, a short run of bad luck on a small graph starts no pass.
_LEAST_COST = 4_096


class WeightTable:
    def __init__(self, pairs: Ints) -> None:
        """From each id with a weight above 0, followed by the bits of that."""
        # Sorted, and each once, for the reasons that an id list is.
        self.ids, first = np.unique(pairs[::2], return_index=True)
        weights = pairs[1::2][first].view(np.float64)
        heaviest = [weights.argmax()] if len(weights) else []
        self.heaviest = self.ids[heaviest], [_as_stored(each) for each in weights[heaviest]]
        """The id and the weight of the edge that tests any `max_weight`, if there is an edge."""
        self.shift = math.frexp(weights.max(initial=0))[1] + max(
            len(weights).bit_length() - 62, -52
        )
        """A ticket stands for the weight 2^shift. One edge's fit a float, and all an int64."""
        with np.errstate(under="ignore"):
            # The next float up covers an integer that was rounded down.
            tickets = np.nextafter(np.ldexp(weights, -self.shift), math.inf).astype(np.int64) + 1
        self.starts = np.append(0, tickets.cumsum())


def _as_stored(weight: float) -> float:
    """An error should show a whole number as the user wrote it."""
    return int(weight) if weight.is_integer() and weight < 2**53 else float(weight)


async def weight_pages(weight: Weight, oracle: Oracle, survey: Survey) -> Sequence[Page]:
    async def read(ids: Ints) -> Ints:
        found, values = await values_of(oracle, weight.name, ids)
        weights = weight.parse(found, values)
        return np.column_stack([found, weights.view(np.int64)])[weights > 0].ravel()

    return await pages_of(oracle, survey, read)


class WeightList(Method):
    name = "id-list"
    idea = "reads the matching ids and their weights once, then draws from that table"
    rate = 1.0
    complete = True

    def __init__(self, table: WeightTable, dice: Dice) -> None:
        self._table = table
        self.dice = dice

    @classmethod
    def table_for(cls, setup: Setup) -> TableKind[Any]:
        assert setup.weight is not None
        # It is read with no `max_weight`, so that one table serves whatever is promised.
        weight = Weight(setup.weight.name, None)
        pages = partial(weight_pages, weight)
        return TableKind("table of weights", pages, WeightTable, key=weight.name)

    @classmethod
    def forecast(cls, survey: Survey, max_multiplicity: int) -> Forecast:
        listing = IdList.forecast(survey, max_multiplicity)
        return Forecast(None, max(_LEAST_COST, 2 * listing.set_up))

    @classmethod
    async def prepare(cls, setup: Setup, dice: Dice) -> Self:
        assert setup.weight is not None
        table: WeightTable = await setup.freshness.table(cls.table_for(setup))
        if not len(table.ids):
            raise NoEdgesError(setup.weight.why_empty)
        setup.weight.parse(*table.heaviest)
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
    def objection(cls, survey: Survey, max_multiplicity: int | None) -> str | None:
        return ShortList.objection(survey, max_multiplicity)

    @classmethod
    def forecast(cls, survey: Survey, max_multiplicity: int) -> Forecast:
        return ShortList.forecast(survey, max_multiplicity)

    @classmethod
    async def prepare(cls, setup: Setup, dice: Dice) -> Self:
        # Only to raise if they are too many.
        await ShortList.prepare(setup, dice)
        return await super().prepare(setup, dice)
