"""Starting a server for tests, and writing to it."""

import asyncio
import os
import shutil
import socket
from contextlib import contextmanager
from dataclasses import dataclass

import anyio
import neo4j
import numpy as np
import pytest

from asyncsample.local import DEFAULT_VERSION, LocalError, LocalServer, java
from tests.support.graphs import Graph

VERSION = os.environ.get("ASYNCSAMPLE_TEST_NEO4J", DEFAULT_VERSION)


@contextmanager
def warming_up_quickly():
    """A test's server is gone before Java's optimising compiler and concurrent collector have paid
    for the core that they take. It also need not verify its classes as it loads them."""
    command = java._java

    def frugal(*arguments):
        program, *rest = command(*arguments)
        unverified = "-XX:+UnlockDiagnosticVMOptions", "-XX:-BytecodeVerificationRemote"
        return [program, "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", *unverified, *rest]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(java, "_java", frugal)
        yield


@contextmanager
def connecting_quickly():
    """The async driver leaves Nagle's algorithm on, which stalls each new connection's handshake
    for 40 ms. The tests open thousands."""
    connect = asyncio.SelectorEventLoop.sock_connect

    async def without_delay(loop, sock, address):
        if sock.family in (socket.AF_INET, socket.AF_INET6) and sock.type == socket.SOCK_STREAM:
            sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return await connect(loop, sock, address)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(asyncio.SelectorEventLoop, "sock_connect", without_delay)
        yield


@contextmanager
def started_server(before_start=None, **options):
    server = LocalServer(VERSION, **options)
    try:
        try:
            if before_start:
                before_start(server)
            server.start()
        except LocalError as error:
            if os.environ.get("CI"):
                raise
            pytest.skip(f"no Neo4j could be started: {error}")
        yield server
    finally:
        server.close()


def import_over(server, sources, targets, weights, folder):
    """Stops the server, imports this graph in place of its own, and starts it again."""
    server.kill()
    for kind in "databases", "transactions":
        shutil.rmtree(server._home() / "data" / kind / "neo4j", ignore_errors=True)
    files = folder / "nodes.csv", folder / "edges.csv"
    nodes = np.arange(max(*sources, *targets) + 1)
    np.savetxt(files[0], nodes, "%d,Node", header=":ID,:LABEL", comments="")
    rows, header = np.column_stack([sources, targets, weights]), ":START_ID,:END_ID,:TYPE,w:int"
    np.savetxt(files[1], rows, "%d,%d,A,%d", header=header, comments="")
    server.bulk_import(*files)
    server.start()


@dataclass
class Stored:
    """A graph, with the ids that the server gave its nodes and edges."""

    graph: Graph
    node_ids: np.ndarray
    edge_ids: np.ndarray

    def rows(self, ids):
        """The positions in the graph of these edges, which must all be in it."""
        order = self.edge_ids.argsort()
        rows = order[self.edge_ids.searchsorted(ids, sorter=order)]
        assert np.array_equal(self.edge_ids[rows], ids)
        return rows


def stored_in_memory(graph):
    return Stored(graph, np.arange(graph.node_count), np.arange(len(graph)))


class Database:
    def __init__(self, server):
        self.server = server
        self.driver = None
        self._stored = None
        self.reconnect()

    def reconnect(self):
        if self.driver:
            self.driver.close()
        self.driver = neo4j.GraphDatabase.driver(
            self.server.uri, auth=self.server.auth, notifications_min_severity="OFF"
        )

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.driver.close()

    def read(self, text, **parameters):
        with self.driver.session(database="neo4j", default_access_mode="READ") as session:
            return session.run(text, parameters).values()

    def write(self, text, **parameters):
        self._stored = None
        with self.driver.session(database="neo4j") as session:
            return session.run(text, parameters).values()

    def reset(self, text=None, **parameters):
        """Empty the database, then run the statement."""
        self.write("MATCH ()-[r]->() CALL (r) { DELETE r } IN TRANSACTIONS OF 20000 ROWS")
        self.write("MATCH (n) CALL (n) { DELETE n } IN TRANSACTIONS OF 20000 ROWS")
        return self.write(text, **parameters) if text else None

    def load_cypher(self, text):
        """Make what the statement creates all that the database holds, unless it already is."""
        if self._stored is None or self._stored.graph is not text:
            self.reset(text)
            self._stored = Stored(text, None, None)

    def load(self, graph):
        """Make the graph all that the database holds, unless it already is."""
        if self._stored is not None and self._stored.graph is graph:
            return self._stored
        self.reset()
        self._stored = self.add(graph)
        return self._stored

    def add(self, graph, nodes=None):
        """On new nodes, unless the ids of some are given."""
        if nodes is None:
            [[nodes]] = self.write(
                "UNWIND $nodes AS properties CREATE (n) SET n = properties RETURN collect(id(n))",
                nodes=graph.node_properties or [{}] * graph.node_count,
            )
        node_ids, edge_ids = np.array(nodes), np.zeros(len(graph), int)
        for label, members in graph.labels.items():
            self.write(
                f"UNWIND $ids AS i MATCH (n) WHERE id(n) = i SET n:`{label}`",
                ids=node_ids[list(members)].tolist(),
            )
        for name in np.unique(graph.types):
            of_type = np.flatnonzero(graph.types == name)
            for rows in np.array_split(of_type, len(of_type) // 20_000 + 1):
                ends = node_ids[[graph.sources[rows], graph.targets[rows]]].T.tolist()
                values = [{k: v[row] for k, v in graph.properties.items()} for row in rows]
                [[edge_ids[rows]]] = self.write(
                    "UNWIND range(0, size($ends) - 1) AS i "
                    "WITH i, $ends[i][0] AS u, $ends[i][1] AS v "
                    "MATCH (a) WHERE id(a) = u MATCH (b) WHERE id(b) = v "
                    f"CREATE (a)-[r:`{name}`]->(b) SET r = $values[i] "
                    "WITH r ORDER BY i RETURN collect(id(r))",
                    ends=ends,
                    values=values,
                )
        return Stored(graph, node_ids, edge_ids)

    def our_transactions(self):
        return self.read(
            "SHOW TRANSACTIONS YIELD metaData, currentQuery "
            "WHERE metaData.app = 'asyncsample' RETURN currentQuery"
        )

    async def until_idle(self):
        with anyio.fail_after(20):
            while self.our_transactions():  # noqa: ASYNC110
                await anyio.sleep(0.05)
