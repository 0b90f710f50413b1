"""Non-edges, against a list of all the pairs."""

import itertools
from collections import Counter

import numpy as np
import pytest
from hypothesis import given

import asyncsample
from asyncsample import AssumptionError, MemoryOracle, NoEdgesError, sample_edges, sample_non_edges
from asyncsample.oracles.backend.adjacency import packed, unpacked
from asyncsample.oracles.neo4j.backend import adjacency
from asyncsample.oracles.selection import Selection
from asyncsample.populations.edges.degree_table.trial import DegreeTable
from asyncsample.populations.id_list import ShortList
from asyncsample.populations.id_probe import IdProbe
from asyncsample.populations.pairs import routes
from asyncsample.populations.pairs.by_degree import BY_DEGREE
from asyncsample.populations.pairs.complement import Complement, ComplementByDegree, PairTickets
from asyncsample.populations.pairs.uniform import NodeList, NodeProbe
from asyncsample.trials.route import Phase
from tests.support import graphs
from tests.support.enumeration import multigraphs
from tests.support.oracles import Bare, Passing
from tests.support.uniformity import LEVEL, draw, in_proportion

VILLAGE = graphs.village()
SOURCES, TARGETS = VILLAGE.sources, VILLAGE.targets
HALVES = {"a": 0.5, "b": 0.5}
# About 200 for each of the village's non-edges. The wrong samplers below give a pair that must
# not come, or change some pairs' chances by half or more.
DRAWS = 20_000
UNIFORM = [NodeProbe, NodeList, Complement]
DEGREES = [BY_DEGREE[IdProbe], BY_DEGREE[DegreeTable], ComplementByDegree]
EVERY = np.full(len(VILLAGE), True)
LABELLED = {"source_label": "Small", "target_label": "Even"}
BETWEEN = np.isin(SOURCES, VILLAGE.labels["Small"]) & np.isin(TARGETS, VILLAGE.labels["Even"])


def only(monkeypatch, method):
    for kind in routes.UniformPairs, routes.PairsByDegree:
        monkeypatch.setattr(kind, "route", lambda self, survey, too_large: [Phase(method)])
    return method not in UNIFORM


def chances(matching, by_degree, labelled=False, counted=None):
    joined = {frozenset(pair) for pair in zip(SOURCES[matching], TARGETS[matching], strict=True)}
    counted = matching if counted is None else counted
    degrees = Counter([*SOURCES[counted], *TARGETS[counted]])
    ends = [VILLAGE.labels[label] if labelled else range(12) for label in LABELLED.values()]
    return {
        (u, v): degrees[u] * degrees[v] if by_degree else 1
        for u, v in itertools.product(*ends)
        if u != v and {u, v} not in joined
    }


async def pairs(graph, by_degree, node_ids=range(12), count=DRAWS, avoid=None):
    batch = await sample_non_edges(graph, count, seed=1, by_degree=by_degree, avoid=avoid).collect()
    assert batch.sources.dtype == batch.targets.dtype == np.int64
    number = {id_: at for at, id_ in enumerate(node_ids)}
    return [(number[pair.source], number[pair.target]) for pair in batch]


@pytest.mark.parametrize("method", [*UNIFORM[1:], *DEGREES, BY_DEGREE[ShortList]])
async def test_each_method_on_a_server(db, graph, monkeypatch, method):
    ids, by_degree = db.load(VILLAGE).node_ids, only(monkeypatch, method)
    heavy = np.array([(weight or 0) > 1 for weight in VILLAGE.properties["weight"]])
    narrow = graph.matching(types=["A"], where="edge.weight > $low", parameters={"low": 1})
    for view, matching, labelled in (
        (narrow, heavy & (VILLAGE.types == "A"), False),
        (graph.matching(**LABELLED), BETWEEN, True),
    ):
        found = await pairs(view, by_degree, ids, DRAWS // 4, avoid=view)
        assert in_proportion(found, chances(matching, by_degree, labelled)) > LEVEL
    found = await pairs(narrow, by_degree, ids, DRAWS // 4, avoid=graph)
    counted = heavy & (VILLAGE.types == "A")
    assert in_proportion(found, chances(EVERY, by_degree, counted=counted)) > LEVEL


async def test_probing_node_ids_on_a_server(db, graph, monkeypatch):
    """A used server hands out ids far apart, so this takes the closest dozen, with two holes."""
    [[made]] = db.reset("UNWIND range(1, 300) AS n CREATE (node) RETURN collect(id(node))")
    made = np.sort(made)
    first = (made[13:] - made[:-13]).argmin()
    ids = np.delete(made[first : first + 14], [3, 8])
    db.write("MATCH (node) WHERE NOT id(node) IN $ids DELETE node", ids=ids.tolist())
    db.add(VILLAGE, ids)
    only(monkeypatch, NodeProbe)
    found = await pairs(graph.matching(**LABELLED), False, ids, DRAWS // 4)
    assert in_proportion(found, chances(BETWEEN, False, labelled=True)) > LEVEL


@pytest.mark.parametrize("probe_ids", [None, False])
@pytest.mark.parametrize("by_degree", [False, True])
async def test_a_graph_and_its_parts_on_a_server(db, server, by_degree, probe_ids):
    stored = db.load(VILLAGE)
    async with asyncsample.connect(server.uri, auth=server.auth, probe_ids=probe_ids) as graph:
        found = await pairs(graph, by_degree, stored.node_ids)
        assert in_proportion(found, chances(EVERY, by_degree)) > LEVEL
        assert in_proportion(found, chances(EVERY, not by_degree)) < LEVEL

        part = graph.split(HALVES, seed=1, key="code")["a"]
        own = np.isin(stored.edge_ids, await draw(part, None, replace=False))
        with pytest.warns(asyncsample.AsyncSampleWarning, match="every part"):
            found = await pairs(part, by_degree, stored.node_ids)
        assert in_proportion(found, chances(EVERY, by_degree, counted=own)) > LEVEL
        assert in_proportion(found, chances(own, by_degree)) < LEVEL

        found = await pairs(part, by_degree, stored.node_ids, avoid=part)
        assert in_proportion(found, chances(own, by_degree)) > LEVEL
        assert in_proportion(found, chances(EVERY, by_degree, counted=own)) < LEVEL


async def test_the_check_rejects_a_sampler_that_looks_one_way(db, graph, queries, monkeypatch):
    ids = db.load(VILLAGE).node_ids
    only(monkeypatch, NodeList)
    queries.replacements["]-(own_end)"] = "]->(own_end)"
    assert in_proportion(await pairs(graph, False, ids), chances(EVERY, False)) < LEVEL


@pytest.mark.parametrize("method", [*UNIFORM, *DEGREES])
async def test_each_method_in_memory(monkeypatch, method):
    graph, by_degree = VILLAGE.in_memory(), only(monkeypatch, method)
    part = graph.split(HALVES, seed=2)["b"]
    own = np.isin(range(len(VILLAGE)), await draw(part, None, replace=False))
    labelled, typed = graph.matching(**LABELLED), graph.matching(types=["A"])
    for view, avoid, expected in (
        (labelled, None, chances(BETWEEN, by_degree, labelled=True)),
        (labelled, typed, chances(VILLAGE.types == "A", by_degree, True, counted=BETWEEN)),
        (labelled, Passing(part), chances(own, by_degree, True, counted=BETWEEN)),
        (part, graph, chances(EVERY, by_degree, counted=own)),
        (part, part, chances(own, by_degree)),
    ):
        found = await pairs(view, by_degree, avoid=avoid)
        assert in_proportion(found, expected) > LEVEL
        # Consecutive pairs are independent.
        shares = Counter()
        for (source, _), weight in expected.items():
            shares[source] += weight
        both = {(u, v): shares[u] * shares[v] for u in shares for v in shares}
        neighbours = [(a[0], b[0]) for a, b in zip(found[::2], found[1::2], strict=True)]
        assert in_proportion(neighbours, both) > LEVEL


@given(multigraphs)
def test_each_ticket_of_the_complement(edges):
    ends = np.array(edges).T
    sources, targets = ends.ravel(), ends[ends % 3 > 0]
    tickets = PairTickets(sources, targets, packed(*ends))
    found = unpacked(tickets.pairs(np.arange(tickets.count))).T.tolist()
    apart = [[u, v] for u in sources for v in targets if u != v and not {(u, v), (v, u)} & {*edges}]
    assert found == sorted(apart)


async def test_a_users_oracle():
    typed = Bare(VILLAGE.in_memory().matching(types=["A"]))
    assert in_proportion(await pairs(typed, True), chances(VILLAGE.types == "A", True)) > LEVEL
    with pytest.raises(AssumptionError, match="a Bare does not tell"):
        sample_non_edges(typed)

    class Subclass(MemoryOracle):
        async def edges(self, ids, fields):
            return await super().edges(ids[ids % 2 == 0], fields)

    with pytest.raises(AssumptionError, match="labels"):
        sample_non_edges(Subclass([0], [1]).matching(source_label="A"), by_degree=True)


@pytest.mark.parametrize("with_joined", [False, True])
async def test_only_the_shorter_list_is_walked(db, with_joined):
    star = graphs.from_pairs([(0, leaf) for leaf in range(1, 500)] + [(500, 501)])
    graph = Passing(star.in_memory())
    await pairs(graph, True, range(502), 100)
    walked = np.concatenate([asked[1] for asked in graph.answered if asked[0] == "neighbours"])
    assert 0 not in walked

    def operators(plan):
        return [plan, *(each for child in plan.get("children", ()) for each in operators(child))]

    def run(mode, selection, pair):
        text, parameters = adjacency._check(selection, selection, with_joined, False, [int(pair)])
        return db.driver.execute_query(f"{mode} {text}", parameters).summary

    filtered = Selection(("A",), ("Small",), ("Even",), predicates=("source.code = 'x'",))
    ends = db.load(star).node_ids[[0, 500]]
    for pair in packed(ends, ends[::-1]):
        profile = run("PROFILE", Selection(), pair).profile
        assert 0 < sum(each["dbHits"] for each in operators(profile)) < 20

    db.load(VILLAGE)
    for selection in Selection(), filtered, Selection(tuple(f"T{n}" for n in range(20))):
        names = [each["operatorType"] for each in operators(run("EXPLAIN", selection, 1).plan)]
        assert [n[:6] for n in names if "Expand" in n or "Scan" in n] == ["Expand"]


def nearly_complete(size, missing):
    return graphs.from_pairs(
        [p for p in itertools.combinations(range(size), 2) if p not in missing]
    )


@pytest.mark.parametrize("by_degree", [False, True])
async def test_a_complete_graph_and_a_nearly_complete_one(db, graph, by_degree):
    ids = db.load(nearly_complete(40, [(3, 7)])).node_ids
    stream = sample_non_edges(graph, 2000, seed=1, by_degree=by_degree)
    found = [pair async for pair in stream]
    assert in_proportion(found, {(ids[3], ids[7]): 1, (ids[7], ids[3]): 1}) > LEVEL
    # By rejection alone it would be 1.6 million.
    assert stream.stats.trials < 20_000
    db.write("MATCH (a), (b) WHERE [id(a), id(b)] = $ends CREATE (a)-[:T]->(b)", ends=[*found[0]])
    with pytest.raises(NoEdgesError, match="no non-edges"):
        await anext(sample_non_edges(graph, by_degree=by_degree))


async def test_graphs_with_no_edges_or_too_few_nodes(db, graph):
    db.reset()
    for few in graph, MemoryOracle([0], [0]), VILLAGE.in_memory().matching(source_label="None"):
        with pytest.raises(NoEdgesError, match="no non-edges"):
            await anext(sample_non_edges(few))
    [ids] = db.reset("CREATE (a), (b) RETURN id(a), id(b)")
    for bare, nodes_ in (graph, ids), (MemoryOracle([], [], node_count=2), range(2)):
        assert set(await pairs(bare, False, nodes_, 100)) == {(0, 1), (1, 0)}
        with pytest.raises(NoEdgesError, match="no relationships"):
            await anext(sample_non_edges(bare, by_degree=True))


async def test_rare_labels_and_narrow_parts_do_not_square_the_cost():
    size = 200_000
    labels = {"Rare": range(0, size, 1000)}
    graph = MemoryOracle(np.arange(size), np.arange(1, size + 1), labels=labels)
    narrow = graph.split({"a": 0.05, "b": 0.95}, seed=1)["a"]
    for stream, most in (
        (sample_non_edges(graph.matching(source_label="Rare", target_label="Rare"), 500), 2_000),
        (sample_non_edges(narrow, 500, seed=1, by_degree=True, avoid=graph), 20_000),
    ):
        await stream.collect()
        assert stream.stats.trials < most
        assert stream.stats.method != "complement"


async def test_one_seed_gives_parts_and_edges_draws_of_their_own():
    graph = graphs.skewed().in_memory()
    views = graph, *graph.split(HALVES, seed=1).values()
    found = [set(await pairs(view, False, range(1000), 300, avoid=graph)) for view in views]
    assert len(set().union(*found)) > 890
    edges = await sample_edges(graph, 300, seed=1).collect()
    negatives = await sample_non_edges(graph, 300, seed=1, by_degree=True).collect()
    assert (edges.sources == negatives.sources).mean() < 0.1


async def test_node_ids_too_large_to_pair():
    class Far(Passing):
        async def edges(self, ids, fields):
            batch = await super().edges(ids, fields)
            return asyncsample.EdgeBatch(
                batch.ids, batch.sources + 2**31, batch.targets, batch.types
            )

    with pytest.raises(AssumptionError, match="node ids below"):
        await anext(sample_non_edges(Far(VILLAGE.in_memory()), by_degree=True))
