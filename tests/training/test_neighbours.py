"""Neighbourhoods, against a list of all the subsets."""

import itertools
import json
import math
from collections import Counter, defaultdict
from functools import cache

import anyio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import asyncsample
from asyncsample import AsyncSampleWarning, MemoryOracle, sample_edges, sample_neighbours
from asyncsample.runtime.quiet import Quiet
from tests.support import graphs
from tests.support.oracles import Members
from tests.support.uniformity import LEVEL, in_proportion

HUBS, SPOKES = 40, 90
STORES = ["memory", "user's", "neo4j", "not probing", "no room"]


@cache
def fans():
    """Hubs that are all alike. Each has a loop, two parallel edges and their reverse, and then more
    spokes, most of them outgoing. The first 12 have the type A, and 6 end at a `Rare` node."""
    pairs = []
    for hub in range(HUBS):
        pairs += [(hub, hub), (hub, HUBS), (hub, HUBS), (HUBS, hub)]
        pairs += [(hub, HUBS + n) if n % 5 else (HUBS + n, hub) for n in range(4, SPOKES)]
    spokes = np.tile(np.arange(SPOKES), HUBS)
    return graphs.from_pairs(
        pairs,
        types=np.where(spokes < 12, "A", "B"),
        properties={"spoke": spokes.tolist()},
        labels={"Rare": [HUBS + n for n in (6, 21, 37, 53, 69, 89)]},
        node_properties=[{"key": max(0, node - HUBS + 1)} for node in range(HUBS + SPOKES)],
    )


async def spokes_drawn(view, stored, fanout, calls, first_seed=0, **options):
    """The set of spokes that each hub got in each call."""
    found = []
    for number in range(calls):
        seed = None if first_seed is None else first_seed + number
        around = await sample_neighbours(
            view, stored.node_ids[:HUBS], [fanout], seed=seed, **options
        )
        hubs, spokes = np.divmod(stored.rows(around.edge_ids), SPOKES)
        assert np.array_equal(hubs, around.edge_index[1])
        found += [tuple(sorted(spokes[hubs == hub].tolist())) for hub in range(HUBS)]
    return found


def subsets(spokes, size):
    return dict.fromkeys(itertools.combinations(sorted(spokes), size), 1)


@pytest.mark.parametrize("store", STORES)
async def test_each_subset_is_equally_likely(opened, store):
    graph, stored = opened(fans())
    # Each of the 66 subsets is expected 12 times. The next test shows what this rejects.
    drawn = await spokes_drawn(graph.matching(types=["A"]), stored, 10, 20)
    assert in_proportion(drawn, subsets(range(12), 10)) > LEVEL
    # Here the draws have to search a long list for the few edges that match.
    drawn = await spokes_drawn(graph.matching(target_label="Rare"), stored, 2, 10)
    assert in_proportion(drawn, subsets([6, 21, 37, 53, 69, 89], 2)) > LEVEL
    # Here they never see the whole list. A loop that counted twice would come 89 times, not 44.
    drawn = await spokes_drawn(graph, stored, 10, 10)
    assert {len(set(each)) for each in drawn} == {10}
    assert in_proportion(itertools.chain(*drawn), dict.fromkeys(range(SPOKES), 1)) > LEVEL
    thirds = Counter(sum(spoke < 30 for spoke in each) for each in drawn)
    ways = {n: math.comb(30, n) * math.comb(60, 10 - n) for n in range(11)}
    assert in_proportion(thirds.elements(), ways) > LEVEL


def test_the_check_rejects_the_first_ten_neighbours(db):
    stored = db.load(fans())
    # Each hub is asked for 20 times, as in the test above.
    rows = db.read(
        "UNWIND $hubs AS i MATCH (n) WHERE id(n) = i "
        "RETURN COLLECT { MATCH (n)-[r:A]-() RETURN r.spoke LIMIT 10 }",
        hubs=stored.node_ids[:HUBS].tolist() * 20,
    )
    drawn = [tuple(sorted(spokes)) for (spokes,) in rows]
    assert set(drawn) <= subsets(range(12), 10).keys()
    assert in_proportion(drawn, subsets(range(12), 10)) < LEVEL


@pytest.mark.parametrize("store", ["memory", "neo4j"])
async def test_directions_parts_and_hidden_edges(opened, store):
    graph, stored = opened(fans())
    typed, spoke = graph.matching(types=["A"]), np.arange(len(fans())) % SPOKES
    drawn = await spokes_drawn(typed, stored, 2, 5, direction="in")
    assert in_proportion(drawn, subsets([0, 3, 5, 10], 2)) > LEVEL
    hidden = stored.edge_ids[np.isin(spoke, [1, 4, 6, 7])]
    drawn = await spokes_drawn(typed, stored, 3, 5, direction="out", exclude=hidden)
    assert in_proportion(drawn, subsets([0, 2, 8, 9, 11], 3)) > LEVEL
    # The hubs share a key, so each has the same spokes in a part.
    part = graph.split({"a": 0.08, "b": 0.92}, seed=1, key="key")["a"]
    edges = await sample_edges(part, replace=False).collect()
    own = set(spoke[stored.rows(edges.ids)].tolist())
    assert 4 <= len(own) <= 10
    assert in_proportion(await spokes_drawn(part, stored, 2, 10), subsets(own, 2)) > LEVEL


async def test_a_loop_counts_once_and_lists_may_change_their_order():
    graph = MemoryOracle([0] * 40, [0] * 20 + list(range(1, 21)))
    for view in graph, Members(graph, 1):
        drawn = [await sample_neighbours(view, [0], [2], seed=seed) for seed in range(300)]
        loops = [int((around.edge_ids < 20).sum()) for around in drawn]
        assert in_proportion(loops, {0: 190, 1: 400, 2: 190}) > LEVEL
        assert in_proportion(loops, {0: 190, 1: 800, 2: 780}) < LEVEL


@given(
    pairs=st.lists(st.tuples(st.integers(0, 7), st.integers(0, 7)), min_size=1, max_size=60),
    seeds=st.lists(st.integers(0, 9), max_size=4),
    fanout=st.lists(st.integers(-1, 4), max_size=3),
    direction=st.sampled_from(["in", "out", "both"]),
    hidden=st.sets(st.integers(0, 60)),
)
async def test_the_shape_of_any_neighbourhood(pairs, seeds, fanout, direction, hidden):
    graph = MemoryOracle(*zip(*pairs, strict=True))
    around = await sample_neighbours(
        graph, seeds, fanout, direction=direction, exclude=hidden, seed=1
    )
    edges = defaultdict(dict)
    for id_, (source, target) in enumerate(pairs):
        if id_ not in hidden and direction != "in":
            edges[source][id_] = target
        if id_ not in hidden and direction != "out":
            edges[target][id_] = source
    nodes = around.nodes.tolist()
    assert len(set(nodes)) == len(nodes) == sum(around.nodes_per_hop)
    assert around.index_of(nodes).tolist() == list(range(len(nodes)))
    layers = np.split(around.nodes, np.cumsum(around.nodes_per_hop))
    assert layers[0].tolist() == list(dict.fromkeys(seeds))
    rows = np.vstack([around.nodes[around.edge_index], around.edge_ids]).T
    *hops, rest = np.split(rows, np.cumsum(around.edges_per_hop, dtype=int))
    assert not len(rest)
    for hop, (figure, drawn) in enumerate(zip(fanout, hops, strict=True)):
        assert all(edges[owner][id_] == far for far, owner, id_ in drawn.tolist())
        assert len(np.unique(drawn, axis=0)) == len(drawn)
        most = len(pairs) if figure < 0 else figure
        assert Counter(drawn[:, 1]) == Counter({n: min(most, len(edges[n])) for n in layers[hop]})
        assert set(layers[hop + 1]) == set(drawn[:, 0]) - set(np.concatenate(layers[: hop + 1]))
    assert json.loads(json.dumps(around.to_dict()))["nodes"] == nodes


async def test_a_batch_hides_the_reverse_of_its_edges():
    graph = MemoryOracle([0, 1, 0, 0, 1], [1, 0, 1, 2, 2], types=["A", "B", "B", "B", "B"])
    batch = await sample_edges(graph.matching(types=["A"]), 1).collect()
    by_ids, by_pairs = [
        await sample_neighbours(graph, [0, 1], [-1], exclude=each) for each in (batch.ids, batch)
    ]
    assert set(by_ids.edge_ids) == {1, 2, 3, 4}
    assert set(by_pairs.edge_ids) == {3, 4}


async def test_a_seed_repeats_whatever_is_kept(db, server, graph, queries):
    seeds, results = db.load(fans()).node_ids[:5], []
    for options in {"max_table_bytes": 0}, {"probe_ids": False}:
        with asyncsample.connect(server.uri, auth=server.auth, **options) as other:
            results.append(sample_neighbours(other, seeds, [3, 3], seed=1).result().to_dict())
    for _ in range(2):
        queries.sent.clear()
        results.append((await sample_neighbours(graph, seeds, [3, 3], seed=1)).to_dict())
    assert all(each == results[0] for each in results)
    assert not queries.count("AS entry"), "lists were read again"
    assert (await sample_neighbours(graph, seeds, [3, 3], seed=2)).to_dict() != results[0]
    one, other = [await sample_neighbours(graph, seeds, [3, 3]) for _ in range(2)]
    assert one.to_dict() != other.to_dict()


@pytest.mark.parametrize("seeded", [False, True])
async def test_kept_lists_are_exact_after_writes(db, graph, queries, monkeypatch, seeded):
    [[hubs]] = db.reset(
        "CREATE (far:Far) WITH far UNWIND range(1, 20) AS h CREATE (hub:Hub) WITH hub, far "
        "CALL (hub, far) { UNWIND range(0, 69) AS n CREATE (hub)-[:T {n: n}]->(far) } "
        "RETURN collect(id(hub))"
    )
    await sample_neighbours(graph, hubs, [1], direction="out")
    db.write("MATCH (:Hub)-[r]->() WHERE r.n < 10 DELETE r")
    db.write("MATCH (hub:Hub), (far:Far) UNWIND range(70, 89) AS n CREATE (hub)-[:T {n: n}]->(far)")
    monkeypatch.setattr(Quiet, "busy", True)
    number_of, drawn = dict(db.read("MATCH ()-[r]->() RETURN id(r), r.n")), []
    # Within max_age, a new edge may be missed. But no old one is, and no deleted one comes.
    graph.max_age = math.inf
    young = set((await sample_neighbours(graph, hubs, [-1], direction="out")).edge_ids.tolist())
    assert {id_ for id_, n in number_of.items() if n < 70} <= young <= set(number_of)
    graph.max_age = 0.05
    await anyio.sleep(graph.max_age)
    for seed in range(6):
        around = await sample_neighbours(
            graph, hubs, [10], direction="out", seed=seed if seeded else None
        )
        drawn += [number_of[id_] // 10 for id_ in around.edge_ids.tolist()]
        assert len(set(around.edge_ids)) == 200
    assert in_proportion(drawn, dict.fromkeys(range(1, 9), 1)) > LEVEL
    everything = await sample_neighbours(graph, hubs, [-1], direction="out")
    assert sorted(everything.edge_ids) == sorted(number_of)
    # Another write does not make the lists be read again.
    db.write("CREATE ()")
    queries.sent.clear()
    await sample_neighbours(graph, hubs, [10], direction="out", seed=1 if seeded else None)
    assert not queries.count("AS entry")


async def test_after_a_write_a_seed_gives_what_it_gives_a_new_connection(db, server, graph):
    [[hub]] = db.reset("CREATE (a) FOREACH (n IN range(1, 99) | CREATE (a)-[:T]->()) RETURN id(a)")
    await sample_neighbours(graph, [hub], [5], seed=1)
    db.write("MATCH (a) WHERE id(a) = $hub CREATE (a)-[:T]->(), (a)-[:T]->()", hub=hub)
    await sample_neighbours(graph, [hub], [-1])
    async with asyncsample.connect(server.uri, auth=server.auth) as new:
        ours, theirs = [await sample_neighbours(each, [hub], [5], seed=1) for each in (graph, new)]
    assert ours.to_dict() == theirs.to_dict()


async def test_slips(db, graph):
    seeds = db.load(fans()).node_ids[:1]
    with pytest.warns(AsyncSampleWarning, match="did you mean 'A'"):
        around = await sample_neighbours(graph.matching(types=["a"]), seeds, [5])
    assert around.nodes_per_hop == [1, 0]
    with pytest.raises(ValueError, match="the node 1000000000 is not in this neighbourhood"):
        around.index_of([10**9])
    with pytest.raises(TypeError, match=r"await sample_neighbours"):
        sample_neighbours(graph, seeds, [5]).result()


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({"fanout": 10}, TypeError, "a figure for each hop"),
        ({"fanout": [-2]}, ValueError, "at least -1"),
        ({"seeds": 3}, TypeError, "sequence of integer ids"),
        ({"seeds": [0.5]}, TypeError, "float64"),
        ({"seeds": [[0], [1]]}, ValueError, "one dimension"),
        ({"seeds": [-1]}, ValueError, "ids from 0"),
        ({"direction": "up"}, ValueError, "'out', 'in', 'both'"),
        ({"exclude": "all"}, TypeError, "exclude"),
    ],
)
def test_bad_arguments(arguments, error, words):
    with pytest.raises(error, match=words):
        sample_neighbours(MemoryOracle([0], [1]), **{"seeds": [0], "fanout": [1]} | arguments)
