"""A blocking program ends promptly and quietly, whatever it leaves open and wherever it runs."""

import subprocess
import sys
from textwrap import dedent

import pytest

from tests.cli.running import log_in
from tests.support import graphs

# Far longer than any of these programs takes. One that hangs would never end.
PATIENCE = 60
IMPORTS = """
import contextlib, gc, threading, time
from asyncsample import MemoryOracle, connect, estimate, sample_edges
"""
GENERATOR = """
def edges():
    with connect() as graph:
        stream = sample_edges(graph)
        try:
            yield from stream
        finally:
            stream.aclose().result()

left_open = edges()
next(left_open)
"""
LEFT_OPEN = {
    "a generator": GENERATOR,
    "an ExitStack": "stack = contextlib.ExitStack(); graph = stack.enter_context(connect())",
    "a kept connection": "graph = connect().result(); estimate.count(graph).result()",
    "a daemon thread that reads": """
        def read(graph):
            for batch in sample_edges(graph).batches(3000):
                reading.set()
        for graph in connect().result(), MemoryOracle([0], [1]):
            reading = threading.Event()
            threading.Thread(target=read, args=[graph], daemon=True).start()
            reading.wait()
    """,
    "a generator that the portal's thread collects": GENERATOR.replace(
        "stream = sample_edges(graph)", "global shared; stream = sample_edges(shared := graph)"
    ).replace("stream.aclose().result()", "pass")
    + dedent("""
        gc.disable()
        cycle = [left_open]
        cycle.append(cycle)
        del cycle, left_open
        async def collect():
            gc.collect()
        shared.__asyncsample_backend__().link.waiter._portal.wait(collect)
    """),
}


@pytest.fixture
def ran(db, server, monkeypatch):
    db.load(graphs.tangle())
    log_in(monkeypatch, server)

    def run(*parts, flags=("-W", "error")):
        command = [sys.executable, *flags, "-c", "\n".join(map(dedent, parts))]
        done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE)
        return done.returncode, done.stdout, done.stderr

    return run


@pytest.mark.parametrize("what", LEFT_OPEN)
def test_it_ends_with_something_left_open(ran, what):
    assert ran(IMPORTS, LEFT_OPEN[what], "print('end')") == (0, "end\n", "")


def test_it_ends_after_a_traceback(ran):
    status, _, errors = ran(IMPORTS, GENERATOR, "raise LookupError")
    assert (status, errors.count("Traceback"), errors.splitlines()[-1]) == (1, 1, "LookupError")


def test_a_thread_that_outlives_the_main_one(ran, monkeypatch, server):
    program = """
        def work():
            threading.main_thread().join()
            with connect() as graph:
                print(len(sample_edges(graph, 60_000).collect().result()))
            print(len(sample_edges(MemoryOracle([0], [1]), 60_000).collect().result()))
        threading.Thread(target=work).start()
    """
    assert ran(IMPORTS, program) == (0, "60000\n60000\n", "")


GEVENT = "from gevent import monkey; monkey.patch_all(); import gevent"


def test_greenlets_each_connect(ran):
    program = """
        def work():
            with connect() as graph:
                edges = [edge.id for edge in sample_edges(graph, 3000, seed=1)]
            return edges, len(list(sample_edges(MemoryOracle([0], [1]), 5)))
        first, *others = [each.get() for each in [gevent.spawn(work) for _ in range(3)]]
        print(others == [first, first], first[1])
    """
    assert ran(GEVENT, IMPORTS, program, flags=()) == (0, "True 5\n", "")


def test_beside_another_loop_the_error_names_gevent(ran):
    program = """
        import asyncio
        other = gevent.spawn(asyncio.run, asyncio.sleep(1))
        gevent.sleep(0.1)
        try:
            connect().result()
        except RuntimeError as error:
            print(error)
        other.join()
    """
    assert "under gevent" in ran(GEVENT, IMPORTS, program, flags=())[1]
