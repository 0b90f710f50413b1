"""The best answer in a given time. The clock is moved, so nothing here depends on speed."""

import asyncio
import math
from dataclasses import astuple
from functools import partial

import anyio
import pytest

from asyncsample import MemoryOracle, estimate
from tests.estimate import grouped, truths
from tests.estimate.test_interface import ESTIMATORS, large, uncounted

SECONDS = 1_000


@pytest.fixture
async def time_out_after(monkeypatch):
    """Makes the time run out, with no answer, once so many edges have been asked for."""
    loop, edges, state = asyncio.get_running_loop(), MemoryOracle.edges, {"left": 0, "jump": 0}
    monkeypatch.setattr(loop, "time", lambda real=loop.time: real() + state["jump"])

    async def stalling(self, ids, fields):
        if state["left"] <= 0:
            state["jump"] += 2 * SECONDS
            await anyio.sleep_forever()
        state["left"] -= len(ids)
        return await edges(self, ids, fields)

    monkeypatch.setattr(MemoryOracle, "edges", stalling)
    return lambda count: state.update(left=count)


@pytest.mark.parametrize("name", ESTIMATORS)
async def test_it_ends_with_what_it_has(time_out_after, name):
    time_out_after(1_500)
    graph = large() if name != "count" else uncounted()
    estimation = ESTIMATORS[name](graph, rel_error=1e-5, max_seconds=SECONDS, seed=0)
    *_, last = [each async for each in estimation]
    assert last is await estimation
    assert (last.converged, last.samples > 500) == (False, True)
    assert last.low < last.value < last.high < math.inf


@pytest.mark.parametrize("name", ESTIMATORS)
async def test_with_no_draw_it_claims_nothing(time_out_after, name):
    graph = large() if name != "count" else uncounted()
    [found] = [each async for each in ESTIMATORS[name](graph, max_seconds=SECONDS)]
    assert math.isnan(found.value)
    assert (found.low <= 0, found.high, found.samples, found.converged) == (
        True,
        math.inf,
        0,
        False,
    )


@pytest.mark.parametrize("edges", [0, 1_000])
async def test_groups(time_out_after, edges):
    time_out_after(edges)
    found = await estimate.mean(grouped.graph(), "x", by="key", max_seconds=SECONDS, seed=0)
    assert (found.converged, bool(found), found.unseen < 1) == (False, bool(edges), bool(edges))
    assert grouped.all_hold(found, "mean")


@pytest.mark.parametrize("edges", [0, 1_000])
async def test_a_profile(time_out_after, edges):
    time_out_after(edges)
    found = await estimate.profile(large(), max_seconds=SECONDS, seed=0)
    assert (found.converged, bool(found.patterns)) == (False, bool(edges))
    assert (list(found.edge_properties), list(found.node_properties)) == (
        ["EDGE"],
        ["Most", "Others"],
    )
    assert found.unseen_by_label["Most"] == 1


async def test_an_exact_query_that_is_cut_off_leaves_the_draws(time_out_after):
    time_out_after(30_000)
    graph = truths.with_values(range(30_000))
    found = await estimate.mean(graph, "x", rel_error=1e-9, max_seconds=SECONDS, seed=0)
    assert (found.guarantee, found.samples > 25_000) == ("asymptotic", True)


@pytest.mark.parametrize("name", ["mean", "sum", "quantile", "stars"])
async def test_time_enough_changes_nothing(name):
    start = partial(ESTIMATORS[name], large(), rel_error=0.03, seed=1)
    assert astuple(await start(max_seconds=SECONDS)) == pytest.approx(astuple(await start()))
