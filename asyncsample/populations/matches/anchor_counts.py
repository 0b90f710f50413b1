"""Count the rows through every anchor once, and keep those counts.

This needs no bound, so it serves any query. Every row has one anchor, and one rank among the sorted
rows of that anchor. An anchor gets a ticket for each of its rows, and a few to spare. A trial draws
a ticket, which names an anchor and a rank, and it is a hit if there is such a row. So each row has
one ticket of its own, and the same chance.

The server counts the anchor's rows again at each draw. If they have outgrown its tickets, some have
none, so the table is read again.
"""

import math
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from asyncsample.arrays import NO_INTS, Ints, ints, packs, positions, stretches
from asyncsample.cypher.anchors import Anchor, anchor_at, promising_anchors
from asyncsample.cypher.itinerary import Itinerary, itinerary
from asyncsample.errors import AssumptionError
from asyncsample.oracles.backend.matcher import Trip
from asyncsample.oracles.survey import Survey
from asyncsample.populations.matches.method import MatchMethod, matches_in, with_room
from asyncsample.populations.matches.outline import Outline, counts_only, pages_of, with_known
from asyncsample.populations.matches.population import Matches
from asyncsample.runtime.cache import Ready, require_room
from asyncsample.runtime.limiter import LARGEST_ANSWER, LARGEST_QUERY
from asyncsample.runtime.replay import Replay
from asyncsample.trials.method import Drawable, Proposals

_FEWEST_A_QUERY = 16
# A node has more rows than any of its relationships, and a draw must sort them all. So a node is
# the anchor only if it makes the count so many times cheaper.
_FOR_A_NODE = 4


class AnchorTickets(NamedTuple):
    way: Itinerary
    """It finds every row of an anchor."""
    ids: Ints
    """The anchors that have rows, in ascending order."""
    starts: Ints
    """The first ticket of each, and then the number of tickets."""

    @property
    def size(self) -> int:
        return self.ids.nbytes + self.starts.nbytes

    @property
    def outcomes(self) -> int:
        return int(self.starts[-1])


class AnchorCounts(MatchMethod[AnchorTickets]):
    name = "anchor-counts"
    idea = "counts the rows through every anchor once, and draws anchors in proportion to that"
    rate = 0.7
    complete = True

    @classmethod
    def objection(cls, population: Drawable, survey: Survey) -> str | None:
        return None if matches_in(population).parsed.anchors else "the query has no anchor"

    @classmethod
    async def build(cls, matches: Matches, replay: Replay) -> AnchorTickets:
        way, ids, counts = await _count(matches, replay, math.inf)
        if counts.sum(dtype=float) >= 2**61:
            raise AssumptionError(f"the query has more than {2**61:,} rows, which is too many")
        return AnchorTickets(way, ids, np.append(0, with_room(counts).cumsum()))

    async def run(self, replay: Replay, trials: range) -> Proposals:
        tickets = self.dice.below("ticket", self.found.outcomes, trials)
        return Proposals(ints(trials), tickets, read=self._read)

    async def _read(self, replay: Replay, tickets: Ints) -> tuple[Ints, object]:
        way, ids, starts = self.found
        at = starts.searchsorted(tickets, "right") - 1
        bounds, ranks = starts[at + 1] - starts[at], tickets - starts[at]
        totals, rows = await _rows(self.matches, replay, way, ids[at], ranks, bounds)
        self._broken |= bool((totals > bounds).any())
        return tickets[ranks < totals], self.matches.batch(rows)


async def few_rows(matches: Matches, replay: Replay, most: int) -> list[list[Any]] | None:
    """Does what `Matcher.first_rows` does, in many short queries."""
    way, ids, counts = await _count(matches, replay, most)
    if counts.sum(dtype=float) > most:
        return None
    bounds = with_room(counts)
    totals, rows = await _rows(
        matches, replay, way, ids.repeat(bounds), positions(bounds), bounds.repeat(bounds)
    )
    return rows if (totals <= bounds.repeat(bounds)).all() else None


def best_anchor(matches: Matches, outline: Outline) -> Anchor:
    parsed, sizes = matches.parsed.counting, outline.sizes
    # The anchors are listed and not guessed, so relationships will do in any store format.
    anchors = promising_anchors(parsed, replace(sizes, why_no_ids=""))
    anchors += [anchor_at(parsed, sizes, name) for name in outline.known if name in parsed.anchors]

    def cost(anchor: Anchor) -> tuple[bool, float]:
        known = outline.known.get(anchor.name)
        size = anchor.candidates if known is None else len(known)
        by_index = outline.indexed and (anchor.where is not None or known is not None)
        work = size * itinerary(parsed, sizes, anchor).cost
        return not by_index, work if anchor.hop else _FOR_A_NODE * work

    return min(anchors, key=cost)


async def _count(matches: Matches, replay: Replay, most: float) -> tuple[Itinerary, Ints, Ints]:
    """Returns the way to an anchor's rows, the anchors that have some, and how many. It stops once
    it has found over `most` rows."""
    outline = await with_known(matches, replay, await counts_only(matches, replay))
    parsed, anchor = matches.parsed.counting, best_anchor(matches, outline)
    way, known = itinerary(parsed, outline.sizes, anchor), outline.known.get(anchor.name)
    size = int(min(max(LARGEST_ANSWER / way.cost, _FEWEST_A_QUERY), LARGEST_QUERY))

    async def count(ids: Ints) -> Ints:
        counts = np.zeros(len(ids), np.int64)
        for each in await matches.matcher.complete(parsed, Trip(way, ids, 0 * ids, walks=False)):
            np.add.at(counts, each.draws, each.tallies[0])
        return np.array([ids, counts])[:, counts > 0]

    parts, entries, rows = [NO_INTS.reshape(2, 0)], 0, 0.0
    for page in await pages_of(matches, replay, anchor) if known is None else [Ready(known)]:
        ids = await replay.ask(page) if rows <= most else NO_INTS
        for wave in stretches(range(len(ids)), size * replay.limiter.concurrency):
            if rows <= most:
                some = (ids[each.start : each.stop] for each in stretches(wave, size))
                parts += (found := await replay.ask_all([partial(count, each) for each in some]))
                entries += sum(each.size for each in found)
                rows += sum(each[1].sum(dtype=float) for each in found)
                require_room("table of counts", entries, matches.max_table_bytes)

    def joined() -> tuple[Ints, Ints]:
        # An id that is reused during the pass can come twice.
        anchors, counts = np.concatenate(parts, axis=1)
        anchors, first = np.unique(anchors, return_index=True)
        return anchors, counts[first]

    every = itinerary(matches.parsed, outline.sizes, anchor, every_row=True)
    return every, *await replay.compute(entries, joined)


async def _rows(
    matches: Matches, replay: Replay, way: Itinerary, ids: Ints, ranks: Ints, bounds: Ints
) -> tuple[Ints, list[list[Any]]]:
    """Takes distinct pairs of an anchor and a rank, in ascending order. It returns how many
    rows each pair's anchor has now, and the row of each pair whose rank is below that."""
    new = np.diff(ids, prepend=-1) != 0
    # A query sorts about LARGEST_ANSWER rows at most, unless one anchor has more.
    a_row = LARGEST_ANSWER // replay.once(matches.rows_a_query)
    costs = np.minimum(bounds, LARGEST_ANSWER // 2) * new + a_row

    async def read(part: slice) -> tuple[Ints, list[list[Any]]]:
        anchors, firsts, owners = np.unique(ids[part], return_index=True, return_inverse=True)
        wanted = [each.tolist() for each in np.split(ranks[part], firsts[1:])]
        found = await matches.matcher.rows_at(matches.parsed, way, anchors, wanted)
        totals = np.zeros(len(anchors), np.int64)
        totals[[each.draw for each in found]] = [each.total for each in found]
        found.sort(key=lambda each: each.draw)
        return totals[owners], [row for each in found for row in each.rows]

    answers = await replay.ask_all([partial(read, part) for part in packs(costs, LARGEST_ANSWER)])
    totals = np.concatenate([NO_INTS, *(each for each, _ in answers)])
    return totals, [row for _, rows in answers for row in rows]
