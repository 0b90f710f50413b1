"""Neo4j's jars, fetched once into the user's cache.

Neo4j is GPL-3.0, so it is downloaded on demand and run as its own process, never shipped.
"""

import json
import os
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import closing
from pathlib import Path

from asyncsample.local.errors import LocalError, needs_extra
from asyncsample.local.progress import progress_bar

_PARALLEL_DOWNLOADS = 6


def cache_dir() -> Path:
    """asyncsample's folder in the user's cache, under `XDG_CACHE_HOME` where that is set."""
    with needs_extra():
        import platformdirs
    if os.path.isabs(base := os.environ.get("XDG_CACHE_HOME", "")):
        return Path(base) / "asyncsample"
    return platformdirs.user_cache_path("asyncsample", appauthor=False)


def jar_folder(version: str) -> Path:
    """The folder that holds this version's jars. It uses the network only if some are missing."""
    with needs_extra():
        from filelock import FileLock

    folder = cache_dir() / f"neo4j-{version}"
    if _is_complete(folder):
        return folder
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        # One lock for all versions, since they share POMs.
        with FileLock(folder.parent / "download.lock"):
            if not _is_complete(folder):
                _fetch(version, folder)
    except OSError as error:
        raise LocalError(
            f"cannot write to the cache: {error}. Set XDG_CACHE_HOME to a writable folder."
        ) from error
    return folder


def _is_complete(folder: Path) -> bool:
    """Whether a fetch finished here, and no cache cleaner has since taken part of it."""
    try:
        names = json.loads((folder / "jars.json").read_text())
    except (OSError, ValueError):
        return False
    return all((folder / name).is_file() for name in names)


def _fetch(version: str, folder: Path) -> None:
    with needs_extra():
        from asyncsample.local.repository import Repository

    # The repository closes first, so that Ctrl-C does not wait for downloads to finish.
    with ThreadPoolExecutor(_PARALLEL_DOWNLOADS) as pool, closing(Repository()) as repository:
        with progress_bar(f"Listing the jars of Neo4j {version}") as advance:
            artifacts = repository.runtime_jars(
                f"org.neo4j:neo4j:{version}", folder.parent / "poms", advance
            )
        jars = {f"{artifact.groupId}.{artifact.filename}": artifact for artifact in artifacts}
        missing = [name for name in jars if not (folder / name).is_file()]
        try:
            with progress_bar(f"Downloading Neo4j {version}", len(missing)) as advance:
                for download in as_completed(
                    pool.submit(repository.download, jars[name], folder / name) for name in missing
                ):
                    download.result()
                    advance(1)
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
    (folder / "jars.json").write_text(json.dumps(sorted(jars)))
