"""A profile lists the indexes and constraints, or says that it may not."""

import pytest

from asyncsample import MemoryOracle, estimate


@pytest.fixture(scope="module")
def indexed(db):
    db.reset("CREATE (:Indexed {id: 1})-[:INDEXED {at: 2}]->()")
    db.write("CREATE CONSTRAINT one_id FOR (n:Indexed) REQUIRE n.id IS UNIQUE")
    db.write("CREATE INDEX by_time FOR ()-[r:INDEXED]-() ON (r.at)")
    db.write("CALL db.awaitIndexes()")
    yield db
    db.write("DROP INDEX by_time")
    db.write("DROP CONSTRAINT one_id")


async def test_they_are_listed_as_neo4j_graphrag_lists_them(indexed, graph):
    found = await estimate.profile(graph)
    assert ("by_time", "RANGE", "RELATIONSHIP", ("INDEXED",), ("at",), "ONLINE") in found.indexes
    assert ([each.properties for each in found.constraints], found.refused) == ([("id",)], ())
    assert found.to_dict()["constraints"][0]["labels_or_types"] == ["Indexed"]
    assert "<td>by_time</td>" in found._repr_html_()

    metadata = found.to_graphrag()["metadata"]
    [ours], [theirs] = metadata["constraint"], indexed.driver.execute_query("SHOW CONSTRAINTS")[0]
    assert (ours, len(ours)) == ({key: theirs[key] for key in ours}, 8)
    unknown = dict.fromkeys(["size", "valuesSelectivity", "distinctValues"])
    assert metadata["index"] == [
        {"label": "Indexed", "properties": ["id"], "type": "RANGE"} | unknown
    ]


async def test_a_role_that_may_not_list_them(indexed, graph, queries):
    queries.replacements["SHOW INDEXES"] = "CALL db.notForThisRole()"
    found = await estimate.profile(graph)
    assert (found.indexes, len(found.constraints), found.refused) == (None, 1, ("indexes",))
    assert "This role may not list the indexes." in found._repr_html_()
    assert found.to_graphrag()["metadata"]["index"] == []


async def test_a_graph_in_memory_has_none():
    found = await estimate.profile(MemoryOracle([0], [1]))
    assert (found.indexes, found.constraints, found.refused) == ((), (), ())
