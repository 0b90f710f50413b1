"""Chooses between the user's own query and a sample, and among the anchors for that sample."""

import math
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

from asyncsample.cypher.anchors import promising_anchors, trails
from asyncsample.cypher.itinerary import Itinerary, itinerary
from asyncsample.cypher.parsed import ParsedQuery
from asyncsample.cypher.sizes import PatternSizes
from asyncsample.estimate.intervals import FEWEST_DRAWS
from asyncsample.estimate.queries.hubs import scouts_for
from asyncsample.estimate.queries.inquiry import HITS_A_SECOND, Inquiry
from asyncsample.estimate.queries.ledger import Ledger
from asyncsample.estimate.queries.pilots import Pilot
from asyncsample.estimate.queries.verdict import FIRST_ROUND
from asyncsample.oracles.backend.matcher import Opening
from asyncsample.runtime.tasks import run_all

# The plain query is as quick as a pilot if it cannot have more rows than this.
_FEW_ROWS = 50_000
_MOST_ITINERARIES, _MOST_PILOTS = 16, 3
_FIRST_PILOT_ROWS, _PILOT_DRAWS = 8_000, (8, 256)
# A pilot is large enough once so many of its draws had a row.
_PRODUCTIVE = 64
# Each pilot may cost this share of the plain query, and this share of `max_seconds`.
_PILOT_SHARE, _SHARE_OF_THE_TIME = 0.01, 0.02
# The plain query is taken to cost this share of the hits that all the anchors would take, since it
# shares some of their work. It also pays for each candidate that it scans, for each hop from each
# anchor, and for each row. These figures were fitted to the benchmarks' queries.
_SHARED, _HITS_A_CANDIDATE, _HITS_A_HOP, _HITS_A_ROW = 0.7, 0.5, 2, 0.15
_HITS_A_SCOUT = 10
# If an index finds where the rows start, each hop of each row is taken to cost at most this.
_HITS_FROM_AN_INDEX = 8


class Outlook(NamedTuple):
    opening: Opening
    sizes: PatternSizes
    hints: list[str]
    """The likely mistakes in the query."""


@dataclass(frozen=True)
class Plan:
    reason: str
    chosen: Pilot | None = None
    """The pilot of the best anchor, if there is one."""
    pilots: Sequence[Pilot] = ()
    exact_cost: float = 0
    """About how many database hits the user's own query would take."""
    samples: bool = False
    """Whether to draw that anchor. If not, the user's own query is sent."""


def draws_needed(inquiry: Inquiry, pilot: Pilot) -> float:
    """The pilots are compared on the number of rows, at the relative error that was asked."""
    return pilot.draws_needed(inquiry.aim.relative or 0.05, inquiry.aim.risk)


def has_time_for(inquiry: Inquiry, hits: float) -> bool:
    """An exact query that the deadline cuts off gives nothing, while draws would have."""
    return 2 * hits < inquiry.max_seconds * HITS_A_SECOND


async def look(inquiry: Inquiry) -> Outlook:
    """Asks what can be known without a draw. The server plans these queries side by side."""
    parsed, matcher, found = inquiry.parsed, inquiry.matcher, dict[str, Any]()

    async def ask(name: str, method: Callable[[ParsedQuery], Awaitable[object]]) -> None:
        found[name] = await inquiry.ask(name, partial(method, parsed))

    methods = {
        "opening": matcher.opening,
        "sizes": matcher.sizes,
        "hints": matcher.hints,
        "moment": matcher.moment,
    }
    await run_all([partial(ask, *each) for each in methods.items()], len(methods))
    inquiry.parsed = replace(parsed, moment=found.pop("moment"))
    found["hints"] = [*found["hints"], *found["sizes"].wrong_ways(parsed)]
    return Outlook(**found)


def why_exact(inquiry: Inquiry, outlook: Outlook) -> str | None:
    """Says why no sample is worth starting, if that shows without a draw."""
    if outlook.opening == "counts":
        return "the server has the answer in its count store"
    if outlook.opening == "few":
        return "the server expects an index to lead it to few rows"
    if not inquiry.parsed.anchors:
        return "it has no pattern that all rows must match, or its keys may read the clock"
    if _most_rows(inquiry, outlook.sizes) <= _FEW_ROWS:
        return f"the pattern cannot have more than {_FEW_ROWS:,} matches"
    return None


async def plan(inquiry: Inquiry, outlook: Outlook) -> Plan:
    parsed, (opening, sizes, _) = inquiry.parsed, outlook
    if why := why_exact(inquiry, outlook):
        return Plan(why)
    pilots = await _first_pilots(inquiry, sizes)
    while True:
        exact_cost, before = _exact_cost(parsed, pilots, opening), pilots
        pilots = await _grown(
            inquiry, [(each, _next_size(inquiry, each, exact_cost)) for each in pilots]
        )
        if all(old is new for old, new in zip(before, pilots, strict=True)):
            break

    def cost(pilot: Pilot) -> tuple[bool, float]:
        return not pilot.productive, pilot.cost(draws_needed(inquiry, pilot))

    if not (usable := [each for each in pilots if each.usable]):
        return Plan("the pattern has too few anchors to draw from", None, pilots)
    best = min(usable, key=cost)
    if best.itinerary.walks and len(best.rows) and draws_needed(inquiry, best) > FEWEST_DRAWS:
        # Without walks a draw costs up to 16 times as much, so this pilot starts small.
        pilots.append(Pilot(best.itinerary, False, Ledger(parsed.outputs)))
        size = max(_PILOT_DRAWS[0], best.asked // 16)
        while size:
            pilots[-1] = await pilots[-1].grown(inquiry, size)
            promising = cost(pilots[-1])[1] < 2 * cost(best)[1]
            size = promising * _next_size(inquiry, pilots[-1], _exact_cost(parsed, pilots, opening))
        best = min(best, pilots[-1], key=cost)
    found = Plan("", best, pilots, _exact_cost(parsed, pilots, opening))
    in_time = has_time_for(inquiry, found.exact_cost)
    if in_time and not _worth_trying(inquiry, best, found.exact_cost):
        return replace(found, reason="a sample would cost more than the query itself")
    only = len({each.itinerary.anchor.name for each in pilots}) == 1
    reason = "no other anchor is as safe from hubs" if only else "its pilot promises the least work"
    if len(parsed.anchors) == 1 and parsed.merges:
        reason = "the query merges rows by it"
    return replace(found, reason=reason, samples=True)


def _most_rows(inquiry: Inquiry, sizes: PatternSizes) -> float:
    """Returns a bound on the rows of the core, or infinity if much work may follow each."""
    parsed, core = inquiry.parsed, inquiry.parsed.core
    bounds = [sizes.edges(hop) * (1 if hop.directed else 2) for hop in core.hops.values()]
    bounds += [sizes.nodes(core.labels(node)) for node in core.nodes if not core.hops_at(node)]
    if not all([*bounds, *(sizes.nodes(core.labels(node)) for node in core.nodes)]):
        return 0
    return math.prod(bounds) if parsed.is_all_hops and not parsed.before else math.inf


async def _first_pilots(inquiry: Inquiry, sizes: PatternSizes) -> list[Pilot]:
    parsed = inquiry.parsed
    anchors = promising_anchors(parsed, sizes)[:_MOST_ITINERARIES]
    ways = sorted((itinerary(parsed, sizes, each) for each in anchors), key=_rank)
    # The two ends of a symmetric pattern need only one pilot.
    alike: dict[object, Itinerary] = {}
    for way in ways:
        anchor = way.anchor
        kind = anchor.hop and anchor.hop.types, anchor.labels, anchor.end_labels, anchor.where
        alike.setdefault((kind, way.cost), way)
    ways = list(alike.values())[:_MOST_PILOTS]
    scanning = [
        way.leaves_to_planner
        and await inquiry.ask(
            ("scans", way.anchor.name), partial(inquiry.matcher.scans, parsed, way)
        )
        for way in ways
    ]
    fewest, most = _PILOT_DRAWS
    if all(scanning):
        # Each draw may cost a scan, so two must show that.
        fewest = most = 2
    else:
        ways = [way for way, scans in zip(ways, scanning, strict=True) if not scans]
        # An itinerary's cost knows nothing of the patterns that are not hops of the core.
        most = most if parsed.is_all_hops else 2 * fewest
    pilots = [Pilot(way, True, Ledger(parsed.outputs)) for way in ways]
    counts = (int(min(max(_FIRST_PILOT_ROWS / way.cost, fewest), most)) for way in ways)
    return await _grown(inquiry, list(zip(pilots, counts, strict=True)))


def _rank(way: Itinerary) -> tuple[bool, float]:
    """An anchor with a predicate of its own comes first, since that may leave few to draw from."""
    return way.anchor.where is None, way.cost


async def _grown(inquiry: Inquiry, wanted: list[tuple[Pilot, int]]) -> list[Pilot]:
    """Grows each pilot to its size, all at once. A size of 0 leaves a pilot as it is."""
    pilots = [pilot for pilot, _ in wanted]

    async def grow(at: int, size: int) -> None:
        pilots[at] = await pilots[at].grown(inquiry, size)

    jobs = [partial(grow, at, size) for at, (_, size) in enumerate(wanted) if size]
    await run_all(jobs, len(jobs))
    return pilots


def _next_size(inquiry: Inquiry, pilot: Pilot, exact_cost: float) -> int:
    enough = pilot.asked >= _PILOT_DRAWS[1] and pilot.productive >= _PRODUCTIVE
    budget = min(
        _PILOT_SHARE * exact_cost, _SHARE_OF_THE_TIME * inquiry.max_seconds * HITS_A_SECOND
    )
    affordable = min(budget / max(pilot.spent, 1), 8)
    if enough or affordable < 2 or not pilot.usable or pilot.asked >= FEWEST_DRAWS:
        return 0
    wanted = max(_PILOT_DRAWS[1] / pilot.asked, 1.5 * _PRODUCTIVE / max(1, pilot.productive), 2)
    return math.ceil(pilot.asked * min(affordable, wanted))


def _exact_cost(parsed: ParsedQuery, pilots: Sequence[Pilot], opening: Opening) -> float:
    """Estimates the plain query's hits, as if the server started from the best of the anchors."""
    matches, hops = max(each.matches for each in pilots), len(parsed.core.hops)
    # A walk skips work that the plain query must do, so a pilot without walks is the better guide.
    complete = {each.itinerary.anchor.name for each in pilots if not each.walks}
    costs = (
        _HITS_A_CANDIDATE * each.itinerary.anchor.candidates * (opening == "scan")
        + each.drawn.anchors * (_SHARED * each.hits / max(1, len(each.rows)) + _HITS_A_HOP * hops)
        for each in pilots
        if each.usable and not (each.walks and each.itinerary.anchor.name in complete)
    )
    finding = min(costs, default=0)
    if opening == "index":
        finding = min(finding, _HITS_FROM_AN_INDEX * (1 + hops) * matches)
    return finding + cost_of_rows(parsed, matches)


def cost_of_rows(parsed: ParsedQuery, rows: float) -> float:
    """Each grouping key, and each aggregate but the count of the rows, costs a hit for each row."""
    return rows * (_HITS_A_ROW + parsed.outputs.keys + len(parsed.outputs.tallies) - 1)


def _worth_trying(inquiry: Inquiry, pilot: Pilot, exact_cost: float) -> bool:
    """Says whether a sample may cost less than the plain query.

    A forecast from so few draws can be far too gloomy, above all if a hub is among them. So it is
    doubted if a first round, which will give a better one, costs little beside the plain query.
    """
    scouting = _HITS_A_SCOUT * sum(map(scouts_for, trails(inquiry.parsed, pilot.itinerary.anchor)))
    doubt = min(max(1, exact_cost / (scouting + pilot.cost(FIRST_ROUND)) / 10), 100)
    draws = min(max(pilot.forecast(inquiry) / doubt, FEWEST_DRAWS), inquiry.max_samples)
    return scouting + pilot.cost(draws) < exact_cost
