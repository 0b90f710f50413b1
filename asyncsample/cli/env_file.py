"""The settings of a login in an env file. No message repeats a line, which may hold a password."""

import io
import re
from collections.abc import Container, Iterable
from difflib import get_close_matches
from pathlib import Path

from dotenv.parser import parse_stream

from asyncsample.local.edge_list.text import encoding_of, has_undecoded_bytes

# What follows NEO4J_. Of several for one setting, the first wins.
_NAMES = {
    "uri": ("URI", "ADDRESS", "BOLT_URI", "BOLT_URL", "CONNECTION_URI", "CONNECTION_URL", "URL"),
    "username": ("USERNAME", "USER", "USER_NAME"),
    "password": ("PASSWORD", "PASS", "PWD"),
    "database": ("DATABASE", "DB", "DATABASE_NAME", "DB_NAME"),
}
_ADDRESS = re.compile(
    r"^NEO4J_\w*(HOST|HOSTNAME|SERVER|ENDPOINT|UR[IL])=|^\w+=(neo4j|bolt)(\+s|\+ssc)?://"
)
_MOST_BYTES = 1_000_000


def read_settings(path: Path, overridden: Container[str]) -> dict[str, str]:
    """By the keys of `_NAMES`. What is wrong with an `overridden` one does not matter."""
    values, addresses = _values(path)
    # Otherwise the wrong file would lead quietly to the database in the environment.
    if not values:
        raise ValueError(f"{path} has no line such as NEO4J_URI=neo4j+s://HOST.")
    settings = {
        setting: value
        for setting, names in _NAMES.items()
        if (value := next(filter(None, map(values.get, names)), None))
    }
    if (auth := values.get("AUTH") or "none").lower() != "none":
        username, slash, password = auth.partition("/")
        if slash and username and password:
            settings = {"username": username, "password": password} | settings
        elif "password" not in settings and "password" not in overridden:
            raise ValueError(f"NEO4J_AUTH in {path} must be USER/PASSWORD, or none.")
    if addresses and "uri" not in settings and "uri" not in overridden:
        # Its password would go to whichever server the environment names.
        raise ValueError(f"{path} has no NEO4J_URI with a value: see its {addresses[0]}.")
    for setting, names in _NAMES.items():
        if setting in overridden:
            continue
        if setting not in settings:
            _refuse_near_miss(path, names[0], values)
        elif has_undecoded_bytes(settings[setting]):
            raise ValueError(f"the {setting} in {path} is not UTF-8 text. Save the file as that.")
    return settings


def _values(path: Path) -> tuple[dict[str, str], list[str]]:
    """Those of the NEO4J_ variables, with no ${...} filled in, since a password may hold that.
    Then the names of all that seem to hold the server's address."""
    values, addresses = {}, []
    for binding in parse_stream(io.StringIO(_text(path), newline=None)):
        name, (source, line) = (binding.key or "").upper(), binding.original
        if re.fullmatch(r"\w+", name) and _ADDRESS.search(f"{name}={binding.value}"):
            addresses.append(name)
        if re.fullmatch(r"NEO4J_\w+", name):
            values[name.removeprefix("NEO4J_")] = binding.value or ""
        elif name.startswith("NEO4J_") or (binding.error and "NEO4J_" in source.upper()):
            line += source.removesuffix(source.lstrip()).count("\n")
            raise ValueError(
                f"{path}, line {line}: write it as NAME=VALUE, and close any quotes around VALUE."
            )
    return values, addresses


def _text(path: Path) -> str:
    with path.open("rb") as file:
        data = file.read(_MOST_BYTES + 1)
    if len(data) > _MOST_BYTES:
        raise ValueError(f"{path} is larger than the limit of {_MOST_BYTES:,} bytes for a login.")
    try:
        text = data.decode(encoding_of(data), "surrogateescape")
    except UnicodeDecodeError:
        raise ValueError(f"{path} is not UTF-8 or UTF-16 text. Save it as UTF-8.") from None
    # The parser takes time in the square of a run of blanks.
    text = re.sub(r"([^\S\r\n]{200})[^\S\r\n]+", r"\1", text.replace("\ufeff", ""))
    # As Windows' two shells set a variable.
    return re.sub(r"(?im)^[ \t]*(set +|\$env:)(?=NEO4J_)", "", text.rstrip("\x1a"))


def _refuse_near_miss(path: Path, wanted: str, names: Iterable[str]) -> None:
    """A default, or the environment's value, would quietly take the place of a misspelt one."""
    known = {name for aliases in _NAMES.values() for name in aliases}
    unknown = [name for name in names if name not in known and len(name) < 30]
    if near := get_close_matches(wanted, unknown, 1, 0.8):
        raise ValueError(
            f"{path} has NEO4J_{near[0]}, which is not read, and no NEO4J_{wanted}. Add that."
        )
