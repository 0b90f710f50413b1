"""The population of a view's edges, each with a chance in proportion to its weight."""

from collections.abc import Awaitable, Callable, Sequence

import numpy as np

from asyncsample.arrays import Ints
from asyncsample.edges import Fields
from asyncsample.errors import NoEdgesError
from asyncsample.oracles.backend.base import Backend
from asyncsample.oracles.survey import Survey
from asyncsample.populations.edges.population import Edges
from asyncsample.populations.edges.weighted.thinning import thinned
from asyncsample.populations.edges.weighted.weight import Weight
from asyncsample.populations.id_list import pages_of
from asyncsample.runtime.cache import Page
from asyncsample.runtime.limiter import Limiter
from asyncsample.runtime.replay import Replay
from asyncsample.trials.method import Method, Proposals, Sampler
from asyncsample.trials.route import LENIENT


class WeightedEdges(Edges):
    free_trials = LENIENT

    def __init__(
        self, backend: Backend, methods: Sequence[type[Method]], fields: Fields, weight: Weight
    ) -> None:
        super().__init__(backend, methods, fields)
        self.weight = weight
        self._checked = False

    async def start(self, look: Callable[[], Awaitable[Survey]], limiter: Limiter) -> None:
        """Raises if no edge could have the weight's property, which is then likely misspelt."""
        await super().start(look, limiter)
        if self._checked:
            return
        survey, weight = await look(), self.weight
        names = await self.backend.language.property_names(Replay(limiter))
        if survey.matches != 0 and names is not None and weight.name not in names:
            near = await self.backend.language.similar_name(weight.name, Replay(limiter))
            raise NoEdgesError(weight.why_empty + (f". Did you mean {near!r}?" if near else ""))
        self._checked = True

    async def thin(
        self, replay: Replay, method: Sampler, trials: range, drawn: Proposals
    ) -> Proposals:
        return await thinned(self.backend, self.weight, replay, method, trials, drawn)

    async def pages(self, survey: Survey) -> Sequence[Page]:
        return await weight_pages(self.weight, self.backend, survey)

    def why_empty(self, survey: Survey) -> str:
        return self.weight.why_empty

    @property
    def needed(self) -> tuple[str, ...]:
        return (self.weight.name,)


async def weight_pages(weight: Weight, backend: Backend, survey: Survey) -> Sequence[Page]:
    """Returns pages that hold each id with a weight above 0, followed by the bits of that
    weight."""

    async def read(ids: Ints) -> Ints:
        found, values = await backend.values(weight.name, ids)
        weights = weight.parse(found, values)
        return np.column_stack([found, weights.view(np.int64)])[weights > 0].ravel()

    return await pages_of(backend, survey, read)
