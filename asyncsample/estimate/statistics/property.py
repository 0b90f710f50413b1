"""Statistics of one property, over the matching edges that have it."""

import copy
from typing import Any

from asyncsample import checks
from asyncsample.edges import Ints
from asyncsample.errors import AssumptionError, AsyncSampleError, NoEdgesError
from asyncsample.estimate.accumulators import Accumulator
from asyncsample.estimate.result import Interval
from asyncsample.estimate.statistics.base import Statistic
from asyncsample.estimate.values import as_numbers
from asyncsample.oracles.protocol import Survey
from asyncsample.oracles.questions.general import Floats, Questions
from asyncsample.oracles.selection import near_match


class OfProperty(Statistic):
    def __init__(self, name: str, accumulator: Accumulator) -> None:
        self._name = checks.text("name", name)
        self._accumulator = accumulator
        self.guarantee = accumulator._guarantee

    async def observe(self, questions: Questions, ids: Ints, trials: int) -> Floats:
        values = await questions.values(ids, self._name, self._parse)
        if not self.samples and not len(values):
            # A mistyped name should not cost a pass over the graph.
            names = await questions.property_names()
            if names is not None and self._name not in names:
                raise self._missing(names)
        return values

    def add(self, values: Floats) -> None:
        self._accumulator = copy.copy(self._accumulator)
        self._accumulator.update(values)
        self.samples += len(values)

    def interval(self, growth: float = 1) -> Interval:
        return self._accumulator._interval(growth)

    def _parse(self, values: list[Any]) -> Floats:
        try:
            return as_numbers(f"the property {self._name!r}", values, self._accumulator._bounds)
        except (TypeError, ValueError) as error:
            raise AssumptionError(str(error)) from None

    async def _why_no_values(self, questions: Questions, survey: Survey) -> AsyncSampleError:
        if not (await questions.count() if survey.matches is None else survey.matches):
            return NoEdgesError(survey.why_empty)
        return self._missing(await questions.property_names() or [])

    def _missing(self, names: list[str]) -> AssumptionError:
        near = None if self._name in names else near_match(self._name, names)
        hint = f". Did you mean {near!r}?" if near else ""
        return AssumptionError(f"no matching relationship has the property {self._name!r}{hint}")
