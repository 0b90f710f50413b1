"""The oracles agree with the arrays that they were loaded from, and so with each other."""

import numpy as np
import pytest

import asyncsample
from asyncsample.oracles.neo4j import oracle as neo4j_oracle
from tests.oracles.contract import check_contract
from tests.support import graphs
from tests.support.database import stored_in_memory
from tests.support.oracles import Bare, HalvesLoops

TANGLE = graphs.tangle()
IS_B = TANGLE.types == "B"
FROM_SMALL = TANGLE.sources < 8
TO_EVEN = np.isin(TANGLE.targets, TANGLE.labels["Even"])

views = pytest.mark.parametrize(
    ("view", "listed", "matching"),
    [
        ({}, None, None),
        ({"types": ["B"]}, IS_B, IS_B),
        ({"types": ["A", "B", "unused"]}, None, None),
        ({"source_label": "Small"}, None, FROM_SMALL),
        (
            {"types": ["A"], "source_label": "Small", "target_label": "Even"},
            ~IS_B,
            ~IS_B & FROM_SMALL & TO_EVEN,
        ),
    ],
    ids=["all", "one type", "several types", "label", "type and labels"],
)


@views
@pytest.mark.parametrize("wrap", [lambda oracle: oracle, Bare], ids=["whole", "defaults"])
async def test_memory(view, listed, matching, wrap):
    oracle = wrap(TANGLE.in_memory().matching(**view))
    await check_contract(oracle, stored_in_memory(TANGLE), listed, matching)


@views
@pytest.mark.parametrize("probe_ids", [None, False])
@pytest.mark.parametrize("paged", [False, True])
async def test_neo4j(db, server, monkeypatch, view, listed, matching, probe_ids, paged):
    stored = db.load(TANGLE)
    if paged:
        monkeypatch.setattr(neo4j_oracle, "_WINDOW", 16)
        monkeypatch.setattr(neo4j_oracle, "_ONE_SCAN", 0)
        monkeypatch.setattr(neo4j_oracle, "_PAGE", 2_000)
    async with asyncsample.connect(server.uri, auth=server.auth, probe_ids=probe_ids) as graph:
        await check_contract(graph.matching(**view), stored, listed, matching)


async def test_the_contract_rejects_a_loop_listed_once():
    with pytest.raises(AssertionError):
        await check_contract(HalvesLoops(TANGLE.in_memory()), stored_in_memory(TANGLE))


async def test_neo4j_at_hubs(db, graph):
    await check_contract(graph, db.load(graphs.joined_hubs()))
