"""Finding the server and the password, and never showing the password."""

import socket

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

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
    [(b"PASSWORD=hunter2", "has no line such as"), (b"NEO4J_HOST=db.invalid", "no NEO4J_URI")],
)
def test_the_wrong_file_does_not_fall_back_on_the_environment(cli, tmp_path, content, message):
    (tmp_path / "login.env").write_bytes(content)
    assert message in error(cli("sample -n 1 --env-file", tmp_path / "login.env"))


@pytest.fixture
def login_from(tmp_path):
    def login_from(content, address=None, password=None):
        path = tmp_path / "login.env"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return find_login(address, None, password, None, path)

    return login_from


@pytest.fixture
def elsewhere(monkeypatch):
    """The environment has a login for another server."""
    for name in "URI", "USERNAME", "PASSWORD":
        monkeypatch.setenv(f"NEO4J_{name}", "elsewhere.invalid")


@pytest.mark.parametrize(
    "content",
    [
        "NEO4J_URL=db.invalid\nNEO4J_USER=ann\nNEO4J_PASS=a/b\n",
        "NEO4J_URL=http://db.invalid\nNEO4J_BOLT_URL=db.invalid\nNEO4J_AUTH=ann/a/b\n",
        "NEO4J_URI=db.invalid\nNEO4J_AUTH=ann/${NEO4J_PASSWORD}\nNEO4J_PASSWORD=a/b\n",
        "export neo4j_uri = 'db.invalid' # ours\rneo4j_auth=ann/a/b\r",
        'set NEO4J_URI=db.invalid\r\n$env:NEO4J_AUTH = "ann/a/b"\r\n',
        b"# caf\xe9\nnot a setting\nNEO4J_URI=db.invalid\nNEO4J_AUTH=ann/a/b\nNEO4J_DATA=/d\n",
    ],
)
def test_other_ways_to_write_a_login(login_from, elsewhere, content):
    assert login_from(content) == Login("neo4j://db.invalid", "ann", "a/b", None)


@pytest.mark.parametrize(
    ("content", "address", "message"),
    [
        ("GRAPH=neo4j+s://db.invalid\nNEO4J_PASSWORD=hunter2", None, "no NEO4J_URI .* GRAPH"),
        ("NEO4J_URI=\nNEO4J_AUTH=ann/hunter2", None, "no NEO4J_URI"),
        ("NEO4J_HOST=db.invalid", None, "no NEO4J_URI .* NEO4J_HOST"),
        ("NEO4J_URI=db.invalid\nNEO4J_DATABSE=films", None, "no NEO4J_DATABASE"),
        ("NEO4J_URI=db.invalid\nNEO4J_AUTH=hunter2", None, "USER/PASSWORD"),
        ("NEO4J_URI=db.invalid\n\nNEO4J_PASSWORD: hunter2", None, "line 3: .*NAME=VALUE"),
        ("NEO4J_URI=db.invalid\nNEO4J_PASSWORD='hunter2", None, "line 2: .*quotes"),
        (b"NEO4J_URI=db.invalid\nNEO4J_PASSWORD=hunter2\xe9", None, "password .* not UTF-8"),
        pytest.param("NEO4J_URI=db.invalid" + "\n" * 1_000_000, None, "limit", id="large"),
    ],
)
def test_a_file_that_leaves_doubt_is_refused(login_from, elsewhere, content, address, message):
    with pytest.raises(ValueError, match=message) as refusal:
        login_from(content, address)
    assert "hunter2" not in str(refusal.value)


def test_what_a_file_may_be_combined_with(login_from, monkeypatch):
    file = "NEO4J_URI=neo4j://db.invalid\nNEO4J_PASSWORD=filed"
    assert login_from(file, "tunnel.invalid").password == "filed"
    assert login_from(file, "other.invalid", "typed").password == "typed"
    monkeypatch.setenv("NEO4J_PASSWORD", "exported")
    monkeypatch.setenv("NEO4J_USER", "ann")
    both = Login("neo4j://db.invalid", "ann", "exported", "films")
    assert login_from("NEO4J_URI=db.invalid\nNEO4J_DB=films\nNEO4J_AUTH=none") == both
    monkeypatch.setenv("NEO4J_URI", "db.invalid")
    assert login_from("NEO4J_DATABASE=films") == both
    assert login_from("NEO4J_DATABASE=films\nNEO4J_PASSWORD=exported") == both


_PIECES = st.sampled_from(
    [
        *"\n\n\r =#'\"\\/[:\0é",
        *("NEO4J_", "export ", "NEO4J_URI=", "\nNEO4J_URL=db.invalid\n", "NEO4J_AUTH=", "none"),
        *("\nNEO4J_PASSWORD=hunter2", "NEO4J_AUTH=ann/hunter2"),
    ]
)


@settings(max_examples=200)
@given(st.binary() | st.lists(_PIECES).map("".join), st.sampled_from([None, "db.invalid"]))
def test_any_bytes_give_a_login_or_our_own_error(login_from, elsewhere, content, address):
    try:
        login = login_from(content, address)
    except ValueError as refusal:
        kind, message = type(refusal), str(refusal)
    else:
        assert "://" in login.uri
        return
    assert kind is ValueError
    assert "login.env" in message
    assert "hunter2" not in message


@given(
    st.text(st.characters(categories=["L", "M", "N", "P", "S", "Zs"]), min_size=1),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_any_password_reads_back(login_from, password, encoding, end):
    quoted = password.replace("\\", "\\\\").replace("'", "\\'")
    content = f"NEO4J_URI=db.invalid{end}NEO4J_PASSWORD='{quoted}'{end}".encode(encoding)
    assert login_from(content) == Login("neo4j://db.invalid", "neo4j", password, None)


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
