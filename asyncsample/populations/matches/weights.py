"""Read the lists of the pattern's hops once, and put matches together by exact weights.

tickets.py has the proof that each match of the lists is proposed with the same chance. The lists
leave out only what a condition rules out, so they hold every row. The server then tests each
proposal against the whole query, which keeps those that pass equally likely.

No write can break this bound, since a trial reads nothing but the lists. As with a list of ids, a
match that is new has its chance once the table has been read again.
"""

from fractions import Fraction
from functools import partial
from itertools import combinations
from typing import NamedTuple

import numpy as np

from asyncsample.arrays import Ints, stretches
from asyncsample.cypher.anchors import labels_of
from asyncsample.cypher.forest import Forest, checking, hop_check, own_check, why_unbounded
from asyncsample.cypher.itinerary import Itinerary, Take
from asyncsample.oracles.survey import Survey
from asyncsample.populations.matches.lists import HopLists
from asyncsample.populations.matches.method import MatchMethod, UnsuitedError, matches_in
from asyncsample.populations.matches.outline import (
    Outline,
    counts_only,
    nodes_of,
    passing,
    with_known,
)
from asyncsample.populations.matches.population import Matches
from asyncsample.populations.matches.tickets import MatchTickets
from asyncsample.runtime.cache import require_room
from asyncsample.runtime.dice import Dice
from asyncsample.runtime.limiter import LARGEST_QUERY
from asyncsample.runtime.replay import Replay
from asyncsample.runtime.tasks import compute
from asyncsample.trials.method import Drawable, Proposals, Setup, Worth

_NAME = "table of weights for this pattern"
_SLOTS_A_QUERY, _QUERIES_A_WAVE = 100_000, 16
_PILOT_TRIALS, _FEWEST_TRIALS = 2_000, 20_000
# In the time that the server takes to count one match of the lists, a trial takes so long if it
# fails on the client, and so much longer if the server must test it.
_ON_THE_CLIENT, _ON_THE_SERVER = 2, 50


class Weights(NamedTuple):
    tickets: MatchTickets
    way: Itinerary
    rivals: list[tuple[int, int]]
    """The pairs of places in a line of ids that Cypher does not allow to be equal."""
    rate: float = 1
    """About what share of the trials propose a match."""

    @property
    def size(self) -> int:
        return self.tickets.size

    @property
    def outcomes(self) -> int:
        return self.tickets.outcomes

    def draw(self, dice: Dice, trials: range) -> tuple[Ints, Ints]:
        alive, ids = self.tickets.draw(dice, trials)
        for one, other in self.rivals:
            kept = ids[:, one] != ids[:, other]
            alive, ids = alive[kept], ids[kept]
        return alive, ids


class MatchWeights(MatchMethod[Weights]):
    name = "match-weights"
    idea = "reads the pattern's relationships once, and puts matches together by exact weights"
    queries_a_chunk = 8

    def __init__(self, setup: Setup, table: Weights, dice: Dice) -> None:
        super().__init__(setup, table, dice)
        self.chance, self.rate = Fraction(1, table.outcomes), table.rate
        counting = min(table.outcomes, 2**63) / (_ON_THE_CLIENT + _ON_THE_SERVER * table.rate)
        most = max(counting, _FEWEST_TRIALS)
        # A join by value costs the server only its rows, and the hits show how many those are.
        joins = self.matches.parsed.joins_by_value
        self.worth = Worth(_FEWEST_TRIALS, most, counting) if joins else Worth(most, most)

    @classmethod
    def objection(cls, population: Drawable, survey: Survey) -> str | None:
        return why_unbounded(matches_in(population).parsed)

    @classmethod
    async def outline(cls, matches: Matches, replay: Replay) -> Outline:
        """Raises `TableTooLargeError` if the counts alone show that a later method must serve."""
        outline = await with_known(matches, replay, await counts_only(matches, replay))
        core, sizes = matches.parsed.core, outline.sizes
        tests_a_node = any(own_check(matches.parsed, node).conditions for node in core.nodes)
        if outline.indexed and core.hops and not tests_a_node:
            raise UnsuitedError("an index finds the few relationships that the rows start from")
        if not core.conditions:
            slots = {
                _kind(matches, t): sizes.slots(t.hop, t.start, labels_of(core, sizes, t.start))
                for t in outline.forest(matches)[0].takes
            }
            require_room(_NAME, sum(slots.values()), matches.max_table_bytes)
        return outline

    @classmethod
    async def build(cls, matches: Matches, replay: Replay) -> Weights:
        outline, parsed = await cls.outline(matches, replay), matches.parsed
        forest, _ = outline.forest(matches)
        nodes, lists = await _reachable(matches, replay, outline, forest)
        hops = enumerate((take.hop for take in forest.takes), len(forest.roots))
        rivals = [(i, j) for (i, a), (j, b) in combinations(hops, 2) if b in parsed.core.rivals(a)]

        def weigh() -> Weights:
            way = checking(parsed, outline.sizes, forest)
            table = Weights(MatchTickets(forest, nodes, lists), way, rivals)
            require_room(_NAME, table.size // 8, matches.max_table_bytes)
            if not table.outcomes:
                return table
            # These trials only size the waves and the budget, and their dice are nobody else's.
            alive, _ = table.draw(Dice(b"pilot"), range(_PILOT_TRIALS))
            return table._replace(rate=(len(alive) + 1) / (_PILOT_TRIALS + 1))

        work = sum(each.size for each in lists.values()) + sum(map(len, nodes.values()))
        return await replay.compute(work, weigh)

    async def run(self, replay: Replay, trials: range) -> Proposals:
        # A few trials at hubs can go through as many slots as very many trials elsewhere.
        work = max(self.found.size // 100, 20 * len(trials))
        alive, ids = await compute(work, partial(self.found.draw, self.dice, trials))
        return await self.proposing(trials.start + alive, self.found.way, ids)


def _kind(matches: Matches, take: Take) -> object:
    """Returns a value that is equal for two hops if they can share their lists."""
    if any(hop_check(matches.parsed, take)):
        return take.hop.name
    types = take.hop.relationship.labels
    return types and types.spelling, take.hop.side(take.start)


async def _reachable(
    matches: Matches, replay: Replay, outline: Outline, forest: Forest
) -> tuple[dict[str, Ints], dict[str, HopLists]]:
    """Reads from the roots down, so that only the lists of nodes which a match can reach are read.
    It returns what `MatchTickets` takes."""
    nodes = {root: await nodes_of(matches, replay, outline, root) for root in forest.roots}
    lists: dict[object, HopLists] = {}
    for take in forest.takes:
        kind, near = _kind(matches, take), nodes[take.start]
        used = sum(each.size for each in lists.values()) + sum(n.nbytes for n in nodes.values())
        known = lists.get(kind, HopLists())
        lists[kind] = await _with_lists(matches, replay, outline, take, known, near, used)
        check = own_check(matches.parsed, take.far, outline.sizes.implied(take.hop, take.far))
        if not take.closes and (any(check) or forest.leaving(take.far)):
            far = await replay.compute(lists[kind].size // 8, partial(lists[kind].reached, near))
            if take.far in outline.known:
                nodes[take.far] = np.intersect1d(far, outline.known[take.far], assume_unique=True)
            else:
                nodes[take.far] = await passing(matches, replay, take.far, check, far)
    return nodes, {take.hop.name: lists[_kind(matches, take)] for take in forest.takes}


async def _with_lists(
    matches: Matches,
    replay: Replay,
    outline: Outline,
    take: Take,
    known: HopLists,
    nodes: Ints,
    used: int,
) -> HopLists:
    """Adds those of the nodes' lists that `known` lacks. The table has `used` so many bytes."""
    parsed, sizes, parts = matches.parsed, outline.sizes, [known]
    nodes = await replay.compute(len(nodes), partial(np.setdiff1d, nodes, known.nodes, True))
    fan_out = sizes.fan_out(take.hop, take.start, labels_of(parsed.core, sizes, take.start))
    size = int(min(1 + _SLOTS_A_QUERY / (1 + fan_out), LARGEST_QUERY))

    async def read(some: Ints) -> HopLists:
        found = await matches.matcher.lists(parsed, take, hop_check(parsed, take), some)
        return await compute(found.size, partial(HopLists.of, some, found))

    for wave in stretches(range(len(nodes)), size * _QUERIES_A_WAVE):
        pages = (nodes[page.start : page.stop] for page in stretches(wave, size))
        parts += (found := await replay.ask_all([partial(read, page) for page in pages]))
        used += sum(each.size for each in found)
        require_room(_NAME, used // 8, matches.max_table_bytes)
    if len(parts) == 1:
        return known
    return await replay.compute(used // 8, partial(HopLists.joined, parts))
