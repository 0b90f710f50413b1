"""Where to connect and as whom: from the flags, then --env-file, then the environment."""

import os
from dataclasses import dataclass, field
from pathlib import Path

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

    found = shell | file | given
    if "uri" not in found:
        raise click.UsageError(
            "no address: pass -a neo4j://HOST or --env-file FILE, or set NEO4J_URI. "
            "To try it without a database, run: asyncsample demo"
        )
    return Login(
        found["uri"] if "://" in found["uri"] else f"neo4j://{found['uri']}",
        found.get("username", "neo4j"),
        found.get("password"),
        found.get("database"),
    )
