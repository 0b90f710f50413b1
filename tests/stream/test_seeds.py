"""One seed, one sequence."""

import os
import pickle

import anyio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from asyncsample import MemoryOracle, sample_edges
from tests.support import graphs
from tests.support.oracles import Jittery, Sparse
from tests.support.uniformity import LEVEL, METHODS, by_edge, draw, ids_of

every_method = pytest.mark.parametrize("method", [*METHODS, "auto"])


@every_method
@pytest.mark.parametrize("replace", [True, False])
async def test_concurrency_and_reply_order_change_nothing(method, replace):
    oracle, seen = graphs.joined_hubs().in_memory(), []
    for concurrency in (1, 3, 32):
        stream = sample_edges(
            Jittery(oracle, concurrency),
            12_000 if replace else None,
            seed=5,
            method=method,
            replace=replace,
            concurrency=concurrency,
        )
        seen.append(((await ids_of(stream)).tolist(), stream.stats.trials))
    assert seen[0] == seen[1] == seen[2]


@every_method
async def test_a_short_stream_starts_a_long_one_on_the_server(db, graph, method):
    db.load(graphs.tangle())
    options = {"seed": 7, "method": method, "max_multiplicity": 4, "properties": ["weight"]}
    short, long = sample_edges(graph, 100, **options), sample_edges(graph, 1000, **options)
    first = [await anext(long) for _ in range(100)]
    assert first == [edge async for edge in short]
    assert (long.stats.edges, long.stats.trials) == (100, short.stats.trials)
    batches = sample_edges(graph, 1000, concurrency=1, **options).batches(333)
    assert [edge async for batch in batches for edge in batch] == first + [e async for e in long]


@given(
    pairs=st.lists(st.tuples(st.integers(0, 6), st.integers(0, 6)), min_size=1, max_size=20),
    method=st.sampled_from([*METHODS, "auto"]),
    replace=st.booleans(),
    sparse=st.booleans(),
    sizes=st.lists(st.integers(0, 9), max_size=8),
    seed=st.integers(0, 2**70),
)
async def test_any_mix_of_edges_and_batches_is_the_same_sequence(
    pairs, method, replace, sparse, sizes, seed
):
    oracle = MemoryOracle(*np.array(pairs).T)
    oracle = Sparse(oracle) if sparse and method != "id-probe" else oracle
    options = {"seed": seed, "method": method, "replace": replace, "max_multiplicity": 40}
    count = 90 if replace else None
    expected = [edge async for edge in sample_edges(oracle, count, **options)]
    assert all((edge.source, edge.target) == pairs[edge.id] for edge in expected)
    assert replace or sorted(edge.id for edge in expected) == list(range(len(pairs)))

    stream, found = sample_edges(oracle, count, **options), []
    for size in sizes:
        item = await anext(stream.batches(size) if size else stream, None)
        found += [] if item is None else list(item) if size else [item]
        assert stream.stats.edges == len(found)
    assert found + [edge async for edge in stream] == expected


async def test_seed_sequences_are_read_and_not_changed():
    oracle, seed = graphs.tangle().in_memory(), np.random.SeedSequence(3)
    ids = await draw(oracle, 50, seed=seed)
    assert ids.tolist() == (await draw(oracle, 50, seed=seed)).tolist()
    assert ids.tolist() == (await draw(oracle, 50, seed=np.int8(3))).tolist()
    assert seed.n_children_spawned == 0
    children = [tuple(await draw(oracle, 50, seed=child)) for child in seed.spawn(2)]
    assert len({*children, tuple(ids)}) == 3


@pytest.mark.skipif(not hasattr(os, "fork"), reason="there is no fork here")
@pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")
def test_an_unseeded_stream_differs_in_a_forked_process():
    stream = sample_edges(graphs.tangle().in_memory(), 50)
    reader, writer = os.pipe()
    if (child := os.fork()) == 0:
        try:
            os.write(writer, pickle.dumps(anyio.run(ids_of, stream).tolist()))
        finally:
            os._exit(0)
    os.close(writer)
    with open(reader, "rb") as pipe:
        theirs = pickle.load(pipe)
    os.waitpid(child, 0)
    assert len(theirs) == 50
    assert theirs != anyio.run(ids_of, stream).tolist()


@every_method
@pytest.mark.parametrize("replace", [True, False])
async def test_count_properties_and_tables_change_nothing(method, replace):
    def view():
        return graphs.tangle().in_memory().matching(target_label="Even")

    async def first_thirty(oracle, count, **more):
        options = {"seed": 3, "method": method, "replace": replace, "max_multiplicity": 4}
        stream = sample_edges(oracle, count, **options, **more)
        return [(await anext(stream)).id for _ in range(30)], stream.stats.trials

    warm = view()
    for table in "id-list", "degree-table", "light-heavy":
        await draw(warm, 1, method=table)
    expected = await first_thirty(view(), 30)
    assert await first_thirty(view(), None) == expected
    assert await first_thirty(view(), 31, properties=["weight"], element_ids=True) == expected
    assert await first_thirty(warm, 30) == expected


async def test_the_children_of_a_seed_are_independent():
    oracle = MemoryOracle(range(8), range(8))
    one, other = [await draw(oracle, 6400, seed=s) for s in np.random.SeedSequence(1).spawn(2)]
    assert by_edge(8 * one + other, 64) > LEVEL
    assert by_edge(8 * one + one, 64) < LEVEL
