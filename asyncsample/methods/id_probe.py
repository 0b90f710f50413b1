"""Draw a relationship id from a range that holds them all.

Exact because every relationship has one id in the range, so a trial proposes each with
probability 1 / (the range's length). An unused id is a miss.
"""

from fractions import Fraction
from typing import Self

from asyncsample.arrays import ints
from asyncsample.errors import AssumptionError, NoEdgesError
from asyncsample.methods.base import Forecast, Method, Proposals, Scale, Setup
from asyncsample.oracles.protocol import Survey
from asyncsample.runtime.dice import Dice
from asyncsample.runtime.replay import Replay


class IdProbe(Method):
    name = "id-probe"
    idea = "seeks random relationship ids, and tries again on a miss"

    def __init__(self, ids: range, edge_count: int | None, dice: Dice) -> None:
        self._ids = ids
        self.dice = dice
        self.chance = Fraction(1, len(ids))
        self.rate = min(1, (edge_count or len(ids)) / len(ids))

    @classmethod
    def objection(cls, survey: Survey, max_multiplicity: int | None) -> str | None:
        return survey.why_no_ids if survey.id_range is None else None

    @classmethod
    def forecast(cls, survey: Survey, max_multiplicity: int) -> Forecast:
        return Forecast(len(_ids(survey)) / Scale.of(survey).matches)

    @classmethod
    async def prepare(cls, setup: Setup, dice: Dice) -> Self:
        if not (ids := _ids(setup.survey)):
            raise NoEdgesError(setup.survey.why_empty)
        return cls(ids, setup.survey.edge_count, dice)

    async def run(self, replay: Replay, trials: range) -> Proposals:
        ids = self._ids.start + self.dice.below("id", len(self._ids), trials)
        return Proposals(ints(trials), ids)


def _ids(survey: Survey) -> range:
    if survey.id_range is None:
        raise AssumptionError(
            f"the method 'id-probe' cannot work here: {survey.why_no_ids}. "
            "Use 'auto', which is exact on any store."
        )
    return survey.id_range
