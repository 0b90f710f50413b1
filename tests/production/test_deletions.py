"""An item that is deleted while a query reads it shows null properties. It must not be taken for a
real item that has none."""

import threading
from contextlib import contextmanager

import anyio
import pytest

from asyncsample import estimate, sample_edges, sample_nodes
from asyncsample.oracles.backend.base import backend_of
from asyncsample.oracles.neo4j.queries import seeks

# Each check runs beside this many deletions. A query spends nearly all its time between finding an
# item and reading it, so without the guards some of those deletions show.
DELETIONS = 20
PROPERTIES = {f"p{number}": 1 for number in range(30)} | {"v": 1}
PATTERNS = {"node": "(item:C)", "edge": "()-[item:C]->()"}


@contextmanager
def replacing(db, variable):
    """Keeps deleting 100 of the 101 items and making them again. Yields a list of the deletions."""
    pattern, stop, deletions = PATTERNS[variable], threading.Event(), []
    anchored = pattern.replace("()", "(hub)")
    more = f"MATCH (hub:Hub) UNWIND range(1, $n) AS i CREATE {anchored} SET item = $values"
    db.reset("CREATE (:Hub $values)", values=PROPERTIES)
    db.write(more, n=1, values=PROPERTIES | {"stays": True})

    def replace():
        while not stop.is_set():
            db.write(more, n=100, values=PROPERTIES)
            stop.wait(0.03)
            deletions.append(db.write(f"MATCH {pattern} WHERE item.stays IS NULL DELETE item"))

    (writer := threading.Thread(target=replace)).start()
    try:
        yield deletions
    finally:
        stop.set()
        writer.join()


def slowly(variable):
    """Reads the property `v`, long after the item was found."""
    wait = f"reduce(total = id({variable}), i IN range(1, 3000) | total + i) > 0"
    return f"CASE WHEN {wait} THEN {variable}.v END"


async def counted(view, graph, value):
    return (await estimate.count(view.matching(where=f"{value} IS NULL"))).value == 0


async def listed_by_the_planner(view, graph, value):
    view = backend_of(view.matching(where=f"{value} IS NULL")).view
    return await view.row(seeks.first_ids(view.selection, 1_000, fenced=False)) == ([],)


async def averaged(view, graph, value):
    return (await estimate.mean(view.computing({"x": f"coalesce({value}, 0)"}), "x")).value == 1


async def grouped(view, graph, value):
    computed = await estimate.count(view.computing({"x": value}), by="x")
    return list(computed) == list(await estimate.count(view, by="v")) == [1]


async def streamed(view, graph, value):
    sample = sample_edges if "edge" in value else sample_nodes
    batch = await sample(view.computing({"x": value}), 100, properties=["x"]).collect()
    return set(batch.properties["x"]) == {1}


async def profiled(view, graph, value):
    profile = await estimate.profile(graph, redact=True)
    found = profile.edge_properties if "edge" in value else profile.node_properties
    return {found["C"][name].share.value for name in PROPERTIES} == {1}


@pytest.mark.long
@pytest.mark.parametrize("of", ["edges", "a label", "all nodes"])
@pytest.mark.parametrize(
    "right", [counted, listed_by_the_planner, averaged, grouped, streamed, profiled]
)
async def test_no_result_has_an_item_that_never_existed(db, graph, of, right):
    variable = "edge" if of == "edges" else "node"
    view = graph if of == "edges" else graph.nodes("C" if of == "a label" else None)
    with replacing(db, variable) as deletions, anyio.fail_after(120):
        # The server plans the queries in this first run, and reads little meanwhile.
        assert await right(view, graph, slowly(variable))
        enough = len(deletions) + DELETIONS
        while len(deletions) < enough:
            assert await right(view, graph, slowly(variable))
