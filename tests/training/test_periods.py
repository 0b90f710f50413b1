"""Splits by time."""

import datetime as dt
import pickle

import numpy as np
import pytest

from asyncsample import (
    AssumptionError,
    AsyncSampleWarning,
    estimate,
    sample_edges,
    sample_negatives,
    sample_neighbours,
    sample_non_edges,
)
from tests.support import graphs

PAIRS = [(0, 1), (1, 0), (0, 1), (1, 2), (2, 3), (3, 2), (3, 4), (4, 0), (2, 2)]
YEARS = np.array([2020, 2022, 2023, 2021, 2023, 2020, 2022, 2024, 2021])
KINDS = {
    "number": int,
    "period": float,
    "text": "{}-01-01".format,
    "date": lambda year: dt.date(year, 1, 1),
    "local": lambda year: dt.datetime(year, 1, 1),
    "zoned": lambda year: dt.datetime(year, 1, 1, tzinfo=dt.UTC),
}
TIMES = {name: [kind(year) for year in YEARS.tolist()] for name, kind in KINDS.items()}
TIMED = graphs.from_pairs(PAIRS, properties=TIMES | {"gappy": [None, *TIMES["number"][1:]]})
MASKS = {"train": YEARS < 2022, "valid": YEARS == 2022, "test": YEARS > 2022}
STORES = ["memory", "user's", "neo4j", "not probing"]


def split(graph, name="number"):
    kind = KINDS[name]
    return graph.split_at(name, {"train": kind(2022), "valid": kind(2023), "test": None})


async def rows_in(view, stored, **options):
    batch = await sample_edges(view, replace=False, **options).collect()
    return sorted(stored.rows(batch.ids).tolist())


@pytest.mark.parametrize("store", STORES)
async def test_each_edge_is_in_the_part_of_its_own_time(opened, store):
    graph, stored = opened(TIMED)
    for name in KINDS:
        for part, view in split(graph, name).items():
            assert await rows_in(view, stored) == np.flatnonzero(MASKS[part]).tolist()
    train = split(graph)["train"]
    batch = await sample_edges(train, 20, properties=["period"]).collect()
    assert list(batch.properties) == ["period"]
    assert batch.properties["period"].tolist() == YEARS[stored.rows(batch.ids)].tolist()
    assert (await estimate.sum(train, "number")).value == YEARS[MASKS["train"]].sum()
    around = await sample_neighbours(train, stored.node_ids, [-1])
    assert set(stored.rows(around.edge_ids)) == set(np.flatnonzero(MASKS["train"]))
    # Edges past a last end are in no part, and NumPy's and another zone's times will do.
    east = dt.datetime(2022, 1, 1, 5, tzinfo=dt.timezone(dt.timedelta(hours=5)))
    ends = ("zoned", east), ("date", np.datetime64("2022-01-01")), ("period", np.int64(2022))
    for name, end in (*ends, ("local", np.datetime64("2022-01-01", "ns"))):
        assert await rows_in(graph.split_at(name, {"a": end})["a"], stored) == [0, 3, 5, 8]


@pytest.mark.parametrize("store", ["memory", "neo4j"])
async def test_splits_within_splits(opened, store):
    graph, stored = opened(TIMED)
    halves = {"a": 0.5, "b": 0.5}
    for half, part in graph.split(halves, seed=1).items():
        own = [row for row in await rows_in(part, stored) if MASKS["train"][row]]
        for view in split(part)["train"], split(graph)["train"].split(halves, seed=1)[half]:
            assert (await estimate.count(view)).value == len(own)
    early = split(graph)["train"].split_at("date", {"a": dt.date(2021, 1, 1), "b": None})["b"]
    assert await rows_in(early.matching(types=["EDGE"]), stored) == [3, 8]
    doubled = (
        "2 * edge.number // twice" if store == "neo4j" else lambda e: 2 * e.properties["number"]
    )
    view = graph.computing({"twice": doubled}).split_at("twice", {"a": 4042})["a"]
    assert await rows_in(view, stored) == [0, 5]


@pytest.mark.parametrize("store", ["memory", "neo4j"])
async def test_negatives_avoid_a_pair_that_has_any_edge_in_the_part(opened, store):
    graph, stored = opened(TIMED)
    ids = stored.node_ids.tolist()
    for name, part in split(graph).items():
        edges = {(ids[u], ids[v]) for u, v in np.array(PAIRS)[MASKS[name]]}
        free = {(u, v) for u in ids for v in ids if u != v} - edges
        wrong = await sample_negatives(part, ids, 100, seed=1)
        assert {(u, v) for u, row in zip(ids, wrong.tolist(), strict=True) for v in row} == free
        apart = await sample_non_edges(part, 400, avoid=part, seed=1).collect()
        assert set(apart) == {(u, v) for u, v in free if (v, u) in free}
    with pytest.warns(AsyncSampleWarning, match="give the test set away"):
        sample_non_edges(part)
    with pytest.raises(ValueError, match="does not narrow its nodes"):
        part.nodes()


@pytest.mark.parametrize("store", ["memory", "neo4j"])
async def test_an_edge_with_no_usable_time_is_an_error(opened, store):
    graph, stored = opened(TIMED)
    with pytest.raises(AssumptionError, match=f"relationship {stored.edge_ids[0]} is in no period"):
        await rows_in(graph.split_at("gappy", {"a": 2022, "b": None})["b"], stored)
    for name, kind in ("date", "text"), ("local", "zoned"), ("date", "local"), ("nope", "number"):
        with pytest.raises(AssumptionError, match="cannot be compared with the"):
            await rows_in(graph.split_at(name, {"a": KINDS[kind](2022)})["a"], stored)


def test_a_part_can_be_pickled():
    part = pickle.loads(pickle.dumps(split(TIMED.in_memory())["valid"]))
    assert sorted(sample_edges(part, replace=False).collect().result().ids) == [1, 6]


@pytest.mark.parametrize(
    ("ends", "error", "words"),
    [
        ([2020], TypeError, "must map each part's name"),
        ({}, ValueError, "a time at which to split"),
        ({"a": None}, ValueError, "a time at which to split"),
        ({"a": None, "b": 1}, ValueError, "only the last part"),
        ({"a": 2, "b": 2}, ValueError, "must rise"),
        ({"a": 2, "b": "3"}, TypeError, "ends at a number, but 'b' at a text"),
        ({"a": float("nan")}, TypeError, "a number, a date or text"),
    ],
)
def test_bad_ends(ends, error, words):
    with pytest.raises(error, match=words):
        TIMED.in_memory().split_at("number", ends)


def test_the_time_of_a_split_cannot_be_computed_anew():
    train = split(TIMED.in_memory())["train"].split({"a": 1}, seed=1)["a"]
    with pytest.raises(ValueError, match="move edges between the parts"):
        train.computing({"number": lambda edges: edges.properties["number"] - 2000})
