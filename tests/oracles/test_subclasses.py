"""A subclass of a built-in oracle keeps all its parent's abilities, unless it shows another
graph."""

import copy
from dataclasses import dataclass, replace
from functools import partial

import neo4j
import pytest

from asyncsample import (
    AssumptionError,
    MemoryOracle,
    Neo4jOracle,
    estimate,
    sample_edges,
    sample_non_edges,
)
from asyncsample.batches import take
from tests.support import graphs
from tests.support.oracles import Passing


class InMemory(MemoryOracle):
    pass


class OnAServer(Neo4jOracle):
    pass


async def everything(graph):
    view = graph.matching(source_label="Small")
    return [
        (await estimate.profile(graph, seed=0)).to_dict(),
        list(await sample_non_edges(view, 20, seed=0).collect()),
        list(await sample_edges(view, 20, seed=0, method="degree-table").collect()),
        await estimate.count(graph.nodes("Small")),
        await estimate.triangles(view, seed=0),
    ]


async def test_an_empty_subclass_in_memory():
    graph = graphs.village().in_memory()
    twin = copy.copy(graph)
    twin.__class__ = InMemory
    assert await everything(twin) == await everything(graph)


async def test_an_empty_subclass_sends_the_same_queries(db, server, queries):
    db.load(graphs.village())
    found = []
    for kind in Neo4jOracle, OnAServer:
        async with neo4j.AsyncGraphDatabase.driver(server.uri, auth=server.auth) as driver:
            queries.sent.clear()
            found.append((await everything(kind(driver)), set(queries.sent)))
    assert found[0] == found[1]


@pytest.mark.parametrize("on_the_instance", [False, True])
async def test_a_subclass_that_hides_edges_gets_no_way_round_that(db, server, on_the_instance):
    db.reset("UNWIND range(1, 10) AS n CREATE (:N)-[:R {n: n}]->(:N)")

    async def edges(self, ids, fields):
        batch = await Neo4jOracle.edges(self, ids, replace(fields, properties=("n",)))
        return take(batch, batch.properties["n"] <= 4)

    kind = OnAServer if on_the_instance else type("Hiding", (Neo4jOracle,), {"edges": edges})
    async with neo4j.AsyncGraphDatabase.driver(server.uri, auth=server.auth) as driver:
        graph = kind(driver)
        if on_the_instance:
            graph.edges = partial(edges, graph)
        assert (await estimate.sum(graph, "n")).value == 1 + 2 + 3 + 4
        with pytest.raises(AssumptionError, match="changes how they read edges"):
            graph.nodes("N")


def test_a_users_oracle_says_that_it_lacks_nodes_or_has_its_own():
    inner = graphs.village().in_memory()
    assert not hasattr(Passing(inner), "nodes")
    with pytest.raises(AssumptionError, match="a Passing does not tell which node ids"):
        Passing(inner).nodes("Small")

    @dataclass
    class WithAField(Passing):
        nodes: list
        inner: object

    class Delegating(Passing):
        def __getattr__(self, name):
            return f"their {name}"

    class Mixin:
        nodes = property(lambda self: self.kept, lambda self, given: setattr(self, "kept", [given]))

    assert WithAField([1], inner).nodes == [1]
    assert Delegating(inner).nodes == "their nodes"
    mixed = type("Mixed", (Passing, Mixin), {})(inner)
    with pytest.raises(AttributeError, match="no attribute 'kept'"):
        _ = mixed.nodes
    mixed.nodes = 1
    assert mixed.nodes == [1]
    assert "nodes" not in dir(Passing(inner))


async def test_a_wrapper_that_passes_on_attributes_does_not_get_the_inner_backend():
    class Halving(Passing):
        def __getattr__(self, name):
            return getattr(self.inner, name)

        async def edges(self, ids, fields):
            return await self.inner.edges(ids[ids % 2 == 0], fields)

    with pytest.raises(AssumptionError, match="a Halving does not"):
        estimate.profile(Halving(graphs.village().in_memory()))
