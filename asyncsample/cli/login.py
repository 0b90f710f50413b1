"""Where to connect and as whom: from the flags, then --env-file, then the environment."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import click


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
    sources: list[Mapping[str, str | None]] = [_read(env_file) if env_file else {}, os.environ]

    def variable(*names: str) -> str | None:
        return next((each[name] for each in sources for name in names if each.get(name)), None)

    address = address or variable("NEO4J_URI", "NEO4J_ADDRESS")
    if not address:
        raise click.UsageError(
            "no address: pass -a neo4j://HOST or --env-file FILE, or set NEO4J_URI. "
            "To try it without a database, run: asyncsample demo"
        )
    return Login(
        address if "://" in address else f"neo4j://{address}",
        username or variable("NEO4J_USERNAME") or "neo4j",
        password or variable("NEO4J_PASSWORD"),
        database or variable("NEO4J_DATABASE"),
    )


def _read(path: Path) -> dict[str, str | None]:
    from dotenv import dotenv_values

    try:
        # A password may hold ${...}.
        values = dotenv_values(path, interpolate=False, encoding="utf-8-sig")
    except UnicodeDecodeError:
        raise ValueError(f"{path} is not UTF-8 text. Save it as that.") from None
    # Otherwise the wrong file would lead quietly to the database in the environment.
    if not any(name.startswith("NEO4J_") for name in values):
        raise ValueError(f"{path} has no line such as NEO4J_URI=neo4j+s://HOST.")
    return values
