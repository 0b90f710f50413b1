"""Processes and folders that cannot outlive this process. `watchdog` is their other half."""

import shutil
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO

from asyncsample.local import watchdog


class GuardedFolder:
    """A temporary folder that is removed even if this process is killed."""

    def __init__(self) -> None:
        self.path = Path(tempfile.mkdtemp(prefix="asyncsample-"))
        self._watchdog = _start_watchdog(["remove", str(self.path)])

    @property
    def lease(self) -> IO[bytes] | None:
        """The folder outlasts every process that holds this pipe open."""
        return self._watchdog.stdin

    def remove(self) -> None:
        shutil.rmtree(self.path, ignore_errors=True)
        with self._watchdog:
            self._watchdog.kill()


class GuardedProcess:
    """A command that is killed when this process ends. Its output goes to `log`."""

    def __init__(
        self,
        command: Sequence[str],
        *,
        env: Mapping[str, str],
        log: Path,
        folder: GuardedFolder | None = None,
    ) -> None:
        self._log = log
        with log.open("wb") as output:
            self._watchdog = _start_watchdog(
                ["run", *command], env=env, stdout=folder.lease if folder else None, stderr=output
            )

    def output(self) -> str:
        return self._log.read_text(encoding="utf-8", errors="replace")

    def wait(self, timeout: float | None = None) -> int | None:
        """The exit status, or None if the command is still running after `timeout` seconds."""
        try:
            return self._watchdog.wait(timeout)
        except subprocess.TimeoutExpired:
            return None

    def stop(self, grace: float = 0) -> None:
        """Give the command `grace` seconds to shut down, then kill it. Returns once it is gone."""
        try:
            if grace:
                self._send(watchdog.TERMINATE)
                self.wait(grace)
        finally:
            # Closing the pipe would not be enough: a forked child may hold a copy of it.
            with self._watchdog:
                self._send(watchdog.KILL)

    def _send(self, order: bytes) -> None:
        assert self._watchdog.stdin is not None
        if self._watchdog.poll() is None:
            with suppress(OSError):
                self._watchdog.stdin.write(order)


def _start_watchdog(
    arguments: Sequence[str],
    *,
    env: Mapping[str, str] | None = None,
    stdout: IO[bytes] | None = None,
    stderr: IO[bytes] | None = None,
) -> subprocess.Popen[bytes]:
    # Outside our process group, it survives the Ctrl-C or the group kill that ends us.
    return subprocess.Popen(
        [sys.executable, "-I", "-S", watchdog.__file__, *arguments],
        bufsize=0,
        stdin=subprocess.PIPE,
        stdout=stdout or subprocess.DEVNULL,
        stderr=stderr or subprocess.DEVNULL,
        env=env,
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )
