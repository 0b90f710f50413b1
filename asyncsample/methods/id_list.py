"""List the matching ids once, then draw from the list.

Exact because the list holds each matching relationship once.
"""

from fractions import Fraction
from typing import Self

import numpy as np

from asyncsample.arrays import Ints, ints
from asyncsample.errors import NoEdgesError
from asyncsample.methods.base import Forecast, Method, Proposals, Setup, Sizes, TableKind
from asyncsample.oracles.protocol import Survey
from asyncsample.runtime.cache import require_room
from asyncsample.runtime.dice import Dice
from asyncsample.runtime.replay import Replay


def _sorted_distinct(ids: Ints) -> Ints:
    # Sorted, so that a seed does not depend on the order in which a store lists them. An id that
    # is reused during the read can come twice.
    ids.sort()
    return ids[np.append(True, ids[1:] != ids[:-1])] if len(ids) else ids


_LIST = TableKind("id list", lambda oracle, survey: oracle.id_pages(survey), _sorted_distinct)


class IdList(Method):
    name = "id-list"
    idea = "lists the matching ids once, then draws from the list"
    table = _LIST
    rate = 1.0
    listed: Ints

    def __init__(self, ids: Ints, dice: Dice) -> None:
        self.listed = ids
        self.dice = dice
        self.chance = Fraction(1, len(ids))

    @classmethod
    def forecast(cls, survey: Survey, max_multiplicity: int) -> Forecast:
        cost = 0.5 if survey.id_range else 2
        return Forecast(None, cost * Sizes.of(survey).listed, survey.matches or 0)

    @classmethod
    async def prepare(cls, setup: Setup, dice: Dice) -> Self:
        require_room(_LIST.name, setup.survey.matches or 0, setup.oracle.max_table_bytes)
        ids = await setup.table(_LIST, lambda ids: len(ids) > 0)
        if not len(ids):
            raise NoEdgesError(setup.survey.why_empty)
        return cls(ids, dice)

    async def run(self, replay: Replay, trials: range) -> Proposals:
        entries = self.dice.below("entry", len(self.listed), trials)
        return Proposals(ints(trials), self.listed[entries])
