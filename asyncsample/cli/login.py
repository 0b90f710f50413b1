"""Where to connect and as whom: from the flags, then --env-file, then the environment."""

import os
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import urlsplit

import click

_VARIABLES = {
    "uri": ("NEO4J_URI", "NEO4J_ADDRESS"),
    "username": ("NEO4J_USERNAME", "NEO4J_USER"),
    "password": ("NEO4J_PASSWORD",),
    "database": ("NEO4J_DATABASE",),
}


@dataclass(frozen=True)
class Login:
    uri: str
    username: str
    password: str | None = field(repr=False)
    database: str | None


def find_login(
    address: str | None,
    username: str | None,
    password: str | None,
    database: str | None,
    env_file: Path | None,
) -> Login:
    flags = {"uri": address, "username": username, "password": password, "database": database}
    given = {setting: value for setting, value in flags.items() if value}
    shell = {
        setting: value
        for setting, names in _VARIABLES.items()
        if (value := next(filter(None, map(os.environ.get, names)), None))
    }
    file: dict[str, str] = {}
    if env_file is not None:
        from asyncsample.cli.env_file import read_settings

        file = read_settings(env_file, overridden=given)
        if "password" in file and not password:
            _check_server(env_file, file.get("uri"), address)
        # The environment's login is for the environment's server.
        if "uri" in shell and _server(shell["uri"]) != _server((shell | file | given)["uri"]):
            shell = {}

    found = shell | file | given
    if "uri" not in found:
        raise click.UsageError(
            "no address: pass -a neo4j://HOST or --env-file FILE, or set NEO4J_URI. "
            "To try it without a database, run: asyncsample demo"
        )
    return Login(
        _with_scheme(found["uri"]),
        found.get("username", "neo4j"),
        found.get("password"),
        found.get("database"),
    )


def _check_server(path: Path, named: str | None, address: str | None) -> None:
    """A file's password goes only to the server that the file names."""
    if named is None:
        raise ValueError(
            f"{path} has a password but no NEO4J_URI, and its password goes only to a server "
            "that it names. Add a line such as NEO4J_URI=neo4j+s://HOST."
        )
    if address and _server(address) != _server(named):
        raise ValueError(
            f"-a names another server than {path} does, and the file's password goes only to its "
            "own. Leave out -a, change the file's NEO4J_URI, or pass -p."
        )


def _with_scheme(address: str) -> str:
    return address if "://" in address else f"neo4j://{address}"


def _server(address: str) -> tuple[str | None, int | None]:
    # A malformed address gets its message on connecting.
    with suppress(ValueError):
        parts = urlsplit(_with_scheme(address))
        return parts.hostname, parts.port or 7687
    return address, None
