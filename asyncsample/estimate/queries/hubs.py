"""Finds the anchors that hubs make heavy, so that their rows can be added up exactly.

A hub is rare among the nodes, but not among the ends of relationships. So for each other hop of the
query, *scouts* draw from that hop's far side and read the degrees on its near side. A hub that is
further off is traced back to the anchors, unless so many lead to it that the sample will meet it.
The heavy anchors are fixed before the sample starts, and are left out of it, so whatever the scouts
find, the estimate stays unbiased.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from asyncsample.arrays import NO_INTS, Ints, distinct
from asyncsample.cypher.anchors import Anchor, Trail, labels_of, trails
from asyncsample.cypher.sizes import PatternSizes
from asyncsample.errors import NoEdgesError
from asyncsample.estimate.intervals import FEWEST_DRAWS
from asyncsample.estimate.queries.inquiry import Inquiry
from asyncsample.runtime.tasks import run_all

# A hub has so many times the average degree, and at least so many relationships.
_TIMES_THE_AVERAGE, _SMALLEST_HUB = 16, 64
_MOST_TRIALS = 16 * FEWEST_DRAWS


class Heavy(NamedTuple):
    ids: Ints = NO_INTS
    """The anchors to add up exactly, in ascending order."""
    examples: Ints = NO_INTS
    """Those of them that are each one of many at their hub. The others at that hub can be drawn,
    and the intervals must allow for that before any has been."""


def scouts_for(trail: Trail) -> int:
    """Next to the anchor, two modest hubs can multiply each other. Further off, fewer scouts look
    for a hub that is large on its own."""
    return FEWEST_DRAWS if len(trail) == 1 else FEWEST_DRAWS // 8


async def find_heavy(inquiry: Inquiry, sizes: PatternSizes, anchor: Anchor) -> Heavy:
    by_end = dict.fromkeys(anchor.nodes, NO_INTS)

    async def scout(number: int, trail: Trail) -> None:
        name, root = f"scouts {number}", trail[0][1]
        found = await _hubs(inquiry, sizes, name, trail)
        for hop, end in reversed(trail[:-1]):
            if len(found):
                back = partial(inquiry.matcher.across, hop, hop.other(end), found)
                found = await inquiry.ask((name, hop.name), back)
        by_end[root] = distinct(np.append(by_end[root], found))

    ways = trails(inquiry.parsed, anchor)
    await run_all([partial(scout, *each) for each in enumerate(ways)], inquiry.limiter.concurrency)
    by_end = {end: hubs for end, hubs in by_end.items() if len(hubs)}
    if anchor.hop is None or not by_end:
        return Heavy(by_end.get(anchor.name, NO_INTS))
    heavy, examples = await inquiry.ask(
        "heavy", partial(inquiry.matcher.at_hubs, anchor.hop, by_end)
    )
    return Heavy(distinct(np.append(heavy, examples)), np.setdiff1d(examples, heavy))


async def _hubs(inquiry: Inquiry, sizes: PatternSizes, name: str, trail: Trail) -> Ints:
    hop, end = trail[-1]
    labels, edges = labels_of(inquiry.parsed.core, sizes, end), sizes.edges(hop)
    average = sizes.fan_out(hop, end, labels)
    least = max(_SMALLEST_HUB, round(_TIMES_THE_AVERAGE * average))
    if edges < least:
        return NO_INTS
    scouts = Anchor(name, hop, (), (None, None), None, edges)
    if sizes.why_no_ids:
        far = sorted(sizes.implied(hop, hop.other(end)), key=lambda label: sizes.nodes([label]))
        scouts = Anchor(name, None, tuple(far[:1]), (None, None), None, sizes.nodes(far))
    try:
        # With few relationships, fewer scouts are as sure to find the smallest hub.
        size = min(scouts_for(trail), 8 * scouts.candidates // least + 64)
        drawn = await inquiry.draws(name, scouts).first(size, _MOST_TRIALS)
    except NoEdgesError:
        return NO_INTS
    search = partial(inquiry.matcher.hubs, hop, end, scouts, distinct(drawn.ids), least)
    return await inquiry.ask(name, search)
