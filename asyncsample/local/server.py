"""A throwaway Neo4j Community server, with no Docker and no system Java."""

import re
import socket
import time
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Self

import neo4j
from neo4j.exceptions import DriverError, Neo4jError

from asyncsample.local import java
from asyncsample.local.config import check_settings, render_config
from asyncsample.local.errors import LocalError
from asyncsample.local.guarded import GuardedFolder, GuardedProcess
from asyncsample.local.home import USER, password_for, prepare

DEFAULT_VERSION = "5.26.30"
DATABASE = "neo4j"

_START_SECONDS = 300
_SHUTDOWN_SECONDS = 120


class LocalServer:
    """A Neo4j on a free loopback port, with a random password. It dies with this process.

    With no `home`, the data lives in a temporary folder that `close` removes. A given `home` is
    kept, with its password, and a later `LocalServer` can start it again. `settings` are further
    lines of neo4j.conf. Nothing is fetched, written or started until `start` or `bulk_import`.
    """

    def __init__(
        self,
        version: str = DEFAULT_VERSION,
        *,
        home: Path | None = None,
        heap: str = "1g",
        page_cache: str = "256m",
        settings: Mapping[str, str] | None = None,
    ) -> None:
        if not re.fullmatch(r"(5\.26|20\d\d\.\d\d)\.\d+", version):
            raise ValueError(
                "version must be a full Neo4j version from 5.26 on, such as "
                f"{DEFAULT_VERSION!r} or '2026.08.1', not {version!r}"
            )
        for name, size in (("heap", heap), ("page_cache", page_cache)):
            if not re.fullmatch(r"\d+[kmgKMG]", size):
                raise ValueError(f"{name} must be a size such as '512m' or '2g', not {size!r}")
        self._settings = {"server.memory.pagecache.size": page_cache, **(settings or {})}
        check_settings(self._settings)
        self.version = version
        self._heap = heap
        self._kept_home = None if home is None else Path(home).resolve()
        self.auth = (USER, password_for(self._kept_home))
        self._temporary_home: GuardedFolder | None = None
        self._process: GuardedProcess | None = None

    @cached_property
    def port(self) -> int:
        """Chosen at first use, which leaves other programs the least time to take it."""
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            return int(probe.getsockname()[1])

    @property
    def uri(self) -> str:
        return f"bolt://127.0.0.1:{self.port}"

    @property
    def running(self) -> bool:
        return self._process is not None and self._process.wait(0) is None

    def __enter__(self) -> Self:
        try:
            self.start()
        except BaseException:
            self.close()
            raise
        return self

    def __exit__(self, *exc_info: object) -> None:
        self.close()

    def start(self) -> None:
        """Return once the database answers. After `kill`, the port and password are the same."""
        if self.running:
            return
        try:
            command = java.server_command(self.version, self._home(), self._heap)
            self._wait_until_ready(self._launch(command, "console.log"))
        except BaseException:
            self.kill()
            raise

    def kill(self) -> None:
        """End the server at once, as a crash would. Its data stays."""
        self._stop(grace=0)

    def close(self) -> None:
        """End the server, and remove a temporary home. A kept one is shut down cleanly."""
        try:
            self._stop(grace=_SHUTDOWN_SECONDS if self._kept_home else 0)
        finally:
            if self._temporary_home is not None:
                self._temporary_home.remove()
                self._temporary_home = None

    def bulk_import(self, nodes_csv: Path, relationships_csv: Path) -> None:
        """Fill a new store with `neo4j-admin database import`, whose CSV format the files have.

        Node ids are integers. Call it before the first `start`.
        """
        if self.running:
            raise LocalError("bulk_import needs a new store: call it before start().")
        for path in (nodes_csv, relationships_csv):
            if not Path(path).is_file():
                raise LocalError(f"cannot import {path}: there is no such file.")
        command = [
            *java.admin_command(self.version, self._home(), self._heap),
            *("database", "import", "full", DATABASE, "--id-type=integer", "--verbose"),
            f"--nodes={Path(nodes_csv).resolve()}",
            f"--relationships={Path(relationships_csv).resolve()}",
            f"--report-file={self._home() / 'logs' / 'import.report'}",
        ]
        try:
            process = self._launch(command, "import.log")
            if process.wait() != 0:
                raise LocalError(f"the import failed:\n{_reason(process.output())}")
        finally:
            self.kill()

    def _home(self) -> Path:
        if self._kept_home is not None:
            return self._kept_home
        if self._temporary_home is None:
            self._temporary_home = GuardedFolder()
        return self._temporary_home.path

    def _launch(self, command: Sequence[str], log_name: str) -> GuardedProcess:
        self.kill()
        home = self._home()
        try:
            prepare(home, self.auth[1], render_config(self.version, self.port, self._settings))
            self._process = GuardedProcess(
                command,
                env=java.environment(home),
                log=home / "logs" / log_name,
                folder=self._temporary_home,
            )
        except OSError as error:
            raise LocalError(f"cannot set up a server in {home}: {error}") from error
        return self._process

    def _stop(self, grace: float) -> None:
        process, self._process = self._process, None
        if process is not None:
            process.stop(grace)

    def _wait_until_ready(self, process: GuardedProcess) -> None:
        deadline = time.monotonic() + _START_SECONDS
        # Until the server says so, whatever answers on the port may be another program.
        while not re.search(r"INFO +Started\.", process.output()):
            if (status := process.wait(0.1)) is not None:
                raise self._failure(f"it exited with status {status}", _reason(process.output()))
            if time.monotonic() > deadline:
                raise self._failure(f"it took over {_START_SECONDS} s", _reason(process.output()))
        try:
            with neo4j.GraphDatabase.driver(self.uri, auth=self.auth) as driver:
                with driver.session(database="system") as session:
                    state = session.run(
                        f"SHOW DATABASE {DATABASE} YIELD currentStatus, statusMessage"
                    ).single(strict=True)
                if state["currentStatus"] != "online":
                    raise self._failure("its database is not online", state["statusMessage"])
                with driver.session(database=DATABASE) as session:
                    session.run("RETURN 1").consume()
        except (DriverError, Neo4jError) as error:
            raise self._failure("it does not answer", str(error)) from error

    def _failure(self, what: str, reason: str) -> LocalError:
        return LocalError(f"Neo4j {self.version} did not start; {what}:\n{reason}")


def _reason(output: str) -> str:
    """The lines of Java's output that say what went wrong, or failing that the last few."""
    lines = [
        line.strip()
        for line in output.splitlines()
        if line.strip() and not re.match(r"\s+(at |\.\.\. )", line)
    ]
    errors = [line for line in lines if re.search(r"error|exception|caused by", line, re.I)]
    return "\n".join(f"  {line}" for line in list(dict.fromkeys(errors or lines))[-6:])
