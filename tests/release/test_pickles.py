"""What a release pickled opens whole."""

import datetime as dt
import json
import pickle
from dataclasses import astuple

import numpy as np
import pytest

from asyncsample import Edge, EdgeBatch, Estimate, MemoryOracle, estimate, sample_edges
from tests.release.record import ACCUMULATORS, RELEASES, VALUES, ids_in, parts, shop

EDGE = Edge(0, 3, 4, "ROUTE", {"dist": 7, "via": ["Zoë"]}, {"code": None}, {}, "0", "3", "4")


@pytest.fixture(params=RELEASES)
def old(request):
    return pickle.loads((RELEASES[request.param] / "objects.pickle").read_bytes())


@pytest.fixture
def later():
    return pickle.loads((RELEASES["6f9b3c6"] / "objects.pickle").read_bytes())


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


def test_groups(later):
    rows = np.arange(300)
    days = {dt.date(2024, 1, 1 + day): (rows % 17)[rows % 3 == day].sum() for day in range(3)}
    lists = {None: 225, ("gift", 0): 38, ("gift", 4): 37}
    for groups, truth in (later["groups by day"], days), (later["groups by list"], lists):
        assert type(groups) is estimate.Groups
        assert {key: groups[key].value for key in groups} == truth
        assert (groups.converged, groups.unseen) == (True, 0)
    sampled = later["sampled groups"]
    assert sorted(sampled) == [0, 1, 2]
    assert all(each.low < 54.5 < each.high for each in sampled.values())
    assert sampled.to_pandas()["samples"].sum() == sampled.samples > 0
    assert "<table" in sampled._repr_html_()


def test_profiles(later):
    exact, sampled = later["profile"], later["sampled profile"]
    assert type(exact) is type(sampled) is estimate.Profile
    assert {pattern: count.value for pattern, count in exact.patterns.items()} == {
        ("Person", "BOUGHT", "Product"): 240,
        ("Person", "RETURNED", "Product"): 60,
    }
    day = exact.edge_properties["BOUGHT"]["day"]
    assert (list(day.types), day.share.value) == (["DATE"], 1)
    assert dt.date(2024, 1, 2) in day.examples
    assert 0 < sampled.unseen_by_type["EDGE"] < 0.01
    for profile in exact, sampled:
        assert profile.to_graphrag()["relationships"]
        assert len(profile.to_pandas()) > len(profile.patterns)
        assert "<table" in profile._repr_html_()


def test_non_edges(later):
    batch, edges = later["non-edges"], sample_edges(later["view"], replace=False)
    assert len(batch) == 20
    assert batch.sources.max() < 40 <= batch.targets.min()
    assert not set(batch) & {(edge.source, edge.target) for edge in edges}
    assert later["non-edge"]._asdict() == {"source": batch.sources[0], "target": batch.targets[0]}


@pytest.mark.parametrize("method", ["auto", "degree-table"])
def test_oracles_in_memory(later, method):
    bought = shop().matching(types=["BOUGHT"], source_label="Person", target_label="Product")
    options = {"seed": 1, "method": method, "properties": ["day"], "source_properties": ["key"]}
    for old, new in (later["oracle"], shop()), (later["view"], bought):
        assert type(old) is MemoryOracle
        assert list(sample_edges(old, 50, **options)) == list(sample_edges(new, 50, **options))
        assert repr(old) == repr(new)
    assert estimate.count(later["oracle"].matching(types=["RETURNED"])).result().value == 60


def test_the_split_function_and_stored_parts(later):
    released = json.loads((RELEASES["6f9b3c6"] / "splits.json").read_text())
    for found in parts(shop()), later["parts"], parts(later["oracle"]):
        assert {name: ids_in(part) for name, part in found.items()} == released
