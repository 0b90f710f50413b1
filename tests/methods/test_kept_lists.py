"""A kept list gives each ticket the edge that a walk does, and is read only once."""

from collections import Counter

import anyio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import asyncsample
from asyncsample import MemoryOracle, estimate, sample_edges
from asyncsample.arrays import positions
from asyncsample.oracles.backend import lists as keeping
from asyncsample.oracles.backend.base import Backend, backend_of
from asyncsample.oracles.neo4j.backend import adjacency
from asyncsample.oracles.neo4j.backend.adjacency import Neo4jAdjacency
from asyncsample.populations.edges.degree_table import trial
from asyncsample.populations.edges.degree_table.trial import DegreeTable
from tests.support import graphs
from tests.support.enumeration import EveryOutcome, all_trials, multigraphs
from tests.support.oracles import Rationed, Sparse
from tests.support.uniformity import assert_even, draw

# Words that only the queries for whole lists have, and only the walks.
LISTS, WALKS = "RETURN id(edge) SKIP", "$offsets"


class Listing(Sparse):
    """Gives whole lists, as Neo4j does, unless they are longer than `longest`."""

    longest = 10**9

    def __asyncsample_backend__(self):
        backend = Backend(self)
        backend.adjacency.walks, backend.adjacency.lists = True, self._lists
        return backend

    async def _lists(self, nodes, limit, outgoing):
        await self.pause()
        self.answered.append(("lists", nodes))
        lengths = np.minimum((await self.inner.degrees(nodes))[not outgoing], limit)
        ids, _ = await self.inner.neighbours(nodes.repeat(lengths), positions(lengths), outgoing)
        return None if lengths.max() > self.longest else (lengths, ids)


@pytest.fixture
async def sparse(server):
    async with asyncsample.connect(server.uri, auth=server.auth, probe_ids=False) as graph:
        yield graph


def answering(most, monkeypatch):
    monkeypatch.setattr(adjacency, "LONGEST_WINDOW", most)
    monkeypatch.setattr(adjacency, "_IDS_A_ROW", most // 2)
    monkeypatch.setattr(keeping, "LARGEST_ANSWER", most)


async def outcomes(oracle):
    _, proposals = await all_trials(DegreeTable, oracle, EveryOutcome())
    return dict(zip(proposals.positions.tolist(), proposals.ids.tolist(), strict=True))


@given(
    pairs=multigraphs,
    room=st.sampled_from([120, 300, 600, 2**30]),
    longest=st.integers(0, 14),
    deep=st.integers(0, 4),
)
async def test_every_ticket_has_the_same_edge_whatever_is_kept(
    monkeypatch, pairs, room, longest, deep
):
    monkeypatch.setattr(trial, "_DEEP", deep)
    monkeypatch.setattr(trial, "_WORTH_A_QUERY", 0)
    graph = MemoryOracle(*np.array(pairs).T)
    walked, oracle = await outcomes(graph), Listing(graph)
    assert sorted(walked.values()) == list(range(len(pairs)))
    oracle.max_table_bytes, oracle.longest = room, longest
    assert await outcomes(oracle) == walked
    assert await outcomes(oracle) == walked


@pytest.mark.parametrize("view", [{}, {"types": ["A"]}, {"types": ["B"]}], ids=str)
@pytest.mark.parametrize("window", [7, 200_000])
async def test_each_edge_has_one_ticket_on_the_server(
    db, sparse, queries, monkeypatch, view, window
):
    stored = db.load(graphs.tangle())
    answering(window, monkeypatch)
    oracle = sparse.matching(**view)
    kept = await outcomes(oracle)
    wanted = np.isin(stored.graph.types, view.get("types", ["A", "B"]))
    assert sorted(kept.values()) == sorted(stored.edge_ids[wanted])
    assert queries.count(LISTS)
    assert not queries.count(WALKS)

    queries.sent.clear()
    assert await outcomes(oracle) == kept
    assert not queries.count(LISTS) + queries.count(WALKS)

    monkeypatch.setattr(Neo4jAdjacency, "walks", False)
    assert await outcomes(oracle) == kept
    assert queries.count(WALKS)


async def test_a_list_that_shifts_between_its_windows_is_walked_instead(
    db, sparse, queries, monkeypatch
):
    stored = db.load(graphs.tangle())
    answering(7, monkeypatch)

    def shift(text, parameters):
        if LISTS in text and parameters["skip"]:
            parameters["skip"] -= 1

    queries.before = shift
    assert sorted((await outcomes(sparse)).values()) == sorted(stored.edge_ids)
    assert queries.count(WALKS)


async def test_no_list_is_read_twice_by_streams_and_estimators_at_once():
    data = graphs.flights()
    oracle = Listing(data.in_memory())

    async def mean():
        await estimate.mean(oracle, "dist", bounds=(0, 10**5), max_samples=600, seed=1)

    async with anyio.create_task_group() as group:
        group.start_soon(mean)
        for seed in range(4):
            group.start_soon(lambda seed=seed: draw(oracle, 300, seed=seed, method="degree-table"))
    read = Counter(n for name, *about in oracle.answered if name == "lists" for n in about[0])
    assert set(read.values()) == {1}


async def test_lists_stay_within_the_memory_limit():
    oracle = Listing(graphs.skewed().in_memory())
    oracle.max_table_bytes = 40_000
    options = {"seed": 1, "method": "degree-table"}
    expected = await draw(oracle.inner, 20_000, **options)
    assert (await draw(oracle, 20_000, **options)).tolist() == expected.tolist()
    shelf = backend_of(oracle).adjacency.cache.shelf
    assert shelf._used > 2_000
    tickets = backend_of(oracle).tables["degree table"].fact.values
    assert tickets.bytes + shelf._index.nbytes + shelf._pool.nbytes <= 40_000


async def test_a_timeout_loses_no_list_and_changes_no_draw():
    class Impatient(Rationed, Listing):
        async def degree_bounds(self, nodes):
            return await self._pass("degree_bounds", nodes)

    graph, options = graphs.skewed().in_memory(), {"seed": 1, "method": "degree-table"}
    oracle, batch = Impatient(graph), None
    batches = sample_edges(oracle, **options).batches(5_000)
    while batch is None:
        oracle.allowance = 1
        with anyio.CancelScope() as oracle.scope:
            batch = await anext(batches)
    assert batch.ids.tolist() == (await draw(graph, 5_000, **options)).tolist()
    read = [about[0] for name, *about in oracle.answered if name == "lists"]
    assert len(read) > 1
    assert np.bincount(np.concatenate(read)).max() == 1


@pytest.mark.long
async def test_a_kept_id_is_read_as_what_it_is_now(db, server):
    db.reset("CREATE (a) WITH a UNWIND range(0, 59) AS i CREATE (a)-[:OLD {i: i}]->()")
    async with asyncsample.connect(server.uri, auth=server.auth, max_age=600) as graph:
        stream = sample_edges(graph, seed=1, method="degree-table", properties=["i"])
        kept = set((await anext(stream.batches(2_000))).ids.tolist())
        db.write("MATCH ()-[r]->() WHERE r.i >= 20 DELETE r")
        # Neo4j hands a deleted id out again when it sees fit.
        create = "UNWIND range(1, 50) AS i CREATE ()-[r:NEW]->() RETURN id(r)"
        with anyio.fail_after(60):
            while not kept & set(np.ravel(db.write(create))):  # noqa: ASYNC110
                await anyio.sleep(0.05)
        now = db.read("MATCH (a)-[r]->(b) RETURN id(r), id(a), id(b), type(r), r.i")
        # Past all that was read ahead.
        await anext(stream.batches(20_000))
        batch = await anext(stream.batches(2_000))
    assert stream.stats.refreshes == 0
    now = {tuple(row) for row in now if row[0] in kept}
    assert {(*edge[:4], edge.properties["i"]) for edge in batch} == now
    assert_even(batch.ids, [row[0] for row in now])
