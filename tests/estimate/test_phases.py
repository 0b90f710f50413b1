"""Estimators read the same trials as streams do, through every change of method."""

import logging
import re

import numpy as np
import pytest

from asyncsample import estimate, sample_edges
from tests.estimate import truths
from tests.estimate.cases import Uncounted
from tests.support import graphs
from tests.support.oracles import Sparse


def ring(every=50, size=1_000):
    """Each node leads to the next 20, and one in `every` is Rare."""
    edges = np.arange(20 * size)
    sources, targets = edges // 20, (edges // 20 + edges % 20 + 1) % size
    labels = {"Rare": np.arange(0, size, every)}
    return graphs.Graph(sources, targets, None, {"x": (edges % 7).tolist()}, labels)


@pytest.mark.parametrize("kind", [Uncounted, lambda view: Sparse(Uncounted(view))])
async def test_a_total_is_unbiased_across_a_change_of_method(kind, caplog):
    caplog.set_level(logging.INFO, "asyncsample")
    view = ring().in_memory().matching(source_label="Rare")
    runs = [
        await estimate.count(kind(view), rel_error=0.001, max_samples=15_000, seed=seed)
        for seed in range(20)
    ]
    assert len(re.findall("sampling by id-list after [1-9]", caplog.text)) == 20
    assert all(truths.holds(found, 400) and found.samples == 15_000 for found in runs)
    # Were the list's hits not weighted by their chance, it would be over ten times too high.
    assert np.mean([found.value for found in runs]) == pytest.approx(400, rel=0.05)


async def test_a_mean_is_of_the_edges_that_a_stream_with_its_seed_gives(caplog):
    caplog.set_level(logging.INFO, "asyncsample")
    oracle = Sparse(Uncounted(ring(5).in_memory().matching(source_label="Rare")))
    found = await estimate.mean(
        oracle, "x", bounds=(0, 6), rel_error=0.001, max_samples=1_000, seed=3
    )
    stream = sample_edges(oracle, 1_000, seed=3, properties=["x"])
    assert found.value == pytest.approx(np.mean([edge.properties["x"] async for edge in stream]))
    assert len(re.findall("sampling by id-list after [1-9]", caplog.text)) == 2


async def test_a_list_from_before_a_write_is_not_taken_for_a_count():
    graph = ring()
    oracle = Uncounted(graph.in_memory().matching(source_label="Rare"))
    await anext(sample_edges(oracle, method="id-list"))
    graph.labels["Rare"] = np.arange(0, graph.node_count, 2)
    oracle.inner = graph.in_memory().matching(source_label="Rare")
    found = await estimate.count(oracle, confidence=1 - 1e-9)
    assert truths.holds(found, 10_000)
