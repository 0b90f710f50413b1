"""List the matching ids once, then draw from the list.

Exact because the list holds each matching relationship once. Without replacement, the trials are
a uniform shuffle of the ids not drawn yet.
"""

from typing import Self

import numpy as np

from asyncsample.edges import Ints
from asyncsample.errors import NoEdgesError
from asyncsample.methods.asking import Dialogue
from asyncsample.methods.base import Method, Proposals, Setup
from asyncsample.methods.dice import Dice
from asyncsample.methods.tables import Recipe, require_room


def _sorted_distinct(ids: Ints) -> Ints:
    # Sorted, so that a seed does not depend on the order in which a store lists them. An id that
    # is reused during the read can come twice.
    ids.sort()
    return ids[np.append(True, ids[1:] != ids[:-1])] if len(ids) else ids


ID_LIST = Recipe("id list", lambda oracle, survey: oracle.id_pages(survey), _sorted_distinct)


class IdList(Method):
    name = "id-list"
    rate = 1.0

    def __init__(self, ids: Ints, dice: Dice) -> None:
        self.ids = ids
        self._dice = dice

    @classmethod
    async def prepare(cls, setup: Setup, dice: Dice) -> Self:
        require_room(setup.oracle, ID_LIST.name, setup.survey.matches or 0)
        ids = await setup.table(ID_LIST, lambda ids: len(ids) > 0)
        if not len(ids):
            raise NoEdgesError(setup.survey.why_empty)
        return cls(ids, dice)

    async def run(self, dialogue: Dialogue, trials: range) -> Proposals:
        ids = self.ids[self._dice.below("entry", len(self.ids), trials)]
        return Proposals(np.arange(trials.start, trials.stop), ids)


class Shuffle(IdList):
    """The list without the ids that were drawn before trial `start`, each once."""

    end: int

    def __init__(self, listed: IdList, undrawn: Ints, start: int) -> None:
        super().__init__(listed.ids, listed._dice)
        self._order = self._dice.child(start).shuffled(undrawn)
        self._start = start
        self.end = start + len(undrawn)

    async def run(self, dialogue: Dialogue, trials: range) -> Proposals:
        positions = np.arange(trials.start, trials.stop)
        return Proposals(positions, self._order[positions - self._start])
