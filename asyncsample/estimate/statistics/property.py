"""Statistics of one property. A sample is its value on a matching edge that has it."""

from functools import partial
from typing import Any

import numpy as np

from asyncsample import checks
from asyncsample.arrays import NO_INTS, Floats, Ints
from asyncsample.errors import AssumptionError, NoEdgesError
from asyncsample.estimate.result import Aim
from asyncsample.estimate.statistics.base import AbsentError, Groupable, Round
from asyncsample.estimate.statistics.count import exact_count
from asyncsample.estimate.values import Bounds, as_numbers
from asyncsample.oracles.backend.questions import Questions, property_names, values_of
from asyncsample.oracles.naming.names import near_name


class OfProperty(Groupable):
    name: str
    _bounds: Bounds | None = None

    def __init__(self, name: str, aim: Aim) -> None:
        super().__init__(aim)
        self.name = checks.text("name", name)

    async def read(self, ask: Questions, ids: Ints) -> tuple[Ints, Floats]:
        pieces = await ask.replay.in_pieces(partial(values_of, ask.oracle, self.name), ids)
        found = np.concatenate([NO_INTS, *(some for some, _ in pieces)])
        return found, self.numbers(ask, [value for _, each in pieces for value in each])

    async def observe(self, ask: Questions, drawn: Round) -> Floats:
        if not self.samples and np.isnan(drawn.found).all():
            await self.check_name(ask)
        return self.arranged(ask, drawn, drawn.found)

    def numbers(self, ask: Questions, values: list[Any]) -> Floats:
        if len(present := self._parse(ask, values)) == len(values):
            return present
        numbers = np.full(len(values), np.nan)
        numbers[[value is not None for value in values]] = present
        return numbers

    def _parse(self, ask: Questions, values: list[Any]) -> Floats:
        cypher = ask.shortcuts.cypher_for(self.name) if ask.shortcuts.cypher_for else None
        try:
            return as_numbers(f"the property {self.name!r}", values, self._bounds, cypher)
        except (TypeError, ValueError) as error:
            raise AssumptionError(str(error)) from None

    async def check_name(self, ask: Questions) -> None:
        # A mistyped name should not cost a pass over the graph.
        names = await property_names(ask)
        if names is not None and self.name not in names:
            raise self._missing(names)

    async def check_empty(self, ask: Questions) -> None:
        if not await exact_count(ask):
            raise NoEdgesError(ask.survey.why_empty)
        raise self._missing(await property_names(ask) or [])

    def _missing(self, names: list[str]) -> AssumptionError:
        near = None if self.name in names else near_name(self.name, names)
        hint = f". Did you mean {near!r}?" if near else ""
        error = AbsentError(f"no matching relationship has the property {self.name!r}{hint}")
        error.name = self.name
        return error
