"""Statistics of one property. A hit is a matching edge that has it, and a sample is its value."""

from functools import partial
from typing import Any

import numpy as np

from asyncsample import checks
from asyncsample.arrays import NO_INTS, Floats, Ints
from asyncsample.edges import Fields
from asyncsample.errors import AssumptionError, AsyncSampleError, NoEdgesError
from asyncsample.estimate.statistics.base import Round, Statistic
from asyncsample.estimate.statistics.count import exact_count
from asyncsample.estimate.values import Bounds, as_numbers
from asyncsample.oracles.questions import Questions, shortcut
from asyncsample.oracles.selection import near_match


class OfProperty(Statistic):
    _bounds: Bounds | None = None

    def __init__(self, name: str, confidence: float) -> None:
        super().__init__(confidence)
        self._name = checks.text("name", name)

    async def read(self, ask: Questions, ids: Ints) -> tuple[Ints, Floats]:
        pieces = await ask.replay.in_pieces(partial(values, ask, self._name), ids)
        found = np.concatenate([NO_INTS, *(some for some, _ in pieces)])
        return found, self._parse([value for _, each in pieces for value in each])

    async def observe(self, ask: Questions, drawn: Round) -> Floats:
        if not self.samples and not len(drawn.hits):
            # A mistyped name should not cost a pass over the graph.
            names = await property_names(ask)
            if names is not None and self._name not in names:
                raise self._missing(names)
        return drawn.found

    def _parse(self, values: list[Any]) -> Floats:
        try:
            return as_numbers(f"the property {self._name!r}", values, self._bounds)
        except (TypeError, ValueError) as error:
            raise AssumptionError(str(error)) from None

    async def _why_no_values(self, ask: Questions) -> AsyncSampleError:
        if not await exact_count(ask):
            return NoEdgesError(ask.survey.why_empty)
        return self._missing(await property_names(ask) or [])

    def _missing(self, names: list[str]) -> AssumptionError:
        near = None if self._name in names else near_match(self._name, names)
        hint = f". Did you mean {near!r}?" if near else ""
        return AssumptionError(f"no matching relationship has the property {self._name!r}{hint}")


@shortcut
async def values(ask: Questions, name: str, ids: Ints) -> tuple[Ints, list[Any]]:
    """In one question: the matching edges among the ids that have the property, and its values."""
    batch = await ask.oracle.edges(ids, Fields((name,)))
    present = [row for row, value in enumerate(batch.properties[name]) if value is not None]
    return batch.ids[present], batch.properties[name][present].tolist()


@shortcut
async def property_names(ask: Questions) -> list[str] | None:
    """Every name that an edge's property could have. None if the store cannot say."""
    return None
