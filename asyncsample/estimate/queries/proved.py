"""The steps of `estimate.query` when its counts must have finite-sample intervals.

It runs the trials of `sample_matches`. Each gives every row the same known chance, so a count is
the share of the trials that hit, divided by that chance. A hub cannot hide from that: its rows are
drawn as often as any others, however few anchors they have.

A method may give way to the next, or read its table again. The sample then starts afresh with half
the risk of the one before, so all the intervals that are ever shown hold together.
"""

import math
import time
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from asyncsample.arrays import NO_INTS, Ints, ints
from asyncsample.cypher.forest import why_unbounded
from asyncsample.cypher.itinerary import Itinerary
from asyncsample.cypher.parsed import ParsedQuery
from asyncsample.errors import DatabaseError
from asyncsample.estimate.queries.draws import Reach
from asyncsample.estimate.queries.figures import Proof
from asyncsample.estimate.queries.inquiry import Inquiry
from asyncsample.estimate.queries.job import QueryJob
from asyncsample.estimate.queries.ledger import Ledger
from asyncsample.estimate.queries.planning import Outlook, has_time_for, why_exact
from asyncsample.estimate.queries.verdict import Verdict
from asyncsample.estimate.result import dated
from asyncsample.oracles.backend.base import Backend
from asyncsample.oracles.backend.matcher import GroupRows, Trip
from asyncsample.populations.matches.population import Matches
from asyncsample.populations.matches.routes import BOUNDED
from asyncsample.runtime.replay import Replay
from asyncsample.runtime.tasks import compute
from asyncsample.trials.loop import Trials
from asyncsample.trials.method import Sampler
from asyncsample.trials.runs import Demand

Hit: TypeAlias = tuple[GroupRows, int]
"""A drawn row's group, and the row's place among that group's draws."""

# One round multiplies the number of trials by a factor between these two.
_GROWTH = 1.05, 4.0
_FIRST_TRIALS, _MOST_TRIALS, _MOST_HITS = 1_024, 500_000, 16_384
# From so many hits on, a forecast of the trials that are still needed is believed.
_ENOUGH_TO_FORECAST = 200


def wants_proof(parsed: ParsedQuery, guarantee: object) -> bool:
    """Checks the argument `guarantee`, and says whether it asks for finite-sample intervals."""
    if guarantee is not None and guarantee != "finite-sample":
        raise ValueError(f"guarantee must be None or 'finite-sample', not {guarantee!r}")
    if guarantee and (others := [t for t in parsed.outputs.tallies if t.kind in ("sum", "values")]):
        raise ValueError(
            f"only counts can have the guarantee 'finite-sample', but this query also aggregates "
            f"{others[0].argument!r}. One unseen value could be of any size. Ask for the counts in "
            "a query of their own, or use estimate.sum, mean or quantile with bounds."
        )
    return guarantee is not None


def why_not_sampled(inquiry: Inquiry, outlook: Outlook) -> str | None:
    return why_exact(inquiry, outlook) or why_unbounded(inquiry.parsed)


class _TalliedMatches(Matches):
    """The same rows, of which only the groups and the tallies are read."""

    async def check(self, way: Itinerary, ids: Ints, replay: Replay) -> tuple[Ints, list[Hit]]:
        async def tally(places: Ints) -> list[tuple[int, Hit]]:
            trip = Trip(way, ids[places], NO_INTS, walks=False)
            groups = await self.matcher.complete(self.parsed, trip)
            return [(places[d], (g, at)) for g in groups for at, d in enumerate(g.draws)]

        found = [
            each for part in await replay.in_pieces(tally, np.arange(len(ids))) for each in part
        ]
        return ints([place for place, _ in found]), [hit for _, hit in found]


@dataclass
class _ProvedSample:
    """The trials of one method with one table."""

    method: Sampler | None
    ledger: Ledger
    proof: Proof
    trials: int = 0
    """How many trials there have been, with those of the unfinished round."""
    wanted: int = _FIRST_TRIALS
    """How many trials there should be after that round."""
    pending: list[tuple[int, Hit]] = field(default_factory=list)
    """The hits of that round, each with the number of its trial."""

    @property
    def hits(self) -> int:
        return len(self.proof.trials) + len(self.pending)


class ProvedJob(QueryJob):
    def __init__(self, inquiry: Inquiry, backend: Backend) -> None:
        super().__init__(inquiry)
        self._backend, self._why = backend, ""
        self._sample = _ProvedSample(None, self._ledger, Proof(NO_INTS, 1))
        self.latest = self._verdict(self._ledger, Reach(), self._sample.proof).answer

    def _verdict(self, ledger: Ledger, reach: Reach, proof: Proof) -> Verdict:
        inquiry = self._inquiry
        return Verdict(ledger, reach, len(proof.trials), inquiry.aim, inquiry.min_share, proof)

    async def _make_plan(self) -> bool:
        inquiry = self._inquiry
        if why := why_not_sampled(inquiry, await self._look()):
            return self._give_up(why)
        population = _TalliedMatches(self._backend, BOUNDED, inquiry.parsed)
        self._source = Trials[Any](population, population.read, inquiry.seed, renews=False)
        self._next = self._add_round
        return False

    async def _draw(self) -> _ProvedSample:
        """Runs the trials of the unfinished round."""
        source, most = self._source, self._inquiry.max_samples
        while (sample := self._sample).trials < sample.wanted and sample.hits < most:
            run = await source.peek(Demand(trials=sample.wanted - sample.trials))
            assert run is not None
            if source.progress.method is not sample.method:
                proof = Proof(NO_INTS, sample.proof.share / 2)
                self._sample = _ProvedSample(
                    source.progress.method, Ledger(sample.ledger.outputs), proof
                )
                continue
            run, _ = run.split(
                min(run.trials.stop, run.trials.start + sample.wanted - sample.trials)
            )
            if len(run.hits) >= most - sample.hits:
                run = run.first(int(most - sample.hits))
            source.consume(run.trials.stop)
            numbers = (run.hits - run.trials.start + sample.trials).tolist()
            sample.pending += zip(numbers, (run.found[row] for row in run.rows), strict=True)
            sample.trials += len(run.trials)
        return sample

    async def _add_round(self) -> bool:
        inquiry, sample = self._inquiry, await self._draw()
        assert sample.method is not None
        reach = Reach(sample.trials, float(1 / sample.method.chance))

        def work() -> tuple[Ledger, Proof, Verdict, float]:
            numbers = np.arange(len(sample.proof.trials), sample.hits)
            ledger = sample.ledger.plus([(numbers, _regrouped([hit for _, hit in sample.pending]))])
            trials = np.append(sample.proof.trials, ints([at for at, _ in sample.pending]))
            verdict = self._verdict(ledger, reach, proof := sample.proof._replace(trials=trials))
            return ledger, proof, verdict, 1 if verdict.answer.converged else verdict.growth()

        size = sample.ledger.size // 8 + 40 * len(sample.pending)
        sample.ledger, sample.proof, verdict, growth = await compute(size, work)
        sample.pending, self._draws = [], len(sample.proof.trials)
        age = max(self._source.freshness.age(exact=False), time.monotonic() - self._began)
        self.latest = dated(verdict.answer, age)
        self.done = self.latest.converged or sample.hits == inquiry.max_samples
        most = min(_MOST_TRIALS, _MOST_HITS * sample.trials / max(sample.hits, 1))
        more = sample.trials * (min(max(growth, _GROWTH[0]), _GROWTH[1]) - 1)
        sample.wanted += math.ceil(min(more, most))
        if sample.ledger.size > inquiry.max_bytes:
            self._give_up("the draws do not fit in max_table_bytes")
        elif not self.done and self._costs_more(sample, growth, reach.scale):
            self._give_up("the rest of the sample would cost more")
        return True

    def _costs_more(self, sample: _ProvedSample, growth: float, outcomes: float) -> bool:
        """Says whether the last method's trials would take longer than the query itself."""
        assert sample.method is not None
        assert sample.method.worth is not None
        growth = min(growth, self._inquiry.max_samples / max(sample.hits, 1))
        needed = sample.trials * (growth if sample.hits >= _ENOUGH_TO_FORECAST else 1)
        in_time = has_time_for(self._inquiry, outcomes)
        budget, most, for_hits = sample.method.worth
        worth = min(most, budget + for_hits * sample.hits / sample.trials)
        return self._source.progress.endless and in_time and needed > worth

    def _give_up(self, reason: str) -> bool:
        self._why = reason
        return super()._give_up(reason)

    async def _ask_exactly(self) -> bool:
        try:
            return await super()._ask_exactly()
        except DatabaseError as error:
            if not self._inquiry.matcher.timed_out(error):
                raise
            raise DatabaseError(
                f"the query itself ran out of time. It was sent in place of a finite-sample "
                f"estimate, since {self._why}. Raise the timeout, or leave the guarantee out."
            ) from error.__cause__


def _regrouped(hits: list[Hit]) -> list[GroupRows]:
    """Returns the hits by group, numbered in the order that they have here."""
    groups: dict[int, GroupRows] = {}
    for number, (group, at) in enumerate(hits):
        if id(group) not in groups:
            groups[id(group)] = group._replace(draws=[], tallies=[[] for _ in group.tallies])
        groups[id(group)].draws.append(number)
        for own, column in zip(groups[id(group)].tallies, group.tallies, strict=True):
            own.append(column[at])
    return list(groups.values())
