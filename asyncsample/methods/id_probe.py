"""Draw a relationship id from a range that holds them all.

Exact because every relationship has one id in the range, so a trial proposes each with
probability 1 / (the range's length). An unused id is a miss.
"""

from typing import Self

import numpy as np

from asyncsample.errors import AssumptionError, NoEdgesError
from asyncsample.methods.asking import Dialogue
from asyncsample.methods.base import Method, Proposals, Setup
from asyncsample.methods.dice import Dice


class IdProbe(Method):
    name = "id-probe"

    def __init__(self, ids: range, edge_count: int | None, dice: Dice) -> None:
        self._ids = ids
        self._dice = dice
        self.rate = min(1, (edge_count or len(ids)) / len(ids))

    @classmethod
    async def prepare(cls, setup: Setup, dice: Dice) -> Self:
        survey = setup.survey
        if survey.id_range is None:
            raise AssumptionError(
                f"the method 'id-probe' cannot work here: {survey.why_no_ids}. "
                "Use 'auto', which is exact on any store."
            )
        if not survey.id_range:
            raise NoEdgesError(survey.why_empty)
        return cls(survey.id_range, survey.edge_count, dice)

    async def run(self, dialogue: Dialogue, trials: range) -> Proposals:
        ids = self._ids.start + self._dice.below("id", len(self._ids), trials)
        return Proposals(np.arange(trials.start, trials.stop), ids)
