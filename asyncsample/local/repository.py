"""Verified downloads from a Maven repository. This module needs the `local` extra.

A file gets its final name only once its checksum has matched, so whatever is in the cache is
whole, and an interrupted download can simply be repeated.
"""

import hashlib
import threading
from collections.abc import Callable
from pathlib import Path

import requests
from jgo.constants import MAVEN_CENTRAL_URL
from jgo.maven import Artifact, MavenContext, PythonResolver
from requests.adapters import HTTPAdapter
from urllib3.util import Retry

from asyncsample.local.errors import LocalError
from asyncsample.local.maven_settings import find_remote

_TIMEOUT = 30
_RETRY = Retry(
    total=3, backoff_factor=0.3, status_forcelist=(429, 500, 502, 503, 504), raise_on_status=False
)


class Repository:
    """Maven Central, or the user's mirror of it. Threads may share one."""

    def __init__(self) -> None:
        self._remote = find_remote(MAVEN_CENTRAL_URL)
        self._closed = threading.Event()
        self._session = requests.Session()
        self._session.auth = self._remote.auth
        for scheme in ("http://", "https://"):
            self._session.mount(scheme, HTTPAdapter(max_retries=_RETRY))

    def close(self) -> None:
        """Close the connections, and make downloads in other threads give up."""
        self._closed.set()
        self._session.close()

    def runtime_jars(
        self, coordinate: str, poms: Path, advance: Callable[[int], None]
    ) -> list[Artifact]:
        """The jar at `coordinate` and all that it needs. Their POMs are kept under `poms`."""
        resolver = _Resolver(self, advance)
        # With no remotes of its own, jgo cannot go around the mirror or the checksums.
        context = MavenContext(resolver, repo_cache=poms, remote_repos={})
        roots, others = resolver.resolve([context.create_dependency(coordinate)])
        return [each.artifact for each in roots + others if each.type == "jar"]

    def download(self, artifact: Artifact, destination: Path) -> None:
        url = f"{self._remote.url}/{artifact.component.path_prefix.as_posix()}/{artifact.filename}"
        partial = destination.with_name(destination.name + ".part")
        try:
            destination.parent.mkdir(parents=True, exist_ok=True)
            actual = self._save(url, partial)
            # SHA-1 is the one checksum that Maven repositories publish for every file.
            with self._get(url + ".sha1") as response:
                published = response.text.lower().split()
            if actual not in published:
                raise LocalError(
                    f"{url} does not match its published checksum, so it was discarded. "
                    "Try again; if it recurs, the repository or a proxy is altering the file."
                )
            partial.replace(destination)
        # jgo would swallow an OSError, as these both are, and leave dependencies out.
        except requests.RequestException as error:
            raise LocalError(
                f"cannot download {url}: {error}. Check the network, HTTPS_PROXY, and the mirror "
                "and proxy in ~/.m2/settings.xml; the files fetched so far are kept."
            ) from error
        except OSError as error:
            raise LocalError(f"cannot write {destination}: {error}") from error
        finally:
            partial.unlink(missing_ok=True)

    def _save(self, url: str, path: Path) -> str:
        digest = hashlib.sha1()
        with self._get(url) as response, path.open("wb") as file:
            for chunk in response.iter_content(1 << 16):
                if self._closed.is_set():
                    raise LocalError(f"the download of {url} was cancelled.")
                digest.update(chunk)
                file.write(chunk)
        return digest.hexdigest()

    def _get(self, url: str) -> requests.Response:
        # Given here rather than on the session, a proxy takes precedence over the environment's.
        proxy = self._remote.proxy
        proxies = {"http": proxy, "https": proxy} if proxy else None
        response = self._session.get(url, stream=True, timeout=_TIMEOUT, proxies=proxies)
        if response.status_code == 200:
            return response
        response.close()
        if response.status_code != 404:
            advice = "Check the mirror, the proxy and their logins in ~/.m2/settings.xml."
        elif url.endswith(".sha1"):
            advice = "A file with no published checksum cannot be verified."
        else:
            advice = "Check that this version of Neo4j exists, and that any mirror carries it."
        raise LocalError(f"cannot download {url}: HTTP {response.status_code}. {advice}")


class _Resolver(PythonResolver):
    """jgo's dependency resolution over our downloads: its own only warn of a wrong checksum."""

    def __init__(self, repository: Repository, advance: Callable[[int], None]) -> None:
        super().__init__()
        self._repository = repository
        self._advance = advance

    def download(self, artifact: Artifact) -> Path:
        path = artifact.cached_path
        assert path is not None, "the context has a cache"
        self._repository.download(artifact, path)
        self._advance(1)
        return path
