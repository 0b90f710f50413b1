"""A writer like a quiet application's: ten small transactions a second."""

import itertools
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

import neo4j
import numpy as np

from asyncsample.local import LocalServer

_WRITES_A_SECOND = 10
_CREATE = """
MATCH (a) WHERE id(a) = $source MATCH (b) WHERE id(b) = $target
CREATE (a)-[:EDGE {weight: $weight}]->(b)
"""
_SOURCE = "MATCH (a)-[r]->() WHERE id(r) = $id RETURN id(a)"
_DELETE = "MATCH ()-[r]->() WHERE id(r) = $id DELETE r"


@contextmanager
def writing(server: LocalServer, at: int | None = None) -> Iterator[None]:
    """Three writes in four add a relationship, and the fourth deletes a random one. A new one
    leaves the node `at`, or else the source of a random relationship, so hubs grow fastest."""
    stopping, failures = threading.Event(), []

    def write(session: neo4j.Session) -> None:
        [[nodes]] = session.run("MATCH (n) RETURN count(*)").values()
        [[edges]] = session.run("MATCH ()-[r]->() RETURN count(*)").values()
        generator, began = np.random.default_rng(), time.monotonic()
        for number in itertools.count():
            if stopping.wait(began + number / _WRITES_A_SECOND - time.monotonic()):
                return
            id_, target, weight = generator.integers([edges, nodes, 100]).tolist()
            if number % 4 == 3:
                session.run(_DELETE, id=id_).consume()
            else:
                [source] = [at] if at is not None else session.run(_SOURCE, id=id_).value() or [0]
                session.run(_CREATE, source=source, target=target, weight=weight).consume()

    def run() -> None:
        options = {"auth": server.auth, "notifications_min_severity": "OFF"}
        try:
            with (
                neo4j.GraphDatabase.driver(server.uri, **options) as driver,
                driver.session(database="neo4j") as session,
            ):
                write(session)
        except Exception as error:
            failures.append(error)

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stopping.set()
        thread.join(60)
    if failures:
        raise failures[0]
