"""Draws a sample, counts the whole view, and reaches a verdict that allows for writes.

If the two agree, that is the end. If they do not and the graph was written meanwhile, a second
sample is drawn and the view is counted again. The two passes then enclose that sample, and show how
much the graph moves. Only a difference that both samples have, beyond that allowance, counts as a
bias.
"""

import time
from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import numpy as np

from asyncsample.arrays import Ints, stretches
from asyncsample.cli import terminal
from asyncsample.cli.session import Session
from asyncsample.cli.verify import tally
from asyncsample.cli.verify.findings import Allowance, Contrast, Finding, findings
from asyncsample.cli.verify.tally import ClassCounts, Classed
from asyncsample.errors import NoEdgesError
from asyncsample.oracles.backend.base import backend_of
from asyncsample.oracles.neo4j.catalog.store import EdgeView, View
from asyncsample.oracles.selection import Selection
from asyncsample.stream.edges import sample_edges

PILOT = 2_000
_STREAM = 5_000
# If more than this share of the graph comes or goes during the check, a difference proves nothing.
_TOO_LIVELY = 0.02


class Outcome(NamedTuple):
    verdict: Literal["uniform", "biased", "unclear"]
    method: str
    drawn: Classed
    truth: ClassCounts
    findings: list[Finding]
    written: bool
    allowance: Allowance


class Verification:
    def __init__(self, session: Session, count: int, seed: int | None, how: dict[str, Any]) -> None:
        """`how` has the other arguments for `sample_edges`."""
        self._session, self._count, self._how = session, count, how
        self._seeds = [None] * 3 if seed is None else np.random.SeedSequence(seed).spawn(3)
        self._backend = backend_of(session.graph)
        assert isinstance(self._backend.selection, Selection)
        self._view: EdgeView = View(session.store, self._backend.selection)
        self._methods: dict[str, None] = {}
        survey = session.wait(self._backend.survey)
        if survey.matches == 0:
            raise NoEdgesError(survey.why_empty)
        self.rows = session.store.scanned(
            self._view.selection, survey, session.wait(session.store.layout)
        )
        """How many relationships the pass reads."""
        self.seconds_a_row = session.wait(tally.seconds_a_row, self._view, self.rows)

    def run(self, say: Callable[[str], None]) -> Outcome:
        session, quiet = self._session, self._backend.link.quiet
        began, cuts = time.monotonic(), tally.cuts_from(self._draw(min(PILOT, self._count), 0))
        drawn, truth, listed = self._round(cuts, 1)
        found, allowance = findings(drawn, [truth], cuts, Allowance()), Allowance()
        written = not (self._backend.lasting and quiet.covers(began))
        if not written:
            found += _whole(drawn, truth, listed)
        if not (suspects := _suspects(found)) or not written:
            verdict: Any = "biased" if suspects else "uniform"
            return Outcome(verdict, self._method, drawn, truth, found, written, allowance)

        say("The sample differs from the counts, but the graph may have changed. Checking again.")
        first, before = drawn, truth
        # A table from before the first pass may have missed writes that the passes do not show.
        quiet.lose()
        drawn, truth, _ = self._round(cuts, 2)
        # Writes may have begun after the first sample, so both are asked what has gone.
        gone = max(
            each.gone + session.wait(tally.classed, self._view, cuts, each.ids).gone
            for each in (first, drawn)
        )
        moved = gone / self._count + abs(truth.total - before.total) / max(truth.total, 1)
        allowance = Allowance(2 * moved, 1)
        found = [
            each._replace(failed=[one for one in each.failed if _name(one) in suspects])
            for each in findings(drawn, [before, truth], cuts, allowance)
        ]
        verdict = "unclear" if moved > _TOO_LIVELY else "biased" if _suspects(found) else "uniform"
        return Outcome(verdict, self._method, drawn, truth, found, True, allowance)

    def _round(self, cuts: list[int], number: int) -> tuple[Classed, ClassCounts, int | None]:
        """Returns a sample, the exact counts, and how many edges the server says that there are."""
        wait = self._session.wait
        drawn = wait(tally.classed, self._view, cuts, self._draw(self._count, number))
        survey = wait(self._backend.survey)
        truth = wait(tally.counted, self._view, survey, cuts, self.seconds_a_row)
        if not truth.total:
            raise NoEdgesError(survey.why_empty)
        return drawn, truth, survey.matches

    def _draw(self, count: int, number: int) -> Ints:
        """Draws in short streams, as an application would. One long stream might go straight to a
        list of all the ids, and leave the usual method unchecked."""
        sizes, seed = [*map(len, stretches(range(count), _STREAM))], self._seeds[number]
        seeds, parts = [None] * len(sizes) if seed is None else seed.spawn(len(sizes)), []
        with terminal.progress("Drawing", count) as advance:
            for size, own in zip(sizes, seeds, strict=True):
                stream = sample_edges(self._session.graph, size, seed=own, **self._how)
                for batch in self._session.batches(stream):
                    parts.append(batch.ids)
                    advance(len(batch))
                    self._methods[stream.stats.method or ""] = None
        return np.concatenate(parts)

    @property
    def _method(self) -> str:
        return " and ".join(self._methods)


def _whole(drawn: Classed, truth: ClassCounts, listed: int | None) -> list[Finding]:
    """On a graph that did not change, every drawn edge is there, and the pass meets them all."""
    made = [Contrast("counts", "drawn edges that do not exist", drawn.gone, 0, 0)]
    if listed is not None:
        made.append(Contrast("counts", "edges that the pass found", truth.total, listed, 0))
    failed = [each for each in made if each.seen != each.expected]
    return [Finding("counts", (failed or made)[-1], failed)]


def _name(comparison: Contrast) -> tuple[str, bool]:
    return comparison.subject, comparison.seen > comparison.expected


def _suspects(found: list[Finding]) -> set[tuple[str, bool]]:
    return {_name(comparison) for finding in found for comparison in finding.failed}
