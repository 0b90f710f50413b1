"""Draw an id from a range that holds them all.

This is exact because every item has one id in the range, so a trial proposes each with
probability 1 / (the range's length). An unused id is a miss.
"""

from fractions import Fraction
from typing import Self

from asyncsample.arrays import Ints, ints
from asyncsample.errors import AssumptionError, NoEdgesError
from asyncsample.oracles.survey import Survey, candidates
from asyncsample.runtime.dice import Dice
from asyncsample.runtime.replay import Replay
from asyncsample.trials.method import Drawable, Forecast, Method, Proposals, Scale, Setup


class IdProbe(Method):
    name = "id-probe"
    idea = "seeks random ids, and tries again on a miss"

    def __init__(self, ids: range, in_use: int | None, dice: Dice) -> None:
        self._ids = ids
        self.dice = dice
        self.chance = Fraction(1, len(ids))
        self.rate = min(1, (in_use or len(ids)) / len(ids))

    @classmethod
    def objection(cls, population: Drawable, survey: Survey) -> str | None:
        return survey.why_no_ids if survey.id_range is None else None

    @classmethod
    def forecast(cls, population: Drawable, survey: Survey) -> Forecast:
        return Forecast(len(_ids(survey)) / Scale.of(survey).matches)

    @classmethod
    async def prepare(cls, setup: Setup, dice: Dice) -> Self:
        if not (ids := _ids(setup.survey)):
            raise NoEdgesError(setup.survey.why_empty)
        return cls(ids, candidates(setup.survey), dice)

    async def run(self, replay: Replay, trials: range) -> Proposals:
        return Proposals(ints(trials), self.pick("id", trials))

    def pick(self, name: str, trials: range) -> Ints:
        """Returns an id for each trial. Picks under different names are independent."""
        return self._ids.start + self.dice.below(name, len(self._ids), trials)


def _ids(survey: Survey) -> range:
    if survey.id_range is None:
        raise AssumptionError(
            f"the method 'id-probe' cannot work here: {survey.why_no_ids}. "
            "Use 'auto', which is exact on any store."
        )
    return survey.id_range
