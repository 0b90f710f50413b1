"""The server's settings: loopback only, and nothing sent out."""

import re
from collections.abc import Mapping

from asyncsample.local.java import has_setting

# Newer releases report to Neo4j's cloud and broadcast on the local network unless told not to.
_FLEET_SWITCHES = ("dbms.fleet_manager.enabled", "server.fleet_discovery.enabled")

# Any setting whose name holds one of these could open a port, drop the password or phone home.
_RESERVED = re.compile(
    r"listen_address|\.https?\.enabled|\.bolt\.enabled|usage_report|fleet|auth_enabled"
    r"|strict_validation"
)


def check_settings(settings: Mapping[str, str]) -> None:
    for name, value in settings.items():
        if not isinstance(value, str):
            raise TypeError(f"the setting {name!r} must be a string, not {value!r}")
        if not re.fullmatch(r"[\w.]+", name) or not value.isprintable():
            raise ValueError(f"{name!r} = {value!r} is not one line of neo4j.conf")
        if _RESERVED.search(name):
            raise ValueError(
                f"{name!r} cannot be set: a local server listens only on loopback, "
                "asks for its password and sends nothing out"
            )


def render_config(version: str, port: int, settings: Mapping[str, str]) -> str:
    """The text of neo4j.conf. A setting that this version does not have would stop start-up."""
    release = tuple(map(int, version.split(".")))
    lines = {
        "server.bolt.advertised_address": f"127.0.0.1:{port}",
        "server.default_advertised_address": "127.0.0.1",
        # Transaction logs would otherwise take more disk than a small graph does.
        "db.tx_log.preallocate": "false",
        "db.tx_log.rotation.retention_policy": "keep_none",
    }
    if release >= (2025, 6):
        lines["db.query.default_language"] = "CYPHER_25"
    lines |= settings
    lines |= {
        "server.default_listen_address": "127.0.0.1",
        "server.bolt.listen_address": f"127.0.0.1:{port}",
        "server.http.enabled": "false",
        "server.https.enabled": "false",
        "dbms.security.auth_enabled": "true",
        "dbms.usage_report.enabled": "false",
    }
    lines |= {name: "false" for name in _FLEET_SWITCHES if has_setting(version, name)}
    return "".join(f"{name}={value}\n" for name, value in lines.items())
