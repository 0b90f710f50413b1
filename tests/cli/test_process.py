"""The command as a real process: in pipes, on terminals, and interrupted."""

import json
import os
import signal

import pytest

from tests.cli.running import PATIENCE, process, terminal

pytestmark = pytest.mark.usefixtures("cli")

MARKUP = "[red]x[/red] :smile: \x1b]0;title\x07\x9b2J\u202e"
SHOWN = r"[red]x[/red] :smile: \u001b]0;title\u0007\u009b2J\u202e"


def test_an_endless_stream_ends_quietly_with_its_reader(tangle):
    with process("sample", env=os.environ | {"FORCE_COLOR": "1"}) as running:
        assert list(json.loads(running.stdout.readline())) == ["id", "source", "target", "type"]
        running.stdout.close()
        assert (running.wait(PATIENCE), running.stderr.read()) == (0, b"")


def test_a_report_that_nobody_reads_is_no_failure(tangle):
    with process("explain") as running:
        running.stdout.close()
        assert (running.wait(PATIENCE), running.stderr.read()) == (0, b"")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_it_quietly_though_the_pipe_is_full(tangle, number):
    with process("sample --format csv") as running:
        assert len(running.stdout.read(200_000)) == 200_000
        running.send_signal(number)
        assert (running.wait(PATIENCE), running.stderr.read()) == (130, b"")


def test_ctrl_c_during_the_progress_bar_leaves_the_file_as_it_was(tangle, tmp_path):
    path = tmp_path / "edges.parquet"
    path.write_text("precious")
    with terminal("sample -n 1000000000 -o", path) as screen:
        screen.wait_for(r"Sampling .* [1-9]\d*/1000000000")
        screen.type("\x03")
        assert screen.finish() == 130
    assert "Error" not in screen.text
    assert "Traceback" not in screen.text
    assert [each.read_text() for each in tmp_path.iterdir()] == ["precious"]


def test_dev_stdout_does_not_replace_the_file_behind_it(tangle, tmp_path):
    path = tmp_path / "log"
    path.write_text("precious\n")
    with path.open("ab") as log, process("sample -n 2 -o /dev/stdout", stdout=log) as running:
        assert running.wait(PATIENCE) == 0
    first, *edges = path.read_text().splitlines()
    assert (first, len(edges)) == ("precious", 2)


def test_it_asks_for_the_password_and_does_not_show_it(server, tangle, monkeypatch):
    monkeypatch.delenv("NEO4J_PASSWORD")
    with terminal("sample -n 3") as screen:
        screen.wait_for("Password for neo4j:")
        screen.type(server.auth[1] + "\n")
        assert screen.finish() == 0
    screen.wait_for(r"id +source +target +type *\n─+\n( *\d+ +\d+ +\d+ +[AB] *\n){3}$")
    assert server.auth[1] not in screen.text


@pytest.mark.parametrize("name", ["table", "csv"])
def test_text_cannot_steer_the_terminal(db, name):
    db.reset("CREATE ()-[:T {note: $note}]->()", note=MARKUP)
    with terminal("sample -n 1 --property note --format", name) as screen:
        assert screen.finish() == 0
    assert SHOWN in screen.text
    assert not set("\x07\x9b\u202e") & set(screen.raw.decode())


def test_nor_can_the_servers_error(db):
    db.reset("CREATE ()-[:T {note: $note}]->()", note=MARKUP)
    with process("sample -n 1 --where 'date(edge.note) IS NULL'") as running:
        printed, said = running.communicate(timeout=PATIENCE)
    assert (running.returncode, printed) == (1, b"")
    assert said.startswith(b"Error: ")
    assert said.decode().replace("\n", "").isprintable()
