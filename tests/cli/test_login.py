"""Finding the server and the password, and never showing the password."""

import socket

import pytest

from asyncsample.cli.login import Login, find_login
from tests.cli.running import error, records, run


def test_flags_and_an_address_with_no_scheme(server, tangle):
    address = f"127.0.0.1:{server.port}"
    assert len(records(run(f"sample -n 2 -u neo4j -d neo4j -a {address} -p", server.auth[1]))) == 2


def test_a_file_like_auras_wins_over_the_environment(cli, server, tangle, tmp_path, monkeypatch):
    monkeypatch.setenv("NEO4J_PASSWORD", "another server's")
    path = tmp_path / "Neo4j-1234-Created.txt"
    path.write_text(
        f"\ufeff# Wait 60 seconds before connecting\r\nNEO4J_URI={server.uri}\r\n"
        f"NEO4J_USERNAME=neo4j\r\nNEO4J_PASSWORD={server.auth[1]}\r\nAURA_INSTANCEID=1234\r\n",
        encoding="utf-8",
    )
    assert len(records(cli("sample -n 2 --env-file", path))) == 2


def test_flags_win_over_the_file_whose_values_are_taken_as_written(tmp_path):
    path = tmp_path / "login.env"
    path.write_text("NEO4J_URI=neo4j+s://db.invalid\nNEO4J_PASSWORD=a${HOME}#b\nNEO4J_USERNAME=x\n")
    login = find_login(None, "y", None, "films", path)
    assert login == Login("neo4j+s://db.invalid", "y", "a${HOME}#b", "films")
    assert "#b" not in repr(login)


@pytest.mark.parametrize(
    ("content", "message"),
    [(b"PASSWORD=hunter2", "has no line such as"), ("NEO4J_URI=x".encode("utf-16"), "not UTF-8")],
)
def test_the_wrong_file_does_not_fall_back_on_the_environment(cli, tmp_path, content, message):
    (tmp_path / "login.env").write_bytes(content)
    assert message in error(cli("sample -n 1 --env-file", tmp_path / "login.env"))


def test_there_is_no_default_address():
    assert "no address: pass -a" in error(run("sample -n 1"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("-p hunter2", "refused the user name or password"),
        ("-d absent", "absent"),
        ("-a bolt://neo4j:hunter2@127.0.0.1:{port}", "pass them as -u and -p"),
        ("-a http://127.0.0.1:{port}", "must look like 'neo4j://host:7687'"),
        ("-a bolt://127.0.0.1:{port} -p hunter2 --retry-for 0", "cannot reach Neo4j"),
    ],
)
def test_a_bad_login_gets_one_message_with_no_password(cli, server, arguments, message):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        said = error(cli("sample -n 1 " + arguments.format(port=deaf.getsockname()[1])))
    assert message in said
    assert "hunter2" not in said
    assert server.auth[1] not in said


def test_with_no_terminal_to_ask_on_it_says_how_to_give_a_password(cli, monkeypatch):
    monkeypatch.delenv("NEO4J_PASSWORD")
    assert "set NEO4J_PASSWORD" in error(cli("sample -n 1"))
