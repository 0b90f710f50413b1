"""Estimates by group: intervals that hold together, keys of every kind, and what callers get."""

import datetime as dt
import math
import pickle

import anyio
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from asyncsample import (
    AssumptionError,
    AsyncSampleWarning,
    DatabaseError,
    MemoryOracle,
    NoEdgesError,
    connect,
    estimate,
)
from asyncsample.estimate import intervals
from tests.estimate import grouped
from tests.estimate.cases import LEAST_COVERAGE
from tests.support.oracles import Bare, Jittery, Rationed

each_estimator = pytest.mark.parametrize("name", grouped.ESTIMATORS)


def keyed(keys, values=None):
    nodes = np.arange(len(keys))
    properties = {"key": keys, "x": values or [1] * len(keys)}
    return MemoryOracle(nodes, nodes + 1, properties=properties)


@pytest.mark.parametrize(
    ("name", "filtered"),
    [
        pytest.param(name, filtered, marks=[pytest.mark.long] * (filtered or "bounds" in name))
        for name in grouped.ESTIMATORS
        for filtered in (False, True)
    ],
)
async def test_all_the_intervals_of_a_run_hold_together(name, filtered):
    found = await grouped.histories(name, filtered, 20)
    assert all(len(run[-1]) > 5 and run[-1].unseen for run in found)
    assert grouped.coverage(found, name, filtered) >= LEAST_COVERAGE
    assert grouped.coverage(found, name, filtered, narrowed_by=6) < LEAST_COVERAGE


async def test_many_equal_groups_share_the_risk():
    graph = keyed(np.arange(400_000) % 100, np.random.default_rng(0).random(400_000).tolist())
    found = await estimate.mean(graph, "x", by="key", max_samples=20_000, seed=0, confidence=0.5)
    alone = await estimate.mean(graph, "x", max_samples=200, seed=0, confidence=0.5)
    assert min(each.high - each.low for each in found.values()) > 1.3 * (alone.high - alone.low)
    assert sum(map(intervals.risk_part, range(100_000))) == pytest.approx(1, abs=1e-3)


@each_estimator
@pytest.mark.parametrize("wrap", [lambda graph: graph, Bare], ids=["counted", "bare"])
async def test_the_exact_answer(name, wrap):
    estimator, _ = grouped.ESTIMATORS[name]
    found = await estimator(wrap(grouped.graph(True)), by="key", rel_error=1e-6, seed=0)
    assert {key: each.value for key, each in found.items()} == pytest.approx(
        grouped.truth(name, True)
    )
    assert {each.guarantee for each in found.values()} == {"exact"}
    assert (found.converged, found.unseen, next(iter(found))) == (True, 0, "k1")


async def test_rare_groups_are_reported_and_do_not_hold_up_the_end():
    found = await estimate.count(grouped.graph(), by="key", rel_error=0.2, min_share=0.05, seed=0)
    assert found.converged
    assert {each.converged for each in found.values()} == {True, False}
    assert all(each.converged for each in found.values() if each.samples >= 0.05 * found.samples)
    sizes = [each.samples for each in found.values()]
    assert (sizes, sum(sizes)) == (sorted(sizes, reverse=True), found.samples)
    every = await estimate.count(grouped.graph(), by="key", rel_error=0.2, min_share=0, seed=0)
    assert all(each.converged for each in every.values())


async def test_unseen_is_large_where_most_keys_are_new():
    found = await estimate.count(keyed(np.arange(100_000) % 9_000), by="key", seed=0)
    assert 1 - len(found) / 9_000 <= found.unseen
    assert found.converged


def test_the_bound_on_what_is_unseen_holds_at_every_look():
    random, shares = np.random.default_rng(0), np.arange(1, 301) ** -2.0
    shares /= shares.sum()

    def worst():
        _, novel = np.unique(draws := random.choice(300, 4096, p=shares), return_index=True)
        return max(
            (1 - shares[np.unique(draws[:size])].sum())
            / intervals.unseen_share(np.sort(novel[novel < size]), size, 0.05)
            for size in (10, 100, 1000, 4096)
        )

    ratios = np.array([worst() for _ in range(200)])
    assert np.mean(ratios <= 1) >= LEAST_COVERAGE > np.mean(6 * ratios <= 1)


@pytest.mark.parametrize("copies", [1, 5_000], ids=["exact", "sampled"])
async def test_keys_are_alike_as_in_cypher(copies):
    day = dt.date(2024, 2, 29)
    keys = [2, 2.0, "2", "", None, float("nan"), float("nan"), True, ["a", 1], ["a", 1.0], [], day]
    found = await estimate.count(keyed(keys * copies), by="key", rel_error=0.3, seed=0)
    assert set(found) == {2, "2", "", None, math.nan, True, ("a", 1), (), day}
    for key in 2, float("nan"), ["a", 1]:
        assert found[key].low <= 2 * copies <= found[key].high
    assert next(key for key in found if key == 1) is True
    assert "absent" not in found


@pytest.mark.parametrize("copies", [1, 5_000], ids=["exact", "sampled"])
@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ([{"a": 1}, 1], "holds the dict"),
        ([[{"a": 1}], 1], "holds the dict"),
        ([True, 1], "both booleans and the numbers"),
        ([[False], [0.0]], "both booleans and the numbers"),
        (["x" * 1_001, 1], "more than 1,000 characters"),
        ([[0.5] * 1_536, 1], "more than 1,000 characters or items"),
    ],
)
async def test_a_bad_key_is_named(keys, complaint, copies):
    with pytest.raises(AssumptionError, match=f"cannot group by 'key', which .*{complaint}"):
        await estimate.count(keyed(keys * copies), by="key")


@pytest.mark.parametrize("size", [10_001, 400_000])
async def test_too_many_values(size):
    with pytest.raises(AssumptionError, match="has more than 10,000 values"):
        await estimate.count(keyed(np.arange(size)), by="key", min_share=0)


@pytest.mark.parametrize("name", ["sum", "mean", "median"])
@pytest.mark.parametrize("copies", [1, 20_000], ids=["exact", "sampled"])
async def test_values_that_are_missing_or_no_numbers(name, copies):
    estimator, _ = grouped.ESTIMATORS[name]
    found = await estimator(
        keyed(["a", "a", "b"] * copies, [1, 3, None] * copies), by="key", abs_error=9e9
    )
    assert list(found) == ["a"]
    for value, complaint in (math.inf, "finite numbers"), ("1", "must hold numbers"):
        with pytest.raises(AssumptionError, match=complaint):
            await estimator(keyed(["a", "b"] * copies, [1, value] * copies), by="key")
    with pytest.raises(AssumptionError, match="no matching relationship has the property 'x'"):
        await estimator(keyed(["a"] * copies, [None] * copies), by="key")


async def test_the_largest_floats():
    graph = keyed(["a", "a", "b"], [1.5e308, 1.5e308, 5e-324])
    assert (await estimate.mean(graph, "x", by="key"))["a"].value == 1.5e308
    with pytest.raises(AssumptionError, match="too large for a float"):
        await estimate.sum(graph, "x", by="key")


async def test_when_nothing_matches():
    nothing = keyed(["a"]).matching(types=["EDGE"]).matching(types=["OTHER"])
    assert await estimate.count(nothing, by="key") == {}
    assert await estimate.sum(nothing, "x", by="key") == {}
    with pytest.raises(NoEdgesError):
        await estimate.mean(nothing, "x", by="key")


async def test_a_misspelt_key_gets_a_warning():
    with pytest.warns(AsyncSampleWarning, match="'Key'; did you mean 'key'"):
        assert list(await estimate.count(keyed(["a"]), by="Key")) == [None]


@pytest.mark.parametrize(
    ("name", "value", "error"),
    [
        ("by", {"a", "b"}, TypeError),
        ("by", 5, TypeError),
        ("by", [], ValueError),
        ("by", "", ValueError),
        ("min_share", 5, ValueError),
    ],
)
def test_a_bad_option_fails_at_the_call(name, value, error):
    with pytest.raises(error, match=f"^{name} must"):
        estimate.count(grouped.graph(), **{"by": "key", name: value})


@pytest.mark.parametrize("error", [0.3, 1e-6], ids=["sampled", "exact"])
async def test_a_seed_repeats_through_cancellations(error):
    options = {"by": "key", "rel_error": error, "min_share": 0.1, "seed": 3}
    expected = await estimate.sum(Jittery(grouped.graph(True), 0), "x", **options)
    oracle, found = Rationed(grouped.graph(True)), None
    estimation = estimate.sum(oracle, "x", **options)
    while found is None:
        oracle.allowance = 5
        with anyio.CancelScope() as oracle.scope:
            found = await estimation
    assert list(found.items()) == list(expected.items())


async def test_as_a_frame_a_page_and_a_pickle():
    keys = ["<script>$x$", None, ["a", "b"], None]
    found = await estimate.sum(keyed(keys, [1, 2, 3, 4]), "x", by="key")
    frame = found.to_pandas()
    assert (frame.index.name, frame.index.tolist()) == ("key", [None, "<script>$x$", ("a", "b")])
    assert frame["value"].tolist() == frame["high"].tolist() == [6, 1, 3]
    page = found._repr_html_()
    assert "<script>" not in page
    assert "<td>&lt;script&gt;$x$</td><td>1</td>" in page
    assert repr(found).startswith("<Groups by 'key': None: 6, ")
    with pytest.raises(TypeError):
        found["a"] = 1
    sampled = await estimate.count(grouped.graph(), by="key", max_samples=99, seed=0)
    copy = pickle.loads(pickle.dumps(sampled))
    assert (copy, copy.unseen, copy.samples, copy.converged) == (sampled, sampled.unseen, 99, False)


@pytest.mark.parametrize(
    ("cypher", "sought"),
    [
        ("date({year: 2024, day: i, month: 1})", dt.date(2024, 1, 2)),
        ("localdatetime({year: 2024, day: i, month: 1, hour: 9})", dt.datetime(2024, 1, 2, 9)),
        ("datetime({epochSeconds: 3600 * i})", dt.datetime(1970, 1, 1, 2, tzinfo=dt.UTC)),
        ("duration({days: i, seconds: 1})", dt.timedelta(2, 1)),
        ("localtime({hour: i})", dt.time(2)),
        ("[date({year: 2024, day: i, month: 1})]", [dt.date(2024, 1, 2)]),
    ],
)
async def test_dates_as_keys(db, graph, tmp_path, cypher, sought):
    db.reset(f"UNWIND [1, 2, 2, 3] AS i CREATE ()-[:A {{key: {cypher}}}]->()")
    found = await estimate.count(graph, by="key")
    assert found[sought].value == found[next(iter(found))].value == 2
    assert dt.date(1999, 1, 1) not in found
    frame = found.to_pandas()
    assert [found[key].value for key in frame.index] == frame["value"].tolist() == [2, 1, 1]
    # pandas cannot tell a day from 24 hours, as Cypher does.
    key = next(iter(found)) if isinstance(sought, dt.timedelta) else frame.index[0]
    first = graph.matching(where="edge.key = $key", parameters={"key": key})
    assert (await estimate.count(first)).value == 2
    frame.to_parquet(tmp_path / "groups.parquet")
    assert pd.read_parquet(tmp_path / "groups.parquet")["value"].tolist() == [2, 1, 1]
    if not isinstance(sought, list):
        frame["value"].sort_index().plot(ax=Figure().subplots())


@pytest.mark.parametrize(
    "key",
    [
        "[i IN range(1, 300) | range(1, 300)]",
        "[[[i IN range(1, 300) | range(1, 300)]]]",
        "[[[[[range(1, 90000)]]]]]",
        "[i IN range(1, 300) | $text]",
        "{inside: range(1, 90000)}",
        "[{inside: range(1, 90000)}]",
    ],
)
@pytest.mark.long
async def test_a_key_or_a_value_that_is_too_large_stays_on_the_server(db, server, proxy, key):
    db.reset("UNWIND range(1, 5) AS i CREATE ()-[:A]->()")
    async with connect(proxy.uri, auth=server.auth, probe_ids=False) as graph:
        view = graph.computing({"key": key}, parameters={"text": "x" * 1000})
        for each in view, view.split({"all": 1}, seed=1)["all"]:
            with pytest.raises((AssumptionError, DatabaseError), match="'key'"):
                await estimate.count(each, by="key")
        with pytest.raises((AssumptionError, DatabaseError), match="'key'"):
            await estimate.mean(view, "key")
    # One such value takes 200 kB or more.
    assert proxy.received < 100_000


async def test_a_nested_key_at_the_limits(db, graph):
    db.reset("CREATE ()-[:A]->()")
    view = graph.computing({"key": "[[[[1, null, '', 'ab']]], [], range(1, 994)]"})
    assert list(await estimate.count(view, by="key")) == [
        ((((1, None, "", "ab"),),), (), tuple(range(1, 995)))
    ]


@pytest.mark.parametrize("by", [None, "key"])
async def test_an_exact_quantile_stays_within_max_table_bytes(by):
    part = keyed([0] * 400).split({"a": 0.5, "b": 0.5}, seed=1)["a"]
    part.max_table_bytes = 8 * 300
    assert await estimate.quantile(part, "x", 0.5, by=by)
    part.max_table_bytes = 8 * 100
    with pytest.raises(AssumptionError, match="max_table_bytes"):
        await estimate.quantile(part, "x", 0.5, by=by)
