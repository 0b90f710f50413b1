"""A server's home folder: its password and its configuration file."""

import hashlib
import os
import secrets
from pathlib import Path

from asyncsample.local.errors import LocalError

USER = "neo4j"
_PASSWORD_FILE = "asyncsample-password"
_HASH_ROUNDS = 1024


def password_for(home: Path | None) -> str:
    """The password that this home's store already has, or else a new one."""
    if home is not None:
        if (home / _PASSWORD_FILE).exists():
            return (home / _PASSWORD_FILE).read_text().strip()
        if (home / "data").exists() or (home / "conf").exists():
            raise LocalError(
                f"{home} has a data or conf folder that asyncsample did not make, and it will "
                "not write there. Choose a new or empty folder."
            )
    return secrets.token_hex(16)


def prepare(home: Path, password: str, config: str) -> None:
    home.mkdir(mode=0o700, parents=True, exist_ok=True)
    _write_private(home / _PASSWORD_FILE, password)
    for folder in ("conf", "data/dbms", "logs", "plugins", "tmp"):
        (home / folder).mkdir(parents=True, exist_ok=True)
    _write_private(home / "conf" / "neo4j.conf", config)
    _write_private(home / "data" / "dbms" / "auth.ini", _initial_user(password))


def _initial_user(password: str) -> str:
    """What `neo4j-admin dbms set-initial-password` writes.

    That command takes the password as an argument, where other users could read it, and changing
    it after start-up would leave a moment with the default one.
    """
    salt = secrets.token_bytes(32)
    digest = salt + password.encode()
    for _ in range(_HASH_ROUNDS):
        digest = hashlib.sha256(digest).digest()
    return f"{USER}:SHA-256,{digest.hex()},{salt.hex()},{_HASH_ROUNDS}:\n"


def _write_private(path: Path, text: str) -> None:
    with open(
        path, "w", encoding="utf-8", opener=lambda name, flags: os.open(name, flags, 0o600)
    ) as file:
        file.write(text)
