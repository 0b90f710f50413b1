"""A profile in the hands of neo4j-graphrag itself."""

import json

import pytest
from neo4j_graphrag.schema import format_schema

from asyncsample import estimate
from tests.estimate.test_profile import SHOP


@pytest.mark.parametrize("enhanced", [False, True])
async def test_it_formats_every_name(db, graph, enhanced):
    db.reset(SHOP)
    schema = (await estimate.profile(graph)).to_graphrag()
    text = format_schema(json.loads(json.dumps(schema)), enhanced)
    assert "(:User)-[:BOUGHT]->(:Item)" in text
    for part in "Lonely", "INTEGER | STRING", "LIST<FLOAT>", "DATE_TIME", "price", "note", "far":
        assert part in text
    # A sample cannot show that its values are all there are.
    assert ("Available options" in text, "ababab" in text) == (False, False)
    assert ('Example: "gift"' in text) == enhanced
