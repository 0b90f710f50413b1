"""Names stay names, predicates stay reads, and trials never scan."""

import neo4j
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import asyncsample
from asyncsample import DatabaseError, sample_edges
from asyncsample.oracles.neo4j.bolt.connection import Connection
from tests.support import graphs
from tests.support.uniformity import draw

AWKWARD = ["`", "``", "\\", "\\u0060", "\\u005C", "u0060", "$t", "{x}", " ", "'", '"', "\n", "//"]
names = st.lists(
    st.sampled_from([*AWKWARD, "道", "𝒳", ":A|B"])
    | st.characters(exclude_categories=["Cs"], exclude_characters="\0"),
    min_size=1,
    max_size=5,
).map("".join)


@pytest.mark.long
@settings(max_examples=25)
@given(name=names)
async def test_any_name_is_a_name(db, graph, name):
    await test_a_name_that_looks_like_cypher_is_a_name(db, graph, name)


@pytest.mark.parametrize(
    "name",
    ["a\\u0060]->() DETACH DELETE source //", "\\u005Cu0060", "\\\\u0060", "\\uu0060", "``a``"],
)
async def test_a_name_that_looks_like_cypher_is_a_name(db, graph, name):
    # Written through parameters, so that the test does not rely on the quoting under test.
    [[wanted]] = db.reset(
        "CREATE (a:$($name))-[r:$($name)]->(b:$($name)), (a)-[:OTHER]->(b) "
        "SET r[$name] = 1, a[$name] = 2 RETURN id(r)",
        name=name,
    )
    view = graph.matching(types=[name], source_label=name)
    for method in "id-probe", "id-list", "light-heavy":
        fields = {"properties": [name], "source_properties": [name]}
        edge = await anext(sample_edges(view, 1, method=method, **fields))
        assert (edge.id, edge.type) == (wanted, name)
        assert (edge.properties, edge.source_properties) == ({name: 1}, {name: 2})


async def test_the_users_parameters_cannot_collide_with_ours(db, graph):
    db.load(graphs.tangle())
    ours = ["ids", "own_ids", "own__ids", "own_limit", "nodes", "parameters", "query"]
    view = graph.matching(
        where=" AND ".join(f"edge.weight = ${name}" for name in ours) + " // a comment",
        parameters=dict.fromkeys(ours, 7),
    )
    for method in "id-probe", "id-list":
        edge = await anext(sample_edges(view, 1, method=method, properties=["weight"]))
        assert edge.properties == {"weight": 7}
    with pytest.raises(ValueError, match="'ids' has another value"):
        view.matching(where="edge.weight > $ids", parameters={"ids": 8})


@pytest.mark.parametrize(
    ("where", "reason"),
    [
        ("edge.weight >", "Invalid input"),
        ("r.weight > 1", "Variable `r` not defined"),
        ("edge.weight > $own_ids", "own_ids"),
        ("edge.weight / 0 > 1", "by zero"),
        ("true) SET edge.weight = -1 WITH * WHERE (true", "read access mode"),
        ("true) CALL () { CREATE () } IN TRANSACTIONS WITH * WHERE (true", "read access mode"),
    ],
)
async def test_a_bad_predicate_gives_the_reason_and_changes_nothing(db, graph, where, reason):
    db.load(graphs.tangle())
    state = "MATCH ()-[r]->() RETURN sum(r.weight), COUNT { MATCH (n) }"
    before, stream = db.read(state), sample_edges(graph.matching(where=where), 100)
    with pytest.raises(DatabaseError, match=reason) as caught:
        await anext(stream)
    assert isinstance(caught.value.__cause__, neo4j.exceptions.Neo4jError)
    assert stream.stats.retries == 0
    assert db.read(state) == before


def operators(plan):
    yield plan
    for child in plan.get("children", []):
        yield from operators(child)


@pytest.mark.parametrize("method", ["id-probe", "degree-table", "light-heavy"])
@pytest.mark.parametrize(
    "view",
    [{}, {"types": ["contains"], "source_label": "continent", "where": "target.dist IS NULL"}],
    ids=["all", "filtered"],
)
async def test_no_query_scans(db, server, monkeypatch, method, view):
    db.load(graphs.flights())
    sent, send = {}, Connection.send

    async def recording(self, text, parameters=None, **options):
        if not text.startswith("EXPLAIN"):
            sent[text] = parameters
        return await send(self, text, parameters, **options)

    async with asyncsample.connect(server.uri, auth=server.auth) as graph:
        monkeypatch.setattr(Connection, "send", recording)
        await draw(graph.matching(**view), 30, method=method, seed=1, properties=["dist"])

    # No label is on every node of this graph, so the highest node id takes one pass.
    sent.pop("MATCH (node) RETURN max(id(node))", None)
    # The search for hubs is a pass too.
    sent = {text: parameters for text, parameters in sent.items() if "$floor" not in text}
    assert len(sent) >= 2
    with db.driver.session(database="neo4j") as session:
        for text, parameters in sent.items():
            profile = session.run(f"PROFILE {text}", parameters).consume().profile
            scans = [step for step in operators(profile) if "Scan" in step["operatorType"]]
            # The ends of a type's ids are the first and last entries of its index.
            assert all(step["rows"] <= 1 for step in scans), text
