"""What was read is kept while the server's bookmarks show no write, and no longer."""

import itertools
import time

import anyio
import numpy as np
import pytest

import asyncsample
from asyncsample import NoEdgesError, estimate, sample_edges
from asyncsample.runtime.quiet import Quiet
from tests.support import graphs
from tests.support.uniformity import METHODS, assert_even, draw

every_method = pytest.mark.parametrize("method", [*METHODS, "auto"])
SURVEY = "AS edges"
AGE = 0.2


def connect(server, **options):
    return asyncsample.connect(server.uri, auth=server.auth, **options)


def tables_read(caplog):
    return sum(record.getMessage().startswith("read the") for record in caplog.records)


def all_ids(db, where="true"):
    return np.ravel(db.read(f"MATCH ()-[edge]->() WHERE {where} RETURN id(edge)"))


def test_a_bookmark_vouches_only_for_reads_that_begin_after_it_first_came():
    quiet, before = Quiet(), time.monotonic()
    quiet.saw("a", before, None, "server")
    after = time.monotonic() + 1
    assert (quiet.covers(before), quiet.covers(after)) == (False, True)
    assert not quiet.confirms(after)
    quiet.saw("a", after + 1, quiet.to_send, "server")
    assert (quiet.confirms(after), quiet.confirms(after + 2)) == (True, False)
    quiet.saw("b", after + 1, quiet.to_send, "server")
    assert not quiet.confirms(after)


@pytest.mark.parametrize(("waited_at", "vouches"), [("this", True), ("other", False)])
def test_and_only_at_a_server_that_has_finished_its_transaction(waited_at, vouches):
    quiet = Quiet()
    quiet.saw("a", time.monotonic(), None, "this")
    quiet.saw("a", time.monotonic(), "a", waited_at)
    time.sleep(0.02)
    moment = time.monotonic()
    quiet.saw("a", moment + 1, None, "this")
    assert quiet.confirms(moment) == vouches


@pytest.mark.parametrize("method", ["id-probe", "id-list", "degree-table"])
async def test_a_short_stream_on_a_warm_oracle_only_reads_its_edges(db, graph, queries, method):
    nodes = db.load(graphs.tangle()).node_ids
    # The first survey brings news of the load, so it is the second that is kept.
    for _ in range(2):
        await draw(graph, 3000, method=method, seed=1)
    queries.sent.clear()
    await draw(graph, 10, method=method, seed=2)
    # If the server has given out scattered ids, two lists can compete for one place in the cache.
    displaced = queries.count("AS entry") if np.ptp(nodes) >= len(nodes) else 0
    assert queries.count("own_ids") + displaced == len(queries.sent)
    # The others may need more, if many of their trials miss.
    assert method != "id-list" or len(queries.sent) == 1


@every_method
async def test_a_pause_with_no_write_costs_no_table_and_no_survey(
    db, server, queries, caplog, method
):
    db.load(graphs.tangle())
    caplog.set_level("INFO", "asyncsample")
    options = {"method": method, "seed": 1, "max_multiplicity": 4}
    async with connect(server, max_age=AGE) as graph:
        expected = await draw(graph, 50, **options)
        stream = sample_edges(graph, **options)
        await anext(stream)
        await anyio.sleep(2 * stream.stats.refresh_interval)
        queries.sent.clear()
        caplog.clear()
        assert (await draw(graph, 50, **options)).tolist() == expected.tolist()
        await anyio.sleep(2 * AGE)
        assert (await anext(stream)).id == expected[1]
    assert (queries.count(SURVEY), tables_read(caplog)) == (0, 0)


@every_method
@pytest.mark.parametrize("replace", [True, False])
async def test_after_a_write_a_warm_oracle_gives_what_a_new_one_does(db, server, method, replace):
    db.reset("UNWIND range(1, 20) AS i CREATE (:N)-[:A {i: i}]->(:N)")
    options = {"method": method, "seed": 1, "replace": replace}
    async with connect(server) as warm:
        await draw(warm, 20, **options)
        # More than there were, so an old survey would call them too few.
        db.write("UNWIND range(1, 30) AS i CREATE ()-[:B]->()")
        found = await draw(warm, 40, **options)
    async with connect(server) as new:
        assert found.tolist() == (await draw(new, 40, **options)).tolist()


async def test_an_old_survey_gives_no_exact_answer_and_no_error(db, graph):
    db.reset()
    with pytest.raises(NoEdgesError):
        await draw(graph, 1)
    db.write("CREATE ()-[:A]->()")
    assert len(await draw(graph, 1)) == len(await draw(graph, 1)) == 1
    db.write("CREATE ()-[:A]->()")
    assert (await estimate.count(graph)).value == 2


@pytest.mark.parametrize("method", ["id-list", "degree-table"])
async def test_a_table_that_a_write_overtook_is_not_kept(db, server, queries, method):
    db.reset("UNWIND range(1, 20) AS i CREATE (:N)-[:A {keep: i < 10}]->(:N)")
    # It changes no count, and comes between the table's read and the next answer.
    writes = [
        "MATCH (a)-[r {keep: false}]->(b) CREATE (b)-[:A {keep: true}]->(a) DELETE r",
    ]
    queries.before = lambda text, _: "own_ids" in text and writes and db.write(writes.pop())
    async with connect(server, max_age=AGE) as graph:
        view = graph.matching(where="edge.keep")
        await anext(stream := sample_edges(view, 1, method=method))
        assert not writes
        await anyio.sleep(stream.stats.refresh_interval + 0.01)
        assert_even(await draw(view, 1000, method=method, seed=1), all_ids(db))


@pytest.mark.parametrize("kind", ["none", "always another"])
async def test_a_server_with_no_useful_bookmarks_costs_only_speed(
    db, server, monkeypatch, caplog, kind
):
    db.reset("UNWIND range(1, 20) AS i CREATE (:N)-[:A {keep: i < 10}]->(:N)")
    caplog.set_level("INFO", "asyncsample")
    saw, others = Quiet.saw, itertools.repeat(None) if kind == "none" else itertools.count(1)
    monkeypatch.setattr(Quiet, "to_send", None)
    monkeypatch.setattr(Quiet, "saw", lambda self, _, *rest: saw(self, next(others), *rest))
    async with connect(server, max_age=AGE) as graph:
        stream = sample_edges(graph.matching(where="edge.keep"), method="id-list", seed=1)
        for write in "RETURN 1", "RETURN 1", "MATCH ()-[r]->() SET r.keep = NOT r.keep":
            db.write(write)
            await anyio.sleep(stream.stats.refresh_interval + 0.01)
            assert_even((await anext(stream.batches(500))).ids, all_ids(db, "edge.keep"))
    assert tables_read(caplog) >= 3


@pytest.mark.long
async def test_matches_that_the_clock_changes_are_not_kept(db, server):
    db.reset("UNWIND [0, 0, 1500, 1500] AS wait CREATE ()-[:A {from: timestamp() + wait}]->()")
    async with connect(server, max_age=AGE) as graph:
        view = graph.matching(where="edge.from <= timestamp()")
        await draw(view, 10, method="id-list")
        await anyio.sleep(1.5)
        assert_even(await draw(view, 200, method="id-list", seed=1), all_ids(db))


@pytest.fixture
def checking_always(monkeypatch):
    """As if each stream came a minute after the last."""
    monkeypatch.setattr("asyncsample.oracles.neo4j.catalog.store._LAYOUT_SECONDS", 0)
    monkeypatch.setattr("asyncsample.reading.standing.LONGEST_FOR_A_SURVEY", 0)


async def tables_read_after(change, server, caplog):
    caplog.set_level("INFO", "asyncsample")
    async with connect(server, max_age=AGE) as graph:
        stream = sample_edges(graph, 1, method="id-list")
        await anext(stream)
        change()
        await anyio.sleep(stream.stats.refresh_interval + 0.01)
        caplog.clear()
        await draw(graph, 1, method="id-list")
    # If the server stalls for AGE, the stream refreshes. So only its first set-up is counted.
    started = [message.startswith("sampling by") for message in caplog.messages].index(True)
    return sum(message.startswith("read the") for message in caplog.messages[:started])


@pytest.mark.usefixtures("checking_always")
async def test_a_change_of_rights_ends_what_was_kept(db, server, caplog):
    def change_users():
        # Community has no roles, but keeps its users in the same database.
        for text in "CREATE USER visitor SET PASSWORD 'for-a-moment'", "DROP USER visitor":
            db.driver.execute_query(text, database_="system")

    db.load(graphs.tangle())
    assert await tables_read_after(lambda: None, server, caplog) == 0
    assert await tables_read_after(change_users, server, caplog) == 1


@pytest.mark.usefixtures("checking_always")
async def test_a_role_that_cannot_see_such_a_change_keeps_nothing_for_long(
    db, server, caplog, monkeypatch
):
    db.load(graphs.tangle())
    monkeypatch.setattr("asyncsample.oracles.neo4j.queries.counting.STORE_FORMAT", "SHOW NOTHING")
    assert await tables_read_after(lambda: None, server, caplog) == 1
