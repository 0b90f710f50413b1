"""A profile in the hands of neo4j-graphrag itself."""

import json
import re

import pytest
from neo4j_graphrag import schema as theirs
from neo4j_graphrag.schema import format_schema

from asyncsample import estimate
from asyncsample.estimate.profiles import job
from tests.estimate import truths
from tests.estimate.test_profile import SHOP


@pytest.mark.parametrize("enhanced", [False, True])
async def test_it_formats_every_name(db, graph, enhanced):
    db.reset(SHOP)
    schema = (await estimate.profile(graph)).to_graphrag()
    text = format_schema(json.loads(json.dumps(schema)), enhanced)
    assert "(:User)-[:BOUGHT]->(:Item)" in text
    for part in "Lonely", "INTEGER | STRING", "LIST<FLOAT>", "DATE_TIME", "price", "note", "far":
        assert part in text
    assert "ababab" not in text
    for part in (
        "`note`: STRING Available options: ['gift']",
        '`name`: STRING Example: "u',
        "`price`: FLOAT Min: 0.5, Max: 300.0",
        "`since`: DATE Min: 2020-02-02, Max: 2020-02-02",
    ):
        assert (part in text) == enhanced


async def test_a_sample_gives_options_only_if_it_saw_enough_of_the_property(monkeypatch):
    async def text(column):
        found = await estimate.profile(truths.with_values(column), seed=0)
        return format_schema(found.to_graphrag(), True)

    monkeypatch.setattr(job, "_LEVEL", 1_000)
    assert "options: ['ok', 'failed']" in await text((["ok"] * 49 + ["failed"]) * 100)
    assert "STRING Example" in await text([None if n % 250 else str(n) for n in range(5_000)])
    assert "Min: 0, Max: 1" in await text([0, 1])


async def test_bookkeeping_is_left_out(db, graph):
    labels = [*theirs.EXCLUDED_LABELS, theirs.BASE_ENTITY_LABEL, theirs.BASE_KG_BUILDER_LABEL]
    [kind] = theirs.EXCLUDED_RELS
    db.reset(f"CREATE (a:A:{':'.join(labels)} {{x: 1}})-[:R]->(a)-[:{kind} {{x: 1}}]->(a)")
    found = await estimate.profile(graph)
    schema = found.to_graphrag()
    assert (list(schema["node_props"]), list(schema["rel_props"])) == (["A"], ["R"])
    assert schema["relationships"] == [{"start": "A", "type": "R", "end": "A"}]
    assert set(labels) < set(found.node_properties)


async def test_the_server_runs_every_pattern_and_name_as_it_is_printed(db, graph):
    db.reset(
        "CREATE (a:`Big Co` {`first name`: 1, `a``b`: 1, `c\\u005Cu0060`: 1, plain: 1}), "
        "(a)-[:`OWNS-A`]->(b:`1``st`:Zoë), (a)-[:`OWNS-A`]->(), ()-[:R]->()"
    )
    found = await estimate.profile(graph)
    plain = format_schema(found.to_graphrag(enhanced=False), False)
    patterns = plain.partition("The relationships:\n")[2].splitlines()
    assert [db.read(f"MATCH {each} RETURN count(*)") for each in patterns] == [[[1]]] * 4

    enhanced = format_schema(found.to_graphrag(), True)
    label, own = re.search(r"^(`Big.*`) \{(.*)\}$", plain, re.MULTILINE).groups()
    for names in re.findall(r"(?:^|, )(.+?): INTEGER", own), re.findall(r"  - (.+): INT", enhanced):
        assert db.read(f"MATCH (n:{label}) RETURN n.{' + n.'.join(names)}") == [[4]]
