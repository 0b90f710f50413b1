"""What the release pickled opens whole."""

import pickle
from dataclasses import astuple

import numpy as np
import pytest

from asyncsample import Edge, EdgeBatch, Estimate
from tests.release.record import ACCUMULATORS, STORED, VALUES

EDGE = Edge(0, 3, 4, "ROUTE", {"dist": 7, "via": ["Zoë"]}, {"code": None}, {}, "0", "3", "4")


@pytest.fixture
def old():
    return pickle.loads((STORED / "objects.pickle").read_bytes())


def test_edges(old):
    assert type(old["edge"]) is Edge
    assert (old["edge"], old["bare edge"]) == (EDGE, Edge(0, 3, 4, "ROUTE"))
    with pytest.raises(TypeError, match="read-only"):
        old["edge"].properties["dist"] = 8


def test_a_batch(old):
    assert type(old["batch"]) is EdgeBatch
    assert list(old["batch"]) == [EDGE, EDGE]
    assert old["batch"].to_arrow()["via"].to_pylist() == [["Zoë"], ["Zoë"]]


@pytest.mark.parametrize(
    ("name", "value", "guarantee"),
    [
        ("mean", VALUES.mean(), "asymptotic"),
        ("bounded mean", VALUES.mean(), "finite-sample"),
        ("quantile", np.quantile(VALUES, 0.3, method="inverted_cdf"), "finite-sample"),
    ],
)
def test_estimates_and_the_accumulators_that_gave_them(old, name, value, guarantee):
    for found in old[f"estimate of {name}"], old[name].estimate():
        assert type(found) is Estimate
        assert found.value == pytest.approx(value)
        assert (found.samples, found.guarantee) == (1000, guarantee)
        assert found.low < found.value < found.high


@pytest.mark.parametrize("name", ACCUMULATORS)
@pytest.mark.parametrize("into_old", [True, False])
def test_an_old_accumulator_merges_with_a_new_one(old, name, into_old):
    more = np.arange(500) % 60
    new, whole = ACCUMULATORS[name](), ACCUMULATORS[name]()
    new.update(more[:400])
    whole.update(np.append(VALUES, more))
    merged, other = (old[name], new) if into_old else (new, old[name])
    merged.merge(other)
    merged.merge(old[f"empty {name}"])
    merged.update(more[400:])
    assert astuple(merged.estimate()) == pytest.approx(astuple(whole.estimate()))
