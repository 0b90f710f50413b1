"""Embeddings and documents fit in the memory of the server and of the client."""

import neo4j
import numpy as np
import pytest
from pyarrow import parquet

import asyncsample
from asyncsample import AssumptionError, DatabaseError, MemoryOracle, estimate, sample_edges
from tests.cli.running import log_in, output, run
from tests.support.database import Database, started_server
from tests.support.oracles import Passing
from tests.support.uniformity import METHODS, draw

# Their server takes as long to start as they do to run, so they share one.
pytestmark = [pytest.mark.long, pytest.mark.xdist_group("small server")]

DOCUMENTS = """
UNWIND range(1, 200) AS i CALL (i) {
    CREATE (a {text: $letters + i}) WITH a UNWIND range(1, 10) AS j
    CREATE (a)-[r:A {vector: $vector}]->(a) SET r.own = id(r)
} IN TRANSACTIONS OF 4 ROWS
"""


@pytest.fixture(scope="module")
def small_server():
    limit = {"db.memory.transaction.max": "8m"}
    with started_server(settings=limit) as server, Database(server) as db:
        vector = np.linspace(0, 1, 1536).tolist()
        db.write(DOCUMENTS, letters="x" * 200_000, vector=vector)
        yield server


@pytest.fixture
async def documents(small_server):
    # With no time for retries, since a smaller query is not one.
    async with asyncsample.connect(small_server.uri, auth=small_server.auth, retry_for=0) as graph:
        yield graph


@pytest.mark.parametrize("fields", [{"properties": ["vector"]}, {"target_properties": ["text"]}])
async def test_a_stream_finishes_with_the_seeds_edges(documents, fields):
    ids = []
    async for edge in sample_edges(documents, 600, seed=1, **fields):
        [value] = (edge.properties or edge.target_properties).values()
        assert len(value) in (1536, 200_001, 200_002, 200_003)
        ids.append(edge.id)
    assert ids == (await draw(documents, 600, seed=1)).tolist()


async def test_a_query_that_runs_out_of_memory_is_not_sent_so_large_again(documents, queries):
    ids, sizes = np.arange(400), []
    queries.before = lambda text, parameters: sizes.append(len(parameters.get("own_ids", ())))
    for _ in range(2):
        batch = await documents.edges(ids, asyncsample.Fields(("own",), (), ("text",)))
        assert sorted(batch.properties["own"]) == sorted(batch.ids) == ids.tolist()
    assert sizes.count(400) == 1


async def test_one_value_that_cannot_fit_is_named(documents, queries):
    # The limit keeps such a value from being written, too.
    longer = " + ".join(["target.`text`"] * 50)
    queries.replacements["target.`text`"] = f"({longer})"
    fields = {"properties": ["own", "vector"], "target_properties": ["text"]}
    message = r"^the target's property 'text' is too large .* relationship \d+.*transaction\.max"
    with pytest.raises(DatabaseError, match=message) as caught:
        await draw(documents, 5, **fields)
    assert isinstance(caught.value.__cause__, neo4j.exceptions.Neo4jError)


async def test_a_predicate_that_cannot_fit_is_not_blamed_on_a_property(documents):
    hungry = "COUNT { UNWIND range(edge.own, 2000000) AS i RETURN DISTINCT toString(i) } % 2 < 2"
    view = documents.matching(where=hungry)
    with pytest.raises(DatabaseError, match=r"^The allocation"):
        await draw(view, 1, properties=["own"])


async def test_an_estimator_reads_only_the_start_of_what_is_no_number(documents):
    for estimation in (
        estimate.mean(documents, "vector"),
        estimate.quantile(documents, "vector", 0.5),
    ):
        with pytest.raises(AssumptionError, match="must hold numbers, not the list"):
            await estimation


def test_the_command_writes_small_batches(small_server, monkeypatch, tmp_path):
    log_in(monkeypatch, small_server)
    output(run("sample -n 300 --target-property text -o", tmp_path / "edges.parquet"))
    written = parquet.read_metadata(tmp_path / "edges.parquet")
    rows = [written.row_group(at).num_rows for at in range(written.num_row_groups)]
    assert sum(rows) == 300
    assert max(rows) * 200_000 < 20e6


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("every", [1, 50])
async def test_little_is_read_ahead(method, every):
    size, path = 200_000, np.arange(20_000)
    values = np.where(path % every, "", np.array("x" * size, object))
    oracle = Passing(MemoryOracle(path, path + 1, properties={"text": values}))
    stream = sample_edges(oracle, 6000, seed=1, method=method, properties=["text"])
    used, ahead = 0, []
    async for batch in stream.batches(100):
        used += len(batch)
        reads = [each[1] for each in oracle.answered if each[0] == "edges" and each[2].properties]
        ahead.append(sum(map(len, reads)) - used + len(batch))
    assert max(ahead) * size / every < 64e6
    assert max(np.count_nonzero(ids % every == 0) for ids in reads) * size < 20e6


@pytest.mark.parametrize(
    "code",
    [
        "Neo.TransientError.General.MemoryPoolOutOfMemoryError",
        "Neo.ClientError.General.TransactionOutOfMemoryError",
    ],
)
async def test_each_kind_of_query_is_made_smaller(small_server, queries, monkeypatch, code):
    """The shared pool is short: a query may be about 40 items."""
    monkeypatch.setattr("asyncsample.oracles.neo4j.oracle._ONE_SCAN", 0)
    monkeypatch.setattr("asyncsample.oracles.neo4j.backend.reducing._PAGE", 1000)

    class Short(getattr(neo4j.exceptions, code.split(".")[1])):
        pass

    Short.code, Short.message = code, "dbms.memory.transaction.total.max threshold reached"

    def short_of_memory(text, given):
        page = given.get("own_last", 0) - given.get("own_first", 0)
        listed = len(given.get("own_ids", given.get("nodes", ())))
        if max(page, 10 * given["limit"] if "offsets" in given else listed) > 40:
            raise Short

    async def results(probe_ids):
        login = {"auth": small_server.auth, "probe_ids": probe_ids, "retry_for": 0}
        async with asyncsample.connect(small_server.uri, **login) as graph:
            view = graph.matching(where="edge.own % 2 = 0")
            methods = ["id-list", "degree-table"]
            return [
                *[(await draw(view, 50, seed=1, method=each)).tolist() for each in methods],
                await estimate.count(view, rel_error=0.2, seed=1),
                (await estimate.mean(view, "own")).value,
            ]

    calm = [await results(None), await results(False)]
    queries.before = short_of_memory
    assert [await results(None), await results(False)] == calm
