"""Telling the caller of a likely mistake: in the error if there is one, and else by a warning."""

import inspect
import warnings
from collections.abc import Sequence
from functools import partial

from asyncsample.errors import AsyncSampleWarning, NoEdgesError
from asyncsample.oracles.protocol import Oracle
from asyncsample.runtime.limiter import Limiter
from asyncsample.runtime.portal import waiting_frame


class Hints:
    def __init__(self, oracle: Oracle, limiter: Limiter, properties: Sequence[str] = ()) -> None:
        self._oracle = oracle
        self._limiter = limiter
        self._properties = properties
        self._said: set[str] = set()
        self.given = False

    async def warn(self, nothing_matches: bool = False) -> None:
        """Says nothing twice, so a caller whose warnings are errors can go on."""
        if self.given and not nothing_matches:
            return
        hints = await self._find(self._properties, nothing_matches)
        self.given = True
        for hint in hints:
            if hint not in self._said:
                self._said.add(hint)
                warn(hint)

    async def add_to(self, error: NoEdgesError) -> None:
        for hint in await self._find((), True):
            text = str(error) + ("" if str(error).endswith((".", "?")) else ".")
            if hint.partition(";")[0].rstrip(".") not in text:
                error.args = (f"{text} Note that {hint}",)

    async def _find(self, properties: Sequence[str], nothing_matches: bool) -> list[str]:
        shortcuts = self._oracle.__asyncsample_shortcuts__()
        if shortcuts.hints is None or not (properties or shortcuts.has_names):
            return []
        question = partial(shortcuts.hints, properties, nothing_matches)
        # An oracle that does not report its queries would be taken to have made one.
        return await (self._limiter.ask(question) if self._limiter.metered else question())


def warn(hint: str) -> None:
    """The warning shows the line that waits for us, which may be in another thread."""
    frame = waiting_frame.get() or inspect.currentframe()
    assert frame is not None
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("asyncsample."):
        frame = frame.f_back
    names, place = frame.f_globals, (frame.f_code.co_filename, frame.f_lineno)
    registry = names.setdefault("__warningregistry__", {})
    warnings.warn_explicit(hint, AsyncSampleWarning, *place, names.get("__name__", ""), registry)
