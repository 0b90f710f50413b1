"""Adding a query's rows up over every anchor, and over every outcome of the walks."""

import math

import numpy as np
import pytest

from asyncsample.cypher.anchors import anchor_at
from asyncsample.cypher.itinerary import itinerary
from asyncsample.estimate import Estimate
from asyncsample.estimate.queries.call import inquiry_of
from asyncsample.estimate.queries.draws import Reach
from asyncsample.estimate.queries.ledger import Ledger
from asyncsample.estimate.queries.verdict import Verdict
from asyncsample.estimate.result import Aim
from asyncsample.oracles.backend.base import backend_of
from asyncsample.oracles.backend.matcher import LONGEST_STRIDE, Trip
from asyncsample.oracles.neo4j.bolt.values import returned
from asyncsample.ordering import rank

AIM = Aim(0.95, None, None)


async def over_all_anchors(graph, db, text, parameters=None, anchors=None):
    """Yields each anchor's itinerary, with the answer from one draw of each value and each die."""
    inquiry = inquiry_of(graph, text, parameters, AIM)
    parsed, matcher = inquiry.parsed, inquiry.matcher
    sizes = await matcher.sizes(parsed)
    [[nodes, edges]] = db.read(
        "RETURN COLLECT { MATCH (n) RETURN id(n) }, COLLECT { MATCH ()-[r]->() RETURN id(r) }"
    )
    for name in anchors(parsed, sizes) if anchors else parsed.anchors:
        way = itinerary(parsed, sizes, anchor_at(parsed, sizes, name))
        every = np.array(sorted(edges if way.anchor.hop else nodes))
        ids = await backend_of(matcher.view(parsed, way.anchor)).matching(every)
        faces = LONGEST_STRIDE if way.walks else 1
        trip = Trip(way, ids.repeat(faces), np.tile(np.arange(faces), len(ids)), walks=True)
        found = await matcher.complete(parsed, trip)
        ledger = Ledger(parsed.outputs).plus([(np.arange(len(trip.ids)), found)])
        # A scale that is a power of two rounds nothing, which an integer division would show.
        yield way, Verdict(ledger, Reach(faces, 1), len(trip.ids), AIM, 0.01).answer


def values(rows):
    """Cypher's null is NaN in a sample, which cannot tell that a value does not exist."""

    def value(cell):
        if not isinstance(cell, Estimate):
            return cell
        return None if math.isnan(cell.value) else cell.value

    return [{name: value(cell) for name, cell in row.items()} for row in rows]


def assert_same_rows(found, expected, ordered, context=None):
    def key(row):
        return [rank(round(cell, 6) if type(cell) is float else cell) for cell in row.values()]

    if not ordered:
        found, expected = sorted(found, key=key), sorted(expected, key=key)
    assert [list(row) for row in found] == [list(row) for row in expected], context
    for ours, theirs in zip(found, expected, strict=True):
        for name, cell in theirs.items():
            close = pytest.approx(cell, rel=1e-9, abs=1e-9) if type(cell) is float else cell
            assert ours[name] == close, (name, context)


def neo4j_rows(db, text, parameters=None):
    with db.driver.session(database="neo4j", default_access_mode="READ") as session:
        return [returned(dict(record)) for record in session.run(text, parameters or {})]


async def assert_sums_up(graph, db, text, parameters=None, anchors=None):
    """Returns the itineraries that were tried."""
    expected, ways = neo4j_rows(db, text, parameters), []
    async for way, answer in over_all_anchors(graph, db, text, parameters, anchors):
        ordered = "ORDER BY" in text.upper().rpartition("RETURN")[2]
        assert_same_rows(values(answer), expected, ordered, (way.anchor.name, text))
        ways.append(way)
    return ways
