"""Draw an anchor's id, walk on from it at random, and reject by the largest degrees.

The pattern is a tree. A trial draws an id from a range that holds every value of the anchor, and
for an undirected anchor it also draws which end is which. For each other hop it draws a rank below
a bound on that hop's degrees. It follows the relationship of that rank, or fails if the node has
too few. So each row comes from exactly one id and one list of ranks, and has the same chance.

The bounds come from a pass over the nodes. Each trial reads the degree of the nodes that it meets,
so if a write has broken a bound, the first trial that this matters to shows it.
"""

import math
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np

from asyncsample.arrays import NO_INTS, Ints, distinct
from asyncsample.cypher.anchors import Anchor, anchor_at, labels_of
from asyncsample.cypher.forest import Forest, checking, forest_from, own_check, why_unbounded
from asyncsample.cypher.itinerary import Check, Itinerary, Take
from asyncsample.cypher.sizes import PatternSizes
from asyncsample.oracles.backend.base import Backend
from asyncsample.oracles.survey import Survey
from asyncsample.populations.matches.method import (
    MatchMethod,
    UnsuitedError,
    matches_in,
    with_room,
)
from asyncsample.populations.matches.outline import (
    Outline,
    counts_only,
    pages_of,
    passing,
    rarest,
    with_known,
)
from asyncsample.populations.matches.population import Matches
from asyncsample.runtime.cache import Page
from asyncsample.runtime.dice import Dice
from asyncsample.runtime.limiter import LARGEST_QUERY
from asyncsample.runtime.replay import Replay
from asyncsample.trials.method import Drawable, Proposals, Setup, Worth

# Exact weights take a second or two if they read fewer nodes and relationships than this.
CHEAP_ENTRIES = 1_500_000
# A trial takes as long as reading so many of those.
_ENTRIES_A_TRIAL = 20
# The method gets so many trials to show a hit. If it needs more than so many trials for each hit,
# it gives way before its waste has cost as much as the weights.
_FIRST_TRIALS, _CRAWLING = 20_000, 200
# A hop has hubs if its bound is so many times its average degree.
_SKEWED = 8
# Of the nodes in a query, so many are asked first for their degree.
_LIKELY = 64


class LargestDegrees(NamedTuple):
    anchor: Anchor
    ids: range
    forest: Forest
    way: Itinerary
    degrees: dict[str, int]
    """The bound for each hop but the anchor."""
    entries: float
    """About how many nodes and relationships exact weights would read."""
    size: int = 0

    @property
    def outcomes(self) -> int:
        return len(self.ids) * _sides(self.anchor) * math.prod(self.degrees.values())


class DegreeBound(MatchMethod[LargestDegrees]):
    name = "degree-bound"
    idea = "walks on from a random id, and rejects by the largest degrees"
    rate = 0.25
    queries_a_chunk = 4

    def __init__(self, setup: Setup, table: LargestDegrees, dice: Dice) -> None:
        super().__init__(setup, table, dice)
        self._kept = {
            take.hop.name: setup.kept(_lists_of(self.matches, take).adjacency)
            for take in table.forest.takes
            if take.hop.name in table.degrees
        }
        self.chance = Fraction(1, table.outcomes)
        most = max(table.entries / _ENTRIES_A_TRIAL, _FIRST_TRIALS)
        self.worth = Worth(_FIRST_TRIALS, most, _CRAWLING * most)

    @classmethod
    def objection(cls, population: Drawable, survey: Survey) -> str | None:
        parsed = matches_in(population).parsed
        if why := why_unbounded(parsed):
            return why
        nodes, hops = list(parsed.core.nodes), len(parsed.core.hops)
        if len(parsed.core.reached_from(nodes[:1])) < len(nodes):
            return "the pattern has several parts"
        return "no degree bounds the ways to close a cycle" if hops >= len(nodes) else None

    @classmethod
    async def outline(cls, matches: Matches, replay: Replay) -> Outline:
        """Raises `UnsuitedError` if the counts alone show that weights are the better choice."""
        outline, hops = await counts_only(matches, replay), len(matches.parsed.core.hops)
        walks = hops > 1 or bool(hops and outline.sizes.why_no_ids)
        if outline.indexed:
            raise UnsuitedError("an index finds the rows, so most random ids would miss them")
        if hops > (1 if outline.sizes.why_no_ids else 3):
            raise UnsuitedError("the waste of so many hops multiplies, so rejection would crawl")
        if walks:
            outline = await with_known(matches, replay, outline)
            if outline.forest(matches)[1] < CHEAP_ENTRIES:
                raise UnsuitedError("exact weights cost hardly more than the largest degrees")
        return outline

    @staticmethod
    def anchors(matches: Matches, sizes: PatternSizes) -> list[str]:
        core = matches.parsed.core
        return [*(core.hops if core.hops and not sizes.why_no_ids else core.nodes)]

    @classmethod
    async def build(cls, matches: Matches, replay: Replay) -> LargestDegrees:
        outline, parsed = await cls.outline(matches, replay), matches.parsed
        core, sizes, largest = parsed.core, outline.sizes, dict[object, int]()

        async def bound(take: Take) -> int:
            # Any node that the hop leaves, and that has its variable's labels, is among these.
            nodes = rarest(sizes, [*core.labels(take.start), *sizes.implied(take.hop, take.start)])
            if (key := (nodes.labels, take.hop.types, take.hop.side(take.start))) not in largest:
                largest[key] = await _largest(matches, replay, take, nodes)
            return largest[key] and with_room(largest[key])

        options, entries = [], outline.forest(matches)[1]
        for name in cls.anchors(matches, sizes):
            # A condition could fail with an error on a random anchor that is in no match.
            anchor = anchor_at(parsed.testing_late, sizes, name)
            survey = await replay.ask(matches.view(anchor).survey)
            if survey.id_range is None:
                raise UnsuitedError(survey.why_no_ids)
            forest = forest_from(parsed, sizes, anchor.nodes[:1], anchor.hop)
            degrees = {t.hop.name: await bound(t) for t in forest.takes if t.hop is not anchor.hop}
            way, ids = checking(parsed, sizes, forest), survey.id_range
            options.append(LargestDegrees(anchor, ids, forest, way, degrees, entries))
        best = min(options, key=lambda each: each.outcomes)
        steps = (take for take in best.forest.takes if take.hop.name in best.degrees)
        skewed = (
            best.degrees[hop.name] > _SKEWED * sizes.fan_out(hop, at, labels_of(core, sizes, at))
            for hop, at, _ in steps
        )
        if best.outcomes and sum(skewed) > 1:
            raise UnsuitedError("two hops have hubs, whose waste multiplies")
        return best

    async def run(self, replay: Replay, trials: range) -> Proposals:
        table = self.found
        alive, bound = await self._anchors(replay, trials)
        for take in (each for each in table.forest.takes if each.hop.name in table.degrees):
            name = take.hop.name
            ranks = self.dice.below(f"rank {name}", table.degrees[name], trials)[alive]
            bound[name], bound[take.far] = await self._step(replay, take, bound[take.start], ranks)
            kept = bound[name] >= 0
            alive, bound = alive[kept], {each: ids[kept] for each, ids in bound.items()}
        names = [*table.forest.roots, *(take.hop.name for take in table.forest.takes)]
        ids = np.column_stack([bound[name] for name in names])
        return await self.proposing(trials.start + alive, table.way, ids)

    async def _anchors(self, replay: Replay, trials: range) -> tuple[Ints, dict[str, Ints]]:
        """Returns the places of the trials that found an anchor, and the ids that it binds."""
        anchor, every = self.found.anchor, self.found.ids
        view, ids = (
            self.matches.view(anchor),
            every.start + self.dice.below("id", len(every), trials),
        )
        if anchor.hop is None:
            nodes = np.concatenate([NO_INTS, *await replay.in_pieces(view.matching, distinct(ids))])
            alive = np.flatnonzero(np.isin(ids, nodes))
            return alive, {anchor.name: ids[alive]}
        found, ends = await view.ends(replay, distinct(ids))
        alive, order = np.flatnonzero(np.isin(ids, found)), found.argsort()
        ends = ends[:, order[found.searchsorted(ids[alive], sorter=order)]]
        flipped = self.dice.below("side", _sides(anchor), trials)[alive] == 1
        # An undirected hop matches a loop only once.
        kept = ~(flipped & (ends[0] == ends[1]))
        ends = np.where(flipped, ends[::-1], ends)[:, kept]
        bound = {anchor.name: ids[alive[kept]], **dict(zip(anchor.hop.ends, ends, strict=True))}
        return alive[kept], bound

    async def _step(self, replay: Replay, take: Take, nodes: Ints, ranks: Ints) -> Ints:
        """Returns the relationship of each rank and its far node, as two rows, or else -1."""
        slots, side = self._kept[take.hop.name].slots(replay), take.hop.side(take.start)
        both, outgoing = await slots.degrees(nodes)
        degrees = _on(side, outgoing, both - outgoing)
        over = degrees > self.found.degrees[take.hop.name]
        # The bound is only for nodes with the variable's labels, and other nodes have no rows.
        labels = Check(own_check(self.matches.parsed, take.start).labels)
        if len(await passing(self.matches, replay, take.start, labels, distinct(nodes[over]))):
            self._broken = True
        found, has = np.full((2, len(nodes)), -1), (ranks < degrees) & ~over
        places = ranks + outgoing * (side == "in")
        found[:, has] = await slots.read(nodes[has], places[has], outgoing[has])
        if side == "both":
            # A loop fills two slots, and only the outgoing one counts.
            found[:, (found[1] == nodes) & (places >= outgoing)] = -1
        return found


def _sides(anchor: Anchor) -> int:
    return 2 if anchor.hop and not anchor.hop.directed else 1


def _lists_of(matches: Matches, take: Take) -> Backend:
    return matches.view(Anchor(take.hop.name, take.hop, (), (None, None), None, 0))


def _on(side: str, outgoing: Ints, incoming: Ints) -> Ints:
    return {"out": outgoing, "in": incoming, "both": outgoing + incoming}[side]


async def _largest(matches: Matches, replay: Replay, take: Take, nodes: Anchor) -> int:
    """Returns the most slots that one of the nodes has for the hop.

    A degree with no type and no direction is ten times quicker to read. So the real degree is read
    only for the nodes that could beat the largest so far.
    """
    typed, side, most = _lists_of(matches, take).oracle, take.hop.side(take.start), 0

    async def read(page: Page) -> int:
        nonlocal most
        every = await page()
        for ids in (every[at : at + LARGEST_QUERY] for at in range(0, len(every), LARGEST_QUERY)):
            # Even if every relationship were a loop, there would be only twice as many slots.
            bounds = await matches.backend.oracle.degree_bounds(ids) * (1 + (side == "both"))
            for part in np.split(np.argsort(-bounds), [_LIKELY]):
                if len(unsure := np.sort(ids[part][bounds[part] > most])):
                    found = int(_on(side, *await typed.degrees(unsure)).max())
                    most = max(most, found)
        return most

    pages = await pages_of(matches, replay, nodes)
    return max(await replay.ask_all([partial(read, page) for page in pages]), default=0)
