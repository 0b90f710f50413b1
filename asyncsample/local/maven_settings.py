"""Where to download from, according to the user's `~/.m2/settings.xml`."""

import os
import re
from dataclasses import dataclass, field
from fnmatch import fnmatch
from pathlib import Path
from urllib.parse import quote, unquote, urlsplit
from xml.etree import ElementTree

from asyncsample.local.errors import LocalError

_CENTRAL_MATCHERS = {"central", "*", "external:*"}


@dataclass(frozen=True)
class Remote:
    """A Maven repository and the way to it. `url` holds no secret, so errors may show it."""

    url: str
    auth: tuple[str, str] | None = field(default=None, repr=False)
    proxy: str | None = field(default=None, repr=False)


def find_remote(central_url: str) -> Remote:
    """Maven Central or the user's mirror of it, with their login and their proxy."""
    path = Path.home() / ".m2" / "settings.xml"
    try:
        settings = ElementTree.parse(path).getroot()
    except FileNotFoundError:
        return Remote(central_url)
    except (OSError, ElementTree.ParseError) as error:
        raise LocalError(f"cannot read the Maven settings in {path}: {error}") from error

    url, auth = central_url, None
    if (mirror := _central_mirror(settings)) is not None:
        if _value(mirror, "blocked") == "true":
            raise LocalError(f"{path} blocks Maven Central, where Neo4j is published.")
        url, auth = _split_login(_value(mirror, "url"))
        if urlsplit(url).scheme not in ("http", "https"):
            raise LocalError(f"the mirror in {path} needs an http or https URL, not {url!r}.")
        for server in settings.iterfind("{*}servers/{*}server"):
            if _value(server, "id") == _value(mirror, "id") and _value(server, "username"):
                auth = _value(server, "username"), _password(server)
    return Remote(url.rstrip("/"), auth, _proxy_for(url, settings))


def _central_mirror(settings: ElementTree.Element) -> ElementTree.Element | None:
    """As in Maven, a mirror of exactly `central` wins over the first whose pattern matches."""
    matching = []
    for mirror in settings.iterfind("{*}mirrors/{*}mirror"):
        patterns = {pattern.strip() for pattern in _value(mirror, "mirrorOf").split(",")}
        if patterns == {"central"}:
            return mirror
        if patterns & _CENTRAL_MATCHERS and "!central" not in patterns:
            matching.append(mirror)
    return matching[0] if matching else None


def _proxy_for(url: str, settings: ElementTree.Element) -> str | None:
    target = urlsplit(url)
    usable = {}
    for proxy in reversed(settings.findall("{*}proxies/{*}proxy")):
        bypassed = re.split(r"\s*[|,]\s*", _value(proxy, "nonProxyHosts").lower())
        if _value(proxy, "active") != "false" and not any(
            fnmatch(target.hostname or "", pattern) for pattern in bypassed
        ):
            usable[_value(proxy, "protocol").lower() or "http"] = proxy
    # Maven also sends https through an http proxy when there is no https one.
    chosen = usable.get(target.scheme, usable.get("http"))
    if chosen is None:
        return None
    login = ""
    if username := _value(chosen, "username"):
        login = f"{quote(username, safe='')}:{quote(_password(chosen), safe='')}@"
    return f"http://{login}{_value(chosen, 'host')}:{_value(chosen, 'port') or 8080}"


def _split_login(url: str) -> tuple[str, tuple[str, str] | None]:
    parts = urlsplit(url)
    if parts.username is None:
        return url, None
    bare = parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl()
    return bare, (unquote(parts.username), unquote(parts.password or ""))


def _password(element: ElementTree.Element) -> str:
    password = _value(element, "password")
    if re.fullmatch(r"\{.+\}", password):
        raise LocalError(
            f"the password of {_value(element, 'id')!r} in Maven's settings.xml is encrypted, and "
            "only Maven can decrypt it. Write ${env.NAME} there and set that variable."
        )
    return password


def _value(element: ElementTree.Element, name: str) -> str:
    """A child's text, with Maven's `${env.NAME}` filled in."""
    text = element.findtext("{*}" + name, "").strip()
    return re.sub(r"\$\{env\.(\w+)\}", lambda match: os.environ.get(match[1], match[0]), text)
