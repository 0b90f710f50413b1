"""Running the command: in this process, in another, and on a terminal."""

import fcntl
import json
import os
import pty
import re
import select
import shlex
import struct
import subprocess
import sys
import termios
from contextlib import contextmanager

from click.testing import CliRunner

from asyncsample.cli import command

PATIENCE = 150
PROGRAM = [sys.executable, "-m", "asyncsample"]


def words(line, *more):
    return [*shlex.split(line), *map(str, more)]


def run(line, *more):
    return CliRunner().invoke(command, words(line, *more), catch_exceptions=False)


def output(result):
    assert (result.exit_code, result.stderr) == (0, "")
    return result.stdout


def records(result):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return [json.loads(line, parse_constant=refuse) for line in output(result).splitlines()]


def error(result):
    assert result.exit_code in (1, 2)
    assert result.stdout == ""
    assert result.stderr.count("Error: ") == 1
    return result.stderr.partition("Error: ")[2]


@contextmanager
def process(line, *more, program=PROGRAM, **streams):
    streams = {"stdin": subprocess.DEVNULL, "stdout": -1, "stderr": -1} | streams
    with subprocess.Popen([*program, *words(line, *more)], **streams) as running:
        try:
            yield running
        finally:
            running.kill()


class Terminal:
    def __init__(self, descriptor, running):
        self.process = running
        self.raw = b""
        self._descriptor = descriptor

    @property
    def text(self):
        """Without colours and cursor movements."""
        return re.sub(r"\x1b\[[\d;?]*[a-zA-Z]|\r", "", self.raw.decode(errors="replace"))

    def type(self, keys):
        os.write(self._descriptor, keys.encode())

    def wait_for(self, pattern):
        while not (found := re.search(pattern, self.text)):
            assert self._read(), self.text
        return found

    def finish(self):
        while self._read():
            pass
        return self.process.wait(PATIENCE)

    def _read(self):
        assert select.select([self._descriptor], [], [], PATIENCE)[0], self.text
        try:
            data = os.read(self._descriptor, 1 << 16)
        except OSError:
            return False
        self.raw += data
        return bool(data)


# Makes the terminal the controlling one, so that Ctrl-C and the password prompt are real.
_ON_TERMINAL = "import os, sys; os.login_tty(os.dup(0)); os.execv(sys.argv[1], sys.argv[1:])"


@contextmanager
def terminal(line, *more):
    ours, theirs = pty.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("4H", 50, 120, 0, 0))
    try:
        with process(
            line,
            *more,
            program=[sys.executable, "-c", _ON_TERMINAL, *PROGRAM],
            env=os.environ | {"TERM": "xterm", "COLUMNS": "120"},
            **dict.fromkeys(("stdin", "stdout", "stderr"), theirs),
        ) as running:
            os.close(theirs)
            yield Terminal(ours, running)
    finally:
        os.close(ours)


def log_in(monkeypatch, server):
    monkeypatch.setenv("NEO4J_URI", server.uri)
    monkeypatch.setenv("NEO4J_PASSWORD", server.auth[1])
