"""The choice of method, its tables, and the draws on both sides of a change."""

import dataclasses

import numpy as np
import pytest

import asyncsample
from asyncsample import AssumptionError, MemoryOracle, sample_edges
from asyncsample.oracles.neo4j.queries import counting
from tests.estimate.cases import Uncounted
from tests.support import graphs
from tests.support.oracles import Jittery, Passing, Sparse
from tests.support.uniformity import assert_even, by_method, draw, failures, ids_of


@pytest.mark.parametrize(
    ("wrap", "phases", "seeds", "count"),
    [(Passing, ["id-probe", "id-list"], 8, 6_000), (Sparse, ["degree-table", "id-list"], 80, 500)],
)
async def test_uniform_on_both_sides_of_a_change(wrap, phases, seeds, count):
    data, pooled = graphs.skewed(), {}
    labelled = dataclasses.replace(data, labels={"L": range(0, data.node_count, 4)})
    view = wrap(Uncounted(labelled.in_memory().matching(source_label="L")))
    for seed in range(seeds):
        found = await by_method(sample_edges(view, count, seed=seed))
        assert list(found) == phases
        for method, ids in found.items():
            pooled.setdefault(method, []).extend(ids)
    for method, ids in pooled.items():
        assert not failures(data, np.array(ids), data.sources % 4 == 0), method


@pytest.mark.long
async def test_uniform_along_the_route_that_starts_with_the_papers_method():
    data, pooled = graphs.skewed(), {}
    oracle = Sparse(data.in_memory())
    for seed in range(200):
        stream = sample_edges(oracle, 1_500, seed=seed, max_multiplicity=2)
        found = await by_method(stream)
        assert list(found) == ["light-heavy", "degree-table", "id-list"][: len(found)]
        for method, ids in found.items():
            pooled.setdefault(method, []).extend(ids)
    assert len(pooled["light-heavy"]) > 2000
    for method, ids in pooled.items():
        assert not failures(data, np.array(ids)), method


def one_in_ten():
    size = 20_000
    numbers = np.arange(size)
    oracle = MemoryOracle(numbers % 500, numbers // 40, labels={"L": range(50)})
    return oracle.matching(source_label="L"), numbers[numbers % 500 < 50]


@pytest.mark.parametrize("wrap", [Passing, Sparse])
@pytest.mark.parametrize("replace", [True, False])
async def test_a_change_falls_on_the_same_draw_whatever_else_differs(wrap, replace):
    oracle, seen = wrap(one_in_ten()[0]), []
    # The first run leaves its tables on the oracle.
    for used, concurrency in (oracle, 1), (oracle, 7), (Jittery(oracle, 1), 32):
        stream = sample_edges(used, 2000, seed=3, replace=replace, concurrency=concurrency)
        seen.append((await by_method(stream), stream.stats.trials))
    assert len(seen[0][0]) == 2
    assert seen[0] == seen[1] == seen[2]
    assert replace or len({id_ for ids in seen[0][0].values() for id_ in ids}) == 2000


async def test_an_unseeded_stream_starts_from_a_table_that_is_there():
    oracle = Passing(one_in_ten()[0])
    await draw(oracle, 1, method="id-list")
    oracle.answered.clear()
    assert list(await by_method(sample_edges(oracle, 10))) == ["id-list"]
    assert [name for name, *_ in oracle.answered] == ["survey", "edges"]


async def test_a_view_has_tables_of_its_own():
    oracle = graphs.tangle().in_memory()
    await draw(oracle, 1, method="id-list")
    ids = await draw(oracle.matching(types=["B"]), 2000, method="id-list", seed=1)
    assert_even(ids, np.flatnonzero(graphs.tangle().types == "B"))


async def test_no_multiplicity_is_assumed():
    data = graphs.parallel_hubs()
    found = await by_method(sample_edges(Sparse(data.in_memory()), 8000, seed=1))
    assert "light-heavy" not in found
    assert not failures(data, np.concatenate(list(found.values())))


async def test_a_dense_store_is_never_listed():
    stream = sample_edges(graphs.tangle().in_memory(), 100_000, seed=1)
    await ids_of(stream)
    assert stream.stats.method == "id-probe"


async def test_past_the_memory_limit_auto_keeps_to_rejection():
    oracle, matching = one_in_ten()
    oracle.max_table_bytes = 1000
    found = await by_method(sample_edges(oracle, 40_000, seed=1))
    assert list(found) == ["id-probe"]
    assert_even(np.array(found["id-probe"]), matching)


@pytest.mark.parametrize(
    "options",
    [{"method": "id-list"}, {"method": "degree-table"}, {"method": "auto"}, {"replace": False}],
)
async def test_past_the_memory_limit_with_no_other_way_is_an_error(options):
    oracle = Sparse(graphs.skewed().in_memory())
    oracle.max_table_bytes = 1000
    with pytest.raises(AssumptionError, match="max_table_bytes is 1,000"):
        await draw(oracle, 1000, **options)


@pytest.mark.parametrize(
    ("answer", "reason"),
    [
        ("RETURN 'block-block-1.1'", "block-block-1.1"),
        ("RETURN 'something-new'", "something-new"),
        ("RETURN null", "cannot be read"),
        ("CALL not.allowed()", "cannot be read"),
    ],
)
async def test_a_format_that_is_not_known_to_be_dense(db, server, monkeypatch, answer, reason):
    stored = db.load(graphs.tangle())
    monkeypatch.setattr(counting, "STORE_FORMAT", answer)
    async with asyncsample.connect(server.uri, auth=server.auth) as graph:
        with pytest.raises(AssumptionError, match=reason):
            await draw(graph, 1, method="id-probe")
        stream = sample_edges(graph, 3000, seed=1)
        assert_even(await ids_of(stream), stored.edge_ids)
        assert stream.stats.method != "id-probe"


@pytest.mark.wearing
async def test_without_lookup_indexes(db, server, graph):
    stored = db.load(graphs.tangle())
    try:
        for [name] in db.read("SHOW LOOKUP INDEXES YIELD name"):
            db.write(f"DROP INDEX {name}")
        async with asyncsample.connect(server.uri, auth=server.auth) as later:
            with pytest.raises(AssumptionError, match="LOOKUP"):
                await draw(later, 1, method="id-probe")
            # `graph` connected earlier, and still believes that the indexes are there.
            for oracle, method in [(graph, "id-probe"), (later, "auto"), (later, "light-heavy")]:
                ids = await draw(oracle, 3000, method=method, seed=1, max_multiplicity=4)
                assert_even(ids, stored.edge_ids)
    finally:
        db.write("CREATE LOOKUP INDEX IF NOT EXISTS FOR (n) ON EACH labels(n)")
        db.write("CREATE LOOKUP INDEX IF NOT EXISTS FOR ()-[r]-() ON EACH type(r)")
        db.write("CALL db.awaitIndexes()")
