"""A population: the things that are sampled.

A population says how to survey it, which methods can draw from it, how to read a hit, and how to
list it all. Trials, streams and estimators know no more of it than that. The defaults here suit a
view whose items have ids in the store. `populations/` has the edges, the nodes, the non-edges and
the matches of a query.
"""

from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable, Collection, Iterable, Sequence, Set
from typing import ClassVar

from asyncsample.arrays import NO_INTS, Ints
from asyncsample.batches import Columnar, concatenate
from asyncsample.edges import Fields, all_names
from asyncsample.oracles.backend.base import Backend
from asyncsample.oracles.backend.footprint import Footprint
from asyncsample.oracles.backend.resolving import marked, resolved
from asyncsample.oracles.naming.derived import Derivation
from asyncsample.oracles.survey import Survey
from asyncsample.runtime.cache import Cache, Page
from asyncsample.runtime.limiter import Limiter
from asyncsample.runtime.replay import Replay
from asyncsample.trials.method import Method, Proposals, Sampler
from asyncsample.trials.route import FREE_TRIALS, Phase, cheapest_route


class Population(ABC):
    noun: ClassVar[str]
    """What one item is called in messages."""
    free_trials: ClassVar[float] = FREE_TRIALS
    """How many trials a hit may take before they count towards a move to the next method."""
    shard: tuple[int, int] | None = None
    """Which of how many shares of one pass is drawn, if only a share is."""

    def __init__(
        self,
        backend: Backend,
        methods: Sequence[type[Method]],
        fields: Fields = Fields(),  # noqa: B008
    ) -> None:
        """The `methods` are those that may be used, from the one with the least set-up to the one
        with the most. If there is only one, it is used whatever it costs."""
        self.backend = backend
        self.methods = methods
        self.fields = fields
        """What a stream reads of each hit."""
        self.method_name = "auto"
        """The method that the caller asked for."""
        self.link, self.lasting = backend.link, backend.lasting
        self.language = backend.language
        """What checks the names and the code in the view, and gives hints about mistakes."""
        self.derived: dict[str, Derivation] = {}
        """What each name means that is not a stored or computed property. `resolve` fills it."""
        self._resolved = False
        self.max_age = backend.oracle.max_age
        self.max_table_bytes = backend.oracle.max_table_bytes

    # Surveying it.

    async def survey(self) -> Survey:
        return await self.backend.survey()

    def kept_survey(self) -> Cache:
        return self.backend.kept_survey()

    async def start(self, look: Callable[[], Awaitable[Survey]], limiter: Limiter) -> None:
        """Is called before the first draw, and again after an error. It may raise for a mistake
        that would otherwise show only after a pass over the graph. `look` gives the survey."""
        await self.resolve((), self.needed, limiter)

    async def resolve(
        self, names: Iterable[str], required: Collection[str], limiter: Limiter
    ) -> None:
        """Settles what the names mean, together with those that are `required` and those that a
        stream reads. Afterwards, `backend` can read them all."""
        if self._resolved:
            return
        replay, names = Replay(limiter), [*names, *required, *self.fields.properties]
        found = await resolved(self.backend, names, replay, required)
        self.fields, self.backend = await marked(self.fields, found, replay), found.backend
        self.derived.update(found.derived)
        self._resolved = True

    # Drawing from it.

    def route(self, survey: Survey, too_large: Set[type[Method]]) -> list[Phase]:
        """Returns the phases to go through, without the methods whose tables proved too large."""
        methods = [method for method in self.methods if method not in too_large]
        if len(self.methods) == 1:
            return [Phase(method) for method in methods]
        return cheapest_route(self, methods, survey, self.free_trials)

    async def thin(
        self, replay: Replay, method: Sampler, trials: range, drawn: Proposals
    ) -> Proposals:
        """Returns the proposals to keep. A population that is not uniform drops some by chance."""
        return drawn

    # Reading a hit.

    @abstractmethod
    def empty(self) -> Columnar:
        """Returns a batch with no items, but with the columns that they would have."""

    async def read(self, replay: Replay, ids: Ints) -> tuple[Ints, Columnar]:
        """Returns those of the distinct ids that are in the population, and a batch of them."""
        batches = await replay.in_pieces(lambda some: self.backend.read(some, self.fields), ids)
        if not batches:
            return NO_INTS, self.empty()
        batch = concatenate(batches)
        return batch.ids, batch

    @property
    def names(self) -> tuple[str, ...]:
        """The names of all the properties that are read."""
        return all_names(self.fields)

    @property
    def footprint(self) -> Footprint:
        """How large the items that were read so far have been."""
        return self.backend.tables.footprints[self.fields]

    # Listing it all.

    async def pages(self, survey: Survey) -> Sequence[Page]:
        """Returns async functions that each read one page of ids. Together, the pages hold the id
        of each item that can be drawn."""
        return await self.backend.id_pages(survey)

    def why_empty(self, survey: Survey) -> str:
        return survey.why_empty

    @property
    def needed(self) -> tuple[str, ...]:
        """The properties without which an item cannot be drawn, such as its weight. If nothing can
        be drawn, these names are checked for a mistake."""
        return ()
