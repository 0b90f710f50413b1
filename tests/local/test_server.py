import os
import signal
import socket
import subprocess
import sys
from pathlib import Path

import neo4j
import numpy as np
import psutil
import pytest

from asyncsample.local import DEFAULT_VERSION, EdgeList, LocalError, LocalServer, load_edges

VERSION = os.environ.get("ASYNCSAMPLE_TEST_NEO4J", DEFAULT_VERSION)
EDGES = "MATCH (a:Node)-[:EDGE]->(b:Node) RETURN a.name, b.name"


def ask(server, query, auth=None):
    with (
        neo4j.GraphDatabase.driver(server.uri, auth=auth or server.auth) as driver,
        driver.session(database="neo4j") as session,
    ):
        return sorted(map(tuple, session.run(query).values()))


@pytest.fixture
def spawned():
    """Lists the processes that the test has started, and checks that none is left."""
    before = set(psutil.Process().children(recursive=True))

    def processes():
        return set(psutil.Process().children(recursive=True)) - before

    yield processes
    assert processes() == set()


def test_a_server_is_private(server):
    family = psutil.Process().children(recursive=True)
    sockets = [each for process in family for each in process.net_connections("inet")]
    assert {each.laddr.ip for each in sockets} == {"127.0.0.1"}
    assert [each.laddr.port for each in sockets if not each.raddr] == [server.port]
    assert not any(server.auth[1] in " ".join(process.cmdline()) for process in family)
    with pytest.raises(neo4j.exceptions.AuthError):
        ask(server, "RETURN 1", auth=("neo4j", "neo4j"))

    settings = dict(ask(server, "SHOW SETTINGS YIELD name, value"))
    outward = [n for n in settings if n.endswith("enabled") and ("fleet" in n or "usage" in n)]
    assert {settings[name] for name in outward} == {"false"}
    if not VERSION.startswith("5."):
        assert settings["db.query.default_language"] == "CYPHER_25"


@pytest.mark.long
def test_a_temporary_server_loads_edges_and_survives_a_kill(spawned):
    rng = np.random.default_rng(1)
    names = [f"Zoë `{i}" for i in range(25_000)]
    sources, targets = rng.integers(0, len(names), (2, 25_000))
    sources[:3], targets[:3] = [0, 1, 1], [0, 2, 2]

    with LocalServer(VERSION, settings={"db.memory.transaction.max": "300m"}) as server:
        settings = dict(ask(server, "SHOW SETTINGS YIELD name, value"))
        assert settings["db.memory.transaction.max"] == "300.00MiB"
        load_edges(server, EdgeList(sources, targets, names))
        address = server.uri, server.auth
        server.kill()
        with pytest.raises(ConnectionRefusedError):
            socket.create_connection(("127.0.0.1", server.port))
        server.start()
        assert (server.uri, server.auth) == address
        assert ask(server, "MATCH (n:Node) RETURN count(n)") == [(len(names),)]
        assert ask(server, EDGES) == sorted(
            (names[a], names[b]) for a, b in zip(sources, targets, strict=True)
        )
        home = Path(settings["server.directories.neo4j_home"])
        assert home.is_dir()
    assert not home.exists()


@pytest.mark.long
def test_an_imported_home_is_kept_for_a_later_server(tmp_path, spawned):
    nodes, relationships = tmp_path / "nodes.csv", tmp_path / "relationships.csv"
    nodes.write_text("name:ID,:LABEL\n1,Node\n2,Node\n")
    relationships.write_text(":START_ID,:END_ID,:TYPE\n1,2,EDGE\n2,2,EDGE\n")
    builder = LocalServer(VERSION, home=tmp_path / "a home")
    builder.bulk_import(nodes, relationships)
    builder.close()

    with LocalServer(VERSION, home=tmp_path / "a home") as server:
        assert server.auth == builder.auth
        assert ask(server, EDGES) == [(1, 2), (2, 2)]
        with pytest.raises(LocalError, match="before start"):
            server.bulk_import(nodes, relationships)
    with pytest.raises(LocalError, match=r"(?s)import failed.*already contains data"):
        builder.bulk_import(nodes, relationships)


def test_a_failed_start_gives_the_servers_reason(spawned):
    with (
        pytest.raises(LocalError, match=r"Unrecognized setting.*no\.such\.setting"),
        LocalServer(VERSION, settings={"no.such.setting": "1"}),
    ):
        pass


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
@pytest.mark.parametrize(
    ("name", "call", "sign_of_life"),
    [
        ("SIGKILL", "start()", "logs/debug.log"),
        pytest.param("SIGINT", "__enter__()", "logs/debug.log", marks=pytest.mark.long),
        pytest.param(
            "SIGKILL",
            "bulk_import('nodes.csv', 'edges.csv')",
            "data/databases/neo4j",
            marks=pytest.mark.long,
        ),
    ],
)
@pytest.mark.long
def test_nothing_outlives_the_parent(tmp_path, name, call, sign_of_life):
    (tmp_path / "nodes.csv").write_text(":ID\n1\n")
    (tmp_path / "edges.csv").write_text(":START_ID,:END_ID,:TYPE\n" + "1,1,EDGE\n" * 100_000)
    (temporary := tmp_path / "tmp").mkdir()
    code = f"from asyncsample.local import *; s = LocalServer({VERSION!r}); s.{call}; input()"
    with subprocess.Popen(
        [sys.executable, "-c", code],
        stdin=subprocess.PIPE,
        env=os.environ | {"TMPDIR": str(temporary), "PYTHONPATH": os.pathsep.join(sys.path)},
        cwd=tmp_path,
        start_new_session=True,
        # A test run in the background inherits an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as parent:
        while not any(temporary.glob(f"*/{sign_of_life}")):
            with pytest.raises(subprocess.TimeoutExpired):
                parent.wait(0.1)
        family = psutil.Process(parent.pid).children(recursive=True)
        assert [process.name() for process in family].count("java") == 1
        os.killpg(parent.pid, getattr(signal, name))
    _, alive = psutil.wait_procs(family, timeout=20)
    assert [process for process in alive if process.status() != psutil.STATUS_ZOMBIE] == []
    assert list(temporary.iterdir()) == []


@pytest.mark.parametrize(
    "arguments",
    [
        {"settings": {"server.default_listen_address": "0.0.0.0"}},
        {"settings": {"server.bolt.additional_listen_addresses": ":1"}},
        {"settings": {"server.http.enabled": "true"}},
        {"settings": {"dbms.usage_report.enabled": "true"}},
        {"settings": {"server.fleet_discovery.enabled": "true"}},
        {"settings": {"dbms.security.auth_enabled": "false"}},
        {"settings": {"db.memory.transaction.max": "1g\nserver.http.enabled=true"}},
        {"version": "../5.26.30"},
        {"heap": "lots"},
    ],
)
def test_bad_arguments_are_refused_at_once(arguments):
    with pytest.raises(ValueError, match=r"cannot be set|not one line|must be a"):
        LocalServer(**arguments)


def test_someone_elses_home_is_left_alone(tmp_path):
    (tmp_path / "data").mkdir()
    with pytest.raises(LocalError, match="did not make"):
        LocalServer(home=tmp_path)


def test_edges_load_only_into_a_running_local_server():
    edges = EdgeList(np.array([0]), np.array([0]), ["a"])
    with pytest.raises(TypeError, match="only to a LocalServer"):
        load_edges("bolt://127.0.0.1", edges)
    with pytest.raises(LocalError, match="not running"):
        load_edges(LocalServer(), edges)
