"""Measures, which give a number for each hit. A summary then adds those numbers up.

A measure does all of a statistic's reading, for the draws and for the exact answer. The measures of
stars and triangles are beside their proofs, in `statistics/`.
"""

from abc import ABC, abstractmethod
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from asyncsample import checks
from asyncsample.arrays import NO_INTS, Floats, Ints
from asyncsample.errors import AssumptionError, NoEdgesError
from asyncsample.estimate.values import Bounds, as_numbers
from asyncsample.oracles.backend.base import Questions
from asyncsample.oracles.backend.totals import Total
from asyncsample.oracles.naming.names import not_one_name
from asyncsample.oracles.selection import Selection
from asyncsample.oracles.survey import Survey


class AbsentError(AssumptionError):
    """The `AssumptionError` that says that no matching item has the property to be measured."""

    name = ""


class Measure(ABC):
    name: str | None = None
    """The property that gives the number, if one does."""
    aggregated = False
    """Whether a store may be able to work out the exact answer by itself."""

    def worth_sampling(self, survey: Survey) -> bool:
        """Says whether draws could tell more than the survey does."""
        return survey.matches != 0

    async def begin(self, ask: Questions, population: float) -> None:  # noqa: B027
        """Is told, before any draw, that no trial will give an item a chance below
        1 / `population`."""

    def exact_cost(self, ask: Questions, size: float) -> float:
        """Returns the cost of the exact answer for about so many items, in seeks by id."""
        return size * ask.backend.scan_cost

    @abstractmethod
    async def read(self, ask: Questions, ids: Ints) -> tuple[Ints, NDArray[Any]]:
        """Returns which of the distinct ids are hits, and what `values` must know of each."""

    async def values(self, ask: Questions, found: NDArray[Any]) -> Floats:
        """Returns a number for each hit, from what `read` gave. NaN stands for a missing one."""
        return found

    @abstractmethod
    async def total(self, ask: Questions) -> Total:
        """Returns the exact sum of the numbers of all the matching items."""

    def numbers(self, ask: Questions, values: list[Any]) -> Floats:
        """Turns values of the property into numbers, with NaN for a missing one."""
        return np.ones(len(values))

    async def check_name(self, ask: Questions) -> None:  # noqa: B027
        """Is called if the first draws had no number, and raises if no item could have one."""

    async def check_empty(self, ask: Questions, *, needs_items: bool) -> None:  # noqa: B027
        """Is called if no item has a number, and raises if that leaves the statistic undefined."""


class Ones(Measure):
    """Every item counts 1."""

    aggregated = True

    def worth_sampling(self, survey: Survey) -> bool:
        return survey.matches is None

    async def read(self, ask: Questions, ids: Ints) -> tuple[Ints, Floats]:
        found = np.concatenate([NO_INTS, *await ask.replay.in_pieces(ask.backend.matching, ids)])
        return found, np.ones(len(found))

    async def total(self, ask: Questions) -> int:
        return await exact_count(ask)


class Values(Measure):
    """An item's number is its value of one property."""

    name: str
    aggregated = True

    def __init__(self, name: str, bounds: Bounds | None = None) -> None:
        self.name = checks.text("name", name)
        self._bounds = bounds

    async def read(self, ask: Questions, ids: Ints) -> tuple[Ints, Floats]:
        pieces = await ask.replay.in_pieces(partial(ask.backend.values, self.name), ids)
        found = np.concatenate([NO_INTS, *(some for some, _ in pieces)])
        return found, self.numbers(ask, [value for _, each in pieces for value in each])

    async def total(self, ask: Questions) -> Total:
        return (await self.size_and_total(ask))[1]

    async def size_and_total(self, ask: Questions) -> tuple[int, Total]:
        """Returns how many items have the property, and the exact sum of their values."""
        parse = partial(self._parse, ask)
        if (found := await ask.backend.aggregated_totals(ask, (), self.name, parse)) is None:
            parts = await ask.backend.totals(ask, self.name, parse)
        else:
            parts = [(int(part.sizes.sum()), sum(part.results)) for part in found]
        return sum(size for size, _ in parts), sum(total for _, total in parts)

    async def all_numbers(self, ask: Questions) -> list[Floats]:
        return await ask.backend.all_values(ask, self.name, partial(self._parse, ask))

    def numbers(self, ask: Questions, values: list[Any]) -> Floats:
        if len(present := self._parse(ask, values)) == len(values):
            return present
        numbers = np.full(len(values), np.nan)
        numbers[[value is not None for value in values]] = present
        return numbers

    def _parse(self, ask: Questions, values: list[Any]) -> Floats:
        cypher = ask.backend.language.cypher_for(self.name)
        try:
            return as_numbers(f"the property {self.name!r}", values, self._bounds, cypher)
        except (TypeError, ValueError) as error:
            raise AssumptionError(str(error)) from None

    async def check_name(self, ask: Questions) -> None:
        # A mistyped name should not cost a pass over the graph.
        names = await ask.backend.language.property_names(ask.replay)
        if names is not None and self.name not in names:
            raise await self._missing(ask)

    async def check_empty(self, ask: Questions, *, needs_items: bool) -> None:
        if await exact_count(ask):
            raise await self._missing(ask)
        if needs_items:
            raise NoEdgesError(ask.survey.why_empty)

    async def _missing(self, ask: Questions) -> AssumptionError:
        near = await ask.backend.language.similar_name(self.name, ask.replay)
        hint = f". Did you mean {near!r}?" if near not in (None, self.name) else ""
        if not hint and (advice := not_one_name(self.name)):
            hint = f"; {advice}"
        noun = (ask.backend.selection or Selection).noun
        error = AbsentError(f"no matching {noun} has the property {self.name!r}{hint}")
        error.name = self.name
        return error


async def exact_count(ask: Questions) -> int:
    if ask.listed is not None:
        return len(ask.listed)
    return await ask.backend.count_all(ask) if ask.survey.matches is None else ask.survey.matches
