"""Telling the caller of a likely mistake: in the error if there is one, and else by a warning."""

import inspect
import warnings
from collections.abc import Iterable, Mapping, Sequence

from asyncsample.arrays import NO_INTS, Ints
from asyncsample.batches import NO_PROPERTIES
from asyncsample.errors import AsyncSampleError, AsyncSampleWarning, NoEdgesError
from asyncsample.oracles.backend.language import Language
from asyncsample.oracles.naming.derived import Derivation
from asyncsample.oracles.naming.names import OWN, Read, subject
from asyncsample.runtime.limiter import Limiter
from asyncsample.runtime.portal import waiting_frame
from asyncsample.trials.owners import with_advice


class Hints:
    def __init__(
        self,
        language: Language,
        limiter: Limiter,
        properties: Sequence[str] = (),
        derived: Mapping[str, Derivation] = NO_PROPERTIES,
    ) -> None:
        """`properties` are the names that are read, and `derived` says what some of them mean."""
        self._language = language
        self._derived = derived
        self._limiter = limiter
        self._properties = properties
        self._said: set[str] = set()
        self.given = False

    async def warn(
        self, absent: Iterable[Read] = (), ids: Ints = NO_INTS, *, nothing_matches: bool = False
    ) -> None:
        """Warns of the likely mistakes. `absent` has the properties that no item with these ids
        had. Nothing is said twice, so a caller whose warnings are errors can go on."""
        if self.given and not nothing_matches:
            return
        hints = await self._find(self._properties, absent, ids, nothing_matches)
        self.given = True
        for hint in hints:
            if hint not in self._said:
                self._said.add(hint)
                warn(hint)

    async def add_to(self, error: AsyncSampleError, absent: Iterable[Read] = ()) -> None:
        """Adds the likely mistakes to the error's message. An error that is not about an empty view
        is about a measured property that is `absent`."""
        empty = isinstance(error, NoEdgesError)
        for hint in await self._find((), absent, NO_INTS, empty, measured=not empty):
            text = str(error) + ("" if str(error).endswith((".", "?")) else ".")
            if subject(hint) not in text:
                error.args = (f"{text} Note that {hint}",)

    async def _find(
        self,
        properties: Sequence[str],
        absent: Iterable[Read],
        ids: Ints,
        nothing_matches: bool,
        measured: bool = False,
    ) -> list[str]:
        view = self._language
        properties = [name for _, name in self._stored((OWN, each) for each in properties)]
        absent = self._stored(absent)
        if not (properties or absent or view.has_names):
            return []

        async def question() -> list[str]:
            found = await view.hints(properties, nothing_matches)
            return await with_advice(found, view, absent, ids, nothing_matches, measured)

        # An oracle that does not report its queries would be taken to have made one.
        return await (self._limiter.ask(question) if self._limiter.metered else question())

    def _stored(self, reads: Iterable[Read]) -> list[Read]:
        """Returns the stored properties that these names read."""
        meant = (
            self._derived.get(name, (of, name)) if of == OWN else (of, name) for of, name in reads
        )
        return [(owner, name) for owner, name in meant if name is not None]


def warn(hint: str) -> None:
    """The warning shows the line that waits for us, which may be in another thread."""
    frame = waiting_frame.get() or inspect.currentframe()
    assert frame is not None
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("asyncsample."):
        frame = frame.f_back
    names, place = frame.f_globals, (frame.f_code.co_filename, frame.f_lineno)
    registry = names.setdefault("__warningregistry__", {})
    warnings.warn_explicit(hint, AsyncSampleWarning, *place, names.get("__name__", ""), registry)
