"""A profile goes as deep as it is asked to, or says that it did not."""

import tracemalloc

import numpy as np
import pytest

from asyncsample import MemoryOracle, estimate
from asyncsample.estimate.profiles import job
from asyncsample.estimate.profiles.result import summary
from tests.estimate import truths
from tests.support import graphs


def bounds(profile):
    return [*profile.unseen_by_label.values(), *profile.unseen_by_type.values()]


def prices(size, one_in):
    return truths.with_values([row / 2 if row % one_in else "n/a" for row in range(size)])


async def test_a_rare_type_of_value_is_found_when_it_is_asked_for(monkeypatch):
    monkeypatch.setattr(job, "_LEVEL", 500)
    oracle = prices(60_000, 500)

    async def finds(seed, **arguments):
        found = await estimate.profile(oracle, seed=seed, **arguments)
        assert found.converged
        assert 0 < max(bounds(found)) <= found.min_share
        return "STRING" in found.edge_properties["EDGE"]["x"].types

    assert all([await finds(seed, min_share=0.0015) for seed in range(3)])
    assert not all([await finds(seed) for seed in range(12)])


@pytest.mark.long
async def test_275_texts_among_550_000_prices():
    found = await estimate.profile(prices(550_000, 2_000), seed=0, min_share=0.0002)
    assert truths.holds(found.edge_properties["EDGE"]["x"].type_shares["STRING"], 0.0005)
    assert (found.converged, found.samples < 200_000) == (True, True)


@pytest.mark.long
async def test_a_million_draws_take_little_memory():
    rows = np.arange(3_000_000)
    oracle = MemoryOracle(rows % 1_000, rows % 999, properties={"x": rows % 3})
    tracemalloc.start()
    try:
        found = await estimate.profile(oracle, seed=0, min_share=2.2e-5)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert (found.samples > 1_000_000, found.converged) == (True, True)
    assert peak < 150 * found.samples


async def test_many_equal_labels_and_types_are_all_described(monkeypatch):
    monkeypatch.setattr(job, "_LEVEL", 200)
    rows = np.arange(24_000)
    labels = {f"L{number}": rows[number::40] for number in range(40)}
    oracle = graphs.Graph(rows, rows, np.array([f"T{row % 40}" for row in rows]), labels=labels)
    found = await estimate.profile(oracle.in_memory(), seed=0, min_share=0.2)
    assert (found.converged, len(bounds(found))) == (True, 80)
    assert 0 < min(bounds(found)) <= max(bounds(found)) <= 0.2

    short = await estimate.profile(oracle.in_memory(), seed=0, min_share=0.2, max_samples=1_000)
    assert (short.converged, max(bounds(short)) > 0.2) == (False, True)
    assert "above the 20% that was asked for" in summary(short)


async def test_a_share_of_0_reads_everything(monkeypatch):
    monkeypatch.setattr(job, "_LEVEL", 50)
    found = await estimate.profile(prices(1_000, 999), seed=0, min_share=0)
    assert (bounds(found), found.converged) == ([0], True)
    assert found.edge_properties["EDGE"]["x"].type_shares["STRING"].value == 0.002


@pytest.mark.long
async def test_a_type_that_keeps_showing_new_patterns_is_left_unless_there_is_a_limit(monkeypatch):
    monkeypatch.setattr(job, "_LEVEL", 1_000)
    pairs = np.arange(70 * 70)
    labels = {f"L{node}": [node] for node in range(70)}
    oracle = graphs.Graph(pairs // 70, pairs % 70, labels=labels).in_memory()
    found = await estimate.profile(oracle, seed=0, min_share=0.5)
    assert (found.converged, found.samples) == (False, 1_000)
    assert (await estimate.profile(oracle, seed=0, min_share=0.5, max_samples=99_000)).converged


@pytest.mark.parametrize(("share", "error"), [(-1, ValueError), (5, ValueError), ("1%", TypeError)])
def test_a_bad_share(share, error):
    with pytest.raises(error, match="min_share"):
        estimate.profile(MemoryOracle([0], [1]), min_share=share)


async def test_no_count_passes_its_types_total(db, graph, monkeypatch):
    monkeypatch.setattr(job, "_LEVEL", 100)
    rows = np.arange(300)
    data = graphs.Graph(rows, rows, np.array(["A", "A", "B"] * 100))
    db.load(data)
    for oracle in graph, data.in_memory():
        for seed in range(3):
            found = await estimate.profile(oracle, seed=seed, min_share=1)
            for name, total in ("A", 200), ("B", 100):
                count = found.patterns[None, name, None]
                assert count.low < count.value <= count.high == total
